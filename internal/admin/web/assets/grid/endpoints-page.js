// Load-balancer endpoints.

import {expiry} from '../common/expiry.js';
import {announce, deleteButton, listPage} from '../common/list-page.js';
import {all, api} from '../lib/api.js';
import {plural} from '../lib/format.js';
import {path} from '../lib/router.js';
import {rowButton} from '../ui/button.js';
import {formDialog} from '../ui/dialog.js';
import {
  choicesField,
  documentField,
  fieldRow,
  numberField,
  selectField,
  shownWhen,
  textField,
  wordsField,
} from '../ui/fields.js';
import {badge, chips, twoLines} from '../ui/layout.js';
import {actionsColumn} from '../ui/table.js';

const ACCESS = {all: 'All tenants', allow: 'Only some tenants', block: 'All but some tenants'};
const BINDINGS = {all: 'All nodes', gateways: 'Gateway nodes', nodes: 'Some nodes', haGroups: 'HA groups'};

export function endpointsPage() {
  return listPage({
    title: 'Endpoints',
    lead: 'Ports at which nodes take S3 requests and spread them over the healthy storage nodes.',
    load: () => api.list('/grid/endpoints'),
    everySeconds: 5,
    columns,
    create: ['Create endpoint', (reload) => edit(null, reload)],
    empty: ['endpoint', 'No endpoints', 'Clients can use each node’s own S3 ports without one.'],
  });
}

function columns(reload) {
  const named = (title, names) => twoLines(title, names.length > 0 && chips(names));
  const namesOf = (items) => items.map((item) => item.name || item.id);
  return [
    {title: 'Name', cell: ({name, protocol, port}) => twoLines(name, `${protocol.toUpperCase()} on port ${port}`)},
    {title: 'State', cell: state},
    {
      title: 'Listens on',
      cell: ({binding, nodes, haGroups}) => named(BINDINGS[binding], [...namesOf(nodes), ...haGroups]),
    },
    {title: 'Serves', cell: ({access, tenants}) => named(ACCESS[access], namesOf(tenants))},
    {
      title: 'Certificate',
      cell: ({protocol, certificate}) =>
        protocol === 'https' &&
        (certificate ? twoLines(certificate.names.join(', '), expiry(certificate.expires)) : 'Each node’s own'),
    },
    actionsColumn((endpoint) => [
      rowButton('Edit', endpoint.name, () => edit(endpoint, reload)),
      deleteButton({
        noun: 'endpoint',
        name: endpoint.name,
        consequence: `Port ${endpoint.port} closes to new requests on every node.`,
        action: () => api.delete(path`/grid/endpoints/${endpoint.name}`),
        reload,
      }),
    ]),
  ];
}

function state({listening, failing}) {
  if (failing?.length > 0) return twoLines(badge('bad', 'Cannot listen'), failing.join(', '));
  return listening?.length > 0
    ? badge('good', `Up on ${plural(listening.length, 'node')}`)
    : badge('warn', 'No node listens');
}

function certificateField(present) {
  const source = selectField('Certificate', [
    ...(present ? [['keep', `Keep ${present.subject}`]] : []),
    ['grid', 'Each node’s own, from the grid’s CA'],
    ['upload', 'Upload one'],
  ]);
  const chain = documentField('Certificate chain', {rows: 4, required: true, hint: 'In PEM.'});
  const key = documentField('Private key', {rows: 4, required: true});
  return {
    parts: [source, shownWhen(source, (chosen) => chosen === 'upload', chain, key)],
    changes: () =>
      ({keep: {}, grid: {removeCertificate: true}, upload: {certificate: {chain: chain.value, key: key.value}}})[
        source.value
      ],
  };
}

async function edit(endpoint, reload) {
  const known = await all({tenants: api.list('/tenants'), grid: api.get('/grid/nodes')});
  const idsOf = (items) => items?.map((item) => item.id);
  const name = textField('Name', {value: endpoint?.name, required: true});
  const port = numberField('Port', {value: endpoint?.port, required: true, min: 1, max: 65535});
  const protocol = selectField(
    'Protocol',
    [
      ['https', 'HTTPS'],
      ['http', 'HTTP'],
    ],
    {value: endpoint?.protocol},
  );
  const certificate = certificateField(endpoint?.certificate);
  const binding = selectField('Listen on', Object.entries(BINDINGS), {value: endpoint?.binding});
  const nodes = choicesField(
    'Nodes',
    known.grid.nodes.map((node) => [node.id, node.name]),
    {value: idsOf(endpoint?.nodes)},
  );
  const haGroups = wordsField('Names of the HA groups', {value: endpoint?.haGroups, required: true});
  const access = selectField('Serve', Object.entries(ACCESS), {value: endpoint?.access});
  const tenants = choicesField(
    'Tenants',
    known.tenants.map((tenant) => [tenant.accountId, tenant.name]),
    {value: idsOf(endpoint?.tenants), none: 'There are no tenants.'},
  );
  const action = () => {
    const settings = {
      name: name.value,
      port: port.value,
      protocol: protocol.value,
      access: access.value,
      binding: binding.value,
      tenants: access.value === 'all' ? [] : tenants.value,
      nodes: binding.value === 'nodes' ? nodes.value : [],
      haGroups: binding.value === 'haGroups' ? haGroups.value : [],
      ...(protocol.value === 'https' ? certificate.changes() : {removeCertificate: true}),
    };
    return endpoint
      ? api.patch(path`/grid/endpoints/${endpoint.name}`, settings)
      : api.post('/grid/endpoints', settings);
  };
  formDialog(
    {
      title: endpoint ? `Edit endpoint ${endpoint.name}` : 'Create endpoint',
      submit: 'Save',
      action,
      done: announce('The endpoint is saved.', reload),
    },
    name,
    fieldRow(protocol, port),
    shownWhen(protocol, (chosen) => chosen === 'https', certificate.parts),
    binding,
    shownWhen(binding, (mode) => mode === 'nodes', nodes),
    shownWhen(binding, (mode) => mode === 'haGroups', haGroups),
    access,
    shownWhen(access, (mode) => mode !== 'all', tenants),
  );
}
