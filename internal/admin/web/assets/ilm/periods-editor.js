// Edits a rule's periods in place. Each starts where the one before it ends.

import {h} from '../lib/dom.js';
import {select} from '../ui/fields.js';
import {muted} from '../ui/layout.js';
import {addButton, boundInput, editorBox, editorRow, redrawn, removeButton} from '../ui/editor.js';
import {isForever} from './timeline.js';

const MAX_PLACEMENTS = 3;
const MAX_PERIODS = 16;
const USUAL_DAYS = 30;
const KINDS = {copies: 'Copies', erasureCoding: 'Erasure coding', cloudPool: 'Cloud Storage Pool'};

/** Sets each fromDay. */
export function joined(periods) {
  return periods.map((period, index) => ({...period, fromDay: index === 0 ? '0' : periods[index - 1].toDay}));
}

/** `places` has the `pools` and the `cloudPools`, each with a `name`. */
export function periodsEditor(periods, places) {
  const laterDay = (index) => String(Number(periods[index - 1]?.toDay ?? 0) + USUAL_DAYS);
  const addPeriod = () => {
    const last = periods.at(-1);
    const forever = isForever(last.toDay);
    if (forever) last.toDay = laterDay(periods.length - 1);
    periods.push({toDay: forever ? 'forever' : laterDay(periods.length), placements: structuredClone(last.placements)});
  };
  // Taking the last period away must not turn a rule that keeps into one that deletes.
  const removePeriod = (index) => {
    const [{toDay}] = periods.splice(index, 1);
    if (index === periods.length) periods.at(-1).toDay = toDay;
  };
  return redrawn((change) => [
    periods.map((period, index) =>
      editorBox(
        editorRow(
          h('strong', index === 0 ? 'From day 0' : 'Then'),
          periodEnd(period, index === periods.length - 1, laterDay(index), change),
          periods.length > 1 && removeButton('Remove period', () => change(() => removePeriod(index))),
        ),
        placementRows(period.placements, places, change),
      ),
    ),
    h(
      'div',
      addButton('Add period', () => change(addPeriod), periods.length >= MAX_PERIODS),
    ),
  ]);
}

function periodEnd(period, last, suggestedDay, change) {
  const set = (toDay) => Object.assign(period, {toDay});
  const forever = isForever(period.toDay);
  return [
    last
      ? select(
          [
            ['keep', 'keep for ever'],
            ['delete', 'keep, and delete on day'],
          ],
          {
            'aria-label': 'End of the last period',
            value: forever ? 'keep' : 'delete',
            onchange: (event) => change(() => set(event.target.value === 'keep' ? 'forever' : suggestedDay)),
          },
        )
      : 'keep until day',
    !forever && boundInput(last ? 'Day of deletion' : 'Last day', period.toDay, set, {type: 'number', min: 1}),
  ];
}

function placementRows(placements, places, change) {
  const canDrain = ({pool}) => findPool(places, pool)?.grade === 'flash';
  return [
    placements.map((placement, index) => {
      if (!canDrain(placement)) delete placement.drainTo;
      const setDrain = (drainTo) => change(() => Object.assign(placement, {drainTo}));
      return [
        editorRow(
          placementControls(placement, places, change),
          canDrain(placement) &&
            !placement.drainTo &&
            addButton('Drain when flash fills', () => setDrain({erasureCoding: '4+2', pool: 'hdd'})),
          placements.length > 1 && removeButton('Remove placement', () => change(() => placements.splice(index, 1))),
        ),
        placement.drainTo &&
          h(
            'div',
            {class: 'editor-row nested'},
            muted('drains to'),
            placementControls(placement.drainTo, {pools: places.pools.filter(({grade}) => grade === 'hdd')}, change),
            removeButton('Do not drain', () => setDrain(undefined)),
          ),
      ];
    }),
    h(
      'div',
      addButton(
        'Add placement',
        () => change(() => placements.push({copies: 2, pool: 'all'})),
        placements.length >= MAX_PLACEMENTS,
      ),
    ),
  ];
}

function findPool({pools}, name) {
  return pools.find((pool) => pool.name.toLowerCase() === name?.toLowerCase());
}

function placementControls(placement, places, change) {
  const {pools, cloudPools = []} = places;
  const set = (changes) => Object.assign(placement, changes);
  const kind = Object.keys(KINDS).find((key) => placement[key] !== undefined);
  const pool = findPool(places, placement.pool)?.name ?? pools[0].name;
  const switchTo = (chosen) =>
    set({
      copies: undefined,
      erasureCoding: undefined,
      cloudPool: undefined,
      pool: chosen === 'cloudPool' ? undefined : pool,
      [chosen]: {copies: 3, erasureCoding: '4+2', cloudPool: cloudPools[0]?.name}[chosen],
    });
  const choice = (label, key, value, options) =>
    select([...new Set([...options.map(({name}) => name), value])], {
      'aria-label': label,
      value,
      onchange: (event) => change(() => set({[key]: event.target.value})),
    });
  return [
    select(
      Object.entries(KINDS).filter(([key]) => key !== 'cloudPool' || key === kind || cloudPools.length > 0),
      {'aria-label': 'Kind of placement', value: kind, onchange: (event) => change(() => switchTo(event.target.value))},
    ),
    kind === 'copies' &&
      boundInput('Number of copies', placement.copies, (text) => set({copies: Number(text)}), {type: 'number', min: 1}),
    kind === 'erasureCoding' &&
      boundInput('Data+parity', placement.erasureCoding, (erasureCoding) => set({erasureCoding}), {
        class: 'short',
        pattern: ' *\\d+ *\\+ *\\d+ *',
        title: 'Data and parity shards, such as 4+2',
      }),
    kind === 'cloudPool'
      ? choice('Cloud Storage Pool', 'cloudPool', placement.cloudPool, cloudPools)
      : [muted('in'), choice('Pool', 'pool', pool, pools)],
  ];
}
