import {fill, h} from '../lib/dom.js';
import {count} from '../lib/format.js';
import {button} from './button.js';
import {rememberFocus} from './focus.js';
import {emptyState} from './layout.js';

const PAGE_ROWS = 50;
const FILTER_FROM_ROWS = 8;
const collator = new Intl.Collator(undefined, {numeric: true});

// A table keeps its order, filter and page when it is drawn anew with fresh rows.
const views = new Map();
addEventListener('hashchange', () => views.clear());

/**
 * A column has a `title` and `cell(row)`, and may have `sort(row)`, `numeric` and `actions`. With `search(row)`, a
 * long table gets a filter. `empty` is shown if there are no rows. A table that is `whole` has no pages.
 */
export function table({name, columns, rows, search, empty, whole}) {
  if (rows.length === 0) return empty;
  if (!views.has(name)) views.set(name, {filter: '', sortedBy: null, descending: false, page: 0});
  const view = views.get(name);
  const present = columns.filter(Boolean);
  const body = h('div');

  function change(changes) {
    Object.assign(view, changes);
    const restoreFocus = rememberFocus(body);
    const chosen = chooseRows(rows, present, search, view);
    const size = whole ? rows.length : PAGE_ROWS;
    view.page = Math.max(Math.min(view.page, Math.ceil(chosen.length / size) - 1), 0);
    fill(
      body,
      chosen.length === 0
        ? emptyState('search', 'Nothing matches the filter')
        : [
            h(
              'div',
              {class: 'table-scroll'},
              h(
                'table',
                {'aria-label': name},
                h(
                  'thead',
                  h(
                    'tr',
                    present.map((column) => heading(column, view, change)),
                  ),
                ),
                h(
                  'tbody',
                  chosen.slice(view.page * size, (view.page + 1) * size).map((item) =>
                    h(
                      'tr',
                      present.map((column) => h('td', {class: classOf(column)}, column.cell(item))),
                    ),
                  ),
                ),
              ),
            ),
            chosen.length > size && pager(chosen.length, view.page, change),
          ],
    );
    restoreFocus();
  }

  change({});
  return h(
    'div',
    search &&
      (rows.length >= FILTER_FROM_ROWS || view.filter) &&
      h(
        'div',
        {class: 'table-tools'},
        h('input', {
          type: 'search',
          placeholder: 'Filter',
          'aria-label': `Filter ${name}`,
          value: view.filter,
          oninput: (event) => change({filter: event.target.value, page: 0}),
        }),
      ),
    body,
  );
}

export function actionsColumn(cell) {
  return {title: 'Actions', actions: true, cell};
}

function chooseRows(rows, columns, search, view) {
  const wanted = view.filter.toLowerCase();
  const chosen = rows.filter((item) => !wanted || search(item).toLowerCase().includes(wanted));
  const key = columns.find((column) => column.title === view.sortedBy)?.sort;
  if (!key) return chosen;
  const compare = (a, b) => (typeof a === 'number' ? a - b : collator.compare(a, b));
  return chosen.sort((a, b) => compare(key(a), key(b)) * (view.descending ? -1 : 1));
}

function classOf(column) {
  return [column.numeric && 'numeric', column.actions && 'actions'];
}

function heading(column, view, change) {
  const sorted = view.sortedBy === column.title;
  const onclick = () => change({sortedBy: column.title, descending: sorted ? !view.descending : column.numeric});
  return h(
    'th',
    {scope: 'col', class: classOf(column), 'aria-sort': sorted && (view.descending ? 'descending' : 'ascending')},
    column.sort
      ? h('button', {type: 'button', onclick}, column.title)
      : h('span', {class: column.actions && 'unseen'}, column.title),
  );
}

function pager(total, page, change) {
  const last = Math.min((page + 1) * PAGE_ROWS, total);
  return h(
    'div',
    {class: 'table-foot'},
    h('span', {class: 'muted'}, `${count(page * PAGE_ROWS + 1)} to ${count(last)} of ${count(total)}`),
    button('Previous', () => change({page: page - 1}), {disabled: page === 0}),
    button('Next', () => change({page: page + 1}), {disabled: last === total}),
  );
}
