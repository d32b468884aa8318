// One of a bucket's XML documents, which is a list of rules. A form adds the usual ones; the XML can say anything.

import {announce, deleteButton} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {parseXML, writeXML, xml} from '../lib/xml.js';
import {button, changeButton} from '../ui/button.js';
import {formDialog} from '../ui/dialog.js';
import {documentField} from '../ui/fields.js';
import {card, emptyState} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {actionsColumn, table} from '../ui/table.js';

/**
 * `root` and `rule` name the elements. `form` gives the `content` of the dialog for a new rule, and `read`, which gives
 * the rule's children.
 */
export function ruleDocument({route, title, lead, root, rule, columns, form, empty, shows = () => true}) {
  const read = async () => parseXML((await api.get(route)).document) ?? xml(root);
  const rulesOf = (tree) => tree.children.filter((child) => child.name === rule);
  // It starts from the document as it is now, so that a rule that somebody else has just added stays.
  const change = async (edit) => {
    const tree = await read();
    tree.children = edit(tree.children);
    await api.put(route, {document: rulesOf(tree).length > 0 ? writeXML(tree) : ''});
  };
  const list = live(read, (tree, reload) =>
    table({
      name: title,
      rows: rulesOf(tree).filter(shows),
      empty: emptyState(...empty),
      columns: [
        ...columns,
        actionsColumn((removed) =>
          deleteButton({
            verb: 'Remove',
            noun: 'rule',
            name: String(rulesOf(tree).filter(shows).indexOf(removed) + 1),
            reload,
            consequence: 'It stops applying at once.',
            action: () => change((children) => children.filter((child) => writeXML(child) !== writeXML(removed))),
          }),
        ),
      ],
    }),
  );
  const done = announce('The rules are saved.', list.reload);
  const add = async () => {
    const {content, read: readRule} = await form();
    const action = () => change((children) => [...children, xml(rule, readRule())]);
    formDialog({title: `${title}: add a rule`, submit: 'Add rule', action, done}, content);
  };
  const editText = async () => {
    const tree = await read();
    const text = documentField('XML', {
      value: tree.children.length > 0 ? writeXML(tree) : '',
      rows: 18,
      hint: 'As S3 takes it. Empty removes all rules.',
    });
    formDialog(
      {title, submit: 'Save', wide: true, action: () => api.put(route, {document: text.value.trim()}), done},
      text,
    );
  };
  return card(
    {
      title,
      lead,
      flush: true,
      actions: [
        button('XML', editText, {name: `${title} as XML`}),
        changeButton('Add rule', add, {iconName: 'plus', name: `Add rule to ${title}`}),
      ],
    },
    list,
  );
}
