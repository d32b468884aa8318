// A bucket's replication to other grids.

import {announce, deleteButton, listCard} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {count, plural} from '../lib/format.js';
import {path} from '../lib/router.js';
import {rowButton} from '../ui/button.js';
import {formDialog, showDialog} from '../ui/dialog.js';
import {checkField, selectField, textField, valuesOf} from '../ui/fields.js';
import {badge, notice, twoLines} from '../ui/layout.js';
import {actionsColumn} from '../ui/table.js';
import {bucketRoute} from './bucket-frame.js';

export function crossGridCard(tenant, bucket) {
  const route = `${bucketRoute(tenant, bucket)}/cross-grid`;
  const routeOf = (connection) => route + path`/${connection}`;
  const mayChange = tenant.can('rootAccess');
  const add = async (reload) => {
    const connections = await api.list(`${tenant.route}/connections`);
    if (connections.length === 0) {
      showDialog(
        {title: 'No other grid'},
        notice('info', 'The grid’s administrator has paired this tenant with none.'),
      );
      return;
    }
    const connection = selectField(
      'Other grid',
      connections.map(({name}) => name),
    );
    const fields = {
      bucket: textField('Bucket there', {value: bucket, required: true, hint: 'Both buckets need versioning.'}),
      deleteMarkers: checkField('Replicate delete markers too', {value: true}),
    };
    formDialog(
      {
        title: 'Replicate to another grid',
        submit: 'Replicate',
        action: () => api.put(routeOf(connection.value), valuesOf(fields)),
        done: announce('New versions are replicated from now on.', reload),
      },
      connection,
      Object.values(fields),
    );
  };
  return listCard({
    title: 'Cross-grid replication',
    load: () => api.list(route),
    everySeconds: 10,
    create: mayChange && ['Add destination', add],
    empty: [
      'link',
      'Not replicated to another grid',
      'Versions keep their IDs and times there, and can flow both ways.',
    ],
    columns: (reload) => [
      {
        title: 'Destination',
        cell: (rule) => twoLines(`${rule.bucket} on ${rule.connection}`, rule.deleteMarkers && 'With delete markers'),
      },
      {
        title: 'State',
        cell: ({lastError}) => (lastError ? twoLines(badge('bad', 'Failing'), lastError) : badge('good', 'Working')),
      },
      {title: 'Waiting', cell: ({backlog}) => count(backlog), numeric: true},
      actionsColumn(({connection}) => [
        rowButton('Test', connection, () =>
          api.post(`${routeOf(connection)}/test`).then(announce('The other bucket answers.', reload)),
        ),
        mayChange && rowButton('Send earlier versions', `to ${connection}`, () => resend(routeOf(connection), reload)),
        mayChange &&
          deleteButton({
            verb: 'Remove',
            noun: 'destination',
            name: connection,
            reload,
            action: () => api.delete(routeOf(connection)),
            consequence: 'Versions that still wait are not sent. Those that have arrived stay there.',
          }),
      ]),
    ],
  });
}

function resend(route, reload) {
  const all = checkField('Also those that were sent before', {hint: 'For a destination that has lost them.'});
  const closed = new AbortController();
  const action = async () => {
    const total = {queued: 0, unreadable: 0};
    let page = {};
    do {
      page = await api.post(`${route}/resend`, {all: all.value, after: page.next}, {signal: closed.signal});
      total.queued += page.queued;
      total.unreadable += page.unreadable;
    } while (page.next);
    return total;
  };
  const done = ({queued, unreadable}) => {
    showDialog(
      {title: `${plural(queued, 'version')} queued`},
      unreadable > 0
        ? notice('warn', `${plural(unreadable, 'version')} under a customer’s key cannot be sent.`)
        : 'They are sent in the background.',
    );
    return reload();
  };
  const {element} = formDialog(
    {title: 'Send earlier versions', submit: 'Send', action, done},
    'This queues the versions that the other grid has not been sent. Keep the page open until it has finished.',
    all,
  );
  element.addEventListener('close', () => closed.abort());
}
