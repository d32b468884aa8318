import {api} from '../lib/api.js';
import {fill, h} from '../lib/dom.js';
import {capitalized} from '../lib/format.js';
import {button} from '../ui/button.js';
import {formDialog, showDialog} from '../ui/dialog.js';
import {
  checkField,
  documentField,
  fieldRow,
  numberField,
  passwordField,
  selectField,
  textField,
  valuesOf,
} from '../ui/fields.js';
import {form} from '../ui/form.js';
import {notice, stack} from '../ui/layout.js';
import {announce} from './list-page.js';

export const KINDS = {openldap: 'OpenLDAP', 'active-directory': 'Active Directory'};

const USUAL = 'As usual for the kind';
const ATTRIBUTES = {
  userName: 'User name',
  userUuid: 'User UUID',
  fullName: 'Full name',
  groupName: 'Group name',
  groupUuid: 'Group UUID',
  member: 'Group member',
};

function sourceFields(source) {
  return {
    kind: selectField('Kind', Object.entries(KINDS), {value: source?.kind}),
    url: textField('URL', {value: source?.url, required: true, placeholder: 'ldaps://ldap.example.com'}),
    bindDn: textField('Bind DN', {
      value: source?.bindDn,
      required: true,
      hint: 'An account that can read users and groups.',
    }),
    bindPassword: passwordField('Bind password', {
      required: !source,
      hint: source && 'Empty keeps it, unless the URL or the DN changes.',
    }),
    userBaseDn: textField('User base DN', {value: source?.userBaseDn, required: true}),
    groupBaseDn: textField('Group base DN', {value: source?.groupBaseDn, required: true}),
    caCertificate: documentField('CA certificate', {
      value: source?.caCertificate,
      rows: 3,
      hint: 'In PEM. Leave it empty to trust the usual authorities.',
    }),
    noTls: checkField('Do not use TLS', {
      value: source?.noTls,
      hint: 'Passwords then cross the network in the clear. Otherwise ldap:// uses StartTLS.',
    }),
    userFilter: textField('Filter for users', {value: source?.userFilter, placeholder: USUAL}),
    groupFilter: textField('Filter for groups', {value: source?.groupFilter, placeholder: USUAL}),
    syncMinutes: numberField('Minutes between synchronizations', {value: source?.syncMinutes, min: 1, placeholder: 5}),
    graceHours: numberField('Hours of access without an answer', {value: source?.graceHours, min: 1, placeholder: 24}),
  };
}

export function editSource(route, source, reload) {
  const fields = sourceFields(source);
  const attributes = Object.fromEntries(
    Object.entries(ATTRIBUTES).map(([key, label]) => [
      key,
      textField(`${label} attribute`, {value: source?.attributes?.[key], placeholder: USUAL}),
    ]),
  );
  const read = () => ({
    ...valuesOf(fields),
    bindPassword: fields.bindPassword.value || undefined,
    attributes: valuesOf(attributes),
  });
  formDialog(
    {
      title: source ? 'Edit the directory' : 'Connect a directory',
      submit: 'Save',
      wide: true,
      action: () => api.put(route, read()),
      done: announce('The directory is saved.', reload),
      buttons: button('Test these settings', () => testSource(route, read())),
    },
    fieldRow(fields.kind, fields.url),
    fieldRow(fields.bindDn, fields.bindPassword),
    fieldRow(fields.userBaseDn, fields.groupBaseDn),
    fields.caCertificate,
    fields.noTls,
    h(
      'details',
      h('summary', 'Attributes and timing'),
      stack(
        fieldRow(attributes.userName, attributes.userUuid, attributes.fullName),
        fieldRow(attributes.groupName, attributes.groupUuid, attributes.member),
        fieldRow(fields.userFilter, fields.groupFilter),
        fieldRow(fields.syncMinutes, fields.graceHours),
      ),
    ),
  );
}

/** Tests the `source`, or else the stored one. */
export function testSource(route, source) {
  const fields = {user: textField('User name', {placeholder: 'Optional'}), password: passwordField('Password')};
  const results = h('div', {class: 'stack', role: 'status'});
  const action = async () => {
    fill(results);
    const {steps} = await api.post(`${route}/test`, {source, ...valuesOf(fields)});
    fill(
      results,
      steps.map(({name, ok, detail}) =>
        notice(ok ? 'good' : 'bad', h('p', h('strong', capitalized(name))), h('p', detail)),
      ),
    );
  };
  showDialog(
    {title: 'Test the directory'},
    form(
      {submit: 'Run test', action},
      h('p', 'With a user and a password, the test also tries to sign in.'),
      fieldRow(fields.user, fields.password),
    ),
    results,
  );
}
