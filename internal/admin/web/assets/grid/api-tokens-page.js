import {tokensPage} from '../common/api-tokens.js';
import {ROLES, roleField} from './roles.js';

export function gridTokensPage() {
  const rightsField = () => {
    const role = roleField();
    return {
      element: role.element,
      get value() {
        return {role: role.value};
      },
    };
  };
  return tokensPage({route: '/grid/api-tokens', rightsField, describeRights: (token) => ROLES[token.role]});
}
