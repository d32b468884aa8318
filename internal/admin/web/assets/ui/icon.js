import {svg} from '../lib/dom.js';

const CIRCLE = 'M12 3a9 9 0 1 0 0 18a9 9 0 1 0 0-18';

// Strokes on a grid of 24 by 24.
const PATHS = {
  alert: 'M12 4 2.5 20h19zM12 10v4.5M12 17.3v.2',
  audit: 'M6 3h12v18H6zM9 8h6M9 12h6M9 16h3',
  bell: 'M5 17h14l-2-3v-4a5 5 0 0 0-10 0v4zM10 20h4',
  bucket: 'M4 6c0-3 16-3 16 0s-16 3-16 0l2 13c1 2 11 2 12 0l2-13',
  certificate: 'M12 3a6 6 0 1 0 0 12a6 6 0 1 0 0-12M8.5 14 7 21l5-2.5 5 2.5-1.5-7',
  chart: 'M4 4v16h16M8 15l4-5 3 3 5-7',
  close: 'M6 6l12 12M18 6 6 18',
  cloud: 'M7 18a4 4 0 0 1-.5-8 6 6 0 0 1 11.5 1 3.5 3.5 0 0 1-.5 7z',
  copy: 'M9 9h11v11H9zM5 15H4V4h11v1',
  dashboard: 'M4 4h7v9H4zM15 4h5v5h-5zM15 13h5v7h-5zM4 17h7v3H4z',
  directory: 'M5 3h14v18H5zM12 7.5a2 2 0 1 0 0 4a2 2 0 1 0 0-4M8.5 17c0-3.5 7-3.5 7 0',
  down: 'M12 5v14M6 13l6 6 6-6',
  download: 'M12 4v11M7 11l5 5 5-5M4 20h16',
  drive: 'M3 13l3-8h12l3 8v6H3zM3 13h18M7 16h.1M11 16h.1',
  endpoint: 'M3 12h6M9 12c4 0 3-7 8-7h4M9 12h12M9 12c4 0 3 7 8 7h4',
  error: `${CIRCLE}M12 7.5v5.5M12 16.3v.2`,
  file: 'M6 3h8l4 4v14H6zM14 3v4h4',
  flash: 'M13 3 5 14h6l-1 7 9-11h-6z',
  folder: 'M3 5h6l2 3h10v11H3z',
  globe: `${CIRCLE}M3 12h18M12 3c-5 5-5 13 0 18c5-5 5-13 0-18`,
  info: `${CIRCLE}M12 11v5.5M12 7.5v.2`,
  key: 'M8 11a4.5 4.5 0 1 0 0 9a4.5 4.5 0 1 0 0-9M11.3 12.3 20 4M16.5 7.5l3 3',
  layers: 'M12 3 3 8l9 5 9-5zM3 12l9 5 9-5M3 16l9 5 9-5',
  link: 'M4 8h14M14 4l4 4-4 4M20 16H6M10 12l-4 4 4 4',
  menu: 'M4 6h16M4 12h16M4 18h16',
  network: 'M9 3h6v6H9zM3 15h6v6H3zM15 15h6v6h-6zM12 9v3M6 15v-3h12v3',
  node: 'M3 4h18v7H3zM3 13h18v7H3zM7 7.5h.1M7 16.5h.1',
  ok: `${CIRCLE}M8 12.5l3 3 5-6.5`,
  options: 'M4 7h9M17 7h3M4 17h3M11 17h9M15 4v6M9 14v6',
  plus: 'M12 5v14M5 12h14',
  search: 'M10.5 4a6.5 6.5 0 1 0 0 13a6.5 6.5 0 1 0 0-13M15.5 15.5 20 20',
  send: 'M21 3 3 10l7 4 4 7zM10 14 21 3',
  shield: 'M12 3 4 6v6c0 5 4 8 8 9 4-1 8-4 8-9V6z',
  signOut: 'M10 4H4v16h6M10 12h11M17 8l4 4-4 4',
  tenant: 'M4 21V4h10v17M14 10h6v11M2 21h20M8 8h2M8 12h2M8 16h2',
  trash: 'M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13',
  up: 'M12 19V5M6 11l6-6 6 6',
  upload: 'M12 16V5M7 9l5-5 5 5M4 20h16',
  user: 'M12 4a4 4 0 1 0 0 8a4 4 0 1 0 0-8M4 21c0-8 16-8 16 0',
  users: 'M9 5a3.5 3.5 0 1 0 0 7a3.5 3.5 0 1 0 0-7M2 20c0-7 14-7 14 0M16 5c4 1 4 6 0 7M19 15c2 1 3 3 3 5',
};

/** A decoration: what it means must also be said in text. */
export function icon(name) {
  return svg('svg', {class: 'icon', viewBox: '0 0 24 24', 'aria-hidden': 'true'}, svg('path', {d: PATHS[name]}));
}
