// A node's drives as tiles. Each opens the drive's details.

import {h} from '../lib/dom.js';
import {bytes, gradeName, percent} from '../lib/format.js';
import {icon} from '../ui/icon.js';
import {badge, progress} from '../ui/layout.js';
import {spaceMeter} from './capacity.js';
import {driveName, showDrive} from './drive-dialogs.js';

const collator = new Intl.Collator(undefined, {numeric: true});

export function driveMap(node, {drives, tasks}, reload) {
  const position = (drive) => drive.slot ?? driveName(drive);
  const ordered = drives.toSorted((a, b) => collator.compare(position(a), position(b)));
  return h(
    'div',
    {class: 'drive-map'},
    ordered.map((drive) => {
      const {tone, label, detail, task} = condition(drive, tasks);
      const name = driveName(drive);
      const onclick = () => showDrive(node, drive, [badge(tone, label), ' ', detail], reload);
      return h(
        'button',
        {type: 'button', class: ['drive', tone], 'data-key': drive.id, onclick},
        h(
          'span',
          {class: 'drive-name'},
          icon(drive.grade === 'flash' ? 'flash' : 'drive'),
          h('strong', {title: name}, name),
          badge(tone, label),
        ),
        h(
          'span',
          {class: 'muted small'},
          [gradeName(drive.grade), drive.slot, drive.locating && 'light on'].filter(Boolean).join(' · '),
        ),
        h('span', {class: 'small'}, detail),
        task && progress(`Progress for ${name}`, task.doneBytes, task.totalBytes),
        !task && drive.state === 'ok' && spaceMeter(name, drive),
      );
    }),
  );
}

/** The node has one rebuild and one drain, which all drives that need one share. */
function condition(drive, tasks) {
  const taskOf = (kind) => tasks.find((task) => task.kind === kind);
  const share = (task) => percent(task.doneBytes, task.totalBytes);
  if (drive.state !== 'ok') {
    const lost = {tone: 'bad', label: drive.state === 'failed' ? 'Failed' : 'Missing'};
    if (!drive.holdsData) return {...lost, detail: 'Rebuilt: replace it'};
    const task = taskOf('rebuild') ?? taskOf('drain');
    if (!task) return {...lost, detail: 'Not rebuilt yet'};
    return {...lost, task, detail: `${task.blocked ? 'Rebuild held up at' : 'Rebuilding:'} ${share(task)}`};
  }
  if (drive.draining) {
    const task = taskOf('drain');
    return {tone: 'info', label: 'Draining', task, detail: task ? `${share(task)} moved` : 'Leaving the node'};
  }
  const detail = `${bytes(drive.usedBytes)} of ${bytes(drive.totalBytes)}`;
  if (drive.health?.verdict === 'failing') return {tone: 'bad', label: 'Failing', detail};
  if (drive.health?.verdict === 'warning') return {tone: 'warn', label: 'Warning', detail};
  return {tone: 'good', label: 'OK', detail};
}
