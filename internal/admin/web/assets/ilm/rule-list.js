import {h} from '../lib/dom.js';
import {badge, muted, row, stack} from '../ui/layout.js';
import {describeCondition, readMatch} from './conditions.js';
import {timeline} from './timeline.js';

export const REFERENCE_TIMES = {
  ingest: 'ingest',
  lastAccess: 'the last access',
  creation: 'the creation time in its metadata',
  noncurrent: 'becoming noncurrent',
};
export const INGEST_BEHAVIOURS = {balanced: 'Balanced', strict: 'Strict', dualCommit: 'Dual commit'};

/** The rules of a policy's outline, in order. `actions` gives the buttons for the rule at an index. */
export function ruleList({rules, pools}, actions) {
  return h(
    'ol',
    {class: 'rule-list'},
    rules.map((rule, index) => {
      const reference = rule.match?.noncurrent ? 'noncurrent' : (rule.referenceTime ?? 'ingest');
      const behaviour = INGEST_BEHAVIOURS[rule.ingest ?? 'balanced'];
      return h(
        'li',
        h('span', {class: 'rule-number', 'aria-hidden': 'true'}, index + 1),
        stack(
          h(
            'div',
            {class: 'section-head'},
            h(
              'div',
              row(
                h('h3', rule.name),
                h(
                  'span',
                  {class: 'muted small'},
                  `${behaviour} ingest · days count from ${REFERENCE_TIMES[reference]}`,
                ),
              ),
            ),
            actions && row(actions(index)),
          ),
          describeMatch(rule.match, index === 0),
          timeline(rule, pools),
        ),
      );
    }),
  );
}

function describeMatch(match, first) {
  if (!match) return muted(first ? 'Every object.' : 'Every object that no rule above takes.');
  const {noncurrent, always, alternatives} = readMatch(match);
  const joined = (word, parts) => parts.map((part, index) => [index > 0 && muted(word), part]);
  const conjunction = (conditions) => badge('plain', conditions.map(describeCondition).join(' and '));
  return row(
    joined('and', [
      ...(noncurrent === undefined ? [] : [badge('plain', noncurrent ? 'Noncurrent versions' : 'Current versions')]),
      ...always.map((condition) => conjunction([condition])),
      ...(alternatives.length > 0 ? [[muted('either'), joined('or', alternatives.map(conjunction))]] : []),
    ]),
  );
}
