// Where a bucket's changes go: to other grids, and to the tenant's endpoints.

import {api} from '../lib/api.js';
import {findAll, textOf, textsOf, xml} from '../lib/xml.js';
import {choicesField, fieldRow, selectField, textField} from '../ui/fields.js';
import {chips, code, muted, notice} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {bucketFrame, bucketRoute} from './bucket-frame.js';
import {statusBadge} from './bucket-lifecycle-page.js';
import {crossGridCard} from './cross-grid.js';
import {ruleDocument} from './rule-document.js';

const EVENTS = [
  ['s3:ObjectCreated:*', 'An object is created'],
  ['s3:ObjectRemoved:*', 'An object is removed'],
  ['s3:ObjectRestore:Post', 'A restore is asked for'],
];

// Replication to another grid is in the same document, and has a card of its own.
const CROSS_GRID_URN = /^urn:sgws:s3::[^:]+:/;

const nameColumn = (element) => ({title: 'Name', cell: (rule) => textOf(rule, element)});
const urnColumn = (element) => ({title: 'Endpoint', cell: (rule) => code(textOf(rule, element))});
const PREFIX_COLUMN = {title: 'Key starts with', cell: (rule) => textOf(rule, 'Prefix') || muted('All objects')};
const STATE_COLUMN = {title: 'State', cell: statusBadge};

export function bucketServicesPage({tenant, bucket}) {
  const documents = `${bucketRoute(tenant, bucket)}/documents`;
  return bucketFrame(
    {tenant, bucket, tab: 'Replication and events'},
    live(
      () => api.get(tenant.route),
      ({platformServices}) =>
        platformServices
          ? [mirror(tenant, documents), notifications(tenant, documents), search(tenant, documents)]
          : notice('info', 'The grid’s administrator has not allowed platform services for this tenant.'),
    ),
    crossGridCard(tenant, bucket),
  );
}

/** Those who cannot list the endpoints type the URN. */
async function endpointField(tenant, types) {
  if (!tenant.can('manageEndpoints')) return textField('URN of the endpoint', {required: true});
  const suitable = (await api.list(`${tenant.route}/endpoints`)).filter(({type}) => types.includes(type));
  const hint = suitable.length === 0 && 'None suits this service. Create one under “Service endpoints” first.';
  return selectField(
    'Endpoint',
    suitable.map(({urn, name}) => [urn, name || urn]),
    {required: true, hint},
  );
}

function prefixForm(tenant, type, destination) {
  return async () => {
    const name = textField('Name', {required: true});
    const endpoint = await endpointField(tenant, [type]);
    const prefix = textField('Key starts with', {exact: true, placeholder: 'All objects'});
    return {
      content: [name, endpoint, prefix],
      read: () => [
        xml('ID', name.value),
        xml('Status', 'Enabled'),
        xml('Prefix', prefix.value),
        xml('Destination', xml(destination, endpoint.value)),
      ],
    };
  };
}

function mirror(tenant, documents) {
  return ruleDocument({
    route: `${documents}/replication`,
    root: 'ReplicationConfiguration',
    rule: 'Rule',
    title: 'CloudMirror',
    shows: (rule) => !CROSS_GRID_URN.test(textOf(rule, 'Bucket')),
    empty: ['cloud', 'Not mirrored', 'A rule copies new objects to a bucket at an S3 endpoint.'],
    columns: [nameColumn('ID'), STATE_COLUMN, PREFIX_COLUMN, urnColumn('Bucket')],
    form: prefixForm(tenant, 's3', 'Bucket'),
  });
}

function search(tenant, documents) {
  return ruleDocument({
    route: `${documents}/search`,
    root: 'MetadataNotificationConfiguration',
    rule: 'Rule',
    title: 'Search integration',
    empty: ['search', 'Not indexed', 'A rule sends objects’ metadata and tags to Elasticsearch or OpenSearch.'],
    columns: [nameColumn('ID'), STATE_COLUMN, PREFIX_COLUMN, urnColumn('Urn')],
    form: prefixForm(tenant, 'search', 'Urn'),
  });
}

function notifications(tenant, documents) {
  const form = async () => {
    const name = textField('Name', {required: true});
    const endpoint = await endpointField(tenant, ['sns', 'webhook']);
    const events = choicesField('When', EVENTS, {value: [EVENTS[0][0]]});
    const filters = {
      prefix: textField('Key starts with', {exact: true}),
      suffix: textField('Key ends with', {exact: true}),
    };
    const read = () => {
      const rules = Object.entries(filters)
        .filter(([, field]) => field.value)
        .map(([kind, field]) => xml('FilterRule', xml('Name', kind), xml('Value', field.value)));
      return [
        xml('Id', name.value),
        xml('Topic', endpoint.value),
        ...events.value.map((event) => xml('Event', event)),
        rules.length > 0 && xml('Filter', xml('S3Key', rules)),
      ];
    };
    return {content: [name, endpoint, events, fieldRow(Object.values(filters))], read};
  };
  const keys = (rule) =>
    findAll(rule, 'FilterRule').map((filter) => `${textOf(filter, 'Name')} “${textOf(filter, 'Value')}”`);
  return ruleDocument({
    route: `${documents}/notification`,
    root: 'NotificationConfiguration',
    rule: 'TopicConfiguration',
    form,
    title: 'Event notifications',
    empty: ['bell', 'No notifications', 'A rule tells an SNS topic or a webhook of changes.'],
    columns: [
      nameColumn('Id'),
      {title: 'Events', cell: (rule) => chips(textsOf(rule, 'Event'))},
      {title: 'Keys', cell: (rule) => chips(keys(rule), 'All objects')},
      urnColumn('Topic'),
    ],
  });
}
