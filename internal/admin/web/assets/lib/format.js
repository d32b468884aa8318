// Numbers and times as people read them.

const BINARY_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB', 'EiB'];
const SIZE_UNITS = {
  B: 1,
  kB: 1e3,
  KiB: 2 ** 10,
  MB: 1e6,
  MiB: 2 ** 20,
  GB: 1e9,
  GiB: 2 ** 30,
  TB: 1e12,
  TiB: 2 ** 40,
  PB: 1e15,
  PiB: 2 ** 50,
};
const SPANS = [
  [86400, 'day'],
  [3600, 'hour'],
  [60, 'minute'],
  [1, 'second'],
];

export function count(value) {
  return value.toLocaleString('en');
}

export function plural(value, noun, nouns = `${noun}s`) {
  return `${count(value)} ${value === 1 ? noun : nouns}`;
}

/** Three significant digits, but never fewer than the whole part has. */
export function rounded(value) {
  return value.toLocaleString(
    'en',
    Math.abs(value) >= 100 ? {maximumFractionDigits: 0} : {maximumSignificantDigits: 3},
  );
}

/** The binary unit in which a number of bytes reads best. */
export function byteUnit(value) {
  const power = Math.min(Math.max(Math.floor(Math.log2(Math.abs(value) || 1) / 10), 0), BINARY_UNITS.length - 1);
  return {name: BINARY_UNITS[power], size: 1024 ** power};
}

export function bytes(value) {
  const unit = byteUnit(value);
  return `${rounded(value / unit.size)} ${unit.name}`;
}

/** The shortest form that parseBytes reads back unchanged. */
export function exactBytes(value) {
  const [name, size] = Object.entries(SIZE_UNITS).findLast(([, unit]) => value % unit === 0);
  return `${value / size} ${name}`;
}

/** A size that somebody has set, in their unit if it is a round number of it. */
export function chosenBytes(value) {
  return /^\d{1,4} /.test(exactBytes(value)) ? exactBytes(value) : bytes(value);
}

/** Returns NaN for what is not a number with a unit. */
export function parseBytes(text) {
  const [, number, unit] = /^\s*(\d+(?:\.\d+)?)\s*([a-z]+)\s*$/i.exec(text) ?? [];
  const name = Object.keys(SIZE_UNITS).find((known) => known.toLowerCase() === unit?.toLowerCase());
  const value = Math.round(number * SIZE_UNITS[name]);
  return value < 2 ** 63 ? value : NaN;
}

export function percent(part, whole) {
  const share = whole > 0 ? (100 * part) / whole : 0;
  return share > 0 && share < 1 ? '<1%' : `${Math.floor(share)}%`;
}

export function duration(seconds) {
  const [size, noun] = SPANS.find(([span]) => seconds >= 2 * span) ?? SPANS.at(-1);
  return plural(Math.round(seconds / size), noun);
}

export function dateTime(time) {
  return new Date(time).toLocaleString(undefined, {dateStyle: 'medium', timeStyle: 'short'});
}

export function preciseTime(time) {
  return new Date(time).toLocaleString(undefined, {dateStyle: 'medium', timeStyle: 'medium'});
}

export function secondsUntil(time) {
  return (new Date(time) - Date.now()) / 1000;
}

export function relative(time) {
  const seconds = secondsUntil(time);
  if (Math.abs(seconds) < 5) return 'just now';
  return seconds > 0 ? `in ${duration(seconds)}` : `${duration(-seconds)} ago`;
}

export function capitalized(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function gradeName(grade) {
  return {flash: 'Flash', hdd: 'HDD'}[grade] ?? 'Any grade';
}
