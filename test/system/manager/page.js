// What the tests do inside a page. They find controls as people do: by their labels.
(() => {
  const front = () => [...document.querySelectorAll('dialog[open]')].at(-1) ?? document.body;
  const shown = (selector, root = front()) => [...root.querySelectorAll(selector)].filter((e) => e.checkVisibility());
  const nameOf = (e) => (e.ariaLabel ?? (e.labels?.[0] ?? e.querySelector('strong') ?? e).innerText).trim();
  const usable = (selector, name) => shown(selector).findLast((e) => nameOf(e) === name && !e.matches(':disabled'));
  const isUnnamed = (e) => (e.matches('button, a') ? !nameOf(e) : !e.ariaLabel && e.labels.length === 0);

  return {
    settled: () => document.querySelector('h1') !== null && document.querySelector('[aria-busy=true]') === null,
    text: () => front().innerText,
    focused: () => nameOf(document.activeElement),
    fact: (name) => shown('dt').find((e) => e.textContent === name)?.nextElementSibling.textContent ?? '',
    links: (selector) => [...document.querySelectorAll(selector)].map((e) => e.getAttribute('href')),
    buttons: () => [...new Set(shown('main button:enabled').map(nameOf))],

    async visit(address) {
      if (location.hash === address) return true;
      location.hash = address;
      await new Promise((resolve) => addEventListener('hashchange', resolve, {once: true}));
      return true;
    },

    // A change of address, and a dialog's closing, take effect in a later task.
    async click(name) {
      const control = usable('button, a, summary, [type=checkbox]', name);
      const before = location.hash;
      control?.focus();
      control?.click();
      await new Promise(setTimeout);
      if (location.hash !== before) await new Promise(requestAnimationFrame);
      return Boolean(control);
    },

    fill(label, value) {
      const control = usable('input, select, textarea', label);
      if (!control) return false;
      control.value = [...(control.options ?? [])].find((option) => option.text === value)?.value ?? value;
      for (const type of ['input', 'change']) control.dispatchEvent(new Event(type, {bubbles: true}));
      return true;
    },

    closeDialogs() {
      for (const dialog of document.querySelectorAll('dialog[open]')) dialog.close();
      return true;
    },

    /** What no page and no dialog may have. */
    faults() {
      const page = document.documentElement;
      const body = front().querySelector('dialog .form-body');
      return [
        ...shown('[role=alert]').map((e) => `an error: ${e.textContent}`),
        ...shown('button, a, input, select, textarea')
          .filter(isUnnamed)
          .map((e) => `no label: ${e.outerHTML}`),
        ...[...document.querySelectorAll('b, img:not([src^="/ui/"])')].map((e) => `markup: ${e.outerHTML}`),
        ...(front().innerText.match(/.*(\bundefined\b|\bNaN\b|\[object |Invalid Date).*/g) ?? []),
        ...(page.scrollWidth > page.clientWidth || body?.scrollWidth > body?.clientWidth ? ['it is too wide'] : []),
      ];
    },

    /** Goes past the pages, with the session's own cookie and token. */
    async request(method, route, body) {
      const {csrfToken} = await (await fetch('/api/v1/session')).json();
      return (await fetch(`/api/v1${route}`, {method, body, headers: {'X-CSRF-Token': csrfToken}})).status;
    },
  };
})();
