import {announce} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {bytes, dateTime, plural, preciseTime} from '../lib/format.js';
import {confirmDialog, showDialog} from '../ui/dialog.js';
import {checkField} from '../ui/fields.js';
import {chips, code, facts} from '../ui/layout.js';
import {live} from '../ui/live.js';

const wrapped = (text) => h('span', {class: 'lines'}, text);

/** Shows what is known about an object. Its content is only ever downloaded. */
export function showObject(route, {key, versionId}) {
  const pairs = (list) => list?.length > 0 && chips(list.map((pair) => `${pair.key}=${pair.value}`));
  showDialog(
    {title: 'Object'},
    live(
      () => api.get(`${route}/object`, {query: {key, versionId}}),
      (object) =>
        facts(
          ['Key', wrapped(object.key)],
          ['Size', `${bytes(object.size)} (${plural(object.size, 'byte')})`],
          ['Modified', preciseTime(object.modified)],
          ['Content type', object.contentType],
          ['ETag', code(object.etag)],
          ['Version', object.versionId && code(object.versionId)],
          ['Encryption', object.encryption],
          ['Expiration', object.expiration],
          ['Retention', object.retentionMode && `${object.retentionMode} until ${dateTime(object.retainUntil)}`],
          ['Legal hold', object.legalHold && 'On'],
          ['Metadata', pairs(object.metadata)],
          ['Tags', pairs(object.tags)],
        ),
    ),
  );
}

export function deleteObject(route, {key, versionId, deleteMarker}, reload) {
  const bypass = checkField('Bypass governance retention');
  const noun = (deleteMarker && 'marker') || (versionId ? 'version' : 'object');
  const consequence = {
    marker: 'If it is the latest, the version behind it becomes the current one again.',
    version: 'This version is deleted for good.',
    object: 'With versioning enabled, a delete marker hides it. Otherwise it is deleted for good.',
  }[noun];
  confirmDialog(
    {
      title: `Delete this ${noun}?`,
      submit: `Delete ${noun}`,
      done: announce(`The ${noun} is deleted.`, reload),
      action: () => api.delete(`${route}/object`, {query: {key, versionId, bypassGovernance: bypass.value}}),
    },
    facts(['Key', wrapped(key)], ['Version', versionId && code(versionId)]),
    consequence,
    noun === 'version' && bypass,
  );
}
