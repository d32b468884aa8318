// Modal dialogs. The browser keeps the focus inside one, and closes it on Escape.

import {h, uniqueID} from '../lib/dom.js';
import {button} from './button.js';
import {textField} from './fields.js';
import {rememberFocus} from './focus.js';
import {form} from './form.js';
import {errorNotice} from './layout.js';

function open({title, wide}, makeContent) {
  const restoreFocus = rememberFocus(document.getElementById('app'));
  const heading = h('h2', {id: uniqueID()}, title);
  const close = () => element.close();
  const onclose = () => {
    element.remove();
    if (!document.querySelector('dialog[open]')) restoreFocus();
  };
  const element = h(
    'dialog',
    {class: wide && 'wide', 'aria-labelledby': heading.id, onclose},
    heading,
    makeContent(close),
  );
  document.body.append(element);
  element.showModal();
  return {element, close};
}

export function closeDialogs() {
  for (const element of document.querySelectorAll('dialog[open]')) element.close();
}

/** Shows something. `buttons` is a function of `close`. */
export function showDialog({title, wide, closeLabel = 'Close', buttons}, ...content) {
  return open({title, wide}, (close) =>
    h(
      'div',
      {class: 'form'},
      h('div', {class: 'form-body stack'}, content),
      h('div', {class: 'form-buttons'}, button(closeLabel, close), buttons?.(close)),
    ),
  );
}

export function showFailure(error) {
  showDialog({title: 'That did not work'}, errorNotice(error));
}

/** Stays open until `action` succeeds. Then `done` gets its result. */
export function formDialog({title, wide, action, done, ...options}, ...content) {
  return open({title, wide}, (close) =>
    form(
      {
        ...options,
        buttons: [button('Cancel', close), options.buttons],
        action: async () => {
          const result = await action();
          close();
          await done?.(result);
        },
      },
      content,
    ),
  );
}

/** Asks before something is destroyed. For what is worst to lose, the name in `typed` must be typed out. */
export function confirmDialog({typed, action, ...options}, ...explanation) {
  const proof = typed && textField(`Type ${typed} to confirm`, {required: true});
  const checked = () => {
    if (proof && proof.value !== typed.trim()) throw new Error(`That is not “${typed}”.`);
    return action();
  };
  const {element} = formDialog(
    {kind: 'danger', ...options, action: checked},
    explanation.map((part) => (typeof part === 'string' ? h('p', part) : part)),
    proof,
  );
  // Enter must not destroy anything by habit.
  (proof?.control ?? element.querySelector('.form-buttons [type=button]')).focus();
}
