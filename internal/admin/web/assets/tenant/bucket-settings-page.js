import {announce} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {plural} from '../lib/format.js';
import {changeButton} from '../ui/button.js';
import {formDialog} from '../ui/dialog.js';
import {checkField, fieldRow, numberField, selectField, shownWhen} from '../ui/fields.js';
import {card, chips, twoLines} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {bucketFrame, bucketRoute} from './bucket-frame.js';
import {tagsField} from './tags-field.js';

const LEVELS = {
  'read-after-new-write': 'Read after new write (the default)',
  'strong-site': 'Strong, within a site',
  'strong-global': 'Strong, across sites',
  all: 'All nodes',
  available: 'Available: reads may be stale without a quorum',
};
const MODES = {GOVERNANCE: 'Governance', COMPLIANCE: 'Compliance'};

const onOrOff = ({enabled}) => (enabled ? 'On' : 'Off');

function switchForm(label) {
  return ({enabled}) => {
    const field = checkField(label, {value: enabled});
    return {content: field, read: () => ({enabled: field.value})};
  };
}

// Each setting is its own request, since a policy may allow some and not others.
const SETTINGS = {
  versioning: {
    title: 'Versioning',
    advice: 'Keeps every version of an object. Once enabled, it can only be suspended.',
    describe: ({status}) => status || 'Off',
    form: ({status}) => {
      const field = selectField('Versioning', status ? ['Enabled', 'Suspended'] : ['Enabled'], {
        value: status || undefined,
      });
      return {content: field, read: () => ({status: field.value})};
    },
  },
  'object-lock': {
    title: 'Object Lock',
    advice: 'The retention that new versions get, unless their upload names one.',
    describe: describeLock,
    form: lockForm,
    fixed: ({enabled}) => !enabled && 'Object Lock can be turned on only when a bucket is created.',
  },
  consistency: {
    title: 'Consistency',
    advice: 'What a request waits for in a grid of several nodes.',
    describe: ({level}) => LEVELS[level],
    form: ({level}) => {
      const field = selectField('Level', Object.entries(LEVELS), {value: level});
      return {content: field, read: () => ({level: field.value})};
    },
  },
  'last-access': {
    title: 'Last access time',
    advice: 'Lets ILM rules count from the last read. Reads then write metadata.',
    describe: onOrOff,
    form: switchForm('Update it when an object is read'),
  },
  encryption: {
    title: 'Encryption',
    advice: 'Encrypts new objects, even if the grid does not encrypt all.',
    describe: onOrOff,
    form: switchForm('Encrypt new objects'),
  },
  tags: {
    title: 'Tags',
    advice: 'Labels for your own use.',
    describe: ({tags}) => chips(tags.map(({key, value}) => `${key}=${value}`)),
    form: ({tags}) => {
      const field = tagsField(tags);
      return {content: field, read: () => ({tags: field.value})};
    },
  },
};

export function bucketSettingsPage({tenant, bucket}) {
  return bucketFrame(
    {tenant, bucket, tab: 'Settings'},
    card(
      {flush: true},
      h(
        'div',
        Object.entries(SETTINGS).map(([name, setting]) =>
          settingRow(`${bucketRoute(tenant, bucket)}/${name}`, setting),
        ),
      ),
    ),
  );
}

function settingRow(route, {title, advice, describe, form, fixed}) {
  const edit = (value, reload) => {
    const {content, read} = form(value);
    formDialog(
      {title, submit: 'Save', action: () => api.put(route, read()), done: announce('The setting is saved.', reload)},
      h('p', advice),
      content,
    );
  };
  return h(
    'section',
    {class: 'setting', 'aria-label': title},
    twoLines(h('strong', title), advice),
    live(
      () => api.get(route),
      (value, reload) =>
        h(
          'div',
          {class: 'offer'},
          h('span', describe(value)),
          changeButton('Change', () => edit(value, reload), {name: `Change ${title}`, disabled: fixed?.(value)}),
        ),
    ),
  );
}

function describeLock({enabled, defaultRetention}) {
  if (!defaultRetention) return enabled ? 'On, with no default retention' : 'Off';
  const {mode, days, years} = defaultRetention;
  return `${MODES[mode]} retention for ${years ? plural(years, 'year') : plural(days, 'day')}`;
}

function lockForm({defaultRetention: present}) {
  const mode = selectField('Default retention', [['', 'None'], ...Object.entries(MODES)], {value: present?.mode});
  const length = numberField('For', {value: present?.years || present?.days, required: true, min: 1});
  const unit = selectField('Unit', ['days', 'years'], {value: present?.years ? 'years' : 'days'});
  const understood = checkField('I understand that nobody can delete such a version, or shorten its retention', {
    required: true,
  });
  return {
    content: [
      mode,
      shownWhen(mode, Boolean, fieldRow(length, unit)),
      shownWhen(mode, (chosen) => chosen === 'COMPLIANCE', understood),
    ],
    read: () => (mode.value ? {defaultRetention: {mode: mode.value, [unit.value]: length.value}} : {}),
  };
}
