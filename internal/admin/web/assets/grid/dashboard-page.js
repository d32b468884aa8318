import {all, api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {bytes, count, plural} from '../lib/format.js';
import {path} from '../lib/router.js';
import {card, columns, facts, figures, link, notice, page} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {alertNotice} from './alerts-page.js';
import {gradeMeters, lostDrives, sumByGrade, sumOf} from './capacity.js';
import {historyCharts} from './history.js';
import {taskProgress} from './tasks.js';
import {unansweredNotice} from './unanswered.js';

const MOST_ALERTS = 3;
// Usage is added up over every bucket of every tenant, so it is asked for less often than health.
const USAGE_MS = 30_000;

export function dashboardPage() {
  let usage = {asked: 0};
  const load = async () => {
    if (Date.now() - usage.asked > USAGE_MS) {
      // Without a quorum there is no list of tenants, and the rest matters all the more.
      usage = {asked: Date.now(), tenants: await api.list('/tenants').catch(() => null)};
    }
    return all({
      status: api.get('/status'),
      grid: api.get('/grid/nodes'),
      alerts: api.get('/alerts').catch(() => null),
      stored: usage.tenants && totalOf(usage.tenants),
    });
  };
  return page({title: 'Dashboard'}, live(load, render, {everySeconds: 5}), historyCharts());
}

function totalOf(tenants) {
  const sum = (key) => tenants.reduce((total, tenant) => total + tenant.usage[key], 0);
  return {tenants: tenants.length, buckets: sum('buckets'), objects: sum('objects'), bytes: sum('bytes')};
}

function render({status, grid, alerts: ofGrid, stored}) {
  // A node that is cut off from the grid knows only its own.
  const alerts = ofGrid ?? {active: status.alerts, unanswered: []};
  const nodes = grid.nodes.filter((node) => node.state !== 'removed');
  const grades = sumByGrade(nodes.filter((node) => node.up).flatMap((node) => node.grades ?? []));
  const space = sumOf(grades);
  const lost = nodes.reduce((total, node) => total + lostDrives(node), 0);
  const shown = alerts.active.filter((alert) => !alert.silenced);
  return [
    figures(
      healthFigure(status, alerts.active),
      {
        label: 'Nodes up',
        value: `${nodes.filter((node) => node.up).length} of ${nodes.length}`,
        detail: `${plural(space.drives, 'working drive')}${lost > 0 ? `, ${lost} lost` : ''}`,
        href: nodes.length === 1 ? path`#/nodes/${nodes[0].id}` : '#/nodes',
      },
      {
        label: 'Free raw space',
        value: bytes(space.freeBytes),
        detail: `of ${bytes(space.totalBytes)}`,
        href: '#/nodes',
      },
      stored && {
        label: 'Stored',
        value: bytes(stored.bytes),
        detail: plural(stored.objects, 'object'),
        href: '#/tenants',
      },
      stored && {
        label: 'Tenants',
        value: count(stored.tenants),
        detail: plural(stored.buckets, 'bucket'),
        href: '#/tenants',
      },
    ),
    unansweredNotice(alerts.unanswered),
    shown.slice(0, MOST_ALERTS).map(alertNotice),
    shown.length > MOST_ALERTS && h('p', link('#/alerts', `See all ${shown.length} alerts`)),
    stored?.tenants === 0 &&
      notice(
        'info',
        h(
          'p',
          'Nobody can store anything yet. ',
          link('#/tenants', 'Create a tenant'),
          ' to get the first access key.',
        ),
      ),
    columns(
      card({title: 'Capacity by grade'}, gradeMeters(grades)),
      card({title: 'Protection'}, protection(status, grid), status.tasks.map(taskProgress)),
    ),
  ];
}

function healthFigure(status, alerts) {
  const figure = {
    label: 'Health',
    href: '#/alerts',
    detail: alerts.length > 0 ? plural(alerts.length, 'alert') : status.state === 'healthy' && 'No alerts',
  };
  const degrading = alerts.filter((alert) => alert.degrades);
  if (alerts.some((alert) => alert.severity === 'critical')) return {...figure, tone: 'bad', value: 'Critical'};
  if (degrading.length > 0 && degrading.every((alert) => alert.severity === 'minor')) {
    return {...figure, tone: 'info', value: 'Settling'};
  }
  if (degrading.length > 0 || status.state !== 'healthy') return {...figure, tone: 'warn', value: 'Degraded'};
  return {...figure, tone: 'good', value: 'Healthy'};
}

function survivedDrives(canLose) {
  if (canLose < 0) return 'Nothing: some data cannot be read';
  return canLose === 0 ? 'No further drive' : `Any ${plural(canLose, 'drive')}`;
}

function protection(status, grid) {
  const losses = [
    survivedDrives(status.canLose),
    grid.canLoseNodes > 0 && `any ${plural(grid.canLoseNodes, 'node')}`,
    grid.canLoseSites > 0 && `any ${plural(grid.canLoseSites, 'site')}`,
  ];
  const {builtIn, policyRevision, settling} = status.ilm;
  return facts(
    ['Can lose', losses.filter(Boolean).join(', or ')],
    [
      'ILM policy',
      [link('#/ilm', builtIn ? 'Built-in default' : `Revision ${policyRevision}`), settling && ', settling'],
    ],
    builtIn && ['Objects under 1 MiB', status.smallObjects],
    builtIn && ['Larger objects', status.largeObjects],
  );
}
