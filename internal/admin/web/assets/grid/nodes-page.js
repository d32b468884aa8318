import {showSecret} from '../common/secret.js';
import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {bytes, capitalized, count, dateTime, duration} from '../lib/format.js';
import {path} from '../lib/router.js';
import {createButton} from '../ui/button.js';
import {formDialog} from '../ui/dialog.js';
import {selectField} from '../ui/fields.js';
import {badge, captioned, card, code, link, muted, page, row, twoLines} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {table} from '../ui/table.js';
import {lostDrives, spaceMeter, sumOf, usedShare} from './capacity.js';

const STATE_TONES = {up: 'good', down: 'bad', removed: 'plain', maintenance: 'warn'};
const TOKEN_LIVES = [
  ['1h', 'An hour'],
  ['24h', 'A day'],
  ['168h', 'A week'],
];

export function nodeBadge(node) {
  return badge(STATE_TONES[node.state] ?? 'info', capitalized(node.state));
}

export function nodesPage() {
  const render = ({nodes}) =>
    table({
      name: 'Nodes',
      rows: nodes,
      search: (node) => `${node.name} ${node.site} ${node.state} ${node.address}`,
      columns: [
        {
          title: 'Name',
          sort: (node) => node.name,
          cell: (node) => twoLines(link(path`#/nodes/${node.id}`, node.name), node.address),
        },
        {
          title: 'State',
          sort: (node) => node.state,
          cell: (node) => twoLines(nodeBadge(node), node.downSeconds > 0 && `For ${duration(node.downSeconds)}`),
        },
        {title: 'Site', cell: (node) => node.site, sort: (node) => node.site},
        {title: 'Drives', cell: drives, sort: (node) => node.drives},
        {title: 'Raw space', cell: space, sort: (node) => node.freeBytes},
        {title: 'Metadata votes', cell: (node) => count(node.votes), sort: (node) => node.votes, numeric: true},
        {title: 'Can stop now', cell: (node) => (node.canStop ? 'Yes' : 'No')},
      ],
    });
  return page(
    {title: 'Nodes', actions: createButton('Add node', () => inviteNode())},
    card(
      {flush: true},
      live(() => api.get('/grid/nodes'), render, {everySeconds: 5}),
    ),
  );
}

function drives(node) {
  if (node.gateway) return muted('Gateway');
  return row(count(node.drives), lostDrives(node) > 0 && badge('bad', `${lostDrives(node)} lost`));
}

function space(node) {
  const sum = sumOf(node.grades ?? []);
  return (
    sum.totalBytes > 0 &&
    captioned(`${usedShare(sum)} used`, `${bytes(sum.freeBytes)} free`, spaceMeter(node.name, sum))
  );
}

/** Makes a join token. With `replaced`, that node leaves once the token is used. */
export function inviteNode(replaced) {
  const life = selectField('The token lasts', TOKEN_LIVES);
  formDialog(
    {
      title: replaced ? `Replace node ${replaced.name}` : 'Add node',
      submit: 'Make join token',
      action: () => api.post('/grid/join-tokens', {duration: life.value, replaces: replaced?.id}),
      done: ({token, expires}) =>
        showSecret(
          {title: 'Join token', values: [['Token', token]]},
          h(
            'p',
            'Give it to the new node at its console, in its set-up file, or with ',
            code('sgd init --grid ADDRESS --join TOKEN'),
            `. It works once, until ${dateTime(expires)}.`,
          ),
        ),
    },
    h('p', 'A node joins with a token. Whoever has the token can get the grid’s keys.'),
    replaced && h('p', `Once a node has joined with it, ${replaced.name} is drained or rebuilt, and removed.`),
    life,
  );
}
