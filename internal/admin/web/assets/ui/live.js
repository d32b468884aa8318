import {fill, h} from '../lib/dom.js';
import {button} from './button.js';
import {rememberFocus} from './focus.js';
import {errorNotice, notice} from './layout.js';

// Even data that stays the same is drawn anew this often, for the sake of "2 minutes ago".
const REDRAW_MS = 30_000;
const IN_USE =
  ':is(input, textarea, select):focus, :active, details[open], [data-holds-still]:is(:hover, :focus-visible)';

/**
 * A part of a page that loads its data, with a state for waiting and one for failure. `render` gets the data and
 * `reload`. With `everySeconds` it loads again for as long as it is on the screen. If that fails, the old data
 * stays, under a warning.
 */
export function live(load, render, {everySeconds} = {}) {
  const warning = h('div', {class: 'contents'});
  const content = h('div', {class: 'contents'}, h('div', {class: 'loading', role: 'status'}, 'Loading…'));
  const element = h('div', {class: 'stack'}, warning, content);
  const tables = () => [...content.querySelectorAll('.table-scroll')];
  let shown = null;
  let latest = 0;

  function show(data, background) {
    const text = JSON.stringify([data, Math.floor(Date.now() / REDRAW_MS)]);
    fill(warning);
    if (background && (text === shown || isInUse(element))) return;
    const restoreFocus = rememberFocus(element);
    const scrolled = tables().map((table) => table.scrollLeft);
    fill(content, render(data, reload));
    tables().forEach((table, index) => table.scrollTo(scrolled[index], 0));
    restoreFocus();
    shown = text;
  }

  function showFailure(error, background) {
    if (background && shown !== null) {
      fill(warning, notice('warn', `This may be out of date: ${error.message}`));
      return;
    }
    shown = null;
    fill(content, errorNotice(error), h('div', button('Try again', reload)));
  }

  async function update(background) {
    const turn = ++latest;
    try {
      const data = await load();
      if (turn === latest) show(data, background);
    } catch (error) {
      if (turn === latest) showFailure(error, background);
      if (error.name !== 'APIError') reportError(error);
    }
    if (turn === latest) element.ariaBusy = null;
  }

  function reload() {
    element.ariaBusy = 'true';
    return update(false);
  }

  async function keepCurrent() {
    await reload();
    while (everySeconds) {
      await new Promise((resolve) => setTimeout(resolve, everySeconds * 1000));
      if (!element.isConnected) return;
      if (!document.hidden) await update(true);
    }
  }

  keepCurrent();
  return {element, reload};
}

/** Drawing anew would take away what somebody is typing, pressing, reading, or has selected to copy. */
function isInUse(element) {
  const selection = getSelection();
  return element.querySelector(IN_USE) || (!selection.isCollapsed && element.contains(selection.anchorNode));
}
