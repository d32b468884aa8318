// The page's address is in the fragment, such as #/buckets/photos?prefix=2030/, so the server knows only one page.

/** A template tag that escapes each value as one segment of a path. */
export function path(parts, ...values) {
  return parts.reduce((text, part, index) => text + encodeURIComponent(values[index - 1]) + part);
}

/** Adds those of the parameters that have a value. */
export function withQuery(address, parameters = {}) {
  const present = Object.entries(parameters).filter(([, value]) => value || value === 0);
  return present.length > 0 ? `${address}?${new URLSearchParams(present)}` : address;
}

export function navigate(address) {
  location.hash = address;
}

/** Finds the current address among routes, whose patterns are like '/nodes/:node'. */
export function resolve(routes) {
  const address = new URL(location.hash.slice(1).replace(/^[/\\]*/, '/'), location.origin);
  const segments = address.pathname.split('/');
  for (const route of routes) {
    const parameters = match(route.pattern.split('/'), segments);
    if (parameters) return {route, parameters: {...Object.fromEntries(address.searchParams), ...parameters}};
  }
  return {};
}

function match(pattern, segments) {
  const fits = (part, index) => (part.startsWith(':') ? segments[index] !== '' : part === segments[index]);
  if (pattern.length !== segments.length || !pattern.every(fits)) return null;
  try {
    return Object.fromEntries(
      pattern.flatMap((part, index) =>
        part.startsWith(':') ? [[part.slice(1), decodeURIComponent(segments[index])]] : [],
      ),
    );
  } catch {
    return null; // A broken escape names no page.
  }
}
