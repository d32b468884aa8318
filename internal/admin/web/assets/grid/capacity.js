import {h} from '../lib/dom.js';
import {bytes, gradeName, percent, plural} from '../lib/format.js';
import {captioned, meter, muted} from '../ui/layout.js';

/** Adds up the spaces of each grade. */
export function sumByGrade(spaces) {
  return [...Map.groupBy(spaces, (space) => space.grade)].map(([grade, alike]) => ({grade, ...sumOf(alike)}));
}

export function sumOf(spaces) {
  const sum = (key) => spaces.reduce((total, space) => total + space[key], 0);
  return Object.fromEntries(['drives', 'totalBytes', 'usedBytes', 'freeBytes'].map((key) => [key, sum(key)]));
}

/** The reserve for metadata and compaction counts neither way, so the bar is full when writes are refused. */
export function spaceMeter(name, {usedBytes, freeBytes}) {
  return meter(`Space used on ${name}`, usedBytes, usedBytes + freeBytes);
}

export function usedShare({usedBytes, freeBytes}) {
  return percent(usedBytes, usedBytes + freeBytes);
}

export function gradeMeters(grades) {
  if (grades.length === 0) return muted('No working drives.');
  return grades.map((space) =>
    captioned(
      [h('strong', gradeName(space.grade)), muted(` · ${plural(space.drives, 'drive')} · ${bytes(space.totalBytes)}`)],
      `${bytes(space.usedBytes)} used (${usedShare(space)}), ${bytes(space.freeBytes)} free`,
      spaceMeter(gradeName(space.grade), space),
    ),
  );
}

/** Of a node in the grid's list: those that are missing or have failed, whether or not they are rebuilt. */
export function lostDrives(node) {
  return node.drives - sumOf(node.grades ?? []).drives;
}
