// The client of the admin API. A route is a path below /api/v1.

import {withQuery} from './router.js';
import {changeSession, session} from './session.js';

export class APIError extends Error {
  name = 'APIError';

  constructor({code, message}) {
    super(message);
    this.code = code;
  }
}

export function addressOf(route, query) {
  return withQuery(`/api/v1${route}`, query);
}

function unreachable() {
  return new APIError({code: 'Unreachable', message: 'the node does not answer'});
}

/** A refusal ends only the session that the request was sent in, which its token names. */
function outcome(status, answer, csrfToken) {
  if (status === 200 && answer) return answer;
  if (status === 401 && csrfToken && csrfToken === session.csrfToken) changeSession();
  throw new APIError(answer?.message ? answer : {code: 'Unreadable', message: `the answer has the status ${status}`});
}

async function request(method, route, body, {query, signal} = {}) {
  const {csrfToken} = session;
  const headers = new Headers();
  if (body) headers.set('Content-Type', 'application/json');
  if (method !== 'GET' && csrfToken) headers.set('X-CSRF-Token', csrfToken);
  const response = await fetch(addressOf(route, query), {
    method,
    headers,
    signal,
    body: body && JSON.stringify(body),
  }).catch(() => Promise.reject(unreachable()));
  return outcome(response.status, await response.json().catch(() => null), csrfToken);
}

/** Sends a file as the body of a PUT. Unlike fetch, XMLHttpRequest reports its progress. */
async function upload(route, file, {query, headers, signal, onProgress}) {
  signal.throwIfAborted();
  const {csrfToken} = session;
  const transfer = new XMLHttpRequest();
  transfer.open('PUT', addressOf(route, query));
  transfer.responseType = 'json';
  for (const [name, value] of Object.entries({...headers, 'X-CSRF-Token': csrfToken})) {
    transfer.setRequestHeader(name, value);
  }
  transfer.upload.addEventListener('progress', (event) => onProgress(event.loaded));
  signal.addEventListener('abort', () => transfer.abort());
  await new Promise((resolve) => {
    transfer.addEventListener('loadend', resolve);
    transfer.send(file);
  });
  if (transfer.status === 0) throw unreachable();
  return outcome(transfer.status, transfer.response, csrfToken);
}

export const api = {
  get: (route, options) => request('GET', route, undefined, options),
  list: async (route, options) => (await request('GET', route, undefined, options)).items,
  post: (route, body, options) => request('POST', route, body, options),
  put: (route, body, options) => request('PUT', route, body, options),
  patch: (route, body, options) => request('PATCH', route, body, options),
  delete: (route, options) => request('DELETE', route, options?.body, options),
  upload,
};

/** Waits for an object of promises, and keeps their names. */
export async function all(promises) {
  const values = await Promise.all(Object.values(promises));
  return Object.fromEntries(Object.keys(promises).map((name, index) => [name, values[index]]));
}
