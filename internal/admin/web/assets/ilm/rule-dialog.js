import {api} from '../lib/api.js';
import {fill, h} from '../lib/dom.js';
import {formDialog} from '../ui/dialog.js';
import {fieldRow, selectField, shownWhen, textField} from '../ui/fields.js';
import {readMatch, writeMatch} from './conditions.js';
import {filterEditor, newCondition} from './filter-editor.js';
import {joined, periodsEditor} from './periods-editor.js';
import {poolsOf} from './pools-editor.js';
import {INGEST_BEHAVIOURS, REFERENCE_TIMES} from './rule-list.js';
import {timeline} from './timeline.js';

const VERSIONS = [
  ['', 'All versions'],
  ['false', 'Current versions'],
  ['true', 'Noncurrent versions'],
];
const REFERENCES = Object.entries(REFERENCE_TIMES).filter(([reference]) => reference !== 'noncurrent');

const group = (title, ...content) => h('fieldset', {class: 'field'}, h('legend', title), content);

/** Edits the outline's rule at `index`, or without one a new rule, and gives the result to `keep`. */
export function editRule({outline, index, known}, keep) {
  const fallback = outline.rules.at(-1);
  const isDefault = outline.rules[index] === fallback;
  const rule = structuredClone(
    outline.rules[index] ?? {periods: [{toDay: 'forever', placements: fallback.periods[0].placements}]},
  );
  const filter = readMatch(rule.match);
  if (index === undefined) filter.always.push(newCondition());

  const name = textField('Name', {value: rule.name, required: true});
  const versions = selectField('Applies to', VERSIONS, {value: filter.noncurrent?.toString()});
  const reference = selectField('Days count from', REFERENCES, {
    value: filter.noncurrent ? 'ingest' : rule.referenceTime,
  });
  const ingest = selectField('Ingest', Object.entries(INGEST_BEHAVIOURS), {
    value: rule.ingest,
    hint: 'Strict fails a PUT that cannot be placed; balanced makes interim copies; dual commit always does.',
  });
  const preview = h('div');
  const drawPreview = () => fill(preview, timeline({periods: joined(rule.periods)}, outline.pools));

  const action = async () => {
    const noncurrent = versions.value ? versions.value === 'true' : undefined;
    const edited = {
      name: name.value,
      match: writeMatch({...filter, noncurrent}),
      periods: joined(rule.periods),
      referenceTime: noncurrent || reference.value === 'ingest' ? undefined : reference.value,
      ingest: ingest.value === 'balanced' ? undefined : ingest.value,
    };
    await check({
      ...outline,
      rules: index === undefined ? outline.rules.toSpliced(-1, 0, edited) : outline.rules.with(index, edited),
    });
    keep(edited);
  };
  const {element} = formDialog(
    {title: index === undefined ? 'Add rule' : 'Edit rule', submit: 'Keep in draft', wide: true, action},
    fieldRow(name, !isDefault && versions),
    isDefault
      ? h('p', {class: 'muted'}, 'The last rule has no filter: it takes every other object.')
      : group('Objects for which all of this holds', filterEditor(filter, known.tenants)),
    group('Placements', periodsEditor(rule.periods, {pools: poolsOf(outline), cloudPools: known.cloudPools})),
    preview,
    fieldRow(
      shownWhen(versions, (chosen) => chosen !== 'true', reference),
      ingest,
    ),
  );
  element.addEventListener('input', drawPreview);
  drawPreview();
}

/** Has the node find the mistakes. Their line numbers are those of a text that nobody has seen. */
async function check(outline) {
  const proposal = await api.post('/ilm/text', outline);
  await api.post('/ilm/outline', proposal).catch((error) => {
    throw new Error(error.message.replaceAll(/^policy:\d+: /gm, ''));
  });
}
