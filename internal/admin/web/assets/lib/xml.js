// S3's configuration documents as trees. It reads only what the node writes: elements, attributes and text.
// The browser's own parser is out of reach, since the pages may not turn strings into documents.

const TOKEN = /<\?.*?\?>|<\/[^>]+>|<([^\s/>]+)([^>]*?)(\/?)>|[^<]+/gs;
const ENTITIES = {amp: '&', lt: '<', gt: '>', quot: '"', apos: "'"};

/** An element with text, or with those of the child elements that are present. */
export function xml(name, ...content) {
  const parts = content.flat().filter((part) => part || part === '');
  const isText = parts.length > 0 && typeof parts[0] !== 'object';
  return {name, attributes: '', text: isText ? String(parts[0]) : '', children: isText ? [] : parts};
}

export function parseXML(text) {
  const open = [xml('')];
  for (const [token, name, attributes, closed] of text.matchAll(TOKEN)) {
    if (name) {
      const element = {...xml(name), attributes};
      open.at(-1).children.push(element);
      if (!closed) open.push(element);
    } else if (token.startsWith('</')) {
      open.pop();
    } else if (!token.startsWith('<')) {
      open.at(-1).text += unescaped(token);
    }
  }
  return open[0].children[0];
}

export function writeXML({name, attributes, text, children}, indent = '') {
  const content =
    children.length === 0
      ? escaped(text)
      : `\n${children.map((child) => writeXML(child, `${indent}  `)).join('')}${indent}`;
  return `${indent}<${name}${attributes}>${content}</${name}>\n`;
}

/** The elements of a name, at any depth. */
export function findAll(element, name) {
  return element.children.flatMap((child) => (child.name === name ? [child] : findAll(child, name)));
}

export function textsOf(element, name) {
  return findAll(element, name).map((found) => found.text);
}

export function textOf(element, name) {
  return textsOf(element, name)[0];
}

function unescaped(text) {
  return text.replaceAll(/&(?:#(x?\w+)|(\w+));/g, (whole, number, entity) =>
    number ? String.fromCodePoint(Number(`0${number}`)) : (ENTITIES[entity] ?? whole),
  );
}

function escaped(text) {
  const entityFor = (character) => Object.keys(ENTITIES).find((name) => ENTITIES[name] === character);
  return text.replaceAll(/[&<>\t\n\r]/g, (character) => `&${entityFor(character) ?? `#${character.codePointAt(0)}`};`);
}
