import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {changeSession} from '../lib/session.js';
import {segmented} from '../ui/button.js';
import {passwordField, textField} from '../ui/fields.js';
import {form} from '../ui/form.js';
import {brand} from './shell.js';

/** With ?account= in the address, the form is ready for that tenant. */
export function signInPage() {
  const account = new URLSearchParams(location.search).get('account');
  const tenant = textField('Tenant', {value: account, required: true, hint: 'Its name or account ID.'});
  const user = textField('User name', {required: true, autocomplete: 'username', autofocus: true});
  const password = passwordField('Password', {required: true, autocomplete: 'current-password'});
  const choose = (manager) => {
    tenant.element.hidden = tenant.control.disabled = manager === 'grid';
  };
  const action = async () => {
    const credentials = {user: user.value, password: password.value};
    if (!tenant.control.disabled) credentials.tenant = tenant.value;
    changeSession(await api.post('/session', credentials));
  };
  const first = account === null ? 'grid' : 'tenant';
  choose(first);
  document.title = 'Sign in – sgd';
  return h(
    'main',
    {class: 'sign-in'},
    h(
      'div',
      {class: 'card stack'},
      brand('sgd', 'Object storage'),
      h('h1', 'Sign in'),
      segmented(
        'Manager',
        [
          ['grid', 'Grid Manager'],
          ['tenant', 'Tenant Manager'],
        ],
        first,
        choose,
      ),
      form({submit: 'Sign in', action, harmless: true}, tenant, user, password),
    ),
  );
}
