import {announce} from '../common/list-page.js';
import {setPassword} from '../common/password.js';
import {all, api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {navigate, path} from '../lib/router.js';
import {session} from '../lib/session.js';
import {usageFigures} from '../tenant/usage.js';
import {changeButton, linkButton} from '../ui/button.js';
import {copyable} from '../ui/copy.js';
import {confirmDialog} from '../ui/dialog.js';
import {selectField} from '../ui/fields.js';
import {card, columns, facts, page, twoLines, when} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {editTenant} from './tenants-page.js';

const DIRECTORIES = {none: 'None: local users only', grid: 'The grid’s', own: 'One of its own choice'};

export function tenantPage({id}) {
  const route = path`/tenants/${id}`;
  const load = () => all({tenant: api.get(route), identity: api.get(`${route}/identity-mode`)});
  return live(load, ({tenant, identity}, reload) =>
    page(
      {
        title: tenant.name,
        parents: [['Tenants', '#/tenants']],
        actions: [
          changeButton('Edit', () => editTenant(tenant, reload)),
          changeButton('Delete', () => remove(tenant, route), {
            disabled: tenant.usage.buckets > 0 && 'Only a tenant without buckets can be deleted.',
          }),
          !session.readOnly && linkButton('Open Tenant Manager', path`#/as/${tenant.accountId}/`, {kind: 'primary'}),
        ],
      },
      usageFigures(tenant),
      columns(
        card(
          {title: 'Account'},
          facts(
            ['Account ID', copyable('account ID', tenant.accountId)],
            ['Created', when(tenant.created)],
            ['Platform services', tenant.platformServices ? 'Allowed' : 'Not allowed'],
            ['S3 Select', tenant.select ? 'Allowed' : 'Not allowed'],
          ),
        ),
        card(
          {title: 'Sign-in'},
          twoLines(
            copyable('address', `${location.origin}/?account=${tenant.accountId}`),
            'The address of its Tenant Manager.',
          ),
          h(
            'div',
            {class: 'offer'},
            twoLines('Root user', 'Can do everything within the tenant.'),
            changeButton('Set password', () => setPassword('root', `${route}/users/root`)),
          ),
          h(
            'div',
            {class: 'offer'},
            twoLines('LDAP directory', DIRECTORIES[identity.mode]),
            changeButton('Change directory', () => chooseDirectory(identity.mode, route, reload)),
          ),
        ),
      ),
    ),
  );
}

function chooseDirectory(current, route, reload) {
  const mode = selectField('Directory', Object.entries(DIRECTORIES), {value: current});
  confirmDialog(
    {
      title: 'Change the tenant’s directory',
      submit: 'Change directory',
      kind: current === 'none' ? 'primary' : 'danger',
      action: () => api.put(`${route}/identity-mode`, {mode: mode.value}),
      done: announce('The directory is set.', reload),
    },
    mode,
    current !== 'none' && 'A change suspends the tenant’s federated users, and their access keys.',
  );
}

function remove(tenant, route) {
  confirmDialog(
    {
      title: `Delete tenant ${tenant.name}?`,
      submit: 'Delete tenant',
      typed: tenant.name,
      action: () => api.delete(route),
      done: announce(`The tenant ${tenant.name} is gone.`, () => navigate('#/tenants')),
    },
    'Its users, groups and access keys are deleted with it. This cannot be undone.',
  );
}
