import {h} from '../lib/dom.js';
import {session} from '../lib/session.js';
import {icon} from './icon.js';

/**
 * `kind` is 'primary', 'danger' or 'quiet'. `name` is the label for those who cannot see the button's surroundings.
 * A string in `disabled` says why. While an asynchronous `action` runs, further clicks do nothing.
 */
export function button(label, action, {kind, iconName, name, disabled, type = 'button'} = {}) {
  const onclick = async () => {
    if (element.ariaBusy === 'true') return;
    element.ariaBusy = 'true';
    try {
      await action();
    } catch (error) {
      dispatchEvent(new CustomEvent('actionfailed', {detail: error}));
    } finally {
      element.ariaBusy = null;
    }
  };
  const element = h(
    'button',
    {
      type,
      class: ['button', kind],
      disabled: Boolean(disabled),
      'aria-label': name,
      onclick: action && onclick,
      title: (typeof disabled === 'string' && disabled) || (!label && name),
    },
    iconName && icon(iconName),
    label,
  );
  return element;
}

/** A button that changes something, which the read-only role may not. */
export function changeButton(label, action, options = {}) {
  return button(label, action, {...options, disabled: session.readOnly ? 'Your role is read-only.' : options.disabled});
}

export function createButton(label, action, options = {}) {
  return changeButton(label, action, {kind: 'primary', iconName: 'plus', ...options});
}

/** A change to one row of a table. */
export function rowButton(label, subject, action, options = {}) {
  return changeButton(label, action, {kind: 'quiet', name: `${label} ${subject}`, ...options});
}

export function linkButton(label, href, {kind, iconName, name, download} = {}) {
  return h('a', {class: ['button', kind], href, download, 'aria-label': name}, iconName && icon(iconName), label);
}

/** One choice among a few. `options` are pairs of a value and a label. */
export function segmented(name, options, current, onChoose) {
  const buttons = options.map(([value, label]) =>
    h(
      'button',
      {
        type: 'button',
        'aria-pressed': String(value === current),
        onclick: (event) => {
          for (const other of buttons) other.ariaPressed = String(other === event.currentTarget);
          onChoose(value);
        },
      },
      label,
    ),
  );
  return h('div', {class: 'segmented', role: 'group', 'aria-label': name}, buttons);
}
