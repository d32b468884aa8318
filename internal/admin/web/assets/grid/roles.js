import {selectField} from '../ui/fields.js';

export const ROLES = {admin: 'Administrator', 'read-only': 'Read-only'};

export function roleField(value = 'read-only') {
  return selectField('Role', Object.entries(ROLES), {
    value,
    hint: 'The read-only role sees the grid’s state and settings, and changes nothing.',
  });
}
