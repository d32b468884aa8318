import {announce, deleteButton, listOf} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {count} from '../lib/format.js';
import {path} from '../lib/router.js';
import {rowButton} from '../ui/button.js';
import {formDialog} from '../ui/dialog.js';
import {documentField, passwordField, selectField, textField, valuesOf} from '../ui/fields.js';
import {ago, badge, card, muted, twoLines} from '../ui/layout.js';
import {actionsColumn} from '../ui/table.js';
import {alertsFrame} from './alerts-page.js';

const SEVERITIES = {minor: 'All alerts', major: 'Major and critical', critical: 'Critical only'};

export function webhooksPage() {
  const {list, action} = listOf({
    name: 'Webhooks',
    load: () => api.list('/webhooks'),
    everySeconds: 10,
    columns,
    create: ['Add webhook', (reload) => edit(null, reload)],
    empty: ['send', 'No webhooks', 'A webhook gets a POST when an alert begins and when it ends.'],
  });
  return alertsFrame({tab: 'Webhooks', actions: action}, card({flush: true}, list));
}

function columns(reload) {
  const route = (hook) => path`/webhooks/${hook.name}`;
  return [
    {title: 'Name', cell: (hook) => twoLines(hook.name, hook.url)},
    {title: 'Gets', cell: (hook) => twoLines(SEVERITIES[hook.minSeverity], hook.signed && 'Signed')},
    {title: 'Last delivery', cell: delivery},
    {title: 'Waiting', cell: (hook) => count(hook.pending), numeric: true},
    actionsColumn((hook) => [
      rowButton('Test', hook.name, () => api.post(`${route(hook)}/test`).then(announce('The test arrived.', reload))),
      rowButton('Edit', hook.name, () => edit(hook, reload)),
      deleteButton({
        noun: 'webhook',
        name: hook.name,
        consequence: 'It gets no more alerts, not even those that are waiting.',
        action: () => api.delete(route(hook)),
        reload,
      }),
    ]),
  ];
}

function delivery(hook) {
  if (hook.lastError) return twoLines(badge('bad', 'Failing'), hook.lastError);
  return hook.lastDelivered ? ago(hook.lastDelivered) : muted('None yet');
}

function edit(hook, reload) {
  const name = !hook && textField('Name', {required: true});
  const fields = {
    url: textField('URL', {type: 'url', value: hook?.url, required: true, placeholder: 'https://'}),
    minSeverity: selectField('Send', Object.entries(SEVERITIES), {value: hook?.minSeverity}),
    secret: passwordField('Signing secret', {
      hint: hook?.signed ? 'Leave it empty to keep the present one.' : 'Optional. With one, each request is signed.',
    }),
    caCertificate: documentField('CA certificate', {
      value: hook?.caCertificate,
      rows: 3,
      hint: 'In PEM. Leave it empty to trust the usual authorities.',
    }),
  };
  const action = () => {
    const settings = {...valuesOf(fields), secret: fields.secret.value || undefined};
    return hook
      ? api.patch(path`/webhooks/${hook.name}`, settings)
      : api.post('/webhooks', {...settings, name: name.value});
  };
  formDialog(
    {
      title: hook ? `Edit webhook ${hook.name}` : 'Add webhook',
      submit: 'Save',
      action,
      done: announce('The webhook is saved.', reload),
    },
    name,
    Object.values(fields),
  );
}
