// A policy that is being edited: as an outline in forms, or as text. It lasts until it is activated or discarded.

import {all, api} from '../lib/api.js';
import {session} from '../lib/session.js';

const FILE_NAME = 'policy';
let draft = null;

addEventListener('beforeunload', (event) => draft?.changed && event.preventDefault());

export async function openDraft() {
  if (draft?.changed && draft.author === session.user) return draft;
  const {policy, outline} = await all({policy: api.get('/ilm/policy'), outline: api.get('/ilm/outline')});
  draft = new Draft(policy, outline);
  return draft;
}

export function discardDraft() {
  draft = null;
}

/** Either form is null while it is behind the other. So the text keeps its comments until a form changes something. */
class Draft {
  author = session.user;
  changed = false;

  constructor(policy, outline) {
    this.revision = policy.revision;
    this.text = policy.text || null;
    this.outline = outline;
  }

  editOutline(change) {
    change(this.outline);
    this.text = null;
    this.changed = true;
  }

  editText(text) {
    this.text = text;
    this.outline = null;
    this.changed = true;
  }

  async proposal() {
    this.text ??= (await api.post('/ilm/text', this.outline)).text;
    return {name: FILE_NAME, text: this.text};
  }

  async readOutline() {
    this.outline ??= await api.post('/ilm/outline', await this.proposal());
  }
}
