import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {bytes, capitalized, dateTime} from '../lib/format.js';
import {navigate, withQuery} from '../lib/router.js';
import {fieldRow, textField, valuesOf} from '../ui/fields.js';
import {form} from '../ui/form.js';
import {badge, card, chips, code, columns, emptyState, facts, muted, page, twoLines} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {REFERENCE_TIMES} from './rule-list.js';

const CAUSES = {lock: 'Object Lock', lifecycle: 'The bucket’s lifecycle', compliance: 'Legacy compliance', ilm: 'ILM'};

export function lookupPage({bucket, key, versionId}) {
  const fields = {
    bucket: textField('Bucket', {value: bucket, required: true}),
    key: textField('Key', {value: key, required: true, exact: true}),
    versionId: textField('Version ID', {value: versionId, placeholder: 'The newest'}),
  };
  const result = bucket && key && live(() => api.get('/ilm/object', {query: {bucket, key, versionId}}), explanation);
  const action = () => {
    const wanted = withQuery('#/ilm/lookup', valuesOf(fields));
    return wanted === location.hash ? result.reload() : navigate(wanted);
  };
  return page(
    {title: 'Object look-up'},
    card({}, form({submit: 'Look up', action, harmless: true}, fieldRow(Object.values(fields)))),
    result ||
      card(
        {},
        emptyState(
          'search',
          'Name an object',
          'See which rule it falls under, on which drives it is, ' + 'and what happens to it next.',
        ),
      ),
  );
}

function explanation(object) {
  const {cloud, stored, skipped, steps} = object;
  const version = (object.deleteMarker && 'Delete marker') || (object.current ? 'Current' : 'Noncurrent');
  return [
    columns(
      card(
        {title: 'Object'},
        facts(
          ['Name', h('span', {class: 'lines'}, `${object.bucket}/${object.key}`)],
          ['Version', [badge('plain', version), ' ', object.versionId && code(object.versionId)]],
          ['Size', bytes(object.size)],
        ),
      ),
      card(
        {title: 'Rule'},
        facts(
          ['Matches', object.rule && [h('strong', object.rule), `, period ${object.period}`]],
          [
            'Days count from',
            object.referenceTime && `${REFERENCE_TIMES[object.referenceTime]}: ${dateTime(object.since)}`,
          ],
          ['Passed over', skipped?.length > 0 && skipped.map(({rule, unmet}) => twoLines(rule, `Not true: ${unmet}`))],
        ),
      ),
    ),
    columns(
      card(
        {
          title: 'Where it is',
          actions: object.placed ? badge('good', 'As the rule wants') : badge('warn', 'To be moved'),
        },
        facts(
          ['Wanted', object.wanted?.join(' and ')],
          ...(stored ?? []).map((place) => [
            'Stored',
            twoLines(`${place.placement}, ${bytes(place.bytes)}`, chips(place.drives)),
          ]),
          cloud && ['Stored', twoLines(`Cloud Storage Pool ${cloud.pool}: ${cloud.state}`, code(cloud.object))],
        ),
      ),
      card(
        {title: 'What lies ahead'},
        facts(
          ...steps.map(({by, action, at}) => [
            CAUSES[by] ?? by,
            [capitalized(action), at && muted(` · ${dateTime(at)}`)],
          ]),
        ),
      ),
    ),
  ];
}
