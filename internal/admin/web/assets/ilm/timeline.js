// Where a rule keeps an object, day by day.

import {h} from '../lib/dom.js';
import {count, plural} from '../lib/format.js';

const GRADE_COLOURS = {flash: 'amber', hdd: 'blue'};

function describePlacement({copies, erasureCoding, pool, cloudPool}) {
  if (cloudPool) return `Cloud Storage Pool ${cloudPool}`;
  return `${erasureCoding ? `${erasureCoding} erasure coding` : plural(copies ?? 0, 'copy', 'copies')} in ${pool}`;
}

function colourOf({pool, cloudPool}, pools = {}) {
  if (cloudPool) return 'violet';
  const [, defined] = Object.entries(pools).find(([name]) => name.toLowerCase() === pool.toLowerCase()) ?? [];
  return GRADE_COLOURS[defined ? defined.grade : pool.toLowerCase()] ?? 'teal';
}

export function isForever(day) {
  return day.trim().toLowerCase() === 'forever';
}

/** Widths grow with the logarithm of the days, so that a week can be seen beside ten years. */
export function timeline({periods}, pools) {
  const weights = periods.map(({fromDay, toDay}) => Math.log2(2 + Math.max(toDay - fromDay || 0, 0)));
  const {toDay: end} = periods.at(-1);
  const period = (classes, weight, caption, bars) =>
    h(
      'div',
      {class: ['timeline-period', classes], role: 'listitem', style: {'--weight': weight}},
      h('span', caption),
      bars,
    );
  return h(
    'div',
    {class: 'timeline', role: 'list', 'aria-label': 'Timeline'},
    periods.map(({fromDay, toDay, placements}, index) => {
      const forever = isForever(toDay);
      return period(
        forever && 'forever',
        forever ? Math.max(...weights) * 1.3 : weights[index],
        `Day ${count(Number(fromDay))}${forever ? ' onwards, for ever' : ''}`,
        placements.map((placement) =>
          h(
            'div',
            {class: ['timeline-bar', colourOf(placement, pools)]},
            h('strong', describePlacement(placement)),
            placement.drainTo && `, or ${describePlacement(placement.drainTo)} once flash fills`,
          ),
        ),
      );
    }),
    !isForever(end) &&
      period('end', 0, `Day ${count(Number(end))}`, h('div', {class: 'timeline-bar red'}, h('strong', 'Deleted'))),
  );
}
