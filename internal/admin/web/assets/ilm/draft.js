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
  #edits = 0;

  constructor(policy, outline) {
    this.revision = policy.revision;
    this.text = policy.text || null;
    this.outline = outline;
  }

  get changed() {
    return this.#edits > 0;
  }

  editOutline(change) {
    change(this.outline);
    this.text = null;
    this.#edits++;
  }

  editText(text) {
    this.text = text;
    this.outline = null;
    this.#edits++;
  }

  async proposal() {
    while (this.text === null)
      await this.#convert('text', async () => (await api.post('/ilm/text', this.outline)).text);
    return {name: FILE_NAME, text: this.text};
  }

  async readOutline() {
    while (this.outline === null)
      await this.#convert('outline', async () => api.post('/ilm/outline', await this.proposal()));
  }

  /** An answer is dropped if the draft was edited while it was on its way. */
  async #convert(form, ask) {
    const edits = this.#edits;
    const answer = await ask();
    if (edits === this.#edits) this[form] ??= answer;
  }
}
