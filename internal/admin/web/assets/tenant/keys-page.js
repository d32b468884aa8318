import {expiry, expiryField} from '../common/expiry.js';
import {announce, deleteButton, listPage} from '../common/list-page.js';
import {showAccessKey} from '../common/secret.js';
import {api} from '../lib/api.js';
import {path} from '../lib/router.js';
import {session} from '../lib/session.js';
import {rowButton} from '../ui/button.js';
import {copyable} from '../ui/copy.js';
import {formDialog} from '../ui/dialog.js';
import {selectField} from '../ui/fields.js';
import {when} from '../ui/layout.js';
import {actionsColumn} from '../ui/table.js';
import {memberName} from './members.js';

export function keysPage({tenant}) {
  const route = `${tenant.route}/keys`;
  return listPage({
    title: 'Access keys',
    lead: 'What S3 clients sign in with. A secret is shown only once.',
    load: () => api.list(route),
    search: (key) => `${key.accessKey} ${key.user}`,
    create: ['Create key', (reload) => create(tenant, reload)],
    empty: ['key', 'No access keys', 'An S3 client needs one.'],
    columns: (reload) => [
      {title: 'Access key ID', cell: (key) => copyable(key.accessKey, key.accessKey)},
      {title: 'User', cell: (key) => memberName(key.user), sort: (key) => key.user},
      {title: 'Created', cell: (key) => when(key.created), sort: (key) => Date.parse(key.created)},
      {
        title: 'Expires',
        cell: (key) => expiry(key.expires),
        sort: (key) => Date.parse(key.expires) || Number.MAX_VALUE,
      },
      actionsColumn((key) => [
        rowButton('Set expiry', `of ${key.accessKey}`, () =>
          setExpiry(route + path`/${key.accessKey}/expiry`, key, reload),
        ),
        deleteButton({
          noun: 'key',
          name: key.accessKey,
          consequence: 'Clients that use it stop working at once.',
          reload,
          action: () => api.delete(route + path`/${key.accessKey}`),
        }),
      ]),
    ],
  });
}

async function create(tenant, reload) {
  const names = tenant.can('rootAccess') ? (await api.list(`${tenant.route}/users`)).map(({name}) => name) : [];
  const user =
    names.length > 0 &&
    selectField('User', names, {value: session.tenant && names.includes(session.user) ? session.user : 'root'});
  const expires = expiryField();
  formDialog(
    {
      title: 'Create access key',
      submit: 'Create key',
      action: () => api.post(`${tenant.route}/keys`, {user: user ? user.value : '', expires: expires.value}),
      done: (key) => {
        showAccessKey('The access key is created', key);
        return reload();
      },
    },
    user,
    expires,
  );
}

function setExpiry(route, key, reload) {
  const expires = expiryField(key.expires);
  formDialog(
    {
      title: `Expiry of ${key.accessKey}`,
      submit: 'Save',
      action: () => api.put(route, {expires: expires.value}),
      done: announce('The expiry is saved.', reload),
    },
    expires,
  );
}
