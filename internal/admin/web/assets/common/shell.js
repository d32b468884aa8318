// The frame around every page: the navigation, and who is signed in.

import {api} from '../lib/api.js';
import {fill, h} from '../lib/dom.js';
import {navigate} from '../lib/router.js';
import {changeSession, session} from '../lib/session.js';
import {button} from '../ui/button.js';
import {icon} from '../ui/icon.js';
import {twoLines} from '../ui/layout.js';
import {changeOwnPassword} from './password.js';

export function brand(title, subtitle) {
  return h(
    'div',
    {class: 'brand'},
    h('img', {src: '/ui/logo.svg', alt: '', width: 32, height: 32}),
    twoLines(h('strong', title), subtitle),
  );
}

/**
 * A manager has a `title`, a `subtitle`, a `home` and `routes`. A route with an `iconName` is in the navigation, under
 * its `group` and by the name of its `section`.
 */
export function shell(manager) {
  const entries = manager.routes
    .filter((route) => route.iconName)
    .map((route) => ({
      ...route,
      link: h('a', {href: `#${route.pattern}`}, icon(route.iconName), route.section, route.mark?.()),
    }));
  const groups = Map.groupBy(entries, (entry) => entry.group);
  const main = h('main', {tabindex: -1});
  const menu = button('', () => unfold(menu.ariaExpanded !== 'true'), {kind: 'quiet', iconName: 'menu', name: 'Menu'});
  const side = h(
    'div',
    {class: 'side'},
    h('div', {class: 'side-head'}, brand(manager.title, manager.subtitle()), menu),
    h(
      'nav',
      {'aria-label': manager.title},
      manager.exit && h('a', {href: manager.exit}, icon('signOut'), 'Back to Grid Manager'),
      [...groups].map(([group, members]) => [group && h('h2', group), members.map((entry) => entry.link)]),
    ),
    account(),
  );

  function unfold(open) {
    menu.ariaExpanded = String(open);
    side.classList.toggle('unfolded', open);
  }

  function show(content, section) {
    fill(main, content);
    for (const entry of entries) entry.link.ariaCurrent = entry.section === section ? 'page' : null;
    document.title = `${main.querySelector('h1')?.textContent ?? section} – ${manager.title}`;
    unfold(false);
    scrollTo(0, 0);
    main.focus({preventScroll: true});
  }

  const skip = h('button', {class: 'button skip', type: 'button', onclick: () => main.focus()}, 'Skip to the page');
  return {element: h('div', {class: 'shell'}, skip, side, main), show};
}

function account() {
  const role = (session.readOnly && 'Read-only') || (session.tenant ? 'Tenant user' : 'Administrator');
  return h(
    'div',
    {class: 'account'},
    twoLines(session.user, role),
    !session.federated && button('', changeOwnPassword, {kind: 'quiet', iconName: 'key', name: 'Change my password'}),
    button('', signOut, {kind: 'quiet', iconName: 'signOut', name: 'Sign out'}),
  );
}

async function signOut() {
  await api.delete('/session');
  changeSession();
  navigate('#/');
}
