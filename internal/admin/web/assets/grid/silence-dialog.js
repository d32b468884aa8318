import {announce} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {formDialog} from '../ui/dialog.js';
import {fieldRow, selectField, textField, valuesOf} from '../ui/fields.js';

const DURATIONS = [
  ['1h', 'An hour'],
  ['4h', '4 hours'],
  ['24h', 'A day'],
  ['168h', 'A week'],
  ['720h', '30 days'],
];

/** Starts from the `code`, `node` and `subject` of an alert, as far as they are given. */
export function silenceDialog({code, node, subject}, reload) {
  const fields = {
    code: textField('Alert code', {value: code, placeholder: 'Any'}),
    node: textField('Node', {value: node, placeholder: 'Any'}),
    subject: textField('Subject', {value: subject, placeholder: 'Any', hint: 'Such as the ID of one drive.'}),
    duration: selectField('For', DURATIONS, {value: '4h'}),
    comment: textField('Comment'),
  };
  formDialog(
    {
      title: 'Silence alerts',
      submit: 'Silence',
      action: () => api.post('/silences', valuesOf(fields)),
      done: announce('The silence is in force.', reload),
    },
    h('p', 'Alerts that match stay listed, but go to no webhook. Give a code, a node or both.'),
    fieldRow(fields.code, fields.node),
    fields.subject,
    fields.duration,
    fields.comment,
  );
}
