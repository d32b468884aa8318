// A bucket's replication to other grids.

import {announce, deleteButton, listCard} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {count, plural} from '../lib/format.js';
import {path} from '../lib/router.js';
import {rowButton} from '../ui/button.js';
import {formDialog} from '../ui/dialog.js';
import {checkField, selectField, textField, valuesOf} from '../ui/fields.js';
import {badge, twoLines} from '../ui/layout.js';
import {actionsColumn} from '../ui/table.js';
import {toast} from '../ui/toast.js';
import {bucketRoute} from './bucket-frame.js';

export function crossGridCard(tenant, bucket) {
  const route = `${bucketRoute(tenant, bucket)}/cross-grid`;
  const routeOf = (connection) => route + path`/${connection}`;
  const add = async (reload) => {
    const connections = await api.list(`${tenant.route}/connections`);
    if (connections.length === 0) throw new Error('The grid’s administrator has paired this tenant with no other grid.');
    const connection = selectField('Other grid', connections.map(({name}) => name));
    const fields = {
      bucket: textField('Bucket there', {value: bucket, required: true, hint: 'Both buckets need versioning.'}),
      deleteMarkers: checkField('Replicate delete markers too'),
    };
    formDialog({
      title: 'Replicate to another grid', submit: 'Replicate', action: () => api.put(routeOf(connection.value), valuesOf(fields)),
      done: announce('New versions are replicated from now on.', reload),
    }, connection, Object.values(fields));
  };
  return listCard({
    title: 'Cross-grid replication', load: () => api.list(route), everySeconds: 10,
    create: ['Add destination', add],
    empty: ['link', 'Not replicated to another grid', 'Versions keep their IDs and times there, and can flow both ways.'],
    columns: (reload) => [
      {title: 'Destination', cell: (rule) => twoLines(`${rule.bucket} on ${rule.connection}`, rule.deleteMarkers && 'With delete markers')},
      {title: 'State', cell: ({lastError}) => (lastError ? twoLines(badge('bad', 'Failing'), lastError) : badge('good', 'Working'))},
      {title: 'Waiting', cell: ({backlog}) => count(backlog), numeric: true},
      actionsColumn(({connection}) => [
        rowButton('Test', connection, () => api.post(`${routeOf(connection)}/test`).then(announce('The other bucket answers.', reload))),
        rowButton('Send older versions', `to ${connection}`, () => resend(routeOf(connection)).then(reload)),
        deleteButton({
          verb: 'Remove', noun: 'destination', name: connection, reload, action: () => api.delete(routeOf(connection)),
          consequence: 'Versions that still wait are not sent. Those that have arrived stay there.',
        }),
      ]),
    ],
  });
}

async function resend(route) {
  let [total, after] = [0, undefined];
  do {
    const {queued, next} = await api.post(`${route}/resend`, {after});
    [total, after] = [total + queued, next];
  } while (after);
  toast(`${plural(total, 'version')} queued.`);
}
