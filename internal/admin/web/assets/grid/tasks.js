// Long work that a node has under way.

import {h} from '../lib/dom.js';
import {bytes, duration} from '../lib/format.js';
import {captioned, notice, progress} from '../ui/layout.js';

const NAMES = {
  rebuild: 'Rebuilding lost data',
  drain: 'Draining',
  rebalance: 'Evening out the drives',
  spread: 'Spreading data over the nodes',
  verify: 'Verifying data',
};

export function taskProgress({kind, doneBytes, totalBytes, secondsLeft, blocked}) {
  const name = NAMES[kind] ?? kind;
  const left = secondsLeft ? `, about ${duration(secondsLeft)} left` : '';
  return [
    h(
      'div',
      {class: 'task'},
      captioned(
        h('strong', name),
        `${bytes(doneBytes)} of ${bytes(totalBytes)}${left}`,
        progress(name, doneBytes, totalBytes),
      ),
    ),
    blocked && notice('warn', `Held up: ${blocked}`),
  ];
}
