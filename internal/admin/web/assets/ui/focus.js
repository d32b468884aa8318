// Keeps the keyboard's place when a part of the page is drawn anew.

const FOCUSABLE = 'a[href], button, input, select, textarea, [tabindex]';

function identity(element) {
  return `${element.tagName} ${
    element.dataset.key ?? element.ariaLabel ?? element.labels?.[0]?.textContent ?? element.textContent
  }`;
}

/** Returns a function that focuses whatever in `root` then stands for the element that has the focus now. */
export function rememberFocus(root) {
  const focused = document.activeElement;
  if (!root.contains(focused)) return () => {};
  const wanted = identity(focused);
  const alike = () => [...root.querySelectorAll(FOCUSABLE)].filter((element) => identity(element) === wanted);
  const position = alike().indexOf(focused);
  return () => {
    const candidates = alike();
    const successor = focused.isConnected ? focused : (candidates[position] ?? candidates.at(-1));
    (successor ?? root.closest('[tabindex]'))?.focus({preventScroll: true});
  };
}
