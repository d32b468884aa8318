import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {path} from '../lib/router.js';
import {formDialog} from '../ui/dialog.js';
import {textField} from '../ui/fields.js';
import {code, when} from '../ui/layout.js';
import {actionsColumn} from '../ui/table.js';
import {expiry, expiryField} from './expiry.js';
import {deleteButton, listPage} from './list-page.js';
import {showSecret} from './secret.js';

/** `rightsField` makes a field whose value is the part of a request that says what a token may do. */
export function tokensPage({route, rightsField, describeRights}) {
  const create = (reload) => {
    const [name, rights, expires] = [textField('Name', {required: true}), rightsField(), expiryField()];
    formDialog(
      {
        title: 'Create API token',
        submit: 'Create token',
        action: () => api.post(route, {name: name.value, expires: expires.value, ...rights.value}),
        done: ({token}) => {
          showSecret(
            {title: 'The API token is created', values: [['Token', token]]},
            h('p', 'Send it in the header ', code('Authorization: Bearer TOKEN'), '.'),
          );
          return reload();
        },
      },
      name,
      rights,
      expires,
    );
  };
  return listPage({
    title: 'API tokens',
    load: () => api.list(route),
    search: (token) => `${token.name} ${token.owner}`,
    create: ['Create token', create],
    empty: ['key', 'No API tokens', 'A token lets a script do what these pages do, without a password.'],
    columns: (reload) => [
      {title: 'Name', cell: (token) => token.name, sort: (token) => token.name},
      {title: 'Rights', cell: describeRights},
      {title: 'Owner', cell: (token) => token.owner},
      {title: 'Created', cell: (token) => when(token.created), sort: (token) => Date.parse(token.created)},
      {title: 'Expires', cell: (token) => expiry(token.expires)},
      actionsColumn((token) =>
        deleteButton({
          verb: 'Revoke',
          noun: 'token',
          name: token.name,
          consequence: 'Scripts that use it stop working at once.',
          action: () => api.delete(route + path`/${token.id}`),
          reload,
        }),
      ),
    ],
  });
}
