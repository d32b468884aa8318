import {announce} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {confirmDialog} from '../ui/dialog.js';
import {checkField, fieldRow, numberField, sizeField, textField} from '../ui/fields.js';
import {form} from '../ui/form.js';
import {card, columns, page} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {optionList} from './option-list.js';

export function optionsPage() {
  const load = () => api.get('/grid/options');
  return page(
    {title: 'Grid options'},
    columns(
      card({title: 'Stored objects'}, live(load, objectOptions)),
      card({title: 'Clients'}, live(load, clientOptions)),
    ),
    columns(
      card({title: 'Background work'}, live(load, backgroundOptions)),
      optionList({
        title: 'Allowed destinations',
        lead: 'Loopback, link-local and the grid’s own addresses are refused, unless listed.',
        key: 'allowedDestinations',
        noun: 'network',
        example: '192.0.2.0/24',
        consequence: 'Deliveries to it fail from now on, if it is of a kind that is refused.',
        empty: ['shield', 'No exceptions'],
      }),
    ),
  );
}

/** Sends only what was changed, so as not to undo somebody else's change to another option. */
function optionsForm(options, reload, fields, ...content) {
  const action = () => {
    const changes = Object.fromEntries(
      Object.entries(fields)
        .filter(([key, field]) => field.value !== options[key])
        .map(([key, field]) => [key, field.value]),
    );
    const save = () => api.patch('/grid/options', changes);
    const done = announce('The options are saved.', reload);
    if (!changes.allowObjectLock) return save().then(done);
    return confirmDialog(
      {title: 'Allow S3 Object Lock?', submit: 'Allow Object Lock', action: save, done},
      'This can never be turned off again. Nobody, not even an administrator, can delete a version under compliance ' +
        'retention.',
    );
  };
  return form({submit: 'Save', action}, content.length > 0 ? content : Object.values(fields));
}

function objectOptions(options, reload) {
  return optionsForm(options, reload, {
    compressObjects: checkField('Compress new objects', {value: options.compressObjects}),
    encryptObjects: checkField('Encrypt new objects', {value: options.encryptObjects}),
    allowObjectLock: checkField('Allow S3 Object Lock', {
      value: options.allowObjectLock,
      disabled: options.allowObjectLock,
      hint: 'Tenants may create Object Lock buckets. Once on, it stays on.',
    }),
    allowLegacyCompliance: checkField('Allow legacy compliance', {
      value: options.allowLegacyCompliance,
      hint: 'Tenants may create StorageGRID’s deprecated compliant buckets.',
    }),
  });
}

function clientOptions(options, reload) {
  return optionsForm(options, reload, {
    preventClientModification: checkField('Prevent client modification', {
      value: options.preventClientModification,
      hint: 'Clients cannot delete buckets, nor change objects without versioning. They can still delete objects.',
    }),
    allowUnsignedHeaders: checkField('Allow unsigned headers', {
      value: options.allowUnsignedHeaders,
      hint: 'For old clients that leave host or x-amz-* out of the signature.',
    }),
    bucketsPerTenant: numberField('Buckets per tenant', {value: options.bucketsPerTenant, required: true, min: 1}),
  });
}

function backgroundOptions(options, reload) {
  const fields = {
    backgroundRate: sizeField('Bytes a second on each node', {
      value: options.backgroundRate,
      placeholder: 'No limit',
      hint: 'For rebuilds, scrubs and ILM, such as 100 MiB.',
    }),
    rebuildDelay: textField('Wait for a lost drive', {value: options.rebuildDelay, required: true, hint: '0s to 24h.'}),
    nodeDelay: textField('Wait for a lost node', {value: options.nodeDelay, required: true, hint: '10s to 720h.'}),
  };
  return optionsForm(options, reload, fields, fields.backgroundRate, fieldRow(fields.rebuildDelay, fields.nodeDelay));
}
