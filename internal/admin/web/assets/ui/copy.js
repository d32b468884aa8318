// Text that people take away with them.

import {fill, h} from '../lib/dom.js';
import {button} from './button.js';
import {icon} from './icon.js';

const CONFIRMED_MS = 1500;

export function copyable(name, text) {
  const copy = button(
    '',
    async () => {
      await navigator.clipboard.writeText(text);
      fill(copy, icon('ok'));
      setTimeout(() => fill(copy, icon('copy')), CONFIRMED_MS);
    },
    {kind: 'quiet', iconName: 'copy', name: `Copy ${name}`},
  );
  return h('span', {class: 'copyable'}, h('code', text), copy);
}

export function saveButton(label, fileName, text) {
  return button(
    label,
    () => {
      const href = URL.createObjectURL(new Blob([text], {type: 'application/octet-stream'}));
      h('a', {href, download: fileName}).click();
      setTimeout(() => URL.revokeObjectURL(href));
    },
    {iconName: 'download'},
  );
}
