// Searching the audit log. The filters are in the page's address, so a search can be bookmarked.

import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {bytes, count, preciseTime, rounded} from '../lib/format.js';
import {navigate, withQuery} from '../lib/router.js';
import {button, linkButton} from '../ui/button.js';
import {showDialog} from '../ui/dialog.js';
import {fieldRow, selectField, textField, timeField, valuesOf} from '../ui/fields.js';
import {form} from '../ui/form.js';
import {badge, card, emptyState, page, tabs, twoLines} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {actionsColumn, table} from '../ui/table.js';
import {unansweredNotice} from './unanswered.js';

const PAGE_MESSAGES = 50;
const DAY_MS = 86_400_000;
const TYPES = {
  SPUT: 'S3 write',
  SGET: 'S3 read',
  SHEA: 'S3 head',
  SDEL: 'S3 delete',
  SUPD: 'S3 metadata update',
  SPOS: 'S3 post',
  IDEL: 'ILM delete',
  ORLM: 'ILM rule met',
  SDNY: 'S3 request denied',
  MGAU: 'Administration',
  SYSU: 'Node started',
  SYSD: 'Node stopped',
  LOST: 'Messages lost',
};
const RESULTS = [
  ['', 'Any'],
  ['success', 'Success'],
  ['failure', 'Failed or denied'],
  ['DENY', 'Denied'],
];
const GROUPINGS = {type: 'Type', bucket: 'Bucket', tenant: 'Tenant', client: 'Client'};
const OUTCOMES = {
  SUCS: ['good', 'Success'],
  DENY: ['warn', 'Denied'],
  FAIL: ['bad', 'Failed'],
  NONE: ['plain', 'None'],
  VRGN: ['plain', 'First start'],
  DSDN: ['warn', 'After a crash'],
};

export function auditFrame({tab, filters}, ...content) {
  return page(
    {title: 'Audit log'},
    tabs(tab, [
      ['Messages', withQuery('#/audit', filters)],
      ['Summary', withQuery('#/audit/summary', filters)],
      ['Settings', '#/audit/settings'],
    ]),
    content,
  );
}

function filtersOf({since, until, type, result, tenant, bucket, key, client, node}) {
  return {since, until, type, result, tenant, bucket, key, client, node};
}

function filterCard(address, filters, results, otherFields) {
  const time = (text) => (Number.isNaN(Date.parse(text)) ? undefined : text);
  const types = Object.entries(TYPES).map(([type, name]) => [type, `${name} (${type})`]);
  const fields = {
    since: timeField('From', {value: time(filters.since)}),
    until: timeField('Until', {value: time(filters.until)}),
    type: selectField('Type', [['', 'Any'], ...types], {value: filters.type}),
    result: selectField('Result', RESULTS, {value: filters.result}),
    node: textField('Node', {value: filters.node}),
    tenant: textField('Tenant', {value: filters.tenant}),
    bucket: textField('Bucket', {value: filters.bucket}),
    key: textField('Key starts with', {value: filters.key, exact: true}),
    client: textField('Client address', {value: filters.client}),
    ...otherFields,
  };
  const action = () => {
    const wanted = withQuery(address, valuesOf(fields));
    return wanted === location.hash ? results.reload() : navigate(wanted);
  };
  return card(
    {},
    form(
      {submit: 'Search', action, harmless: true, buttons: linkButton('Clear', address)},
      fieldRow(Object.values(fields)),
    ),
  );
}

const milliseconds = (micros) => micros > 0 && `${rounded(micros / 1000)} ms`;
const nothingFound = () => emptyState('audit', 'No messages match', 'Widen the time, or take a filter away.');

export function auditPage(parameters) {
  const filters = filtersOf(parameters);
  const query = {...filters, until: parameters.before ?? filters.until, limit: PAGE_MESSAGES};
  const results = live(
    () => api.get('/audit/messages', {query}),
    ({items, more, unanswered}) => [
      unansweredNotice(unanswered),
      card(
        {flush: true},
        h(
          'div',
          table({name: 'Messages', rows: items, columns: messageColumns(), empty: nothingFound(), whole: true}),
          (more || parameters.before) &&
            h(
              'div',
              {class: 'table-foot'},
              parameters.before && linkButton('Newest', withQuery('#/audit', filters)),
              more && linkButton('Older', withQuery('#/audit', {...filters, before: items.at(-1).time})),
            ),
        ),
      ),
    ],
  );
  return auditFrame({tab: 'Messages', filters}, filterCard('#/audit', filters, results), results);
}

/** A user's URN names an account, which is 0 for the grid. */
function actor({user = '', account, tenant}) {
  const [, owner, name] = /^urn:sgws:identity::(\d+):(.*)$/s.exec(user) ?? [];
  if (owner === '0') return `${name} of the grid`;
  return owner && owner === account ? `${name} of ${tenant ?? account}` : user || tenant;
}

function messageColumns() {
  const target = ({bucket, key}) => bucket && (key ? `${bucket}/${key}` : bucket);
  const wrapped = (text) => text && h('span', {class: 'lines'}, text);
  const showLine = (message) =>
    showDialog({title: 'Audit message', wide: true}, h('pre', {class: 'lines'}, message.line));
  return [
    {title: 'Time', cell: ({time, node}) => twoLines(h('time', {datetime: time}, preciseTime(time)), node)},
    {title: 'Type', cell: ({type}) => twoLines(TYPES[type] ?? type, type)},
    {title: 'Result', cell: ({result}) => badge(...(OUTCOMES[result] ?? ['plain', result]))},
    {title: 'What', cell: (message) => twoLines(wrapped(message.detail), wrapped(target(message)))},
    {title: 'Who', cell: (message) => twoLines(wrapped(actor(message)), message.client)},
    {
      title: 'Size, time',
      numeric: true,
      cell: (message) => twoLines(message.bytes > 0 && bytes(message.bytes), milliseconds(message.micros)),
    },
    actionsColumn((message) => button('Raw', () => showLine(message), {kind: 'quiet'})),
  ];
}

export function auditSummaryPage(parameters) {
  const [filters, by] = [filtersOf(parameters), Object.hasOwn(GROUPINGS, parameters.by) ? parameters.by : 'type'];
  // A summary reads every message in its time, so that is a day unless somebody says otherwise.
  const bounded =
    filters.since || filters.until ? filters : {...filters, since: new Date(Date.now() - DAY_MS).toISOString()};
  const figure = (title, key, format) => ({
    title,
    cell: (group) => format(group[key]),
    sort: (group) => group[key],
    numeric: true,
  });
  const nameOf = ({name}) => (by === 'type' && TYPES[name] ? `${TYPES[name]} (${name})` : name || 'None');
  const results = live(
    () => api.get('/audit/summary', {query: {...bounded, by}}),
    ({groups, unanswered}) => [
      unansweredNotice(unanswered),
      card(
        {flush: true},
        table({
          name: 'Summary',
          rows: groups,
          empty: nothingFound(),
          columns: [
            {title: GROUPINGS[by], cell: nameOf, sort: nameOf},
            figure('Messages', 'count', count),
            figure('Failures', 'failures', count),
            figure('Bytes', 'bytes', bytes),
            figure('Fastest', 'minMicros', milliseconds),
            figure('Mean', 'meanMicros', milliseconds),
            figure('Slowest', 'maxMicros', milliseconds),
          ],
        }),
      ),
    ],
  );
  const grouping = {by: selectField('Group by', Object.entries(GROUPINGS), {value: by})};
  return auditFrame({tab: 'Summary', filters}, filterCard('#/audit/summary', bounded, results, grouping), results);
}
