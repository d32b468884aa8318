// Uploads files, one after another. Closing the dialog calls off the rest.

import {api} from '../lib/api.js';
import {fill, h} from '../lib/dom.js';
import {bytes, capitalized, plural} from '../lib/format.js';
import {formDialog} from '../ui/dialog.js';
import {checkField, textField} from '../ui/fields.js';
import {captioned, progress} from '../ui/layout.js';
import {toast} from '../ui/toast.js';

export function uploadDialog({route, folder, files, done}) {
  const closed = new AbortController();
  const rows = h('div', {class: 'stack'});
  let uploads = [];
  const choose = (chosen) => {
    uploads = chosen.map(tracked);
    fill(rows, uploads);
  };
  const chooser = textField('Files', {
    type: 'file',
    multiple: true,
    required: files.length === 0,
    onchange: (event) => choose([...event.target.files]),
  });
  const target = textField('Into the folder', {value: folder, exact: true, placeholder: 'The top of the bucket'});
  const replace = checkField('Replace objects of the same name');

  const send = (upload) =>
    api.upload(`${route}/object/content`, upload.file, {
      query: {key: target.value.replace(/[^/]$/, '$&/') + upload.file.name},
      headers: replace.value ? {} : {'If-None-Match': '*'},
      signal: closed.signal,
      onProgress: upload.show,
    });
  const action = async () => {
    for (const upload of uploads.filter(({stored}) => !stored)) {
      await send(upload).then(upload.succeed, upload.fail);
    }
    const failed = uploads.filter(({stored}) => !stored).length;
    if (failed > 0) throw new Error(`${plural(failed, 'file')} could not be stored. Upload again to retry.`);
    toast(`${plural(uploads.length, 'file')} uploaded.`);
  };
  choose(files);
  const {element} = formDialog(
    {title: 'Upload', submit: 'Upload', action},
    files.length === 0 && chooser,
    target,
    replace,
    rows,
  );
  addEventListener('beforeunload', (event) => event.preventDefault(), {signal: closed.signal});
  element.addEventListener('close', () => {
    closed.abort();
    done();
  });
}

function reasonFor({message}) {
  return message.includes('(PreconditionFailed)') ? 'An object of this name exists already.' : capitalized(message);
}

function tracked(file) {
  const element = h('div');
  const draw = (figure, content) => fill(element, captioned(file.name, figure, content));
  const upload = {
    file,
    element,
    stored: false,
    show: (sent) => draw(`${bytes(sent)} of ${bytes(file.size)}`, progress(file.name, sent, file.size)),
    succeed: () => {
      upload.stored = true;
      draw('Stored', progress(file.name, 1, 1));
    },
    fail: (error) => draw('Failed', h('p', {class: 'failure small'}, reasonFor(error))),
  };
  draw(bytes(file.size));
  return upload;
}
