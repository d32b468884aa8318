import {announce, deleteButton, listPage} from '../common/list-page.js';
import {newPasswordField, setPassword} from '../common/password.js';
import {signInState} from '../common/sign-in-state.js';
import {api} from '../lib/api.js';
import {path} from '../lib/router.js';
import {rowButton} from '../ui/button.js';
import {formDialog} from '../ui/dialog.js';
import {checkField, textField, valuesOf} from '../ui/fields.js';
import {twoLines, when} from '../ui/layout.js';
import {actionsColumn} from '../ui/table.js';
import {ROLES, roleField} from './roles.js';

const routeOf = (admin) => path`/grid/admins/${admin.name}`;

export function administratorsPage() {
  return listPage({
    title: 'Administrators',
    lead: 'Who can sign in to the Grid Manager, besides those from a directory.',
    load: () => api.list('/grid/admins'),
    columns,
    search: (admin) => `${admin.name} ${admin.fullName}`,
    create: ['Add administrator', (reload) => edit(null, reload)],
    empty: ['shield', 'No local administrators'],
  });
}

function columns(reload) {
  return [
    {title: 'Name', cell: (admin) => twoLines(admin.name, admin.fullName), sort: (admin) => admin.name},
    {title: 'Role', cell: (admin) => ROLES[admin.role], sort: (admin) => admin.role},
    {title: 'State', cell: signInState},
    {title: 'Created', cell: (admin) => admin.created && when(admin.created)},
    actionsColumn((admin) => [
      rowButton('Edit', admin.name, () => edit(admin, reload)),
      rowButton('Set password', `of ${admin.name}`, () => setPassword(admin.name, routeOf(admin), reload)),
      deleteButton({
        noun: 'administrator',
        name: admin.name,
        consequence: 'Their sessions end at once.',
        reload,
        action: () => api.delete(routeOf(admin)),
        disabled: admin.name === 'root' && 'root cannot be deleted.',
      }),
    ]),
  ];
}

function edit(admin, reload) {
  const fields = {
    ...(!admin && {name: textField('User name', {required: true})}),
    fullName: textField('Full name', {value: admin?.fullName}),
    role: roleField(admin?.role),
    ...(admin
      ? {disabled: checkField('Disabled', {value: admin.disabled, hint: 'They cannot sign in.'})}
      : {password: newPasswordField('Password', {required: true})}),
  };
  formDialog(
    {
      title: admin ? `Edit administrator ${admin.name}` : 'Add administrator',
      submit: 'Save',
      action: () => (admin ? api.patch(routeOf(admin), valuesOf(fields)) : api.post('/grid/admins', valuesOf(fields))),
      done: announce('The administrator is saved.', reload),
    },
    Object.values(fields),
  );
}
