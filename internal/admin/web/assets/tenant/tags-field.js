import {h} from '../lib/dom.js';
import {addButton, boundInput, editorRow, redrawn, removeButton} from '../ui/editor.js';

/** A list of `key` and `value`. */
export function tagsField(initial) {
  const tags = structuredClone(initial);
  const element = redrawn((change) => [
    tags.map((tag, index) =>
      editorRow(
        boundInput('Tag name', tag.key, (key) => Object.assign(tag, {key}), {placeholder: 'name'}),
        boundInput('Tag value', tag.value, (value) => Object.assign(tag, {value}), {
          placeholder: 'value',
          required: false,
        }),
        removeButton('Remove tag', () => change(() => tags.splice(index, 1))),
      ),
    ),
    h(
      'div',
      addButton('Add tag', () => change(() => tags.push({key: '', value: ''}))),
    ),
  ]);
  return {element, value: tags};
}
