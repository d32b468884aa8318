import {expiry} from '../common/expiry.js';
import {announce} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {changeButton} from '../ui/button.js';
import {saveButton} from '../ui/copy.js';
import {confirmDialog, formDialog} from '../ui/dialog.js';
import {documentField, select, valuesOf} from '../ui/fields.js';
import {card, chips, code, columns, facts, page, row} from '../ui/layout.js';
import {live} from '../ui/live.js';

const USES = {
  s3: ['S3', 'What the nodes’ own S3 ports show to clients.'],
  manager: ['Managers and admin API', 'What browsers and scripts are shown.'],
  ca: ['Grid CA', 'Give this to clients, so that they trust the certificates that the grid issues.'],
  node: ['Between nodes', 'The node renews it by itself.'],
};
const SOURCES = {'grid-ca': 'The grid’s CA', custom: 'Uploaded', file: 'A file on the node'};

export function certificatesPage() {
  return live(
    () => api.get('/grid/nodes'),
    ({nodes}) => {
      const chosen = select(
        nodes.filter((node) => node.up).map((node) => [node.id, node.name]),
        {'aria-label': 'Node', value: nodes.find((node) => node.self).id, onchange: () => list.reload()},
      );
      const list = live(
        () => api.list('/certificates', {query: {node: chosen.value}}),
        (certificates, reload) => {
          const cards = Object.keys(USES)
            .flatMap((use) => certificates.filter((certificate) => certificate.use === use))
            .map((certificate) => certificateCard(certificate, reload));
          return [columns(cards.slice(0, 2)), columns(cards.slice(2))];
        },
      );
      return page({title: 'Certificates', actions: nodes.length > 1 && chosen}, list);
    },
  );
}

function certificateCard({use, source, subject, issuer, names, expires, sha256, pem}, reload) {
  const [title, lead] = USES[use];
  const route = `/grid/certificates/${use}`;
  return card(
    {title, lead},
    facts(
      ['Source', use !== 'ca' && SOURCES[source]],
      ['Subject', subject],
      ['Issuer', issuer !== subject && issuer],
      ['Names', names?.length > 0 && chips(names)],
      ['Expires', expiry(expires)],
      ['SHA-256', code(sha256)],
    ),
    row(
      saveButton('Download', `${use}.crt`, pem),
      (use === 's3' || use === 'manager') &&
        changeButton('Upload', () => upload(title, route, reload), {
          iconName: 'upload',
          name: `Upload a certificate for ${title}`,
        }),
      source === 'custom' &&
        changeButton('Remove', () =>
          confirmDialog(
            {
              title: 'Remove the uploaded certificate?',
              submit: 'Remove certificate',
              action: () => api.delete(route),
              done: announce('The certificate is removed.', reload),
            },
            'Its key is deleted. Clients that do not trust the grid’s CA will refuse to connect.',
          ),
        ),
    ),
  );
}

function upload(title, route, reload) {
  const fields = {
    chain: documentField('Certificate chain', {rows: 6, required: true, hint: 'In PEM, the server’s own first.'}),
    key: documentField('Private key', {
      rows: 6,
      required: true,
      hint: 'In PEM. It is stored encrypted, and never shown.',
    }),
  };
  formDialog(
    {
      title: `Certificate for ${title}`,
      submit: 'Use certificate',
      wide: true,
      action: () => api.put(route, valuesOf(fields)),
      done: announce('The certificate is in use.', reload),
    },
    h('p', 'Every node shows it on new connections.'),
    Object.values(fields),
  );
}
