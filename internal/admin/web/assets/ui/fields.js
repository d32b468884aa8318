// A field is an `element` with its label and hint, and a `value` of the type that the API takes.

import {h, uniqueID} from '../lib/dom.js';
import {exactBytes, parseBytes} from '../lib/format.js';
import {button} from './button.js';

const MAX_FILE_BYTES = 256 << 10;

function field(label, control, hint, read, extra) {
  control.id = uniqueID();
  const described = hint && h('p', {class: 'hint', id: uniqueID()}, hint);
  if (described) control.setAttribute('aria-describedby', described.id);
  const caption = h('label', {for: control.id}, label);
  const element =
    control.type === 'checkbox'
      ? h('div', {class: 'check'}, control, h('div', caption, described))
      : h('div', {class: 'field'}, caption, control, extra, described);
  return {
    element,
    control,
    get value() {
      return read();
    },
  };
}

function input(attributes) {
  return h('input', {type: 'text', autocomplete: 'off', spellcheck: 'false', autocapitalize: 'none', ...attributes});
}

/** Space at the ends is dropped, unless the field is `exact`. Other options are the input's attributes. */
export function textField(label, {hint, exact, ...attributes} = {}) {
  const control = input(attributes);
  return field(label, control, hint, () => (exact ? control.value : control.value.trim()));
}

export function passwordField(label, options = {}) {
  return textField(label, {type: 'password', autocomplete: 'new-password', exact: true, ...options});
}

/** An empty field is undefined. */
export function numberField(label, {hint, ...attributes} = {}) {
  const control = input({type: 'number', ...attributes});
  return field(label, control, hint, () => (control.value === '' ? undefined : Number(control.value)));
}

/** A number of bytes. An empty field is 0. */
export function sizeField(label, {hint, value, ...attributes} = {}) {
  const read = () => (control.value.trim() === '' ? 0 : parseBytes(control.value));
  const oninput = () =>
    control.setCustomValidity(Number.isNaN(read()) ? 'Write a number and a unit, such as 500 GB or 1.5 TiB.' : '');
  const control = input({value: value ? exactBytes(value) : '', oninput, ...attributes});
  return field(label, control, hint, read);
}

/** A local date and time, as RFC 3339. An empty field is undefined. */
export function timeField(label, {hint, value, ...attributes} = {}) {
  const time = value && new Date(value);
  const local = time && new Date(time - time.getTimezoneOffset() * 60000).toISOString().slice(0, 16);
  const control = input({type: 'datetime-local', value: local, max: '9999-01-01T00:00', ...attributes});
  return field(label, control, hint, () => (control.value ? new Date(control.value).toISOString() : undefined));
}

export function checkField(label, {hint, value, ...attributes} = {}) {
  const control = h('input', {type: 'checkbox', checked: value, ...attributes});
  return field(label, control, hint, () => control.checked);
}

/** A select without a visible label. `options` are values, or pairs of a value and its label. */
export function select(options, attributes) {
  return h(
    'select',
    attributes,
    options.map((option) => {
      const [value, label] = Array.isArray(option) ? option : [option, option];
      return h('option', {value}, label);
    }),
  );
}

export function selectField(label, options, {hint, ...attributes} = {}) {
  const control = select(options, attributes);
  return field(label, control, hint, () => control.value);
}

/** A document, which can also be read from a file. */
export function documentField(label, {hint, ...attributes} = {}) {
  const control = h('textarea', {rows: 10, spellcheck: 'false', autocomplete: 'off', wrap: 'off', ...attributes});
  const load = async () => {
    const [file] = await chooseFiles();
    if (!file) return;
    if (file.size > MAX_FILE_BYTES) throw new Error(`${file.name} is larger than ${exactBytes(MAX_FILE_BYTES)}.`);
    control.value = await file.text();
    control.dispatchEvent(new Event('input', {bubbles: true}));
  };
  return field(
    label,
    control,
    hint,
    () => control.value,
    button('Read a file…', load, {kind: 'quiet', name: `Read a file for ${label}`}),
  );
}

function chooseFiles() {
  return new Promise((resolve) => {
    const done = () => resolve([...chooser.files]);
    const chooser = h('input', {type: 'file', onchange: done, oncancel: done});
    chooser.click();
  });
}

/** Words, separated by commas or spaces. */
export function wordsField(label, {hint, value = [], ...attributes} = {}) {
  const control = input({value: value.join(', '), ...attributes});
  return field(label, control, hint, () => control.value.split(/[\s,]+/).filter(Boolean));
}

/** Any number of `options`, which are pairs of a value and its label. */
export function choicesField(label, options, {value = [], none} = {}) {
  const boxes = options.map(([option, text]) => checkField(text, {value: value.includes(option)}));
  return {
    element: h(
      'fieldset',
      {class: 'field'},
      h('legend', label),
      boxes.length > 0 ? h('div', {class: 'choices'}, boxes) : h('p', {class: 'hint'}, none),
    ),
    get value() {
      return options.filter((_, index) => boxes[index].value).map(([option]) => option);
    },
  };
}

/** Shows fields only while `test` holds for the value of another. Hidden ones are not validated. */
export function shownWhen(source, test, ...fields) {
  const element = h('fieldset', {class: 'stack'}, fields);
  const update = () => {
    element.hidden = element.disabled = !test(source.value);
  };
  source.element.addEventListener('change', update);
  update();
  return element;
}

export function fieldRow(...fields) {
  return h('div', {class: 'field-row'}, fields);
}

/** The values of an object of fields, under the same names. */
export function valuesOf(fields) {
  return Object.fromEntries(Object.entries(fields).map(([name, {value}]) => [name, value]));
}
