// The LDAP directory of the grid or of a tenant, at its `route`.

import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {plural} from '../lib/format.js';
import {changeButton, createButton} from '../ui/button.js';
import {confirmDialog} from '../ui/dialog.js';
import {ago, card, code, emptyState, facts, notice, when} from '../ui/layout.js';
import {editSource, KINDS, testSource} from './identity-source-dialog.js';
import {announce} from './list-page.js';

/** Without a `source`, it is the grid's directory as a tenant sees it. */
export function sourceCard(route, {configured, source, status}, reload) {
  if (!configured) {
    return card(
      {},
      emptyState(
        'directory',
        'No directory is connected',
        'People sign in with their OpenLDAP or Active Directory account, and lose access when it is removed.',
        createButton('Connect a directory', () => editSource(route, null, reload)),
      ),
    );
  }
  const actions = [
    changeButton('Synchronize', () => api.post(`${route}/sync`).then(reload)),
    source && [
      changeButton('Test', () => testSource(route)),
      changeButton('Edit', () => editSource(route, source, reload)),
      changeButton('Disconnect', () => disconnect(route, reload)),
    ],
  ];
  return card(
    {title: source ? KINDS[source.kind] : 'The grid’s directory', actions},
    status?.error && notice('bad', h('p', h('strong', 'The last synchronization failed.')), h('p', status.error)),
    status?.warnings?.map((warning) => notice('warn', warning)),
    facts(
      ['Server', source && [code(source.url), source.noTls && ' without TLS']],
      ['Bind DN', source?.bindDn],
      ['Users under', source?.userBaseDn],
      ['Groups under', source?.groupBaseDn],
      ['Last synchronized', status?.lastSync ? ago(status.lastSync) : 'Never'],
      ['In the directory', source && status && `${plural(status.users, 'user')}, ${plural(status.groups, 'group')}`],
      ['Without an answer, access ends', status?.trustedUntil && when(status.trustedUntil)],
    ),
  );
}

function disconnect(route, reload) {
  confirmDialog(
    {
      title: 'Disconnect the directory?',
      submit: 'Disconnect',
      action: () => api.delete(route),
      done: announce('The directory is disconnected.', reload),
    },
    'All its users lose access at once. Their accounts and access keys are suspended, not deleted.',
  );
}
