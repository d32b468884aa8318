import {api} from '../lib/api.js';
import {fill, h} from '../lib/dom.js';
import {capitalized, duration} from '../lib/format.js';
import {path} from '../lib/router.js';
import {rowButton} from '../ui/button.js';
import {ago, badge, card, emptyState, link, muted, notice, page, row, tabs, twoLines, when} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {actionsColumn, table} from '../ui/table.js';
import {silenceDialog} from './silence-dialog.js';
import {unansweredNotice} from './unanswered.js';

const SEVERITY_TONES = {critical: 'bad', major: 'warn', minor: 'info'};
const COUNT_MS = 15_000;

export function alertsFrame({tab, actions}, ...content) {
  return page(
    {title: 'Alerts', actions},
    tabs(tab, [
      ['Current', '#/alerts'],
      ['Resolved', '#/alerts/history'],
      ['Silences', '#/alerts/silences'],
      ['Webhooks', '#/alerts/webhooks'],
    ]),
    content,
  );
}

export function alertNotice(alert) {
  return notice(
    SEVERITY_TONES[alert.severity],
    h('p', h('strong', alert.message), alert.node && [' ', place(alert)]),
    h('p', alert.action),
  );
}

/** The number beside "Alerts" in the navigation. */
export function alertCount() {
  const element = h('span', {class: 'contents'});
  const update = async () => {
    const alerts = await api.get('/alerts').catch(() => null);
    const shown = alerts?.active.filter((alert) => !alert.silenced) ?? [];
    fill(element, shown.length > 0 && badge(SEVERITY_TONES[shown[0].severity], shown.length));
  };
  const timer = setInterval(() => (element.isConnected ? document.hidden || update() : clearInterval(timer)), COUNT_MS);
  update();
  return element;
}

function place(alert) {
  return alert.node ? link(path`#/nodes/${alert.nodeId}`, alert.node) : muted('Grid');
}

function severityColumn() {
  return {
    title: 'Severity',
    sort: (alert) => Object.keys(SEVERITY_TONES).indexOf(alert.severity),
    cell: (alert) =>
      row(
        badge(SEVERITY_TONES[alert.severity], capitalized(alert.severity)),
        alert.silenced && badge('plain', 'Silenced'),
      ),
  };
}

function alertTable(name, rows, columns, empty) {
  const search = (alert) => `${alert.code} ${alert.message} ${alert.node ?? ''}`;
  return card({flush: true}, table({name, rows, search, empty, columns: [severityColumn(), ...columns]}));
}

export function alertsPage() {
  const render = ({active, unanswered}, reload) => [
    unansweredNotice(unanswered),
    alertTable(
      'Current alerts',
      active,
      [
        {title: 'Alert, and what to do', cell: (alert) => twoLines(h('strong', alert.message), alert.action)},
        {title: 'Code', cell: (alert) => alert.code, sort: (alert) => alert.code},
        {title: 'Where', cell: place, sort: (alert) => alert.node ?? ''},
        {title: 'Since', cell: (alert) => ago(alert.since), sort: (alert) => Date.parse(alert.since)},
        actionsColumn(
          (alert) => !alert.silenced && rowButton('Silence', alert.code, () => silenceDialog(alert, reload)),
        ),
      ],
      emptyState('ok', 'No alerts', 'Nothing needs your attention.'),
    ),
  ];
  return alertsFrame(
    {tab: 'Current'},
    live(() => api.get('/alerts'), render, {everySeconds: 5}),
  );
}

export function alertHistoryPage() {
  const seconds = (alert) => (Date.parse(alert.resolved) - Date.parse(alert.since)) / 1000;
  const render = ({resolved}) =>
    alertTable(
      'Resolved alerts',
      resolved,
      [
        {title: 'Alert', cell: (alert) => twoLines(alert.message, alert.code), sort: (alert) => alert.code},
        {title: 'Where', cell: place, sort: (alert) => alert.node ?? ''},
        {title: 'Resolved', cell: (alert) => when(alert.resolved), sort: (alert) => Date.parse(alert.resolved)},
        {title: 'Lasted', cell: (alert) => duration(seconds(alert)), sort: seconds, numeric: true},
      ],
      emptyState('bell', 'No resolved alerts', 'An alert is listed here once its condition has passed.'),
    );
  return alertsFrame(
    {tab: 'Resolved'},
    live(() => api.get('/alerts'), render, {everySeconds: 15}),
  );
}
