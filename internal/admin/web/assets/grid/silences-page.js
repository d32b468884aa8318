import {announce, listOf} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {path} from '../lib/router.js';
import {rowButton} from '../ui/button.js';
import {card, muted, twoLines, when} from '../ui/layout.js';
import {actionsColumn} from '../ui/table.js';
import {alertsFrame} from './alerts-page.js';
import {silenceDialog} from './silence-dialog.js';

export function silencesPage() {
  const {list, action} = listOf({
    name: 'Silences',
    load: () => api.list('/silences'),
    create: ['Add silence', (reload) => silenceDialog({}, reload)],
    empty: [
      'bell',
      'No silences',
      'A silence keeps alerts from the webhooks for a while, such as during planned work.',
    ],
    columns: (reload) => [
      {title: 'Alert', cell: (silence) => twoLines(silence.code || muted('Any'), silence.subject)},
      {title: 'Node', cell: (silence) => silence.node || muted('Any')},
      {title: 'Comment', cell: (silence) => silence.comment},
      {title: 'Until', cell: (silence) => when(silence.until)},
      actionsColumn((silence) =>
        rowButton('End', `the silence of ${silence.code || silence.node}`, () =>
          api.delete(path`/silences/${silence.id}`).then(announce('The silence has ended.', reload)),
        ),
      ),
    ],
  });
  return alertsFrame({tab: 'Silences', actions: action}, card({flush: true}, list));
}
