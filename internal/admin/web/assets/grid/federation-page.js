import {sourceCard} from '../common/identity-source.js';
import {announce, deleteButton, listCard} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {path} from '../lib/router.js';
import {rowButton} from '../ui/button.js';
import {formDialog} from '../ui/dialog.js';
import {textField} from '../ui/fields.js';
import {chips, page} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {actionsColumn} from '../ui/table.js';
import {ROLES, roleField} from './roles.js';

const ROUTE = '/grid/identity-source';
const groupRoute = (name) => ROUTE + path`/groups/${name}`;

export function gridFederationPage() {
  return page(
    {title: 'Identity federation', lead: 'The directory for administrators, and for tenants that share it.'},
    live(
      () => api.get(ROUTE),
      (state, reload) => [sourceCard(ROUTE, state, reload), state.configured && groups()],
    ),
  );
}

function groups() {
  return listCard({
    title: 'Administrator groups',
    load: () => api.list(`${ROUTE}/groups`),
    create: ['Add group', (reload) => edit(null, reload)],
    empty: ['users', 'No groups', 'Add a group of the directory, and its members can sign in to the Grid Manager.'],
    columns: (reload) => [
      {title: 'Group', cell: (group) => group.name},
      {title: 'Role', cell: (group) => ROLES[group.role]},
      {title: 'Members', cell: (group) => chips(group.members)},
      actionsColumn((group) => [
        rowButton('Edit', group.name, () => edit(group, reload)),
        deleteButton({
          verb: 'Remove',
          noun: 'group',
          name: group.name,
          consequence: 'Its members lose this role at once.',
          action: () => api.delete(groupRoute(group.name)),
          reload,
        }),
      ]),
    ],
  });
}

function edit(group, reload) {
  const name = textField('Name in the directory', {value: group?.name, required: true, disabled: Boolean(group)});
  const role = roleField(group?.role);
  formDialog(
    {
      title: group ? `Edit group ${group.name}` : 'Add group',
      submit: 'Save',
      action: () => api.put(groupRoute(name.value), {role: role.value}),
      done: announce('The group is saved.', reload),
    },
    name,
    role,
  );
}
