// The parts that pages are made of. A tone is 'good', 'info', 'warn', 'bad' or 'plain'.

import {h} from '../lib/dom.js';
import {capitalized, dateTime, percent, preciseTime, relative} from '../lib/format.js';
import {icon} from './icon.js';

const TONE_ICONS = {good: 'ok', info: 'info', warn: 'alert', bad: 'error', plain: 'info'};

/** `parents` are pairs of a label and an address. */
export function page({title, lead, parents = [], status, actions}, ...content) {
  return h(
    'div',
    {class: 'page'},
    h(
      'header',
      {class: 'page-head'},
      h(
        'div',
        parents.length > 0 &&
          h(
            'nav',
            {class: 'crumbs', 'aria-label': 'Breadcrumbs'},
            parents.map(([label, href]) => h('a', {href}, label)),
          ),
        h('div', {class: 'row'}, h('h1', title), status),
        lead && h('p', {class: 'muted'}, lead),
      ),
      actions && h('div', {class: 'row'}, actions),
    ),
    content,
  );
}

/** A card that is `flush` has no padding, for a table. */
export function card({title, lead, actions, flush}, ...content) {
  return h(
    'section',
    {class: ['card', flush && 'flush'], 'aria-label': title},
    title &&
      h(
        'header',
        h('div', h('h2', title), lead && h('p', {class: 'muted'}, lead)),
        actions && h('div', {class: 'row'}, actions),
      ),
    h('div', {class: 'card-body'}, content),
  );
}

export const stack = (...content) => h('div', {class: 'stack'}, content);
export const row = (...content) => h('div', {class: 'row'}, content);
export const columns = (...content) => h('div', {class: 'columns'}, content);
export const muted = (...content) => h('span', {class: 'muted'}, content);
export const code = (text) => h('code', text);
export const link = (href, ...content) => h('a', {href}, content);
export const codeBlock = (text) => h('pre', {tabindex: 0}, text);

export function badge(tone, text) {
  return h('span', {class: ['badge', tone]}, text);
}

export function notice(tone, ...content) {
  return h(
    'div',
    {class: ['notice', tone], role: tone === 'bad' && 'alert'},
    icon(TONE_ICONS[tone]),
    h('div', content),
  );
}

export function errorNotice(error) {
  return notice('bad', h('p', {class: 'lines'}, capitalized(error.message)));
}

export function emptyState(iconName, title, advice, action) {
  return h('div', {class: 'empty'}, icon(iconName), h('strong', title), advice && h('p', advice), action);
}

/** Headline figures, each with a `label`, a `value`, and perhaps a `detail`, a `tone` and an `href`. */
export function figures(...items) {
  return h(
    'div',
    {class: 'figures'},
    items
      .filter(Boolean)
      .map(({label, value, detail, tone, href}) =>
        h(
          href ? 'a' : 'div',
          {class: ['figure', tone], href},
          h('span', {class: 'muted'}, label),
          h('strong', tone && icon(TONE_ICONS[tone]), value),
          detail && h('span', {class: 'muted small'}, detail),
        ),
      ),
  );
}

/** Pairs of a name and a value. Those without a value are left out. */
export function facts(...pairs) {
  return h(
    'dl',
    {class: 'facts'},
    pairs.filter((pair) => pair && (pair[1] || pair[1] === 0)).map(([name, value]) => [h('dt', name), h('dd', value)]),
  );
}

/** How full something is. It changes colour when little is left. */
export function meter(label, used, total) {
  const share = total > 0 ? used / total : 0;
  return bar('meter', label, used, total, (share >= 0.9 && 'bad') || (share >= 0.75 && 'warn'));
}

export function progress(label, done, total) {
  return bar('progressbar', label, done, total);
}

function bar(role, label, part, whole, tone) {
  const share = whole > 0 ? Math.min((100 * part) / whole, 100) : 0;
  const attributes = {role, 'aria-label': label, 'aria-valuenow': share, 'aria-valuetext': percent(part, whole)};
  return h('span', {class: ['bar', tone], ...attributes}, part > 0 && h('span', {style: {width: `${share}%`}}));
}

/** A line of text with a figure at its right, over a bar. */
export function captioned(caption, figure, content) {
  return h('div', {class: 'captioned'}, h('div', h('span', caption), muted(figure)), content);
}

/** Links to the parts of one page: pairs of a label and an address. */
export function tabs(current, items) {
  return h(
    'nav',
    {class: 'tabs', 'aria-label': 'Sections'},
    items.filter(Boolean).map(([label, href]) => h('a', {href, 'aria-current': label === current && 'page'}, label)),
  );
}

export function twoLines(first, second) {
  return h('div', {class: 'two-lines'}, h('div', first), second && h('div', {class: 'muted small'}, second));
}

export function when(time) {
  return h('time', {datetime: time, title: relative(time)}, dateTime(time));
}

export function ago(time) {
  return h('time', {datetime: time, title: preciseTime(time)}, relative(time));
}

export function chips(names, none = 'None') {
  return names.length > 0
    ? h(
        'span',
        {class: 'chips'},
        names.map((name) => badge('plain', name)),
      )
    : muted(none);
}
