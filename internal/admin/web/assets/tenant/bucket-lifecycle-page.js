import {h} from '../lib/dom.js';
import {bytes, plural} from '../lib/format.js';
import {findAll, textOf, xml} from '../lib/xml.js';
import {checkField, numberField, textField} from '../ui/fields.js';
import {badge, chips} from '../ui/layout.js';
import {bucketFrame, bucketRoute} from './bucket-frame.js';
import {ruleDocument} from './rule-document.js';

const days = (text) => plural(Number(text), 'day');

const FILTERS = {
  Prefix: (prefix) => `Key starts with “${prefix}”`,
  ObjectSizeGreaterThan: (size) => `Larger than ${bytes(Number(size))}`,
  ObjectSizeLessThan: (size) => `Smaller than ${bytes(Number(size))}`,
};
const ACTIONS = {
  Days: (text) => `Expires objects after ${days(text)}`,
  Date: (text) => `Expires objects from ${text.slice(0, 10)} on`,
  NoncurrentDays: (text) => `Deletes versions ${days(text)} after they become noncurrent`,
  NewerNoncurrentVersions: (text) => `Spares the newest ${plural(Number(text), 'noncurrent version')}`,
  ExpiredObjectDeleteMarker: (text) => text === 'true' && 'Removes delete markers with nothing behind them',
  DaysAfterInitiation: (text) => `Aborts multipart uploads after ${days(text)}`,
};

function describe(rule, wordings) {
  return Object.entries(wordings)
    .map(([name, word]) => textOf(rule, name) && word(textOf(rule, name)))
    .filter(Boolean);
}

export function statusBadge(rule) {
  return badge(textOf(rule, 'Status') === 'Enabled' ? 'good' : 'plain', textOf(rule, 'Status'));
}

export function bucketLifecyclePage({tenant, bucket}) {
  const tags = (rule) => findAll(rule, 'Tag').map((tag) => `Tag ${textOf(tag, 'Key')}=${textOf(tag, 'Value')}`);
  return bucketFrame(
    {tenant, bucket, tab: 'Lifecycle'},
    ruleDocument({
      route: `${bucketRoute(tenant, bucket)}/documents/lifecycle`,
      root: 'LifecycleConfiguration',
      rule: 'Rule',
      form,
      title: 'Lifecycle',
      lead: 'When objects are deleted. It outranks the grid’s ILM policy, but not a lock.',
      empty: ['layers', 'No lifecycle rules', 'Objects stay for as long as the grid’s ILM policy keeps them.'],
      columns: [
        {title: 'Name', cell: (rule) => textOf(rule, 'ID')},
        {title: 'State', cell: statusBadge},
        {title: 'Applies to', cell: (rule) => chips([...describe(rule, FILTERS), ...tags(rule)], 'All objects')},
        {title: 'Does', cell: (rule) => describe(rule, ACTIONS).map((text) => h('div', text))},
      ],
    }),
  );
}

function form() {
  const name = textField('Name', {required: true});
  const prefix = textField('Key starts with', {exact: true, placeholder: 'All objects'});
  const current = numberField('Days until objects expire', {min: 1, placeholder: 'Never'});
  const noncurrent = numberField('Days until noncurrent versions are deleted', {min: 1, placeholder: 'Never'});
  const uploads = numberField('Days until multipart uploads are aborted', {min: 1, placeholder: 15});
  const understood = checkField('I understand that this also deletes objects that are already stored', {
    required: true,
  });
  return {
    content: [name, prefix, current, noncurrent, uploads, understood],
    read: () => [
      xml('ID', name.value),
      xml('Filter', xml('Prefix', prefix.value)),
      xml('Status', 'Enabled'),
      current.value && xml('Expiration', xml('Days', current.value)),
      noncurrent.value && xml('NoncurrentVersionExpiration', xml('NoncurrentDays', noncurrent.value)),
      uploads.value && xml('AbortIncompleteMultipartUpload', xml('DaysAfterInitiation', uploads.value)),
    ],
  };
}
