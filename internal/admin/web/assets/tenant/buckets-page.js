import {announce, deleteButton, listPage} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {bytes, count} from '../lib/format.js';
import {formDialog} from '../ui/dialog.js';
import {checkField, selectField, textField, valuesOf} from '../ui/fields.js';
import {link, when} from '../ui/layout.js';
import {actionsColumn} from '../ui/table.js';
import {bucketAddress, bucketRoute} from './bucket-frame.js';

export function bucketsPage({tenant}) {
  const manages = tenant.can('manageBuckets');
  return listPage({
    title: 'Buckets',
    load: () => api.list(`${tenant.route}/buckets`),
    search: (bucket) => bucket.name,
    create: manages && ['Create bucket', (reload) => create(tenant, reload)],
    empty: ['bucket', 'No buckets', 'Create one here, or with any S3 client.'],
    columns: (reload) => [
      {title: 'Name', cell: ({name}) => link(bucketAddress(tenant, name), name), sort: ({name}) => name},
      {title: 'Region', cell: ({region}) => region, sort: ({region}) => region},
      {title: 'Objects', cell: ({objects}) => count(objects), sort: ({objects}) => objects, numeric: true},
      {title: 'Stored', cell: (bucket) => bytes(bucket.bytes), sort: (bucket) => bucket.bytes, numeric: true},
      {title: 'Created', cell: ({created}) => when(created), sort: ({created}) => Date.parse(created)},
      manages &&
        actionsColumn(({name, objects}) =>
          deleteButton({
            noun: 'bucket',
            name,
            consequence: 'Its settings go with it, and any tenant can then take its name.',
            reload,
            action: () => api.delete(bucketRoute(tenant, name)),
            disabled: objects > 0 && 'Only an empty bucket can be deleted.',
          }),
        ),
    ],
  });
}

async function create(tenant, reload) {
  const offered = await api.get(`${tenant.route}/bucket-options`);
  const fields = {
    name: textField('Name', {
      required: true,
      hint: '3 to 63 small letters, digits, dots and hyphens; unique in the grid.',
    }),
    region: selectField('Region', offered.regions),
    objectLock: checkField('S3 Object Lock', {
      disabled: !offered.objectLock,
      hint: offered.objectLock
        ? 'Versions can be protected from deletion. It turns versioning on, and cannot be changed later.'
        : 'The grid does not allow it.',
    }),
  };
  formDialog(
    {
      title: 'Create bucket',
      submit: 'Create bucket',
      action: () => api.post(`${tenant.route}/buckets`, valuesOf(fields)),
      done: announce('The bucket is created.', reload),
    },
    Object.values(fields),
  );
}
