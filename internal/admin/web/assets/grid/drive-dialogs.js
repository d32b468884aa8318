// One drive's details, and what can be done to drives.

import {announce} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {bytes, count, gradeName} from '../lib/format.js';
import {path} from '../lib/router.js';
import {changeButton} from '../ui/button.js';
import {confirmDialog, formDialog, showDialog} from '../ui/dialog.js';
import {checkField, selectField, shownWhen, textField} from '../ui/fields.js';
import {code, facts, notice} from '../ui/layout.js';
import {toast} from '../ui/toast.js';

const GRADES = [
  ['', 'Decide automatically'],
  ['flash', 'Flash'],
  ['hdd', 'HDD'],
];
const SHORT_ID = 8;

export function driveName(drive) {
  return drive.serial || drive.path.split('/').at(-1) || drive.id.slice(0, SHORT_ID);
}

export function showDrive(node, drive, state, reload) {
  const {verdict, reason, celsius, wearPercent, mediaErrors, powerOnHours} = drive.health ?? {};
  const buttons = (close) =>
    Object.entries(changesTo(node, drive, reload)).map(
      ([label, change]) =>
        change &&
        changeButton(label, () => {
          close();
          return change();
        }),
    );
  showDialog(
    {title: `Drive ${driveName(drive)}`, buttons},
    facts(
      ['State', state],
      ['Fault', drive.fault],
      ['Grade', gradeName(drive.grade)],
      ['Slot', drive.slot],
      ['Path', drive.path && code(drive.path)],
      ['Model', drive.model],
      ['Serial', drive.serial],
      ['WWN', drive.wwn],
      ['ID', code(drive.id)],
      ['Free', drive.state === 'ok' && bytes(drive.freeBytes)],
      ['Its own verdict', verdict && [verdict, reason && `: ${reason}`]],
      ['Temperature', celsius !== undefined && `${celsius} °C`],
      ['Wear', wearPercent !== undefined && `${wearPercent}%`],
      ['Media errors', mediaErrors],
      ['Powered on', powerOnHours && `${count(powerOnHours)} hours`],
    ),
  );
}

function changesTo(node, drive, reload) {
  const [route, there, name] = [path`/drives/${drive.id}`, {query: {node: node.id}}, driveName(drive)];
  const drain = (title, submit, explanation) => () =>
    confirmDialog(
      {
        title,
        submit,
        action: () => api.post(`${route}/drain`, undefined, there),
        done: announce(`${name} leaves the node once it holds no data.`, reload),
      },
      explanation,
    );
  const works = drive.state === 'ok';
  return {
    Replace: () => addDrive(node, reload, drive),
    Fail:
      drive.state !== 'failed' &&
      (() =>
        confirmDialog(
          {
            title: `Fail drive ${name}?`,
            submit: 'Fail drive',
            action: () => api.post(`${route}/fail`, undefined, there),
            done: announce(`${name} is given up, and its data is being rebuilt.`, reload),
          },
          'It is never written again, and its data is rebuilt on the other drives now. This cannot be undone.',
        )),
    Drain:
      works &&
      !drive.draining &&
      drain(
        `Drain drive ${name}?`,
        'Drain drive',
        'Its data moves to the other drives at full redundancy. Then it leaves the node, and can be pulled.',
      ),
    Remove:
      !works &&
      !drive.draining &&
      drain(
        `Remove drive ${name}?`,
        'Remove drive',
        'It leaves the node once its data is rebuilt on the other drives.',
      ),
    Keep: drive.draining && (() => api.delete(`${route}/drain`, there).then(announce(`${name} stays.`, reload))),
    [drive.locating ? 'Light off' : 'Light on']:
      drive.hasLight &&
      (async () => {
        const {on, slot, occupant} = await (drive.locating
          ? api.delete(`${route}/locate`, there)
          : api.put(`${route}/locate`, undefined, there));
        if (occupant) showDialog({title: 'Do not pull this drive'}, notice('warn', `${slot} now holds ${occupant}.`));
        else toast(`The light of ${slot} is ${on ? 'on' : 'off'}.`);
        await reload();
      }),
  };
}

/** With `replaced`, that drive is drained once the new one is in. */
export function addDrive(node, reload, replaced) {
  const there = {query: {node: node.id}};
  const device = textField('Path on the node', {required: true, placeholder: '/dev/disk/by-id/…'});
  const grade = selectField('Grade', GRADES);
  const wipe = checkField('Wipe it, whatever it holds', {hint: 'Without this, only a blank drive is taken.'});
  const proof = textField('Type wipe to confirm', {required: true, pattern: 'wipe'});
  const action = () =>
    api.post(
      replaced ? path`/drives/${replaced.id}/replace` : '/drives',
      {path: device.value, grade: grade.value || undefined, wipe: wipe.value},
      there,
    );
  const done = ({added, unlisted}) => {
    toast(`${driveName(added)} is added.`);
    if (unlisted) {
      showDialog(
        {title: 'Add it to the configuration too'},
        h(
          'p',
          'The node remembers ',
          code(added.path),
          ', but a recovery finds only the drives that its configuration file lists.',
        ),
      );
    }
    return reload();
  };
  formDialog(
    {
      title: replaced ? `Replace drive ${driveName(replaced)}` : `Add a drive to ${node.name}`,
      submit: 'Format and add',
      action,
      done,
    },
    device,
    candidates(there, device),
    grade,
    wipe,
    shownWhen(wipe, Boolean, proof),
  );
}

/** Looking wakes the machine's unused drives, so it waits for a click. */
function candidates(there, device) {
  const describe = (found) =>
    [
      found.model,
      found.serial,
      bytes(found.sizeBytes),
      found.slot.name,
      found.blank ? 'blank' : found.use || found.holds || found.fault,
    ]
      .filter(Boolean)
      .join(' · ');
  const element = h(
    'div',
    changeButton(
      'Look for unused drives',
      async () => {
        const found = await api.list('/drive-candidates', there);
        const choice = selectField(
          'Unused drives',
          [['', 'Choose one'], ...found.map((one) => [one.path, describe(one)])],
          {
            onchange: () => {
              device.control.value = choice.value;
            },
          },
        );
        element.replaceChildren(found.length > 0 ? choice.element : notice('info', 'The machine has no unused drive.'));
        (found.length > 0 ? choice : device).control.focus();
      },
      {iconName: 'search'},
    ),
  );
  return element;
}
