// The destinations of a tenant's platform services.

import {announce, deleteButton, listPage} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {count} from '../lib/format.js';
import {path} from '../lib/router.js';
import {rowButton} from '../ui/button.js';
import {formDialog, showDialog} from '../ui/dialog.js';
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
import {ago, badge, notice, page, twoLines} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {actionsColumn} from '../ui/table.js';

const TITLE = 'Service endpoints';
const TYPES = {s3: 'S3 bucket', sns: 'SNS topic', webhook: 'Webhook', search: 'Search index'};
const AUTHENTICATIONS = [
  ['anonymous', 'None'],
  ['accessKey', 'Access key'],
  ['basic', 'User name and password'],
];
const URN_FORMS =
  'arn:aws:s3:::BUCKET, arn:aws:sns:REGION:ACCOUNT:TOPIC, urn:SITE:webhook:::NAME or ' +
  'urn:SITE:es:::DOMAIN/INDEX/TYPE';

export function endpointsPage({tenant}) {
  const route = `${tenant.route}/endpoints`;
  return live(
    () => api.get(tenant.route),
    ({platformServices}) =>
      platformServices
        ? listPage({
            title: TITLE,
            lead: 'Where buckets send their copies, events and metadata.',
            everySeconds: 5,
            load: () => api.list(route),
            columns: (reload) => columns(route, reload),
            create: ['Create endpoint', (reload) => edit(route, null, reload)],
            empty: ['send', 'No endpoints', 'Create one, then name it in a bucket’s “Replication and events”.'],
          })
        : page(
            {title: TITLE},
            notice('info', 'The grid’s administrator has not allowed platform services for this tenant.'),
          ),
  );
}

function state({backlog}) {
  if (!backlog) return badge('warn', 'Not known now');
  if (backlog.failingSince || backlog.failing > 0) return twoLines(badge('bad', 'Failing'), backlog.lastError);
  return backlog.lastDelivered
    ? twoLines(badge('good', 'Delivering'), ['Last ', ago(backlog.lastDelivered)])
    : badge('plain', 'Idle');
}

function columns(route, reload) {
  return [
    {title: 'Name', cell: ({name, urn}) => twoLines(name, urn)},
    {title: 'Destination', cell: ({type, url}) => twoLines(TYPES[type], url)},
    {title: 'State', cell: state},
    {
      title: 'Waiting',
      cell: ({backlog}) => backlog && count(backlog.waiting),
      sort: ({backlog}) => backlog?.waiting ?? 0,
      numeric: true,
    },
    actionsColumn((endpoint) => {
      const [own, name] = [route + path`/${endpoint.id}`, endpoint.name || endpoint.urn];
      const force = checkField('Delete it even if buckets use it or changes wait', {
        hint: 'What waits is never delivered.',
      });
      return [
        rowButton('Test', name, () => api.post(`${own}/test`).then(announce(`${name} answers.`, reload))),
        rowButton('Edit', name, () => edit(own, endpoint, reload)),
        deleteButton({
          noun: 'endpoint',
          name,
          consequence: 'Its credentials are deleted with it.',
          option: force,
          reload,
          action: () => api.delete(own, {query: {force: force.value}}),
        }),
      ];
    }),
  ];
}

function credentialsField(endpoint) {
  const kind = selectField('Authentication', AUTHENTICATIONS, {value: endpoint?.auth});
  const secret = (label, auth) =>
    passwordField(label, endpoint?.auth === auth ? {placeholder: 'Unchanged'} : {required: true});
  const pairs = {
    accessKey: {
      accessKey: textField('Access key ID', {value: endpoint?.accessKey, required: true}),
      secretKey: secret('Secret access key', 'accessKey'),
    },
    basic: {
      username: textField('User name', {value: endpoint?.username, required: true}),
      password: secret('Password', 'basic'),
    },
  };
  return {
    content: [
      kind,
      Object.entries(pairs).map(([auth, pair]) =>
        shownWhen(kind, (chosen) => chosen === auth, fieldRow(Object.values(pair))),
      ),
    ],
    // Those of the other kind are cleared, and a secret that is left empty is kept.
    read: () =>
      Object.fromEntries(
        Object.entries(pairs).flatMap(([auth, pair]) =>
          Object.entries(pair).map(([key, field]) => [key, auth === kind.value ? field.value || undefined : '']),
        ),
      ),
  };
}

function edit(route, endpoint, reload) {
  const urn = textField('URN', {value: endpoint?.urn, required: true, disabled: Boolean(endpoint), hint: URN_FORMS});
  const credentials = credentialsField(endpoint);
  const fields = {
    name: textField('Name', {value: endpoint?.name, required: true}),
    url: textField('URL', {type: 'url', value: endpoint?.url, required: true, placeholder: 'https://'}),
    region: textField('Region', {value: endpoint?.region, placeholder: 'Optional'}),
    caCertificate: documentField('CA certificate', {
      value: endpoint?.caCertificate,
      rows: 3,
      hint: 'In PEM. Leave it empty to trust the usual authorities.',
    }),
    skipTest: checkField('Save without testing it'),
  };
  const action = () => {
    const settings = {...valuesOf(fields), ...credentials.read()};
    return endpoint ? api.patch(route, settings) : api.post(route, {...settings, urn: urn.value});
  };
  formDialog(
    {
      title: endpoint ? `Edit endpoint ${endpoint.name}` : 'Create endpoint',
      submit: 'Save',
      action,
      done: ({testProblem}) => {
        if (!testProblem) return announce('The endpoint is saved.', reload)();
        showDialog({title: 'The endpoint is saved, but its test failed'}, notice('warn', testProblem));
        return reload();
      },
    },
    fields.name,
    urn,
    fieldRow(fields.url, fields.region),
    credentials.content,
    fields.caCertificate,
    fields.skipTest,
  );
}
