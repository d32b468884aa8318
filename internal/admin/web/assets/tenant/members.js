// In the API, a user or group from a directory is named federated-user/NAME or federated-group/NAME.

import {copyable} from '../ui/copy.js';
import {badge, row, twoLines} from '../ui/layout.js';

export function shortName(name) {
  return name.slice(name.indexOf('/') + 1);
}

export function memberName(name) {
  return row(shortName(name), name.includes('/') && badge('info', 'Federated'));
}

export function arnNote({arn}) {
  return twoLines(copyable('ARN', arn), 'A bucket policy names it so.');
}
