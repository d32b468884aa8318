import {announce, deleteButton, listCard} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {capitalized} from '../lib/format.js';
import {formDialog} from '../ui/dialog.js';
import {textField} from '../ui/fields.js';
import {actionsColumn} from '../ui/table.js';

/** One of the grid's options that is a list of names, under its `key`. The name in `fixed` cannot be removed. */
export function optionList({key, noun, example, consequence, fixed, ...options}) {
  const change = (verb, name) => api.patch('/grid/options', {[verb + capitalized(key)]: [name]});
  const add = (reload) => {
    const name = textField(capitalized(noun), {required: true, placeholder: example});
    formDialog(
      {
        title: `Add ${noun}`,
        submit: 'Add',
        action: () => change('add', name.value),
        done: announce(`The ${noun} is added.`, reload),
      },
      name,
    );
  };
  return listCard({
    ...options,
    load: async () => (await api.get('/grid/options'))[key] ?? [],
    search: (name) => name,
    create: [`Add ${noun}`, add],
    columns: (reload) => [
      {title: capitalized(noun), cell: (name) => name},
      actionsColumn(
        (name) =>
          name !== fixed &&
          deleteButton({verb: 'Remove', noun, name, consequence, action: () => change('remove', name), reload}),
      ),
    ],
  });
}
