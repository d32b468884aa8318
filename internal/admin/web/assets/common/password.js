import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {changeSession} from '../lib/session.js';
import {formDialog} from '../ui/dialog.js';
import {passwordField} from '../ui/fields.js';
import {toast} from '../ui/toast.js';

const MIN_LENGTH = 8;

/** A password that is typed twice. Unless it is `required`, it may be left empty. */
export function newPasswordField(label, {required, hint = ''} = {}) {
  const oninput = () => again.control.setCustomValidity(first.value === again.value ? '' : 'The passwords differ.');
  const first = passwordField(label, {
    required,
    minlength: MIN_LENGTH,
    oninput,
    hint: `At least ${MIN_LENGTH} characters. ${hint}`,
  });
  const again = passwordField('Repeat the password', {required, oninput});
  return {
    element: h('div', {class: 'stack'}, first, again),
    get value() {
      return first.value;
    },
  };
}

export function changeOwnPassword() {
  const current = passwordField('Current password', {required: true, autocomplete: 'current-password'});
  const password = newPasswordField('New password', {required: true});
  formDialog(
    {
      title: 'Change my password',
      submit: 'Change password',
      harmless: true,
      action: () => api.put('/session/password', {current: current.value, password: password.value}),
      done: () => {
        changeSession();
        toast('Your password is changed. Sign in with the new one.');
      },
    },
    current,
    password,
  );
}

/** Sets somebody else's password, at their `route`. */
export function setPassword(name, route, done) {
  const password = newPasswordField('New password', {required: true, hint: 'Their sessions end.'});
  formDialog(
    {
      title: `Set the password of ${name}`,
      submit: 'Set password',
      action: () => api.put(`${route}/password`, {password: password.value}),
      done: () => {
        toast(`The password of ${name} is set.`);
        return done?.();
      },
    },
    password,
  );
}
