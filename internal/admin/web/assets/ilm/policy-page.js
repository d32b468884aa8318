import {announce} from '../common/list-page.js';
import {all, api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {capitalized, dateTime} from '../lib/format.js';
import {navigate} from '../lib/router.js';
import {changeButton} from '../ui/button.js';
import {confirmDialog} from '../ui/dialog.js';
import {card, codeBlock, notice, page} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {ruleList} from './rule-list.js';
import {scannerCards} from './scanner.js';

export function policyPage() {
  const load = () => all({policy: api.get('/ilm/policy'), outline: api.get('/ilm/outline')});
  return page(
    {title: 'ILM policy', lead: 'Where objects are kept, and for how long. The first rule that matches decides.'},
    live(load, policyCard, {everySeconds: 30}),
    live(() => api.get('/ilm/status'), scannerCards, {everySeconds: 3}),
  );
}

function policyCard({policy, outline}, reload) {
  const reset = () =>
    confirmDialog(
      {
        title: 'Go back to the built-in default?',
        submit: 'Use the default',
        action: () => api.delete('/ilm/policy'),
        done: announce('The built-in default is in force.', reload),
      },
      'The present rules are discarded: copy their YAML first if you may want them again. Objects move to the ' +
        'default’s placements, and ILM deletes none.',
    );
  return [
    policy.warnings?.length > 0 &&
      notice(
        'info',
        policy.warnings.map((warning) => h('p', capitalized(warning))),
      ),
    card(
      {
        flush: true,
        title: policy.builtIn ? 'Built-in default' : `Revision ${policy.revision}`,
        lead: policy.builtIn
          ? 'It follows the drives as they come and go. This is what it does now.'
          : `In force since ${dateTime(policy.time)}.`,
        actions: [
          !policy.builtIn && changeButton('Use the default', reset),
          changeButton('Edit policy', () => navigate('#/ilm/edit'), {kind: 'primary'}),
        ],
      },
      ruleList(outline),
    ),
    !policy.builtIn && h('details', h('summary', 'The policy as YAML'), codeBlock(policy.text)),
  ];
}
