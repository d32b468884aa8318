// What can be done to a whole node.

import {announce} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {path} from '../lib/router.js';
import {changeButton} from '../ui/button.js';
import {confirmDialog, showDialog} from '../ui/dialog.js';
import {checkField} from '../ui/fields.js';
import {facts, notice, twoLines} from '../ui/layout.js';
import {inviteNode} from './nodes-page.js';

function offer(title, advice, label, action) {
  return h('div', {class: 'offer'}, twoLines(title, advice), changeButton(label, action));
}

/** `status` is missing for a node that does not answer. */
export function nodeActions({node, alone, status}, reload) {
  const there = {query: {node: node.id}};
  const member = !alone && node.state !== 'removed';
  return [
    status && maintenance(node, status.maintenance.state !== 'off', reload),
    status &&
      !node.gateway &&
      offer('Scrub', 'Verifies all stored data now, and mends what is damaged.', 'Start scrub', () =>
        api.post('/scrub', undefined, there).then(announce('The scrub has started.', reload)),
      ),
    status &&
      offer('Configuration file', 'Has the node read its file again.', 'Reload', () =>
        api.post('/reload', undefined, there).then(showReloaded),
      ),
    member && !node.gateway && drain(node, reload),
    member && offer('Replace', 'Another node takes its place.', 'Replace node', () => inviteNode(node)),
    member && offer('Remove', 'Shuts out a drained or dead node for good.', 'Remove node', () => remove(node, reload)),
  ];
}

function maintenance(node, on, reload) {
  const there = {query: {node: node.id}};
  if (on) {
    return offer('Maintenance mode', 'The node serves no S3 requests.', 'Leave maintenance', () =>
      api.delete('/maintenance', there).then(announce(`${node.name} serves again.`, reload)),
    );
  }
  return offer(
    'Maintenance mode',
    'Holds the node still, so that drives can be pulled without a rebuild.',
    'Enter maintenance',
    () =>
      confirmDialog(
        {
          title: `Put ${node.name} into maintenance mode?`,
          submit: 'Enter maintenance',
          action: () => api.put('/maintenance', undefined, there),
          done: reload,
        },
        'It finishes the requests under way, and answers new S3 requests with 503 until you end the mode.',
      ),
  );
}

function drain(node, reload) {
  const route = path`/grid/nodes/${node.id}/drain`;
  if (node.state === 'draining' || node.state === 'drained') {
    return offer('Drain', 'The node is on its way out.', 'Keep node', () =>
      api.delete(route).then(announce(`${node.name} stays.`, reload)),
    );
  }
  return offer('Drain', 'Moves all that it holds to the other nodes.', 'Drain node', () =>
    confirmDialog(
      {title: `Drain ${node.name}?`, submit: 'Drain node', action: () => api.put(route), done: reload},
      'Its data moves to the others at full redundancy, while it goes on serving. Remove it once it is drained.',
    ),
  );
}

function remove(node, reload) {
  const acceptLoss = checkField('Remove it even if objects are lost', {
    hint: 'Without this, such a removal is refused.',
  });
  confirmDialog(
    {
      title: `Remove ${node.name}?`,
      submit: 'Remove node',
      typed: node.name,
      action: () => api.post(path`/grid/nodes/${node.id}/removal`, {acceptLoss: acceptLoss.value}),
      done: announce(`${node.name} is removed.`, reload),
    },
    'It can never come back. It still has its data and the master key, so erase its drives.',
    acceptLoss,
  );
}

function showReloaded({applied, needRestart, notices}) {
  showDialog(
    {title: 'The configuration is reloaded'},
    facts(['Now in force', applied?.join(', ') || 'No change'], ['Needs a restart', needRestart?.join(', ')]),
    notices?.map((text) => notice('info', text)),
  );
}
