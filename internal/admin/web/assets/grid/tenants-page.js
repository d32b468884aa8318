import {announce, listPage} from '../common/list-page.js';
import {newPasswordField} from '../common/password.js';
import {showAccessKey} from '../common/secret.js';
import {api} from '../lib/api.js';
import {bytes, chosenBytes, count, percent} from '../lib/format.js';
import {path} from '../lib/router.js';
import {formDialog, showFailure} from '../ui/dialog.js';
import {checkField, sizeField, textField, valuesOf} from '../ui/fields.js';
import {captioned, link, meter, muted, twoLines, when} from '../ui/layout.js';

const COLUMNS = [
  {
    title: 'Name',
    sort: (tenant) => tenant.name,
    cell: (tenant) => twoLines(link(path`#/tenants/${tenant.accountId}`, tenant.name), tenant.accountId),
  },
  {title: 'Buckets', cell: ({usage}) => count(usage.buckets), sort: ({usage}) => usage.buckets, numeric: true},
  {title: 'Objects', cell: ({usage}) => count(usage.objects), sort: ({usage}) => usage.objects, numeric: true},
  {title: 'Stored', cell: ({usage}) => bytes(usage.bytes), sort: ({usage}) => usage.bytes, numeric: true},
  {title: 'Quota', cell: quota, sort: ({usage, quotaBytes}) => (quotaBytes ? usage.bytes / quotaBytes : -1)},
  {title: 'Created', cell: (tenant) => when(tenant.created), sort: (tenant) => Date.parse(tenant.created)},
];

export function tenantsPage() {
  return listPage({
    title: 'Tenants',
    load: () => api.list('/tenants'),
    columns: () => COLUMNS,
    search: (tenant) => `${tenant.name} ${tenant.accountId}`,
    create: ['Create tenant', create],
    empty: ['tenant', 'No tenants', 'A tenant owns buckets, and has its own users and access keys.'],
  });
}

function quota({name, usage, quotaBytes}) {
  if (!quotaBytes) return muted('None');
  return captioned(
    chosenBytes(quotaBytes),
    `${percent(usage.bytes, quotaBytes)} used`,
    meter(`Quota used by ${name}`, usage.bytes, quotaBytes),
  );
}

function settingsFields(tenant = {}) {
  return {
    name: textField('Name', {value: tenant.name, required: true}),
    quotaBytes: sizeField('Quota', {
      value: tenant.quotaBytes,
      placeholder: 'None',
      hint: 'Such as 10 TB. It counts bytes before redundancy.',
    }),
    platformServices: checkField('Allow platform services', {
      value: tenant.platformServices,
      hint: 'CloudMirror, notifications and search integration.',
    }),
    select: checkField('Allow S3 Select', {value: tenant.select}),
  };
}

function create(reload) {
  const fields = settingsFields();
  const password = newPasswordField('Password of its root user', {
    hint: 'Leave it empty if nobody is to sign in to its Tenant Manager yet.',
  });
  // The tenant exists whatever becomes of the password, so its key is shown first.
  const done = async (tenant) => {
    showAccessKey(`Tenant ${tenant.name} is created`, tenant, ['Account ID', tenant.accountId]);
    if (password.value) {
      await api
        .put(path`/tenants/${tenant.accountId}/users/root/password`, {password: password.value})
        .catch((error) => showFailure(new Error(`The tenant’s root user has no password yet: ${error.message}`)));
    }
    await reload();
  };
  formDialog(
    {title: 'Create tenant', submit: 'Create tenant', action: () => api.post('/tenants', valuesOf(fields)), done},
    Object.values(fields),
    password,
  );
}

export function editTenant(tenant, reload) {
  const fields = settingsFields(tenant);
  formDialog(
    {
      title: `Edit tenant ${tenant.name}`,
      submit: 'Save',
      action: () => api.patch(path`/tenants/${tenant.accountId}`, valuesOf(fields)),
      done: announce('The tenant is saved.', reload),
    },
    Object.values(fields),
  );
}
