// The axes of charts.

import {byteUnit, rounded} from '../lib/format.js';

const VALUE_TICKS = 4;
const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const TIME_STEPS = [
  5 * MINUTE,
  10 * MINUTE,
  15 * MINUTE,
  30 * MINUTE,
  HOUR,
  3 * HOUR,
  6 * HOUR,
  12 * HOUR,
  DAY,
  2 * DAY,
  7 * DAY,
  14 * DAY,
];

/** Round values from zero to at least `highest`, with labels in one unit. */
export function valueTicks(highest, inBytes, suffix) {
  const top = Math.max(highest, inBytes ? 4 : 0) || 1;
  const unit = inBytes ? byteUnit(top) : {size: 1};
  const rough = top / unit.size / VALUE_TICKS;
  const magnitude = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((factor) => factor * magnitude).find((candidate) => candidate >= rough);
  return Array.from({length: Math.ceil(top / unit.size / step) + 1}, (_, index) => ({
    value: index * step * unit.size,
    label: `${rounded(index * step)}${inBytes ? ` ${unit.name}` : ''}${suffix}`,
  }));
}

/** At most `most` round local times between two, in milliseconds. */
export function timeTicks(from, to, most) {
  const step = TIME_STEPS.find((candidate) => (to - from) / candidate <= most);
  const time = new Date(from);
  time.setHours(0, 0, 0, 0);
  let advance = () => time.setMinutes(time.getMinutes() + step / MINUTE);
  let style = step < DAY ? {hour: 'numeric', minute: '2-digit'} : {month: 'short', day: 'numeric'};
  if (!step) {
    time.setDate(1);
    advance = () => time.setMonth(time.getMonth() + Math.ceil((to - from) / (30 * DAY) / most));
    style = {month: 'short', year: 'numeric'};
  }
  const ticks = [];
  for (; time <= to; advance()) {
    if (time >= from) ticks.push({value: time.getTime(), label: time.toLocaleString(undefined, style)});
  }
  return ticks;
}
