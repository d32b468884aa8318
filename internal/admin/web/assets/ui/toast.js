import {h} from '../lib/dom.js';
import {icon} from './icon.js';

const SHOWN_MS = 5000;
const MOST_SHOWN = 3;

/** Says that something has worked. */
export function toast(message) {
  const toasts = document.getElementById('toasts');
  const element = h('div', {class: 'toast'}, icon('ok'), h('span', message));
  toasts.append(element);
  if (toasts.children.length > MOST_SHOWN) toasts.firstChild.remove();
  setTimeout(() => element.remove(), SHOWN_MS);
}
