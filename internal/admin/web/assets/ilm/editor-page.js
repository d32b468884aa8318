import {all, api} from '../lib/api.js';
import {fill, h} from '../lib/dom.js';
import {navigate} from '../lib/router.js';
import {button, segmented} from '../ui/button.js';
import {confirmDialog, showFailure} from '../ui/dialog.js';
import {documentField} from '../ui/fields.js';
import {rememberFocus} from '../ui/focus.js';
import {card, columns, page} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {discardDraft, openDraft} from './draft.js';
import {flashCard, poolsCard} from './pools-editor.js';
import {editRule} from './rule-dialog.js';
import {ruleList} from './rule-list.js';
import {activate, simulate} from './simulation.js';

export function editorPage() {
  const load = () =>
    all({
      draft: openDraft(),
      tenants: api.list('/tenants'),
      cloudPools: api.list('/ilm/cloud-pools'),
      grid: api.get('/grid/nodes'),
    });
  return live(load, editor);
}

function editor({draft, ...known}) {
  const body = h('div', {class: 'stack'});
  let wanted = draft.outline ? 'forms' : 'yaml';

  function draw(view) {
    const restoreFocus = rememberFocus(body);
    const change = (edit) => {
      draft.editOutline(edit);
      draw('forms');
    };
    fill(
      body,
      h(
        'div',
        segmented(
          'Edit as',
          [
            ['forms', 'Forms'],
            ['yaml', 'YAML'],
          ],
          view,
          choose,
        ),
      ),
      view === 'forms' ? forms(draft.outline, known, change) : text(draft),
    );
    restoreFocus();
  }

  async function choose(view) {
    wanted = view;
    body.ariaBusy = 'true';
    try {
      await (view === 'forms' ? draft.readOutline() : draft.proposal());
      if (view === wanted) draw(view);
    } catch (error) {
      draw(view === 'forms' ? 'yaml' : 'forms');
      showFailure(error);
    }
    body.ariaBusy = null;
  }

  draw(wanted);
  return page(
    {
      title: 'Edit the policy',
      parents: [['ILM policy', '#/ilm']],
      lead: 'Nothing changes until you activate this draft.',
      actions: [
        button('Discard', () => discard(draft)),
        button('Simulate', () => simulate(draft)),
        button('Activate', () => activate(draft), {kind: 'primary'}),
      ],
    },
    body,
  );
}

function discard(draft) {
  const leave = () => {
    discardDraft();
    navigate('#/ilm');
  };
  if (!draft.changed) return leave();
  return confirmDialog({title: 'Discard the draft?', submit: 'Discard draft', action: leave}, 'Your changes are lost.');
}

function text(draft) {
  return card(
    {},
    documentField('Policy', {
      value: draft.text,
      rows: 28,
      oninput: (event) => draft.editText(event.target.value),
      hint: 'A change in the forms writes this text anew, without its comments.',
    }),
  );
}

function forms(outline, known, change) {
  const last = outline.rules.length - 1;
  const edit = (index) =>
    editRule({outline, index, known}, (rule) =>
      change(({rules}) => {
        if (index === undefined) rules.splice(last, 0, rule);
        else rules[index] = rule;
      }),
    );
  const move = (index, by) => change(({rules}) => rules.splice(index + by, 0, ...rules.splice(index, 1)));
  const actions = (index) => {
    const {name} = outline.rules[index];
    const quiet = (label, verb, action, options) =>
      button(label, action, {kind: 'quiet', name: `${verb} ${name}`, ...options});
    return [
      index < last && [
        quiet('', 'Move up', () => move(index, -1), {iconName: 'up', disabled: index === 0}),
        quiet('', 'Move down', () => move(index, 1), {iconName: 'down', disabled: index === last - 1}),
        quiet('Remove', 'Remove', () => change(({rules}) => rules.splice(index, 1))),
      ],
      quiet('Edit', 'Edit', () => edit(index)),
    ];
  };
  return [
    card(
      {
        title: 'Rules',
        lead: 'The first that matches decides. The last takes every other object.',
        flush: true,
        actions: button('Add rule', () => edit(), {iconName: 'plus'}),
      },
      ruleList(outline, actions),
    ),
    columns(poolsCard(outline, known.grid, change), flashCard(outline, change)),
  ];
}
