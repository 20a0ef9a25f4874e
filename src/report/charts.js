// Drawing, on Chart.js. Text from the experiment only ever becomes text nodes or canvas text.
'use strict';
Chart.defaults.animation = false;
Chart.defaults.maintainAspectRatio = false;
Chart.defaults.color = '#374151';

// Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
const PALETTE = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9', '#000000', '#999933'];
const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];

function element(parent, tag, text, className) {
  const node = parent.appendChild(document.createElement(tag));
  if (text) node.textContent = text;
  if (className) node.className = className;
  return node;
}

function formatted(value, digits = 4) {
  if (value === null || value === undefined || Number.isNaN(value)) return '–';
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(digits));
  return size !== 0 && (size < 1e-3 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}

function extent(values) {
  return values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
}

function viridis(fraction) {
  const place = Math.min(Math.max(fraction, 0), 1) * (VIRIDIS.length - 1);
  const below = Math.min(Math.floor(place), VIRIDIS.length - 2);
  const mix = VIRIDIS[below].map((c, i) => Math.round(c + (place - below) * (VIRIDIS[below + 1][i] - c)));
  return `rgb(${mix})`;
}

// Chart.js's own logarithmic ticks crowd when they span many decades.
function decadeTicks(scale) {
  const [low, high] = [Math.ceil(Math.log10(scale.min)), Math.floor(Math.log10(scale.max))];
  const stride = Math.ceil((high - low + 1) / 8);
  const values = [];
  for (let power = low - 1; power <= high; ++power) {
    if (high - low < 2) values.push(...[1, 2, 5].map((m) => Number(`${m}e${power}`)));
    else if (power % stride === 0) values.push(Number(`1e${power}`));
  }
  const inside = values.filter((v) => v >= scale.min && v <= scale.max);
  if (inside.length > 1) scale.ticks = inside.map((value) => ({value}));
}

function axis(title, log, more) {
  return {
    type: log ? 'logarithmic' : 'linear',
    title: {display: true, text: title},
    ticks: {callback: (value) => formatted(value, 9), maxTicksLimit: 9, maxRotation: 0, includeBounds: false},
    afterBuildTicks: log ? decadeTicks : undefined,
    grid: {color: '#eceff2'},
    ...more,
  };
}

function figure(parent, caption, className) {
  const box = element(parent, 'figure', '', className);
  element(box, 'figcaption', caption);
  return element(element(box, 'div', '', 'canvas'), 'canvas');
}

function line(label, colour, data, more) {
  return {label, data, borderColor: colour, backgroundColor: colour, showLine: true, borderWidth: 1.6, pointRadius: 0, ...more};
}

// A dataset without a label is decoration: it has no legend entry and no tooltip.
function plot(canvas, x, y, datasets, legend = true) {
  const describe = ({raw, dataset}) => [raw.label || dataset.label, `${x.title.text} = ${formatted(raw.x, 6)}`,
    `${y.title.text} = ${formatted(raw.y, 6)}${raw.std ? ` ± ${formatted(raw.std)}` : ''}`];
  return new Chart(canvas, {
    type: 'scatter',
    data: {datasets},
    options: {
      scales: {x, y},
      interaction: {mode: 'nearest', intersect: false},
      plugins: {
        legend: {display: legend, labels: {boxWidth: 12, filter: (item) => Boolean(item.text)}},
        tooltip: {filter: (item, i) => i < 4 && Boolean(item.dataset.label), callbacks: {label: describe}},
      },
    },
  });
}

// Cells are equally wide and labelled with their coordinates, so uneven lists work too.
// valueAt(i, j) belongs to xs[i] and ys[j]; null is grey.
function heatMap(canvas, [xTitle, yTitle, valueTitle], xs, ys, valueAt, log, range) {
  const scaled = (v) => (log ? Math.log10(v) : v);
  const usable = (v) => v !== null && Number.isFinite(scaled(v));
  const [low, high] = range || extent(xs.flatMap((_, i) => ys.map((__, j) => valueAt(i, j))).filter(usable).map(scaled));
  const cells = (title, values) => axis(title, false, {
    min: -0.5,
    max: values.length - 0.5,
    grid: {display: false},
    afterBuildTicks: (scale) => {
      scale.ticks = [...new Set([0, 1, 2, 3, 4].map((k) => Math.round(k * (values.length - 1) / 4)))].map((value) => ({value}));
    },
    ticks: {callback: (index) => formatted(values[index], 3), maxRotation: 0},
  });
  const paint = ({ctx, chartArea: area}) => {
    const edge = (from, to, k, count) => Math.round(from + (to - from) * k / count);
    ctx.save();
    xs.forEach((_, i) => ys.forEach((__, j) => {
      const value = valueAt(i, j);
      ctx.fillStyle = value === null ? '#c8ccd2' : viridis(high > low ? (scaled(value) - low) / (high - low) : 0.5);
      const [left, top] = [edge(area.left, area.right, i, xs.length), edge(area.bottom, area.top, j + 1, ys.length)];
      ctx.fillRect(left, top, edge(area.left, area.right, i + 1, xs.length) - left, edge(area.bottom, area.top, j, ys.length) - top);
    }));
    for (let y = area.top; y < area.bottom; ++y) {
      ctx.fillStyle = viridis((area.bottom - y) / area.height);
      ctx.fillRect(area.right + 8, y, 12, 2);
    }
    ctx.fillStyle = Chart.defaults.color;
    ctx.textBaseline = 'middle';
    for (const share of [0, 0.5, 1]) {
      const value = low + share * (high - low);
      ctx.fillText(formatted(log ? 10 ** value : value, 3), area.right + 24, area.bottom - share * area.height);
    }
    ctx.restore();
  };
  const chart = new Chart(canvas, {
    type: 'scatter',
    options: {layout: {padding: {right: 84, top: 10}}, scales: {x: cells(xTitle, xs), y: cells(yTitle, ys)}, plugins: {legend: {display: false}}},
    plugins: [{id: 'cells', afterDraw: paint}],
  });
  const hover = document.getElementById('hover');
  canvas.addEventListener('mouseleave', () => { hover.style.display = 'none'; });
  canvas.addEventListener('mousemove', (event) => {
    const i = Math.round(chart.scales.x.getValueForPixel(event.offsetX));
    const j = Math.round(chart.scales.y.getValueForPixel(event.offsetY));
    const inside = i in xs && j in ys;
    Object.assign(hover.style, {display: inside ? 'block' : 'none', left: `${event.clientX + 14}px`, top: `${event.clientY + 14}px`});
    if (inside) hover.textContent = `${xTitle} = ${formatted(xs[i])}\n${yTitle} = ${formatted(ys[j])}\n${valueTitle} = ${formatted(valueAt(i, j))}`;
  });
}

// Two menus of axes; draw(x, y) returns the charts that it made.
function withAxisMenus(parent, names, chosen, draw) {
  const menus = parent.parentNode.insertBefore(document.createElement('p'), parent);
  let charts = [];
  const redraw = () => {
    charts.forEach((chart) => chart.destroy());
    parent.replaceChildren();
    charts = draw(...chosen);
  };
  ['horizontal ', 'vertical '].forEach((title, k) => {
    const menu = element(element(menus, 'label', title), 'select');
    names.forEach((name) => element(menu, 'option', name));
    menu.selectedIndex = names.indexOf(chosen[k]);
    menu.addEventListener('change', () => {
      chosen[k] = names[menu.selectedIndex];
      redraw();
    });
  });
  redraw();
}
