// What a tenant's users and tokens may do in the Tenant Manager and its API. S3 goes by policies instead.

import {h} from '../lib/dom.js';
import {checkField, choicesField} from '../ui/fields.js';
import {badge, chips, row} from '../ui/layout.js';

const PERMISSIONS = {
  rootAccess: 'Root access',
  manageBuckets: 'Manage buckets',
  useObjectBrowser: 'Browse objects',
  manageOwnKeys: 'Manage own access keys',
  manageEndpoints: 'Manage endpoints',
};

export function rightsField(rights) {
  const permissions = choicesField('In the Tenant Manager', Object.entries(PERMISSIONS), {
    value: rights?.permissions ?? [],
  });
  const readOnly = checkField('Read-only', {
    value: rights?.readOnly,
    hint: 'They see those pages, and change nothing.',
  });
  return {
    element: h('div', {class: 'stack'}, permissions, readOnly),
    get value() {
      return {permissions: permissions.value, readOnly: readOnly.value};
    },
  };
}

export function describeRights({permissions, readOnly}) {
  return row(
    chips((permissions ?? []).map((permission) => PERMISSIONS[permission])),
    readOnly && badge('info', 'Read-only'),
  );
}
