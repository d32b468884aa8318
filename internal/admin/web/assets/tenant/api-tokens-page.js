import {tokensPage} from '../common/api-tokens.js';
import {describeRights, rightsField} from './rights.js';

export function tenantTokensPage({tenant}) {
  return tokensPage({route: `${tenant.route}/api-tokens`, rightsField, describeRights});
}
