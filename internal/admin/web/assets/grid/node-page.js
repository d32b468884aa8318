import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {count, duration, plural} from '../lib/format.js';
import {path} from '../lib/router.js';
import {changeButton} from '../ui/button.js';
import {copyable} from '../ui/copy.js';
import {ago, card, columns, facts, notice, page, tabs} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {alertNotice} from './alerts-page.js';
import {gradeMeters} from './capacity.js';
import {addDrive} from './drive-dialogs.js';
import {driveMap} from './drive-map.js';
import {historyCharts} from './history.js';
import {networkCards} from './network.js';
import {nodeActions} from './node-actions.js';
import {nodeBadge} from './nodes-page.js';
import {taskProgress} from './tasks.js';

async function findNode(id) {
  const {nodes} = await api.get('/grid/nodes');
  return {node: nodes.find((node) => node.id === id), alone: nodes.length === 1};
}

function frame(tab, node, ...content) {
  const parents = [['Nodes', '#/nodes']];
  if (!node) return page({title: 'No such node', parents}, notice('info', 'The grid has no node with this ID.'));
  const address = path`#/nodes/${node.id}`;
  return page(
    {title: node.name, parents, status: nodeBadge(node)},
    tabs(tab, [
      ['Overview', address],
      ['Charts', `${address}/charts`],
      ['Network', `${address}/network`],
    ]),
    content,
  );
}

export function nodePage({id}) {
  const load = async () => {
    const {node, alone} = await findNode(id);
    if (!node?.up) return {node, alone, fault: node?.fault};
    return api.get('/status', {query: {node: id}}).then(
      (status) => ({node, alone, status}),
      (error) => ({node, alone, fault: error.message}),
    );
  };
  return live(load, (data, reload) => frame('Overview', data.node, data.node && overview(data, reload)), {
    everySeconds: 2,
  });
}

export function nodeChartsPage({id}) {
  return live(
    () => findNode(id),
    ({node}) => frame('Charts', node, node && historyCharts(id)),
  );
}

export function nodeNetworkPage({id}) {
  const network = () => live(() => api.get('/network', {query: {node: id}}), networkCards, {everySeconds: 5});
  return live(
    () => findNode(id),
    ({node}) => frame('Network', node, node && network()),
  );
}

function overview({node, alone, status, fault}, reload) {
  const actions = card({title: 'Upkeep'}, nodeActions({node, alone, status}, reload));
  if (!status) {
    const since = node.downSeconds ? ` It has been silent for ${duration(node.downSeconds)}.` : '';
    return [
      notice('warn', h('p', h('strong', `This node does not answer.${since}`)), h('p', fault)),
      columns(card({title: 'Node'}, nodeFacts(node)), actions),
    ];
  }
  return [
    status.alerts.map(alertNotice),
    !node.gateway &&
      card(
        {
          title: 'Drives',
          lead: tolerance(status.canLose),
          actions: changeButton('Add drive', () => addDrive(node, reload), {iconName: 'plus'}),
        },
        status.tasks.map(taskProgress),
        gradeMeters(status.capacity),
        driveMap(node, status, reload),
      ),
    columns(card({title: 'Node'}, nodeFacts(node, status)), actions),
  ];
}

function tolerance(canLose) {
  if (canLose < 0) return 'Too many are lost: some data cannot be read.';
  return canLose === 0
    ? 'Data may be lost if one more fails.'
    : `Any ${plural(canLose, 'drive')} can fail without loss.`;
}

function nodeFacts(node, status) {
  return facts(
    ['Type', node.gateway ? 'Gateway' : 'Storage node'],
    ['Site', node.site],
    ['ID', copyable('node ID', node.id)],
    ['Version', status?.version],
    ['Started', status && ago(status.started)],
    ['S3 over HTTPS', status?.addresses.https],
    ['S3 over HTTP', status?.addresses.http],
    ['Admin address', status?.addresses.admin],
    ['Grid address', node.address],
    ['Last scrub', status && !node.gateway && (status.lastScrub ? ago(status.lastScrub) : 'None has finished yet')],
    ['Blocks mended', status?.mendedBlocks > 0 && count(status.mendedBlocks)],
  );
}
