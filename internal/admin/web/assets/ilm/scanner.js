// What the ILM scanner is doing.

import {announce} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {bytes, count, duration, percent, plural} from '../lib/format.js';
import {changeButton} from '../ui/button.js';
import {ago, badge, captioned, card, columns, facts, meter, muted, notice, progress} from '../ui/layout.js';

export function describeTally({objects, bytes: size}) {
  return `${plural(objects, 'object')}, ${bytes(size)}`;
}

export function scannerCards(status, reload) {
  const {current, last, secondsLeft, problem} = status;
  const start = () => api.post('/ilm/passes').then(announce('A pass over all objects is asked for.', reload));
  const tally = (name, value) => value?.objects > 0 && [name, describeTally(value)];
  const left = secondsLeft > 0 ? `, about ${duration(secondsLeft)} left` : '';
  return columns(
    card(
      {title: 'Scanner', actions: changeButton('Start a pass', start)},
      problem && notice('warn', problem),
      current &&
        captioned(
          'Pass under way',
          `${count(current.scanned)} of ${count(current.total)} versions${left}`,
          progress('Pass under way', current.scanned, current.total),
        ),
      facts(
        ['State', state(status)],
        status.awaiting > 0 && ['Awaiting placement', count(status.awaiting)],
        [
          'Last pass',
          last ? [ago(last.finished), `, over ${plural(last.scanned, 'version')}`] : 'None has finished yet',
        ],
        tally('It moved', last?.moved),
        tally('It drained', last?.drained),
        tally('It deleted', last?.deleted),
        tally('Lifecycle rules expired', last?.expired),
        last?.locked > 0 && ['Kept by locks', plural(last.locked, 'version')],
      ),
    ),
    card({title: 'Flash'}, flash(status)),
  );
}

function state({unachievable, failed, settling}) {
  if (unachievable + failed > 0) return badge('warn', `${plural(unachievable + failed, 'object')} cannot be placed`);
  return settling ? badge('info', 'Settling') : badge('good', 'Objects are where the policy wants them');
}

function flash({flash: figures, draining}) {
  const {usedBytes: used, capacityBytes: capacity, highWaterPercent: highWater, lowWaterPercent: lowWater} = figures;
  if (capacity === 0) return muted('There are no flash drives.');
  return [
    captioned(
      draining ? badge('info', 'Draining') : 'Objects on flash',
      `${bytes(used)} of ${bytes(capacity)} (${percent(used, capacity)})`,
      meter('Objects on flash', used, capacity),
    ),
    h(
      'p',
      {class: 'muted'},
      `Above ${highWater}%, objects that may drain move to the spinning drives, oldest first, down to ${lowWater}%.`,
    ),
  ];
}
