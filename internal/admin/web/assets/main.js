// Starts the pages, and shows the one that the address and the session call for.

import {shell} from './common/shell.js';
import {signInPage} from './common/sign-in.js';
import {gridManager} from './grid/manager.js';
import {api} from './lib/api.js';
import {fill} from './lib/dom.js';
import {resolve} from './lib/router.js';
import {session, setSession} from './lib/session.js';
import {tenantManager} from './tenant/manager.js';
import {linkButton} from './ui/button.js';
import {closeDialogs, showFailure} from './ui/dialog.js';
import {card, emptyState, page} from './ui/layout.js';

const app = document.getElementById('app');
let current = null;

/** A grid administrator can enter a tenant's manager, at addresses that start with #/as/ACCOUNT. */
function managerForAddress() {
  if (session.tenant) return tenantManager(session.tenant.id);
  const [, account] = /^#\/as\/(\d+)\//.exec(location.hash) ?? [];
  return account && !session.readOnly ? tenantManager(account) : gridManager();
}

function missingPage(home) {
  return page(
    {title: 'No such page'},
    card(
      {},
      emptyState(
        'search',
        'This address leads nowhere',
        'Or your role does not allow the page.',
        linkButton('Go to the dashboard', `#${home}`),
      ),
    ),
  );
}

function show() {
  closeDialogs();
  if (!session.user) {
    current = null;
    fill(app, signInPage()).querySelector('[autofocus]').focus();
    return;
  }
  const manager = managerForAddress();
  if (current?.home !== manager.home) {
    current = {home: manager.home, shell: shell(manager)};
    fill(app, current.shell);
  }
  const {route, parameters} = resolve(manager.routes);
  current.shell.show(
    route ? route.page({...parameters, ...manager.context}) : missingPage(manager.home),
    route?.section,
  );
}

setSession(await api.get('/session').catch(() => undefined));
addEventListener('hashchange', show);
addEventListener('sessionchange', show);
addEventListener('actionfailed', (event) => showFailure(event.detail));
show();
