import {announce, deleteButton, listPage} from '../common/list-page.js';
import {setPassword} from '../common/password.js';
import {signInState} from '../common/sign-in-state.js';
import {api} from '../lib/api.js';
import {path} from '../lib/router.js';
import {rowButton} from '../ui/button.js';
import {formDialog} from '../ui/dialog.js';
import {checkField, choicesField, textField} from '../ui/fields.js';
import {badge, chips, twoLines, when} from '../ui/layout.js';
import {actionsColumn} from '../ui/table.js';
import {arnNote, memberName, shortName} from './members.js';

const routeOf = (tenant, user) => tenant.route + path`/users/${user.name}`;

export function usersPage({tenant}) {
  return listPage({
    title: 'Users',
    lead: 'A user can do what their groups allow. root can do everything.',
    load: () => api.list(`${tenant.route}/users`),
    search: (user) => `${user.name} ${user.fullName}`,
    create: ['Add user', (reload) => edit(tenant, null, reload)],
    empty: ['user', 'No users'],
    columns: (reload) => [
      {
        title: 'Name',
        cell: (user) => twoLines(memberName(user.name), user.fullName),
        sort: (user) => shortName(user.name),
      },
      {title: 'Groups', cell: (user) => user.name !== 'root' && chips(user.groups.map(shortName))},
      {title: 'State', cell: state},
      {title: 'Created', cell: (user) => when(user.created), sort: (user) => Date.parse(user.created)},
      actionsColumn((user) => [
        rowButton('Edit', user.name, () => edit(tenant, user, reload)),
        !user.federated &&
          rowButton('Set password', `of ${user.name}`, () => setPassword(user.name, routeOf(tenant, user), reload)),
        deleteButton({
          noun: 'user',
          name: user.name,
          consequence: 'Their access keys are deleted too, and stop working at once.',
          reload,
          action: () => api.delete(routeOf(tenant, user)),
          disabled:
            (user.name === 'root' && 'root cannot be deleted.') ||
            (user.federated && !user.suspended && 'The directory would bring this user back. Disable them instead.'),
        }),
      ]),
    ],
  });
}

function state(user) {
  if (!user.federated || user.disabled) return signInState(user);
  return user.suspended ? badge('warn', 'Suspended') : badge('good', 'In the directory');
}

async function edit(tenant, user, reload) {
  const offered = (await api.list(`${tenant.route}/groups`)).filter((group) => !group.federated);
  const name = textField('User name', {value: user?.name, required: true, disabled: Boolean(user)});
  const fullName = textField('Full name', {value: user?.fullName, disabled: user?.federated});
  const groups = choicesField(
    'Groups',
    offered.map((group) => [group.name, group.name]),
    {value: user?.groups, none: 'There are no groups yet. Without one, a user can do nothing.'},
  );
  const disabled = checkField('Disabled', {
    value: user?.disabled,
    hint: 'They cannot sign in, and their keys do not work.',
  });
  const action = () => {
    if (user?.federated) return api.patch(routeOf(tenant, user), {disabled: disabled.value});
    const settings = {fullName: fullName.value, disabled: disabled.value};
    if (!user) return api.post(`${tenant.route}/users`, {...settings, name: name.value, groups: groups.value});
    return api.patch(routeOf(tenant, user), {
      ...settings,
      addGroups: groups.value.filter((group) => !user.groups.includes(group)),
      removeGroups: user.groups.filter((group) => !groups.value.includes(group)),
    });
  };
  formDialog(
    {
      title: user ? `Edit user ${user.name}` : 'Add user',
      submit: 'Save',
      action,
      done: announce('The user is saved.', reload),
    },
    name,
    fullName,
    user?.name !== 'root' && !user?.federated && groups,
    disabled,
    user && arnNote(user),
  );
}
