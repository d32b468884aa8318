import {announce} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {
  checkField,
  documentField,
  fieldRow,
  numberField,
  selectField,
  shownWhen,
  sizeField,
  textField,
  valuesOf,
} from '../ui/fields.js';
import {form} from '../ui/form.js';
import {card, columns} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {auditFrame} from './audit-page.js';

const ROUTE = '/audit/settings';
const PROTOCOLS = [
  ['tls', 'TLS'],
  ['tcp', 'TCP'],
  ['udp', 'UDP'],
];

export function auditSettingsPage() {
  const load = () => api.get(ROUTE);
  return auditFrame(
    {tab: 'Settings'},
    columns(
      card({title: 'On each node'}, live(load, keeping)),
      card({title: 'Syslog forwarding'}, live(load, forwarding)),
    ),
  );
}

function save(changes, reload) {
  return api.patch(ROUTE, changes).then(announce('The audit settings are saved.', reload));
}

function keeping(settings, reload) {
  const maxBytes = sizeField('Most space for the log', {
    value: settings.maxBytes,
    required: true,
    hint: 'Beyond it, the oldest files are deleted.',
  });
  const keepDays = numberField('Days that it should hold', {
    value: settings.keepDays,
    required: true,
    min: 0,
    hint: 'Having to delete a younger message raises an alert.',
  });
  const reads = checkField('Log reads too', {
    value: settings.reads,
    hint: 'SGET and SHEA, which are most of a busy log.',
  });
  return form(
    {submit: 'Save', action: () => save(valuesOf({maxBytes, keepDays, reads}), reload)},
    fieldRow(maxBytes, keepDays),
    reads,
  );
}

function forwarding({syslog = {}}, reload) {
  const address = textField('Server', {value: syslog.address, placeholder: 'host:port', hint: 'Empty turns it off.'});
  const protocol = selectField('Protocol', PROTOCOLS, {value: syslog.protocol || undefined});
  const authority = documentField('CA certificate', {
    value: syslog.caCertificate,
    rows: 3,
    hint: 'In PEM. Leave it empty to trust the usual authorities.',
  });
  const action = () =>
    save(
      {
        syslog: {
          address: address.value,
          protocol: protocol.value,
          caCertificate: protocol.value === 'tls' ? authority.value : '',
        },
      },
      reload,
    );
  return form(
    {submit: 'Save', action},
    fieldRow(address, protocol),
    shownWhen(protocol, (chosen) => chosen === 'tls', authority),
  );
}
