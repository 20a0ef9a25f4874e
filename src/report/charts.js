// Drawing, on Chart.js. Text from the experiment only ever becomes text nodes or canvas text.
'use strict';
const hasCharts = typeof Chart !== 'undefined';
if (hasCharts) Object.assign(Chart.defaults, {animation: false, maintainAspectRatio: false, color: '#374151'});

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
  return VIRIDIS[below].map((c, i) => Math.round(c + (place - below) * (VIRIDIS[below + 1][i] - c)));
}

// Multiples of 1, 2 or 5 times a power of ten, at most `most` of them.
function roundTicks(low, high, most) {
  if (!(high > low)) return [low];
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10, 20].find((m) => (high - low) / (m * power) < most);
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.min(Math.floor(high / step + 1e-9) - first + 1, most);
  return Array.from({length: count}, (_, k) => Number(((first + k) * step).toPrecision(14)));
}

// Chart.js's own logarithmic ticks crowd when they span many decades.
function decadeTicks(least, greatest, most) {
  const [low, high] = [Math.ceil(Math.log10(least)), Math.floor(Math.log10(greatest))];
  const stride = Math.ceil((high - low + 1) / most);
  const values = [];
  for (let power = low - 1; power <= high; ++power) {
    if (high - low < 2) values.push(...[1, 2, 5].map((m) => Number(`${m}e${power}`)));
    else if (power % stride === 0) values.push(Number(`1e${power}`));
  }
  const inside = values.filter((v) => v >= least && v <= greatest);
  return inside.length > 1 ? inside : roundTicks(least, greatest, most);
}

// As many as have room for their labels.
function placeTicks(scale) {
  const horizontal = scale.axis === 'x';
  let values;
  for (let most = 8; most >= 2; --most) {
    values = (scale.type === 'logarithmic' ? decadeTicks : roundTicks)(scale.min, scale.max, most);
    const widest = Math.max(...values.map((value) => formatted(value, 14).length));
    if (!horizontal || values.length * (7 * widest + 16) < scale.chart.width - 120) break;
  }
  scale.ticks = values.map((value) => ({value}));
}

