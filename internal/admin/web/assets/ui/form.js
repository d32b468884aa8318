import {fill, h} from '../lib/dom.js';
import {session} from '../lib/session.js';
import {button, changeButton} from './button.js';
import {errorNotice} from './layout.js';

/**
 * A form whose `action` may fail: it then says why, and keeps what was typed. `buttons` go beside the one that
 * submits. The read-only role can use only a form that is `harmless`.
 */
export function form({submit, kind = 'primary', action, buttons, harmless}, ...content) {
  const failure = h('div', {class: 'contents'});
  const submitButton = (harmless ? button : changeButton)(submit, null, {kind, type: 'submit'});
  const onsubmit = async (event) => {
    event.preventDefault();
    if (submitButton.ariaBusy === 'true') return;
    submitButton.ariaBusy = 'true';
    fill(failure);
    try {
      await action();
    } catch (error) {
      fill(failure, errorNotice(error)).firstChild.scrollIntoView({block: 'nearest'});
    } finally {
      submitButton.ariaBusy = null;
    }
  };
  return h(
    'form',
    {class: 'form', onsubmit},
    h(
      'div',
      {class: 'form-body stack'},
      h('fieldset', {class: 'stack', disabled: !harmless && session.readOnly}, content),
      failure,
    ),
    h('div', {class: 'form-buttons'}, submitButton, buttons),
  );
}
