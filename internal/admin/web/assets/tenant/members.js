// In the API, a user or group from a directory is named federated-user/NAME or federated-group/NAME.

import {badge, row} from '../ui/layout.js';

export function shortName(name) {
  return name.slice(name.indexOf('/') + 1);
}

export function memberName(name) {
  return row(shortName(name), name.includes('/') && badge('info', 'Federated'));
}
