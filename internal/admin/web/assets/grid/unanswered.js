import {h} from '../lib/dom.js';
import {plural} from '../lib/format.js';
import {notice} from '../ui/layout.js';

/** Warns that an answer for the whole grid lacks the part of some nodes. */
export function unansweredNotice(nodes) {
  return (
    nodes.length > 0 &&
    notice(
      'warn',
      h('strong', `${plural(nodes.length, 'node')} did not answer, so this is incomplete.`),
      nodes.map((node) => h('p', `${node.name}: ${node.error}`)),
    )
  );
}
