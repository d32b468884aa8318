// The Tenant Manager's pages, and their addresses.

import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {path} from '../lib/router.js';
import {session} from '../lib/session.js';
import {tenantTokensPage} from './api-tokens-page.js';
import {bucketAccessPage} from './bucket-access-page.js';
import {bucketLifecyclePage} from './bucket-lifecycle-page.js';
import {bucketServicesPage} from './bucket-services-page.js';
import {bucketSettingsPage} from './bucket-settings-page.js';
import {bucketsPage} from './buckets-page.js';
import {dashboardPage} from './dashboard-page.js';
import {endpointsPage} from './endpoints-page.js';
import {federationPage} from './federation-page.js';
import {groupsPage} from './groups-page.js';
import {keysPage} from './keys-page.js';
import {objectsPage} from './objects-page.js';
import {usersPage} from './users-page.js';

const BUCKETS = {section: 'Buckets', needs: ['manageBuckets']};
const ACCESS = {group: 'Access', needs: ['rootAccess']};

// A page is for those who have any of the permissions that it `needs`.
const ROUTES = [
  {pattern: '/', page: dashboardPage, section: 'Dashboard', iconName: 'dashboard'},
  {
    ...BUCKETS,
    pattern: '/buckets',
    page: bucketsPage,
    iconName: 'bucket',
    needs: ['manageBuckets', 'useObjectBrowser'],
  },
  {...BUCKETS, pattern: '/buckets/:bucket', page: objectsPage, needs: ['useObjectBrowser']},
  {...BUCKETS, pattern: '/buckets/:bucket/settings', page: bucketSettingsPage},
  {...BUCKETS, pattern: '/buckets/:bucket/access', page: bucketAccessPage},
  {...BUCKETS, pattern: '/buckets/:bucket/lifecycle', page: bucketLifecyclePage},
  {...BUCKETS, pattern: '/buckets/:bucket/services', page: bucketServicesPage},
  {pattern: '/keys', page: keysPage, section: 'Access keys', iconName: 'key', needs: ['manageOwnKeys']},
  {
    pattern: '/endpoints',
    page: endpointsPage,
    section: 'Service endpoints',
    iconName: 'send',
    needs: ['manageEndpoints'],
  },
  {...ACCESS, pattern: '/users', page: usersPage, section: 'Users', iconName: 'user'},
  {...ACCESS, pattern: '/groups', page: groupsPage, section: 'Groups', iconName: 'users'},
  {...ACCESS, pattern: '/api-tokens', page: tenantTokensPage, section: 'API tokens', iconName: 'shield'},
  {...ACCESS, pattern: '/federation', page: federationPage, section: 'Identity federation', iconName: 'directory'},
];

/** Each page gets a `tenant`: its `route` in the API, the `address` that its pages start with, and `can`. */
export function tenantManager(account) {
  const visiting = !session.tenant;
  const prefix = visiting ? path`/as/${account}` : '';
  const tenant = {
    route: path`/tenants/${account}`,
    address: `#${prefix}`,
    can: (permission) => visiting || session.permissions.includes(permission),
  };
  const subtitle = () => {
    const element = h('span', session.tenant?.name ?? account);
    if (visiting)
      api.get(tenant.route).then(
        ({name}) => element.replaceChildren(name),
        () => {},
      ); // The page says why.
    return element;
  };
  return {
    title: 'Tenant Manager',
    subtitle,
    home: `${prefix}/`,
    exit: visiting && path`#/tenants/${account}`,
    context: {tenant},
    routes: ROUTES.filter(({needs}) => !needs || needs.some(tenant.can)).map((route) => ({
      ...route,
      pattern: prefix + route.pattern,
    })),
  };
}
