// A rule's filter as flat lists of conditions, which are easier to show and to edit than the file's nested keys.
// A condition has a `subject`, an `operator` and a `value`, and for metadata and tags a `name`.

const EQUALITY = {equals: 'is', notEquals: 'is not'};
const TEXT = {
  startsWith: 'starts with',
  endsWith: 'ends with',
  contains: 'contains',
  ...EQUALITY,
  notStartsWith: 'does not start with',
  notEndsWith: 'does not end with',
  notContains: 'does not contain',
};
const PAIR = {...EQUALITY, exists: 'exists', absent: 'does not exist', ...TEXT};
const SIZE = {
  lessThan: 'is less than',
  atMost: 'is at most',
  greaterThan: 'is more than',
  atLeast: 'is at least',
  ...EQUALITY,
};
const TIME = {
  before: 'is before',
  onOrBefore: 'is on or before',
  after: 'is after',
  onOrAfter: 'is on or after',
  ...EQUALITY,
};
const LIST = {oneOf: 'is one of'};

export const SUBJECTS = {
  buckets: {label: 'Bucket', operators: LIST, listed: true, example: 'logs, backups'},
  tenants: {label: 'Tenant', operators: LIST, listed: true},
  key: {label: 'Key', operators: TEXT, quoted: true},
  size: {label: 'Size', operators: SIZE, example: '1MiB'},
  ingestTime: {label: 'Ingest time', operators: TIME, example: '2030-01-31'},
  lastAccess: {label: 'Last access', operators: TIME, example: '2030-01-31'},
  region: {label: 'Region', operators: EQUALITY, example: 'us-east-1'},
  metadata: {label: 'Metadata', operators: PAIR, named: true, quoted: true},
  tags: {label: 'Tag', operators: PAIR, named: true, quoted: true},
};

export function takesValue({operator}) {
  return operator !== 'exists' && operator !== 'absent';
}

/** All of `always` must hold, and all of one of the `alternatives`, if there are any. */
export function readMatch(match = {}) {
  return {
    noncurrent: match.noncurrent,
    always: [match, ...(match.allOf ?? [])].flatMap(conditionsOf),
    alternatives: (match.anyOf ?? []).map(conditionsOf),
  };
}

function conditionsOf(filter) {
  const compared = (comparison) => Object.entries(comparison).map(([operator, value]) => ({operator, value}));
  const paired = ({name, exists, ...comparison}) =>
    [...(exists === undefined ? [] : [{operator: exists ? 'exists' : 'absent'}]), ...compared(comparison)].map(
      (condition) => ({...condition, name}),
    );
  return Object.entries(SUBJECTS)
    .filter(([subject]) => filter[subject])
    .flatMap(([subject, {listed, named}]) => {
      if (listed) return [{subject, operator: 'oneOf', value: filter[subject]}];
      const conditions = named ? filter[subject].flatMap(paired) : compared(filter[subject]);
      return conditions.map((condition) => ({...condition, subject}));
    });
}

/** The reverse of readMatch. It is undefined for a rule that takes every object. */
export function writeMatch({noncurrent, always, alternatives}) {
  const [match, ...allOf] = filtersOf(always);
  if (allOf.length > 0) match.allOf = allOf;
  if (noncurrent !== undefined) match.noncurrent = noncurrent;
  if (alternatives.length > 0) {
    match.anyOf = alternatives.map(filtersOf).map(([filter, another]) => {
      if (another) throw new Error('An alternative cannot make the same kind of comparison twice.');
      return filter;
    });
  }
  return Object.keys(match).length > 0 ? match : undefined;
}

/** A filter has each operator of a subject once, so a second use goes into a further filter. */
function filtersOf(conditions) {
  const filters = [{}];
  for (const {subject, name, operator, value} of conditions) {
    const {listed, named} = SUBJECTS[subject];
    const hasRoom = (filter) => named || (listed ? filter[subject] : filter[subject]?.[operator]) === undefined;
    if (!filters.some(hasRoom)) filters.push({});
    const filter = filters.find(hasRoom);
    const test = takesValue({operator}) ? {[operator]: value} : {exists: operator === 'exists'};
    if (listed) filter[subject] = value;
    else if (named) filter[subject] = [...(filter[subject] ?? []), {name, ...test}];
    else filter[subject] = {...filter[subject], ...test};
  }
  return filters;
}

export function describeCondition(condition) {
  const {subject, name, operator, value} = condition;
  const {label, operators, listed, named, quoted} = SUBJECTS[subject];
  if (listed) return `${label} is ${value.join(' or ')}`;
  return [label, named && name, operators[operator], takesValue(condition) && (quoted ? `“${value}”` : value)]
    .filter(Boolean)
    .join(' ');
}
