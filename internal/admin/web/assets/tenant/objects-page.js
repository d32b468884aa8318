// The object browser. Its folder, search and page are in the address.

import {addressOf, api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {bytes} from '../lib/format.js';
import {navigate, withQuery} from '../lib/router.js';
import {session} from '../lib/session.js';
import {changeButton, linkButton, rowButton} from '../ui/button.js';
import {checkField} from '../ui/fields.js';
import {icon} from '../ui/icon.js';
import {badge, card, code, emptyState, link, row, when} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {actionsColumn, table} from '../ui/table.js';
import {bucketAddress, bucketFrame, bucketRoute} from './bucket-frame.js';
import {deleteObject, showObject} from './object-dialogs.js';
import {uploadDialog} from './upload.js';

const PAGE_OBJECTS = 100;

export function objectsPage({tenant, bucket, prefix = '', versions, after, afterVersion}) {
  const route = bucketRoute(tenant, bucket);
  const folder = prefix.slice(0, prefix.lastIndexOf('/') + 1);
  const addressWith = (changes) => withQuery(bucketAddress(tenant, bucket), {prefix, versions, ...changes});
  const query = {prefix, delimiter: '/', limit: PAGE_OBJECTS, after, afterVersion};
  const list = live(
    () => api.get(`${route}/${versions ? 'versions' : 'objects'}`, {query}),
    (listing, reload) =>
      h(
        'div',
        table({
          name: 'Objects',
          whole: true,
          columns: columns({route, folder, versions, addressWith, reload}),
          rows: [...listing.prefixes.map((key) => ({key, isFolder: true})), ...listing.items],
          empty: prefix
            ? emptyState('search', 'No key starts with this')
            : emptyState('upload', 'This bucket is empty', 'Upload files, or drop them here.'),
        }),
        (listing.next || after) &&
          h(
            'div',
            {class: 'table-foot'},
            after && linkButton('First page', addressWith({})),
            listing.next &&
              linkButton('Next page', addressWith({after: listing.next, afterVersion: listing.nextVersion})),
          ),
      ),
  );
  const upload = (files) => uploadDialog({route, folder, files, done: list.reload});
  const search = h('input', {
    type: 'search',
    'aria-label': 'Name starts with',
    placeholder: 'Name starts with…',
    value: prefix.slice(folder.length),
  });
  const onsubmit = (event) => {
    event.preventDefault();
    navigate(addressWith({prefix: folder + search.value}));
  };
  return bucketFrame(
    {
      tenant,
      bucket,
      tab: 'Objects',
      actions: changeButton('Upload', () => upload([]), {kind: 'primary', iconName: 'upload'}),
    },
    dropZone(
      upload,
      card(
        {flush: true},
        h(
          'div',
          h(
            'div',
            {class: 'table-tools'},
            folderTrail(bucket, folder, addressWith),
            h('form', {onsubmit}, search),
            checkField('Show versions', {
              value: Boolean(versions),
              onchange: () => navigate(addressWith({versions: !versions})),
            }),
          ),
          list,
        ),
      ),
    ),
  );
}

function folderTrail(bucket, folder, addressWith) {
  const names = folder.split('/').slice(0, -1);
  return h(
    'nav',
    {class: 'crumbs', 'aria-label': 'Folder'},
    link(addressWith({prefix: ''}), bucket),
    names.map((name, index) =>
      link(addressWith({prefix: `${names.slice(0, index + 1).join('/')}/`}), name || '(no name)'),
    ),
  );
}

function columns({route, folder, versions, addressWith, reload}) {
  const hasBody = (item) => !item.isFolder && !item.deleteMarker;
  const name = (item) => {
    const label = h(
      'span',
      {class: 'with-icon'},
      icon(item.isFolder ? 'folder' : 'file'),
      item.key.slice(folder.length) || '(no name)',
    );
    if (item.isFolder) return link(addressWith({prefix: item.key}), label);
    return item.deleteMarker
      ? label
      : h('button', {type: 'button', class: 'name-button', onclick: () => showObject(route, item)}, label);
  };
  return [
    {title: 'Name', cell: name},
    versions && {
      title: 'Version',
      cell: (item) =>
        !item.isFolder &&
        row(
          code(item.versionId),
          item.latest && badge('good', 'Latest'),
          item.deleteMarker && badge('warn', 'Delete marker'),
        ),
    },
    {title: 'Size', cell: (item) => hasBody(item) && bytes(item.size), numeric: true},
    {title: 'Modified', cell: (item) => item.modified && when(item.modified)},
    actionsColumn(
      (item) =>
        !item.isFolder && [
          hasBody(item) &&
            linkButton('Download', addressOf(`${route}/object/content`, {key: item.key, versionId: item.versionId}), {
              kind: 'quiet',
              download: true,
              name: `Download ${item.key}`,
            }),
          rowButton('Delete', item.key, () => deleteObject(route, item, reload)),
        ],
    ),
  ];
}

/** A file that is dropped must never be opened by the browser instead. */
function dropZone(upload, content) {
  const handle = (over) => (event) => {
    event.preventDefault();
    element.classList.toggle('over', over && !session.readOnly);
    if (event.type === 'drop' && !session.readOnly) upload([...event.dataTransfer.files]);
  };
  const element = h(
    'div',
    {class: 'drop-zone', ondragover: handle(true), ondragleave: handle(false), ondrop: handle(false)},
    content,
  );
  return element;
}
