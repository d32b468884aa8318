// Connections to other grids, over which tenants replicate buckets.

import {announce, deleteButton} from '../common/list-page.js';
import {showSecret} from '../common/secret.js';
import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {dateTime} from '../lib/format.js';
import {path} from '../lib/router.js';
import {changeButton, createButton} from '../ui/button.js';
import {confirmDialog, formDialog} from '../ui/dialog.js';
import {documentField, selectField, textField, valuesOf} from '../ui/fields.js';
import {card, emptyState, link, page} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {actionsColumn, table} from '../ui/table.js';

export function connectionsPage() {
  const list = live(
    () => api.list('/connections'),
    (connections, reload) => [
      connections.length === 0 &&
        card(
          {},
          emptyState(
            'link',
            'No connections',
            'Make an invitation on one grid, and accept it on the other. Then pair the tenants that may replicate.',
          ),
        ),
      connections.map((connection) => connectionCard(connection, reload)),
    ],
    {everySeconds: 10},
  );
  return page(
    {
      title: 'Grid federation',
      lead: 'Other grids that this one trusts, for cross-grid replication.',
      actions: [
        changeButton('Accept invitation', () => accept(list.reload)),
        createButton('Invite a grid', () => invite(list.reload)),
      ],
    },
    list,
  );
}

function connectionCard(connection, reload) {
  const {name, url, state, tenants} = connection;
  const route = path`/connections/${connection.id}`;
  const waiting = state !== 'connected' && 'The other grid has not accepted the invitation yet.';
  const remove = () =>
    confirmDialog(
      {
        title: `Delete connection ${name}?`,
        submit: 'Delete connection',
        typed: name,
        action: () => api.delete(route),
        done: announce(`The connection ${name} is gone.`, reload),
      },
      'The grids no longer trust each other. What has been replicated stays.',
    );
  const actions = [
    changeButton('Pair a tenant', () => pair(route, reload), {disabled: waiting}),
    changeButton('Test', () => api.post(`${route}/test`).then(announce(`${name} answers.`, reload)), {
      disabled: waiting,
    }),
    changeButton('Delete', remove, {disabled: tenants?.length > 0 && 'Remove its tenants first.'}),
  ];
  return card(
    {title: name, lead: waiting || `Connected to ${url}`, actions, flush: true},
    table({
      name: `Tenants of ${name}`,
      rows: tenants ?? [],
      empty: emptyState('tenant', 'No tenant may use it yet', 'Pair the two tenants on both grids.'),
      columns: [
        {
          title: 'Tenant here',
          cell: (tenant) => link(path`#/tenants/${tenant.accountId}`, tenant.name || tenant.accountId),
        },
        {title: 'Account ID there', cell: (tenant) => tenant.remoteAccountId},
        actionsColumn((tenant) =>
          deleteButton({
            verb: 'Remove',
            noun: 'pairing of',
            name: tenant.name || tenant.accountId,
            reload,
            consequence: 'The tenant’s buckets can no longer replicate over this connection.',
            action: () => api.delete(route + path`/tenants/${tenant.accountId}`),
          }),
        ),
      ],
    }),
  );
}

function ownFields() {
  return {
    name: textField('Name for the other grid', {required: true}),
    ownUrl: textField('URL of this grid', {
      type: 'url',
      required: true,
      placeholder: 'https://',
      hint: 'An S3 address at which the other grid reaches this one.',
    }),
    ownCaCertificate: documentField('CA certificate of that URL', {
      rows: 3,
      hint: 'In PEM. Leave it empty if the grid’s own CA issued its certificate.',
    }),
  };
}

function invite(reload) {
  const fields = ownFields();
  formDialog(
    {
      title: 'Invite a grid',
      submit: 'Make invitation',
      action: () => api.post('/connections/invite', valuesOf(fields)),
      done: ({invitation, expires}) => {
        showSecret(
          {title: 'Invitation', values: [['Invitation', invitation]]},
          h('p', `Accept it on the other grid before ${dateTime(expires)}. Keep it secret.`),
        );
        return reload();
      },
    },
    Object.values(fields),
  );
}

function accept(reload) {
  const fields = {invitation: textField('Invitation', {required: true}), ...ownFields()};
  formDialog(
    {
      title: 'Accept an invitation',
      submit: 'Connect',
      action: () => api.post('/connections/accept', valuesOf(fields)),
      done: announce('The grids are connected.', reload),
    },
    Object.values(fields),
  );
}

async function pair(route, reload) {
  const tenants = await api.list('/tenants');
  const tenant = selectField(
    'Tenant here',
    tenants.map(({accountId, name}) => [accountId, name]),
    {required: true},
  );
  const remote = textField('Account ID on the other grid', {required: true, pattern: '\\d{20}', hint: '20 digits.'});
  formDialog(
    {
      title: 'Pair a tenant',
      submit: 'Pair',
      action: () => api.put(route + path`/tenants/${tenant.value}`, {remoteAccountId: remote.value}),
      done: announce('The tenant is paired here. Pair it on the other grid too.', reload),
    },
    h('p', 'The other account can then add versions to every versioned bucket of this tenant, whatever its policy.'),
    tenant,
    remote,
  );
}
