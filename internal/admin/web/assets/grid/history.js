// The charts of what the grid, or one node, has done.

import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {segmented} from '../ui/button.js';
import {chart} from '../ui/chart.js';
import {card, columns, stack} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {unansweredNotice} from './unanswered.js';

const RANGES = [
  ['hour', 'Hour'],
  ['day', 'Day'],
  ['week', 'Week'],
  ['month', 'Month'],
  ['year', 'Year'],
];

const CHARTS = [
  {
    name: 'Ingest and retrieval',
    inBytes: true,
    suffix: '/s',
    lines: [
      ['ingestBytes', 'Ingest', 'blue'],
      ['retrievalBytes', 'Retrieval', 'teal'],
    ],
  },
  {
    name: 'S3 operations',
    suffix: '/s',
    lines: [
      ['puts', 'Put', 'blue'],
      ['gets', 'Get', 'teal'],
      ['deletes', 'Delete', 'amber'],
      ['others', 'Other', 'violet'],
    ],
  },
  {
    name: 'Errors',
    suffix: '/s',
    lines: [
      ['serverErrors', 'Server (5xx)', 'red'],
      ['clientErrors', 'Client (4xx)', 'amber'],
    ],
  },
  {name: 'Raw space used', inBytes: true, lines: [['usedBytes', 'Used', 'violet']]},
];

let range = 'hour';

export function historyCharts(node) {
  const charts = live(() => api.get('/history', {query: {range, node}}), render, {everySeconds: 10});
  const choose = (chosen) => {
    range = chosen;
    charts.reload();
  };
  return stack(
    h('div', {class: 'section-head'}, h('h2', 'Activity'), segmented('Time shown', RANGES, range, choose)),
    charts,
  );
}

function render({start, stepSeconds, points, unanswered}) {
  const cards = CHARTS.map(({lines, ...options}) =>
    card(
      {title: options.name},
      chart({
        ...options,
        start: Date.parse(start),
        step: stepSeconds * 1000,
        series: lines.map(([key, label, colour]) => ({
          label,
          colour,
          values: points.map((point) => point?.[key] ?? null),
        })),
      }),
    ),
  );
  return [unansweredNotice(unanswered), columns(cards.slice(0, 2)), columns(cards.slice(2))];
}
