import {announce, deleteButton, listPage} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {plural} from '../lib/format.js';
import {path} from '../lib/router.js';
import {button} from '../ui/button.js';
import {formDialog} from '../ui/dialog.js';
import {checkField, documentField, selectField, shownWhen, textField} from '../ui/fields.js';
import {chips} from '../ui/layout.js';
import {actionsColumn} from '../ui/table.js';
import {arnNote, memberName, shortName} from './members.js';
import {describeRights, rightsField} from './rights.js';

const PRESETS = {none: 'No access', 'read-only': 'Read-only access', full: 'Full access'};
const MOST_MEMBERS = 5;

const routeOf = (tenant, group) => tenant.route + path`/groups/${group.name}`;

export function groupsPage({tenant}) {
  return listPage({
    title: 'Groups',
    load: () => api.list(`${tenant.route}/groups`),
    search: (group) => group.name,
    create: ['Add group', (reload) => edit(tenant, null, reload)],
    empty: ['users', 'No groups', 'A group gives its members an S3 policy, and rights in the Tenant Manager.'],
    columns: (reload) => [
      {title: 'Name', cell: (group) => memberName(group.name), sort: (group) => shortName(group.name)},
      {title: 'S3 policy', cell: (group) => PRESETS[group.preset] ?? 'Custom'},
      {title: 'Tenant Manager', cell: (group) => describeRights(group.rights)},
      {
        title: 'Members',
        sort: ({members}) => members.length,
        cell: ({members}) =>
          members.length > MOST_MEMBERS ? plural(members.length, 'user') : chips(members.map(shortName)),
      },
      actionsColumn((group) => [
        button('Open', () => edit(tenant, group, reload), {kind: 'quiet', name: `Open ${group.name}`}),
        deleteButton({
          noun: 'group',
          name: group.name,
          consequence: 'Its members lose what it allows, and what it denies, at once.',
          action: () => api.delete(routeOf(tenant, group)),
          reload,
        }),
      ]),
    ],
  });
}

function edit(tenant, group, reload) {
  const name = textField('Name', {required: true});
  const federated = checkField('Take it from the directory', {hint: 'Its members there become users here.'});
  const preset = selectField('S3 policy', [...Object.entries(PRESETS), ['', 'Custom']], {
    value: group && (group.preset ?? ''),
    hint: 'It decides for their access keys, and for buckets and objects in these pages.',
  });
  const policy = documentField('Policy', {value: group?.policy, required: true, hint: 'In JSON, without a Principal.'});
  const rights = rightsField(group?.rights);
  // If the rights are refused, the next try must not create the group again.
  let saved = group;
  const action = async () => {
    const access = preset.value ? {preset: preset.value} : {policy: policy.value};
    saved = await (saved
      ? api.put(`${routeOf(tenant, saved)}/policy`, access)
      : api.post(`${tenant.route}/groups`, {
          ...access,
          name: (federated.value ? 'federated-group/' : '') + name.value,
        }));
    await api.put(`${routeOf(tenant, saved)}/rights`, rights.value);
  };
  formDialog(
    {
      title: group ? `Group ${shortName(group.name)}` : 'Add group',
      submit: 'Save',
      action,
      done: announce('The group is saved.', reload),
    },
    !group && [name, federated],
    preset,
    shownWhen(preset, (chosen) => !chosen, policy),
    rights,
    group && arnNote(group),
  );
}
