// The only module that makes elements. A string always becomes a text node, whatever it holds.

const SVG = 'http://www.w3.org/2000/svg';
const FORBIDDEN_TAGS = new Set(['script', 'iframe', 'object', 'embed', 'link', 'style', 'base', 'foreignObject']);
const PROPERTIES = new Set(['value', 'checked', 'selected']);
const ADDRESSES = new Set(['href', 'src']);
const OWN_ADDRESS = /^(#|\/api\/v1\/|\/ui\/|\/\?account=|blob:)/;

/**
 * Makes an element. The attributes may be left out. Among them, `onclick` and the like take functions, `class` takes
 * a list, and `style` takes an object. A child is a node, text, a list of children, or a control with an `element`.
 */
export function h(tag, ...rest) {
  return build(document.createElement(allowed(tag)), rest);
}

/** The same for SVG. */
export function svg(tag, ...rest) {
  return build(document.createElementNS(SVG, allowed(tag)), rest);
}

/** Replaces an element's children. */
export function fill(element, ...children) {
  element.replaceChildren(...toNodes(children));
  return element;
}

let lastID = 0;

export function uniqueID() {
  return `id${++lastID}`;
}

function allowed(tag) {
  if (FORBIDDEN_TAGS.has(tag)) throw new Error(`the pages have no ${tag} elements`);
  return tag;
}

function build(element, rest) {
  const hasAttributes = rest[0]?.constructor === Object && !(rest[0].element instanceof Node);
  // Children come first, since a select takes a value only once it has its options.
  element.append(...toNodes(hasAttributes ? rest.slice(1) : rest));
  for (const [name, value] of Object.entries(hasAttributes ? rest[0] : {})) {
    if (isPresent(value)) setAttribute(element, name, value);
  }
  return element;
}

function setAttribute(element, name, value) {
  if (name.startsWith('on')) {
    element.addEventListener(name.slice(2), value);
  } else if (name === 'class') {
    element.setAttribute(name, [value].flat().filter(Boolean).join(' '));
  } else if (name === 'style') {
    for (const [property, setting] of Object.entries(value)) element.style.setProperty(property, setting);
  } else if (PROPERTIES.has(name)) {
    element[name] = value;
  } else if (ADDRESSES.has(name) && !OWN_ADDRESS.test(value)) {
    throw new Error(`the pages do not link to ${value}`);
  } else {
    element.setAttribute(name, value === true ? '' : value);
  }
}

function isPresent(value) {
  return value !== undefined && value !== null && value !== false;
}

function toNodes(children) {
  return children
    .flat(Infinity)
    .filter((child) => isPresent(child) && child !== '')
    .map((child) => {
      if (child instanceof Node) return child;
      return child.element instanceof Node ? child.element : document.createTextNode(child);
    });
}
