import {sourceCard} from '../common/identity-source.js';
import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {card, emptyState, link, page} from '../ui/layout.js';
import {live} from '../ui/live.js';

export function federationPage({tenant}) {
  const route = `${tenant.route}/identity-source`;
  return page(
    {title: 'Identity federation'},
    live(
      () => api.get(route),
      (state, reload) => {
        if (!state.configured && state.mode !== 'own') {
          return card(
            {},
            emptyState(
              'directory',
              'This tenant has local users only',
              'The grid’s administrator can share the grid’s LDAP directory with it, or allow it one of its own.',
            ),
          );
        }
        return [
          sourceCard(route, state, reload),
          state.configured &&
            h(
              'p',
              'To give people access, ',
              link(`${tenant.address}/groups`, 'add their group'),
              ' and take it from the directory.',
            ),
        ];
      },
    ),
  );
}
