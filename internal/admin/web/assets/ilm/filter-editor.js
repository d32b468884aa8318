// Edits, in place, a filter as readMatch gives it.

import {h} from '../lib/dom.js';
import {button} from '../ui/button.js';
import {select} from '../ui/fields.js';
import {muted} from '../ui/layout.js';
import {SUBJECTS, takesValue} from './conditions.js';
import {addButton, boundInput, editorBox, editorRow, redrawn, removeButton} from '../ui/editor.js';

export function newCondition(subject = 'buckets') {
  const {operators, listed} = SUBJECTS[subject];
  return {subject, operator: Object.keys(operators)[0], name: '', value: listed ? [] : ''};
}

export function filterEditor({always, alternatives}, tenants) {
  return redrawn((change) => {
    const rows = (conditions, emptied) =>
      conditions.map((condition, index) =>
        editorRow(
          conditionControls(condition, tenants, change),
          removeButton('Remove condition', () =>
            change(() => {
              conditions.splice(index, 1);
              if (conditions.length === 0) emptied?.();
            }),
          ),
        ),
      );
    const adder = (conditions) => addButton('Add condition', () => change(() => conditions.push(newCondition())));
    return [
      rows(always),
      alternatives.map((conditions, index) =>
        editorBox(
          muted(index === 0 ? 'And either all of these' : 'Or all of these'),
          rows(conditions, () => alternatives.splice(index, 1)),
          h('div', adder(conditions)),
        ),
      ),
      h(
        'div',
        adder(always),
        addButton('Add alternative', () => change(() => alternatives.push([newCondition()]))),
      ),
    ];
  });
}

function conditionControls(condition, tenants, change) {
  const {operators, named} = SUBJECTS[condition.subject];
  const set = (changes) => Object.assign(condition, changes);
  return [
    select(
      Object.entries(SUBJECTS).map(([subject, {label}]) => [subject, label]),
      {
        'aria-label': 'Property',
        value: condition.subject,
        onchange: (event) => change(() => set(newCondition(event.target.value))),
      },
    ),
    named && boundInput('Its name', condition.name, (name) => set({name}), {placeholder: 'name'}),
    select(Object.entries(operators), {
      'aria-label': 'Comparison',
      value: condition.operator,
      onchange: (event) => change(() => set({operator: event.target.value, value: condition.value ?? ''})),
    }),
    takesValue(condition) && valueControl(condition, tenants, change),
  ];
}

function valueControl(condition, tenants, change) {
  const {listed, example} = SUBJECTS[condition.subject];
  const set = (value) => Object.assign(condition, {value});
  if (!listed) return boundInput('Value', condition.value, set, {placeholder: example});
  if (condition.subject === 'buckets') {
    return boundInput('Value', condition.value.join(', '), (text) => set(text.split(/[\s,]+/).filter(Boolean)), {
      placeholder: example,
    });
  }
  const others = tenants.map((tenant) => tenant.name).filter((name) => !condition.value.includes(name));
  return [
    condition.value.map((name) =>
      button(name, () => change(() => set(condition.value.filter((kept) => kept !== name))), {
        iconName: 'close',
        name: `Remove tenant ${name}`,
      }),
    ),
    select([['', 'Add a tenant…'], ...others], {
      'aria-label': 'Add a tenant',
      required: condition.value.length === 0,
      onchange: (event) => change(() => set([...condition.value, event.target.value])),
    }),
  ];
}
