// When keys, tokens and certificates end.

import {h} from '../lib/dom.js';
import {secondsUntil} from '../lib/format.js';
import {selectField, shownWhen, timeField} from '../ui/fields.js';
import {badge, muted, row, when} from '../ui/layout.js';

const DAY_SECONDS = 86400;
const SOON_DAYS = 30;
const CHOICES = [
  ['never', 'Never'],
  ['1', 'In a day'],
  ['30', 'In 30 days'],
  ['90', 'In 90 days'],
  ['365', 'In a year'],
  ['at', 'At a time that I choose'],
];

/** Its value is a time, or undefined for never. */
export function expiryField(value) {
  const choice = selectField('Expires', CHOICES, {value: value ? 'at' : 'never'});
  const time = timeField('Time of expiry', {value, required: true});
  return {
    element: h(
      'div',
      {class: 'stack'},
      choice,
      shownWhen(choice, (chosen) => chosen === 'at', time),
    ),
    get value() {
      if (choice.value === 'never') return undefined;
      return choice.value === 'at'
        ? time.value
        : new Date(Date.now() + choice.value * DAY_SECONDS * 1000).toISOString();
    },
  };
}

export function expiry(time) {
  if (!time) return muted('Never');
  const days = secondsUntil(time) / DAY_SECONDS;
  return row(when(time), days < SOON_DAYS && (days < 0 ? badge('bad', 'Expired') : badge('warn', 'Soon')));
}
