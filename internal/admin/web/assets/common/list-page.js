import {createButton, rowButton} from '../ui/button.js';
import {confirmDialog} from '../ui/dialog.js';
import {card, emptyState, page} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {table} from '../ui/table.js';
import {toast} from '../ui/toast.js';

/**
 * A table of things, and the button that makes another. `create` is that button's label and its action, which gets
 * `reload`, as `columns` does. `empty` is an icon's name, a title and advice.
 */
export function listOf({name, load, columns, search, create, empty, everySeconds}) {
  const list = live(
    load,
    (rows, reload) => table({name, rows, search, columns: columns(reload), empty: emptyState(...empty)}),
    {everySeconds},
  );
  return {list, action: create && createButton(create[0], () => create[1](list.reload))};
}

export function listPage({title, lead, ...options}, ...more) {
  const {list, action} = listOf({name: title, ...options});
  return page({title, lead, actions: action}, card({flush: true}, list), more);
}

export function listCard({title, lead, ...options}) {
  const {list, action} = listOf({name: title, ...options});
  return card({title, lead, actions: action, flush: true}, list);
}

/** A dialog's `done` for most changes. */
export function announce(message, reload) {
  return () => {
    toast(message);
    return reload();
  };
}

/** The button in a row that deletes its thing, once the `consequence` is confirmed. */
export function deleteButton({verb = 'Delete', noun, name, consequence, option, typed, action, reload, disabled}) {
  return rowButton(
    verb,
    name,
    () =>
      confirmDialog(
        {
          title: `${verb} ${noun} ${name}?`,
          submit: `${verb} ${noun}`,
          typed,
          action,
          done: announce(`The ${noun} ${name} is gone.`, reload),
        },
        consequence,
        option,
      ),
    {disabled},
  );
}
