// Small controls that write straight into the object that they show.

import {fill, h} from '../lib/dom.js';
import {button} from './button.js';
import {rememberFocus} from './focus.js';

/** An element that `render` fills. It gets `change`, which runs an edit, draws anew and tells the form. */
export function redrawn(render) {
  const element = h('div', {class: 'editor-group'});
  const change = (edit) => {
    const restoreFocus = rememberFocus(element);
    edit();
    fill(element, render(change));
    restoreFocus();
    element.dispatchEvent(new Event('input', {bubbles: true}));
  };
  return fill(element, render(change));
}

export function boundInput(label, value, store, attributes = {}) {
  return h('input', {
    type: 'text',
    'aria-label': label,
    value,
    required: true,
    autocomplete: 'off',
    spellcheck: 'false',
    ...attributes,
    oninput: (event) => store(event.target.value),
  });
}

export function addButton(label, action, disabled) {
  return button(label, action, {kind: 'quiet', iconName: 'plus', disabled});
}

export function removeButton(name, action) {
  return button('', action, {kind: 'quiet', iconName: 'close', name});
}

export const editorRow = (...content) => h('div', {class: 'editor-row'}, content);
export const editorBox = (...content) => h('div', {class: 'editor-box editor-group'}, content);