function axis(title, log, more) {
  return {
    type: log ? 'logarithmic' : 'linear',
    title: {display: true, text: title},
    ticks: {callback: (value) => formatted(value, 14), maxRotation: 0, autoSkip: false},
    afterBuildTicks: placeTicks,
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

const MISSING = [200, 204, 210];

// One byte a cell; src/report/picks.cpp has the packing.
function unpacked(text, count) {
  const bytes = atob(text);
  const cells = new Uint8Array(count);
  for (let at = 0, filled = 0; filled < count; ++at) {
    if (bytes.charCodeAt(at) < 255) cells[filled++] = bytes.charCodeAt(at);
    else cells.fill(cells[filled - 1], filled, filled += bytes.charCodeAt(++at));
  }
  return cells;
}

// An axis for cells at `values`: a true one if they are evenly spaced, and otherwise one of their places.
function cellAxis(title, values, log) {
  const place = (v) => (log ? Math.log(v) : v);
  const back = (v) => (log ? Math.exp(v) : v);
  const last = values.length - 1;
  const [first, step] = [place(values[0]), (place(values[last]) - place(values[0])) / last];
  const even = step !== 0 && values.every((v, k) => Math.abs(place(v) - first - k * step) <= Math.abs(step) * (last > 100 ? 1 : 0.01));
  if (even) {
    const [min, max] = extent([back(first - step / 2), back(first + (last + 0.5) * step)]);
    return axis(title, log, {min, max, reverse: step < 0, grid: {drawOnChartArea: false}});
  }
  return axis(title, false, {
    min: -0.5,
    max: last + 0.5,
    grid: {drawOnChartArea: false},
    afterBuildTicks: (scale) => {
      scale.ticks = [...new Set([0, 1, 2, 3, 4].map((k) => Math.round(k * last / 4)))].map((value) => ({value}));
    },
    ticks: {callback: (index) => formatted(values[index], 3), maxRotation: 0},
  });
}

function colourBar(low, high, log) {
  const share = (v) => (high > low ? (log ? Math.log(v / low) / Math.log(high / low) : (v - low) / (high - low)) : 0.5);
  return {
    colour: (v) => (v === null || Number.isNaN(share(v)) ? MISSING : viridis(share(v))),
    text: (v) => formatted(v, 3),
    draw(ctx, area) {
      for (let y = area.top; y < area.bottom && low !== null; ++y) {
        ctx.fillStyle = `rgb(${viridis((area.bottom - y) / area.height)})`;
        ctx.fillRect(area.right + 8, y, 12, 2);
      }
      ctx.fillStyle = Chart.defaults.color;
      for (const value of (log ? decadeTicks : roundTicks)(low, high, 7)) ctx.fillText(formatted(value, 14), area.right + 24, area.bottom - share(value) * area.height);
    },
  };
}

// For cells that are places in `names`.
function colourKey(names, present) {
  const colours = PALETTE.map((hex) => [1, 3, 5].map((at) => parseInt(hex.substr(at, 2), 16)));
  return {
    colour: (v) => colours[v],
    text: (v) => names[v],
    draw(ctx, area) {
      present.forEach((v, row) => {
        ctx.fillStyle = PALETTE[v];
        ctx.fillRect(area.right + 6, area.top + 18 * row, 8, 12);
        ctx.fillStyle = Chart.defaults.color;
        ctx.fillText(names[v], area.right + 17, area.top + 18 * row + 6);
      });
    },
  };
}

// valueAt(i, j) belongs to xs[i] and ys[j]. `key` is a colourBar or a colourKey.
function heatMap(canvas, [xTitle, yTitle, valueTitle], xs, ys, valueAt, key, logs = [false, false]) {
  const picture = Object.assign(document.createElement('canvas'), {width: xs.length, height: ys.length});
  const pixels = new ImageData(xs.length, ys.length);
  const known = new Map();
  xs.forEach((_, i) => ys.forEach((__, j) => {
    const value = valueAt(i, j);
    if (!known.has(value)) known.set(value, [...key.colour(value), 255]);
    pixels.data.set(known.get(value), 4 * ((ys.length - 1 - j) * xs.length + i));
  }));
  picture.getContext('2d').putImageData(pixels, 0, 0);
  const paint = ({ctx, chartArea: area}) => {
    ctx.save();
    ctx.imageSmoothingEnabled = xs.length > area.width;
    ctx.drawImage(picture, area.left, area.top, area.width, area.height);
    ctx.textBaseline = 'middle';
    key.draw(ctx, area);
    ctx.restore();
  };
  const chart = new Chart(canvas, {
    type: 'scatter',
    options: {layout: {padding: {right: 110, top: 10}}, scales: {x: cellAxis(xTitle, xs, logs[0]), y: cellAxis(yTitle, ys, logs[1])}, plugins: {legend: {display: false}}},
    plugins: [{id: 'cells', afterDraw: paint}],
  });
  const hover = document.getElementById('hover');
  canvas.addEventListener('mouseleave', () => { hover.style.display = 'none'; });
  canvas.addEventListener('mousemove', (event) => {
    const area = chart.chartArea;
    const i = Math.floor((event.offsetX - area.left) / area.width * xs.length);
    const j = Math.floor((area.bottom - event.offsetY) / area.height * ys.length);
    const inside = i in xs && j in ys;
    Object.assign(hover.style, {display: inside ? 'block' : 'none', left: `${event.clientX + 14}px`, top: `${event.clientY + 14}px`});
    if (inside) hover.textContent = `${xTitle} = ${formatted(xs[i])}\n${yTitle} = ${formatted(ys[j])}\n${valueTitle} = ${key.text(valueAt(i, j))}`;
  });
}

function table(parent, columns, items, className) {
  const grid = element(element(parent, 'div', '', `table ${className || ''}`), 'table');
  const titles = element(grid, 'tr');
  columns.forEach(([title]) => element(titles, 'th', title));
  return items.map((item) => {
    const row = element(grid, 'tr');
    columns.forEach(([, cell]) => element(row, 'td', cell(item)));
    return row;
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
