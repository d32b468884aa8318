// HA groups are part of each node's network settings. This page gathers them from all nodes.

import {announce, deleteButton} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {capitalized} from '../lib/format.js';
import {path} from '../lib/router.js';
import {changeButton, createButton, rowButton} from '../ui/button.js';
import {formDialog} from '../ui/dialog.js';
import {checkField, fieldRow, numberField, selectField, textField, valuesOf, wordsField} from '../ui/fields.js';
import {badge, card, emptyState, link, page, twoLines} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {actionsColumn, table} from '../ui/table.js';
import {unansweredNotice} from './unanswered.js';

const ROLE_TONES = {Active: 'good', Backup: 'info', Fault: 'bad', Stopped: 'plain'};
const NETWORKS = ['client', 'admin', 'grid'].map((role) => [role, `${capitalized(role)} Network`]);

async function load() {
  const {nodes} = await api.get('/grid/nodes');
  return Promise.all(
    nodes
      .filter((node) => node.state !== 'removed')
      .map(({id, name, up}) =>
        (up ? api.get('/network', {query: {node: id}}) : Promise.reject(new Error('it is down'))).then(
          (network) => ({id, name, network}),
          (error) => ({id, name, error: error.message}),
        ),
      ),
  );
}

export function haGroupsPage() {
  return live(load, render, {everySeconds: 10});
}

function render(nodes, reload) {
  const managed = nodes.filter((node) => node.network?.settings);
  const members = managed.flatMap((node) =>
    (node.network.settings.haGroups ?? []).map((settings) => ({
      node,
      settings,
      status: node.network.haGroups.find((group) => group.name === settings.name) ?? {state: 'Stopped'},
    })),
  );
  const unmanaged = managed.length === 0 && 'sgd manages the network of no node.';
  return page(
    {
      title: 'HA groups',
      lead: 'Virtual addresses that move to another node when one fails. Bind an endpoint to them.',
      actions: createButton('Create HA group', () => edit({nodes: managed}, reload), {disabled: unmanaged}),
    },
    unansweredNotice(nodes.filter((node) => node.error)),
    members.length === 0 &&
      card(
        {},
        emptyState(
          'network',
          'No HA groups',
          unmanaged
            ? `${unmanaged} Declare a node’s networks first: at its console, or with “sgd net apply”.`
            : 'Create one on a first node, then add the others to it.',
        ),
      ),
    [...Map.groupBy(members, (member) => member.settings.name).values()].map((group) =>
      groupCard(group, managed, reload),
    ),
  );
}

function groupCard(members, managed, reload) {
  const [{settings: group}] = members;
  const others = managed.filter((node) => !members.some((member) => member.node === node));
  return card(
    {
      title: group.name,
      flush: true,
      lead: `${group.addresses.join(', ')} on the ${capitalized(group.network)} Network, VRRP ID ${group.id}`,
      actions: changeButton('Add node', () => edit({nodes: others, group}, reload), {
        name: `Add node to ${group.name}`,
        disabled: others.length === 0 && 'Every node that can be a member is one.',
      }),
    },
    table({
      name: `Members of ${group.name}`,
      rows: members,
      columns: [
        {title: 'Node', cell: ({node}) => link(path`#/nodes/${node.id}/network`, node.name)},
        {
          title: 'Role',
          cell: ({status}) => twoLines(badge(ROLE_TONES[status.state], status.state), status.warning ?? status.reason),
        },
        {title: 'Priority', cell: ({status}) => status.priority, numeric: true},
        {title: 'Takeovers', cell: ({status}) => status.takeovers, numeric: true},
        actionsColumn(({node, settings}) => [
          rowButton('Edit', node.name, () => edit({nodes: [node], group: settings, existing: true}, reload)),
          deleteButton({
            verb: 'Remove',
            noun: 'member',
            name: node.name,
            reload,
            consequence:
              members.length > 1
                ? 'If it holds the addresses, another member takes them over.'
                : 'It is the last member, so nothing will answer at the group’s addresses.',
            action: () => changeGroups(node.id, (groups) => groups.filter(({name}) => name !== group.name)),
          }),
        ]),
      ],
    }),
  );
}

function edit({nodes, group, existing}, reload) {
  const node = selectField(
    'Node',
    nodes.map(({id, name}) => [id, name]),
  );
  const fields = {
    name: textField('Name', {value: group?.name, required: true, disabled: Boolean(group)}),
    id: numberField('VRRP ID', {value: group?.id, required: true, min: 1, max: 255}),
    network: selectField('Network', NETWORKS, {value: group?.network}),
    addresses: wordsField('Virtual addresses', {
      value: group?.addresses,
      required: true,
      placeholder: '192.0.2.10/24',
      hint: 'The same on all members, like the ID.',
    }),
    priority: numberField('Priority', {value: existing && group.priority, placeholder: 100, min: 1, max: 254}),
    peers: wordsField('Unicast peers', {
      value: group?.peers,
      hint: 'The members’ own addresses. Empty means multicast.',
    }),
    preempt: checkField('Take the addresses from a working node of lower priority', {value: group?.preempt ?? true}),
  };
  const action = () =>
    changeGroups(node.value, (groups) => [
      ...groups.filter(({name}) => !existing || name !== group.name),
      valuesOf(fields),
    ]);
  formDialog(
    {
      title: group ? `Member of ${group.name}` : 'Create HA group',
      submit: 'Save',
      action,
      done: announce('The HA group is saved.', reload),
    },
    fieldRow(fields.name, node),
    fieldRow(fields.network, fields.id),
    fields.addresses,
    fields.priority,
    fields.peers,
    fields.preempt,
    h('p', {class: 'hint'}, 'If the node cannot be reached after the change, it undoes the change.'),
  );
}

/** The confirmation arrives only if the node can still be reached. Without it, the trial rolls back. */
async function changeGroups(node, change) {
  const there = {query: {node}};
  const {source, settings} = await api.get('/network', there);
  if (source === 'trial') throw new Error('The node is trying other network settings. Wait until that has ended.');
  await api.put('/network/trial', {settings: {...settings, haGroups: change(settings.haGroups ?? [])}}, there);
  await api.post('/network/trial/confirm', undefined, there);
}
