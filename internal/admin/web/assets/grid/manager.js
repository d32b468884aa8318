// The Grid Manager's pages, and their addresses.

import {cloudPoolsPage} from '../ilm/cloud-pools-page.js';
import {editorPage} from '../ilm/editor-page.js';
import {lookupPage} from '../ilm/lookup-page.js';
import {policyPage} from '../ilm/policy-page.js';
import {session} from '../lib/session.js';
import {gridTokensPage} from './api-tokens-page.js';
import {administratorsPage} from './administrators-page.js';
import {alertCount, alertHistoryPage, alertsPage} from './alerts-page.js';
import {auditPage, auditSummaryPage} from './audit-page.js';
import {auditSettingsPage} from './audit-settings-page.js';
import {certificatesPage} from './certificates-page.js';
import {connectionsPage} from './connections-page.js';
import {dashboardPage} from './dashboard-page.js';
import {endpointsPage} from './endpoints-page.js';
import {gridFederationPage} from './federation-page.js';
import {haGroupsPage} from './ha-groups-page.js';
import {namesPage} from './names-page.js';
import {nodeChartsPage, nodeNetworkPage, nodePage} from './node-page.js';
import {nodesPage} from './nodes-page.js';
import {optionsPage} from './options-page.js';
import {silencesPage} from './silences-page.js';
import {tenantPage} from './tenant-page.js';
import {tenantsPage} from './tenants-page.js';
import {webhooksPage} from './webhooks-page.js';

const AUDIT = {section: 'Audit log', fullRole: true};
const ILM = {group: 'ILM'};
const SETUP = {group: 'Configuration'};
const ACCESS = {group: 'Access'};

// The read-only role does not have the pages that need the `fullRole`: they make changes or name objects.
const ROUTES = [
  {pattern: '/', page: dashboardPage, section: 'Dashboard', iconName: 'dashboard'},
  {pattern: '/alerts', page: alertsPage, section: 'Alerts', iconName: 'bell', mark: alertCount},
  {pattern: '/alerts/history', page: alertHistoryPage, section: 'Alerts'},
  {pattern: '/alerts/silences', page: silencesPage, section: 'Alerts'},
  {pattern: '/alerts/webhooks', page: webhooksPage, section: 'Alerts'},
  {pattern: '/nodes', page: nodesPage, section: 'Nodes', iconName: 'node'},
  {pattern: '/nodes/:id', page: nodePage, section: 'Nodes'},
  {pattern: '/nodes/:id/charts', page: nodeChartsPage, section: 'Nodes'},
  {pattern: '/nodes/:id/network', page: nodeNetworkPage, section: 'Nodes'},
  {pattern: '/tenants', page: tenantsPage, section: 'Tenants', iconName: 'tenant'},
  {pattern: '/tenants/:id', page: tenantPage, section: 'Tenants'},
  {...AUDIT, pattern: '/audit', page: auditPage, iconName: 'audit'},
  {...AUDIT, pattern: '/audit/summary', page: auditSummaryPage},
  {...AUDIT, pattern: '/audit/settings', page: auditSettingsPage},

  {...ILM, pattern: '/ilm', page: policyPage, section: 'Policy', iconName: 'layers'},
  {...ILM, pattern: '/ilm/edit', page: editorPage, section: 'Policy', fullRole: true},
  {...ILM, pattern: '/ilm/lookup', page: lookupPage, section: 'Object look-up', iconName: 'search', fullRole: true},
  {...ILM, pattern: '/ilm/cloud-pools', page: cloudPoolsPage, section: 'Cloud Storage Pools', iconName: 'cloud'},

  {...SETUP, pattern: '/endpoints', page: endpointsPage, section: 'Endpoints', iconName: 'endpoint'},
  {...SETUP, pattern: '/ha-groups', page: haGroupsPage, section: 'HA groups', iconName: 'network'},
  {...SETUP, pattern: '/names', page: namesPage, section: 'Domains and regions', iconName: 'globe'},
  {...SETUP, pattern: '/certificates', page: certificatesPage, section: 'Certificates', iconName: 'certificate'},
  {...SETUP, pattern: '/connections', page: connectionsPage, section: 'Grid federation', iconName: 'link'},
  {...SETUP, pattern: '/options', page: optionsPage, section: 'Grid options', iconName: 'options'},

  {...ACCESS, pattern: '/administrators', page: administratorsPage, section: 'Administrators', iconName: 'shield'},
  {...ACCESS, pattern: '/api-tokens', page: gridTokensPage, section: 'API tokens', iconName: 'key'},
  {...ACCESS, pattern: '/federation', page: gridFederationPage, section: 'Identity federation', iconName: 'directory'},
];

export function gridManager() {
  return {
    title: 'Grid Manager',
    subtitle: () => 'sgd',
    home: '/',
    routes: ROUTES.filter((route) => !route.fullRole || !session.readOnly),
  };
}
