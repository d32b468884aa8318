// A draft's storage pools, and the marks at which flash is drained.

import {h} from '../lib/dom.js';
import {gradeName} from '../lib/format.js';
import {button} from '../ui/button.js';
import {formDialog} from '../ui/dialog.js';
import {fieldRow, numberField, selectField, textField} from '../ui/fields.js';
import {card, facts, muted} from '../ui/layout.js';
import {actionsColumn, table} from '../ui/table.js';

const BUILT_IN_POOLS = {all: {}, flash: {grade: 'flash'}, hdd: {grade: 'hdd'}};
const DEFAULT_HIGH_WATER = 80;

export function poolsOf(outline) {
  return Object.entries({...BUILT_IN_POOLS, ...outline.pools}).map(([name, pool]) => ({name, ...pool}));
}

export function poolsCard(outline, grid, change) {
  const used = new Set(
    outline.rules
      .flatMap((rule) => rule.periods)
      .flatMap((period) => period.placements)
      .flatMap((placement) => [placement.pool, placement.drainTo?.pool])
      .map((name) => name?.toLowerCase()),
  );
  const remove = (name) =>
    button('Remove', () => change(({pools}) => delete pools[name]), {
      kind: 'quiet',
      name: `Remove pool ${name}`,
      disabled: used.has(name.toLowerCase()) && 'A rule uses it.',
    });
  return card(
    {
      title: 'Storage pools',
      flush: true,
      actions: button('Add pool', () => addPool(outline, grid, change), {iconName: 'plus'}),
    },
    table({
      name: 'Storage pools',
      rows: poolsOf(outline),
      columns: [
        {title: 'Name', cell: (pool) => pool.name},
        {title: 'Site', cell: (pool) => pool.site ?? 'Any site'},
        {title: 'Grade', cell: (pool) => gradeName(pool.grade)},
        actionsColumn(({name}) => (Object.hasOwn(BUILT_IN_POOLS, name) ? muted('Built in') : remove(name))),
      ],
    }),
  );
}

function addPool(outline, grid, change) {
  const name = textField('Name', {required: true});
  const site = selectField('Site', [['', 'Any site'], ...new Set(grid.nodes.map((node) => node.site))]);
  const grade = selectField(
    'Grade',
    ['', 'flash', 'hdd'].map((value) => [value, gradeName(value)]),
  );
  const action = () => {
    if (poolsOf(outline).some((pool) => pool.name.toLowerCase() === name.value.toLowerCase())) {
      throw new Error('A pool has this name already.');
    }
    change((edited) => {
      edited.pools = {...edited.pools, [name.value]: {site: site.value || undefined, grade: grade.value || undefined}};
    });
  };
  formDialog({title: 'Add pool', submit: 'Add pool', action}, name, fieldRow(site, grade));
}

export function flashCard(outline, change) {
  const [high, low] = [outline.flash.highWater, outline.flash.lowWater].map((mark) => mark && parseInt(mark, 10));
  const edit = () => {
    const highWater = numberField('Start above (%)', {value: high, min: 1, max: 100, placeholder: DEFAULT_HIGH_WATER});
    const lowWater = numberField('Stop at (%)', {value: low, min: 0, max: 99, placeholder: 'Three quarters of that'});
    const mark = ({value}) => (value === undefined ? undefined : `${value}%`);
    const action = () =>
      change((edited) => {
        edited.flash = {highWater: mark(highWater), lowWater: mark(lowWater)};
      });
    formDialog({title: 'Draining flash', submit: 'Keep in draft', action}, fieldRow(highWater, lowWater));
  };
  return card(
    {title: 'Draining flash', actions: button('Edit', edit, {name: 'Edit when flash is drained'})},
    facts(
      ['Starts above', `${high ?? DEFAULT_HIGH_WATER}%`],
      ['Stops at', `${low ?? Math.floor((high ?? DEFAULT_HIGH_WATER) * 0.75)}%`],
    ),
    h('p', {class: 'muted'}, 'Only placements on flash that name a place to drain to take part.'),
  );
}
