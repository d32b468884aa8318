// Who is signed in.

/** The API's description of the session. It has no `user` while nobody is signed in. */
export const session = {};

// A browser has one session, so its other tabs start afresh when this one signs in or out.
const otherTabs = new BroadcastChannel('session');
otherTabs.addEventListener('message', () => location.reload());

export function setSession(description) {
  for (const name of Object.keys(session)) delete session[name];
  if (description?.signedIn) Object.assign(session, description);
}

/** Call it when somebody has signed in, or without a description when the session has ended. */
export function changeSession(description) {
  setSession(description);
  otherTabs.postMessage('changed');
  dispatchEvent(new Event('sessionchange'));
}
