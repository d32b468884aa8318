import {copyable, saveButton} from '../ui/copy.js';
import {showDialog} from '../ui/dialog.js';
import {facts, notice} from '../ui/layout.js';

/** Shows what the API gives out only once. `values` are pairs of a name and a text. */
export function showSecret({title, values, buttons}, ...advice) {
  showDialog(
    {title, wide: true, closeLabel: 'Done', buttons},
    notice('warn', 'Copy this now. It cannot be shown again.'),
    facts(...values.map(([name, text]) => [name, copyable(name, text)])),
    advice,
  );
}

export function showAccessKey(title, {accessKey, secretKey}, ...otherValues) {
  const csv = `Access key ID,Secret access key\n${accessKey},${secretKey}\n`;
  showSecret({
    title,
    values: [...otherValues, ['Access key ID', accessKey], ['Secret access key', secretKey]],
    buttons: () => saveButton('Save as CSV', `${accessKey}.csv`, csv),
  });
}
