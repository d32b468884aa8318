import {announce, deleteButton, listPage} from '../common/list-page.js';
import {all, api} from '../lib/api.js';
import {bytes, count, plural} from '../lib/format.js';
import {path} from '../lib/router.js';
import {rowButton} from '../ui/button.js';
import {formDialog} from '../ui/dialog.js';
import {
  checkField,
  documentField,
  fieldRow,
  passwordField,
  selectField,
  shownWhen,
  textField,
  valuesOf,
} from '../ui/fields.js';
import {badge, twoLines} from '../ui/layout.js';
import {actionsColumn} from '../ui/table.js';

const PROVIDERS = {s3: 'Amazon S3, or compatible', azure: 'Azure Blob Storage'};
const S3_CLASSES = [
  ['', 'The bucket’s default'],
  'STANDARD',
  'STANDARD_IA',
  'ONEZONE_IA',
  'INTELLIGENT_TIERING',
  'GLACIER_IR',
  'GLACIER',
  'DEEP_ARCHIVE',
];
const AZURE_TIERS = ['Archive', 'Cold', 'Cool', 'Hot'];

const routeOf = (pool) => path`/ilm/cloud-pools/${pool.name}`;

async function load() {
  const {pools, status} = await all({pools: api.list('/ilm/cloud-pools'), status: api.get('/ilm/status')});
  return pools.map((pool) => ({...pool, work: status.cloud?.find((work) => work.pool === pool.name) ?? {}}));
}

export function cloudPoolsPage() {
  return listPage({
    title: 'Cloud Storage Pools',
    lead: 'Buckets outside the grid that ILM rules can place objects in.',
    load,
    columns,
    everySeconds: 10,
    create: ['Create pool', (reload) => edit(null, reload)],
    empty: [
      'cloud',
      'No Cloud Storage Pools',
      'Create one on S3, Glacier or Azure, then use it as a placement in a rule.',
    ],
  });
}

function state({health, work}) {
  if (health.problem) return twoLines(badge('bad', 'Unreachable'), health.problem);
  if (work.problem) return twoLines(badge('warn', 'Moves fail'), work.problem);
  return twoLines(
    health.checked ? badge('good', 'Reachable') : badge('plain', 'Not checked yet'),
    work.waiting > 0 && `${plural(work.waiting, 'object')} waiting`,
  );
}

function columns(reload) {
  return [
    {title: 'Name', cell: (pool) => twoLines(pool.name, pool.inPolicy ? 'In the policy' : 'Not in the policy')},
    {
      title: 'Bucket',
      cell: (pool) => twoLines([pool.bucket, pool.storageClass && ` · ${pool.storageClass}`], pool.url),
    },
    {title: 'State', cell: state},
    {
      title: 'Objects',
      numeric: true,
      cell: ({usage}) =>
        twoLines(count(usage.objects), usage.pendingDeletions > 0 && `${count(usage.pendingDeletions)} to delete`),
    },
    {title: 'Stored', cell: ({usage}) => bytes(usage.bytes), numeric: true},
    actionsColumn((pool) => [
      rowButton('Test', pool.name, () =>
        api.post(`${routeOf(pool)}/test`).then(announce(`${pool.name} works.`, reload)),
      ),
      rowButton('Edit', pool.name, () => edit(pool, reload)),
      removal(pool, reload),
    ]),
  ];
}

function removal(pool, reload) {
  const force = checkField('Leave in the bucket what was still to be deleted from it');
  return deleteButton({
    noun: 'pool',
    name: pool.name,
    consequence: 'The grid forgets the bucket and its credentials.',
    option: pool.usage.pendingDeletions > 0 && force,
    reload,
    action: () => api.delete(routeOf(pool), {body: {force: force.value}}),
    disabled: (pool.inPolicy || pool.usage.objects > 0) && 'The policy or stored objects use it.',
  });
}

function edit(pool, reload) {
  const fixed = {
    name: textField('Name', {value: pool?.name, required: true, disabled: Boolean(pool)}),
    provider: selectField('Provider', Object.entries(PROVIDERS), {value: pool?.provider, disabled: Boolean(pool)}),
    bucket: textField('Bucket or container', {value: pool?.bucket, required: true, disabled: Boolean(pool)}),
  };
  const common = {
    url: textField('URL', {type: 'url', value: pool?.url, required: true, placeholder: 'https://'}),
    accessKey: textField('Access key or account', {value: pool?.accessKey, required: true}),
    secretKey: passwordField('Secret key', {required: !pool, placeholder: pool && 'Unchanged'}),
    caCertificate: documentField('CA certificate', {
      value: pool?.caCertificate,
      rows: 3,
      hint: 'In PEM. Leave it empty to trust the usual authorities.',
    }),
  };
  const specific = {
    s3: {
      region: textField('Region', {value: pool?.region, placeholder: 'us-east-1'}),
      storageClass: selectField('Storage class', S3_CLASSES, {value: pool?.storageClass}),
      virtualHosted: checkField('Put the bucket into the host name', {value: pool?.virtualHosted}),
    },
    azure: {storageClass: selectField('Access tier', AZURE_TIERS, {value: pool?.storageClass || undefined})},
  };
  const action = () => {
    const settings = {
      ...valuesOf({...common, ...specific[fixed.provider.value]}),
      secretKey: common.secretKey.value || undefined,
    };
    return pool ? api.patch(routeOf(pool), settings) : api.post('/ilm/cloud-pools', {...valuesOf(fixed), ...settings});
  };
  const {s3, azure} = specific;
  formDialog(
    {
      title: pool ? `Edit pool ${pool.name}` : 'Create Cloud Storage Pool',
      submit: 'Test and save',
      action,
      done: announce('The pool is saved.', reload),
    },
    fieldRow(fixed.name, fixed.provider),
    common.url,
    fixed.bucket,
    fieldRow(common.accessKey, common.secretKey),
    shownWhen(fixed.provider, (provider) => provider === 's3', fieldRow(s3.region, s3.storageClass), s3.virtualHosted),
    shownWhen(fixed.provider, (provider) => provider === 'azure', azure.storageClass),
    common.caCertificate,
  );
}
