import {badge} from '../ui/layout.js';

/** Whether an administrator or a tenant's local user can sign in. */
export function signInState({disabled, hasPassword}) {
  if (disabled) return badge('warn', 'Disabled');
  return hasPassword ? badge('good', 'Can sign in') : badge('plain', 'No password');
}
