// A chart of values over time. The pointer or the arrow keys show the values of one moment.

import {fill, h, svg} from '../lib/dom.js';
import {bytes, dateTime, preciseTime, rounded} from '../lib/format.js';
import {timeTicks, valueTicks} from './chart-scale.js';

const HEIGHT = 190;
const MARGIN = {top: 10, right: 14, bottom: 24, left: 68};
const PIXELS_PER_TICK = 90;
const KEY_STEPS = {ArrowLeft: -1, ArrowRight: 1, PageUp: -10, PageDown: 10, Home: -Infinity, End: Infinity};

/**
 * Each of the `series` has a `label`, a `colour` (a class of charts.css) and `values`, in which null is a gap. Value i
 * is for the time `start` + i * `step`, in milliseconds. `suffix` follows each value, as in '/s'.
 */
export function chart(options) {
  const {name, series, start, step, inBytes, suffix = ''} = options;
  const length = series[0].values.length;
  const format = (value) => (value === null ? 'no data' : `${inBytes ? bytes(value) : rounded(value)}${suffix}`);
  const newest = series[0].values.findLastIndex((value) => value !== null);
  const tip = h('div', {class: 'chart-tip', role: 'status'});
  const drawing = h('div');
  let plot = null;
  let pointed = null;

  function point(index) {
    pointed = index === null ? null : Math.min(Math.max(index, 0), length - 1);
    plot?.mark(pointed);
    if (pointed === null || !plot) return fill(tip);
    const x = plot.x(pointed);
    tip.classList.toggle('before', x > drawing.clientWidth / 2);
    tip.style.setProperty('left', `${x}px`);
    return fill(
      tip,
      h('div', {class: 'muted'}, (step < 60_000 ? preciseTime : dateTime)(start + pointed * step)),
      series.map((line) => legendItem(line, format(line.values[pointed]))),
    );
  }

  const area = h(
    'div',
    {
      class: 'chart-area',
      tabindex: 0,
      role: 'group',
      'aria-label': `${name}: a chart. Arrow keys read its values.`,
      'data-holds-still': true,
      onpointermove: (event) => plot && point(plot.indexAt(event.clientX - area.getBoundingClientRect().left)),
      onpointerleave: () => point(null),
      onblur: () => point(null),
      onkeydown: (event) => {
        if (!(event.key in KEY_STEPS)) return;
        event.preventDefault();
        point(pointed === null ? newest : pointed + KEY_STEPS[event.key]);
      },
    },
    drawing,
    tip,
    newest < 0 && h('p', {class: 'chart-empty muted'}, 'Nothing is recorded for this time yet.'),
  );

  new ResizeObserver(([{contentRect}], observer) => {
    if (!area.isConnected) return observer.disconnect();
    plot = draw(options, contentRect.width);
    return fill(drawing, plot);
  }).observe(area);

  return h(
    'div',
    {class: 'chart'},
    area,
    h(
      'div',
      {class: 'legend'},
      series.map((line) => legendItem(line, newest >= 0 && format(line.values[newest]))),
    ),
  );
}

function legendItem({label, colour}, value) {
  return h('span', {class: ['legend-item', colour]}, h('span', label), value && h('strong', value));
}

function draw({series, start, step, inBytes, suffix = ''}, width) {
  const last = Math.max(series[0].values.length - 1, 1);
  const ticks = valueTicks(Math.max(0, ...series.flatMap((line) => line.values)), inBytes, suffix);
  const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, HEIGHT - MARGIN.bottom];
  const x = (index) => left + ((right - left) * index) / last;
  const y = (value) => bottom - ((bottom - MARGIN.top) * value) / ticks.at(-1).value;
  const marks = svg('g');
  const element = svg(
    'svg',
    {width, height: HEIGHT, 'aria-hidden': 'true'},
    ticks.map(({value, label}) => [
      svg('line', {class: 'rule', x1: left, x2: right, y1: y(value), y2: y(value)}),
      svg('text', {x: left - 8, y: y(value) + 4, 'text-anchor': 'end'}, label),
    ]),
    timeTicks(start, start + last * step, Math.max((right - left) / PIXELS_PER_TICK, 2)).map(({value, label}) => {
      const at = x((value - start) / step);
      return (
        at < right - MARGIN.right && [
          svg('line', {class: 'rule', x1: at, x2: at, y1: bottom, y2: bottom + 4}),
          svg('text', {x: at, y: HEIGHT - 6, 'text-anchor': 'middle'}, label),
        ]
      );
    }),
    series.toReversed().map((line) =>
      svg(
        'g',
        {class: line.colour},
        runsOf(line.values).map((run) => {
          const points = run.map((index) => `${x(index).toFixed(1)} ${y(line.values[index]).toFixed(1)}`).join('L');
          return [
            svg('path', {class: 'under', d: `M${points}V${bottom}H${x(run[0])}z`}),
            svg('path', {class: 'line', d: `M${points}h0`}),
          ];
        }),
      ),
    ),
    marks,
  );
  const mark = (index) =>
    fill(
      marks,
      index !== null && [
        svg('line', {class: 'cursor', x1: x(index), x2: x(index), y1: MARGIN.top, y2: bottom}),
        series
          .filter((line) => line.values[index] !== null)
          .map((line) => svg('circle', {class: line.colour, cx: x(index), cy: y(line.values[index]), r: 3.5})),
      ],
    );
  return {element, x, mark, indexAt: (offset) => Math.round(((offset - left) / (right - left)) * last)};
}

/** The indexes of the values, in runs that have no gap. */
function runsOf(values) {
  const runs = [];
  values.forEach((value, index) => {
    if (value === null) return;
    if (runs.at(-1)?.at(-1) === index - 1) runs.at(-1).push(index);
    else runs.push([index]);
  });
  return runs;
}
