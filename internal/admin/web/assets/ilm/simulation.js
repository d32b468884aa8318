// What a draft would do to the stored objects, and putting it in force.

import {all, api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {bytes, capitalized, count, plural} from '../lib/format.js';
import {navigate} from '../lib/router.js';
import {formDialog, showDialog} from '../ui/dialog.js';
import {checkField, textField} from '../ui/fields.js';
import {card, muted, notice, twoLines} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {table} from '../ui/table.js';
import {toast} from '../ui/toast.js';
import {discardDraft} from './draft.js';

// The later ones are shown only if they apply to any object.
const EFFECTS = {matched: 'Matches', move: 'Moves now', delete: 'Deletes now', deleteLater: 'Deletes later'};
const RARE_EFFECTS = {
  kept: 'Due, but kept',
  toCloud: 'To the cloud',
  fromCloud: 'From the cloud',
  barredFromCloud: 'Barred',
};

/** A simulation looks at every object, so it is called off when its dialog closes. */
function inDialog(proposal, open, renderMore) {
  const closed = new AbortController();
  const results = live(
    () => api.post('/ilm/simulation', proposal, {signal: closed.signal}),
    (simulation) => [
      effectsTable(simulation),
      simulation.warnings?.length > 0 &&
        notice(
          'warn',
          simulation.warnings.map((warning) => h('p', capitalized(warning))),
        ),
      renderMore?.(simulation),
    ],
  );
  open(results).element.addEventListener('close', () => closed.abort());
}

function effectsTable({rules, total}) {
  const shown = [
    ...Object.entries(EFFECTS),
    ...Object.entries(RARE_EFFECTS).filter(([key]) => total[key]?.objects > 0),
  ];
  const cell = (tally) => (tally?.objects > 0 ? twoLines(count(tally.objects), bytes(tally.bytes)) : muted('0'));
  return card(
    {flush: true},
    table({
      name: 'Objects by rule',
      rows: [...rules, {...total, rule: h('strong', 'In all')}],
      whole: true,
      columns: [
        {title: 'Rule', cell: (effect) => effect.rule},
        ...shown.map(([key, title]) => ({title, numeric: true, cell: (effect) => cell(effect[key])})),
      ],
    }),
  );
}

export async function simulate(draft) {
  inDialog(await draft.proposal(), (results) => showDialog({title: 'What this policy would do', wide: true}, results));
}

/** A policy's tenant names are looked up when it is activated. */
function reusedNames(inForce, tenants) {
  const takenBy = (name) => tenants.find((tenant) => tenant.name.toLowerCase() === name.toLowerCase())?.accountId;
  return Object.entries(inForce.tenants ?? {})
    .filter(([name, account]) => (takenBy(name) ?? account) !== account)
    .map(([name]) => name);
}

/** The node refuses a policy with warnings unless it is confirmed, which it can be only once they are on the screen. */
export async function activate(draft) {
  const {proposal, inForce, tenants} = await all({
    proposal: draft.proposal(),
    inForce: api.get('/ilm/policy'),
    tenants: api.list('/tenants'),
  });
  const accepted = checkField('I have read the warnings, and want this policy', {required: true});
  const confirmations = ({warnings, total}) => [
    warnings?.length > 0 && accepted,
    total.delete.objects > 0 &&
      textField(`It deletes ${plural(total.delete.objects, 'object')} now, for good. Type delete to confirm`, {
        required: true,
        pattern: 'delete',
      }),
  ];
  const done = () => {
    discardDraft();
    toast('The policy is in force.');
    navigate('#/ilm');
  };
  inDialog(
    proposal,
    (results) =>
      formDialog(
        {
          title: 'Activate this policy?',
          submit: 'Activate policy',
          wide: true,
          done,
          action: () => api.put('/ilm/policy', {...proposal, confirmed: accepted.value}),
        },
        inForce.revision !== draft.revision &&
          notice('warn', 'Somebody has changed the policy since you began. Activating yours replaces theirs.'),
        reusedNames(inForce, tenants).map((name) =>
          notice('warn', `The tenant name ${name} now belongs to another account than it does in the policy in force.`),
        ),
        h('p', 'It applies to the objects that are already stored, too. This is what it does to them.'),
        results,
      ),
    confirmations,
  );
}
