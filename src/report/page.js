// The report's sections. Each draws only if the run has what it shows.
const data = JSON.parse(document.getElementById('data').textContent);
const summary = data.summary;
const series = [...new Set(summary.methods.map((method) => method.series))];
const colourOf = (method) => PALETTE[series.indexOf(method.series) % PALETTE.length];
const shown = data.methods.map((entry) => ({...entry, name: summary.methods[entry.index].name, colour: colourOf(summary.methods[entry.index])}));
const FAILURES = ['invalid_start', 'step_underflow', 'max_steps', 'non_finite', 'no_convergence', 'chattering'];
const failuresOf = (method) => FAILURES.reduce((sum, status) => sum + (method.status[status] || 0), 0);
const whole = (count) => count.toLocaleString('en');
const points = (xs, ys) => xs.map((x, i) => ({x, y: ys[i]}));
const STATUSES = ['success', 'stopped', ...FAILURES];
const FRACTION = "fraction of each member's span";
const timeTitle = data.fractions ? FRACTION : 't';
const orbitTimeTitle = data.own_spans ? FRACTION : 't';
const isSweep = Boolean(data.grid) && !data.grid.drawn;
const omission = data.omitted && data.omitted.count > 0 ?
  ` Not drawn: ${data.omitted.first.join(', ')}${data.omitted.count > data.omitted.first.length ? ` and ${whole(data.omitted.count - data.omitted.first.length)} more` : ''}; summary.json has them all.` : '';

function section(title, note) {
  const box = element(document.body, 'section');
  element(box, 'h2', title);
  element(box, 'p', note);
  return element(box, 'div', '', 'figures');
}

// The shown methods' items under `key`, grouped by quantity: [[quantity, [[method, item], ...]], ...].
function byQuantity(key, wanted = () => true) {
  const groups = new Map();
  for (const method of shown) {
    for (const item of (method[key] || []).filter(wanted)) groups.set(item.quantity, [...(groups.get(item.quantity) || []), [method, item]]);
  }
  return [...groups];
}

function heading() {
  document.title = `${data.system} – isoflow`;
  element(document.body, 'h1', data.system);
  if (summary.description) element(document.body, 'p', summary.description);
  element(document.body, 'p', `${whole(summary.members)} member${summary.members === 1 ? '' : 's'}; isoflow ${summary.version} on ${summary.backend}`);
  summary.warnings.forEach((warning) => element(document.body, 'p', `Warning: ${warning}`, 'warning'));
}

function answers() {
  const several = summary.methods.length > 1;
  const named = (method, name) => (several ? `${name}, ${method.name}` : name);
  const rows = summary.methods.slice(0, 8).flatMap((method) => (method.answers || []).map((answer) => ({...answer, name: named(method, answer.name)})));
  if (rows.length > 0) {
    table(section('Summaries', 'Over the members that have a value.').parentNode, [
      ['quantity', (a) => a.name], ['members', (a) => whole(a.final.count)], ['mean', (a) => formatted(a.final.mean)], ['its standard error', (a) => formatted(a.final.standard_error, 2)],
      ...[['least', '0'], ['5%', '0.05'], ['median', '0.5'], ['95%', '0.95'], ['greatest', '1']].map(([title, level]) => [title, (a) => formatted(a.levels[level])]),
    ], rows, 'numbers');
  }
  const counts = summary.methods.slice(0, 8).flatMap((method) => Object.entries(method.event_counts || {}).map(([name, event]) => ({...event, name: named(method, name)})));
  if (counts.length === 0) return;
  table(section('Event probabilities', 'The share of members that had each event at least once.').parentNode, [
    ['event', (e) => e.name], ['share', (e) => formatted(e.fraction)], ['95% interval', (e) => e.interval.map((v) => formatted(v)).join(' to ')],
    ['members', (e) => whole(e.members)], ['times in all', (e) => whole(e.count)],
  ], counts, 'numbers');
}

function calibration() {
  const fitted = summary.methods[shown.length > 0 ? shown[0].index : 0].calibration;
  if (!fitted) return;
  const subjects = fitted.subjects || [fitted];
  const lead = fitted.subjects ? [[fitted.by, (r) => r.own.subject]] : [];
  const rows = subjects.flatMap((own) => Object.entries(own.parameters).map(([name, value]) => ({own, name, ...value})));
  if (subjects.some((own) => own.members > 1)) {
    table(section('Calibration', 'Each member counts by its likelihood, so the ranges of the sweep are the prior.').parentNode, [
      ...lead, ['value', (r) => r.name], ['mean', (r) => formatted(r.mean)], ['deviation', (r) => formatted(r.std, 2)],
      ...[['2.5%', '0.025'], ['median', '0.5'], ['97.5%', '0.975']].map(([title, level]) => [title, (r) => formatted(r.quantiles[level])]),
      ['effective sample size', (r) => formatted(r.own.effective_sample_size, 3)],
    ], rows, 'numbers');
  }
  const best = subjects.flatMap((own) => own.best.slice(0, fitted.subjects ? 1 : 10).map((member) => ({own, ...member})));
  if (best.length === 0) return;
  table(section('Best members', fitted.subjects ? 'One for each of the first subjects; summary.json has them all.' : '').parentNode, [
    ...lead, ['member', (r) => String(r.member)], ['log_likelihood', (r) => formatted(r.log_likelihood, 6)],
    ...Object.keys(best[0].values).slice(0, 12).map((name) => [name, (r) => formatted(r.values[name])]),
  ], best, 'numbers');
}

function fits() {
  if (!data.fits || data.fits.length === 0) return;
  const figures = section('Data and the best members', 'The curves are the centres of the distributions, and the boldest is the best.');
  for (const {column, subject, t, y, curves: best} of data.fits) {
    const datasets = best.map((curve, k) => line(`member ${curve.member}`, k === 0 ? PALETTE[0] : `${PALETTE[0]}50`, points(curve.t, curve.y).filter((p) => p.y !== null), {borderWidth: k === 0 ? 2 : 1}));
    plot(figure(figures, subject ? `${column}, ${subject}` : column), axis('t', false, {bounds: 'data'}), axis(column),
      [line('data', PALETTE[1], points(t, y), {showLine: false, pointRadius: t.length > 200 ? 1.5 : 3, clip: false}), ...datasets], false);
  }
}

function groupMeans() {
  if (!data.groups) return;
  const {axis: name, log, run, repeat, x, quantities} = data.groups;
  const figures = section(`Means against ${name}`, `Each is over ${whole(repeat)} repeats, with a bar of one standard error. groups.csv has them all.`);
  for (const {name: quantity, mean, error} of quantities) {
    const datasets = [];
    for (let first = 0, size = run > 1 ? run : x.length; first < x.length; first += size) {
      const colour = PALETTE[first / size % PALETTE.length];
      const rows = x.slice(first, first + size).map((at, i) => ({x: at, y: mean[first + i], std: error[first + i]})).filter(({y}) => y !== null);
      datasets.push(line(quantity, colour, rows, {showLine: run > 1, borderWidth: 1, pointRadius: x.length > 200 ? 1 : 2.5}),
        line('', colour, rows.flatMap((r) => [{x: r.x, y: r.y - r.std}, {x: r.x, y: r.y + r.std}, {x: r.x, y: NaN}]), {borderWidth: 1}));
    }
    plot(figure(figures, quantity), axis(name, log), axis(quantity), datasets, false);
  }
}

function methodTable() {
  const columns = [
    ['method', (m) => m.name],
    ['stepper', (m) => `${m.stepper}, ${formatted(m.tolerance || m.step)}${m.precision === 'single' ? ', single' : ''}`],
    ['projection', (m) => m.projection],
    ['seconds', (m) => formatted(m.seconds, 3)],
    ['steps/member', (m) => whole(Math.round(m.steps.accepted / summary.members))],
    ['failed', (m) => whole(failuresOf(m))],
    ...['events', 'fallbacks', 'dropped'].filter((key) => summary.methods.some((m) => m[key] > 0)).map((key) => [key, (m) => whole(m[key])]),
    ...Object.keys(summary.methods[0].invariants).slice(0, 4).map((name) => [`max ${name} error`, (m) => formatted(m.invariants[name].max_error, 2)]),
    ...('error' in summary.methods[0] ? [['median error', (m) => formatted(m.error, 2)]] : []),
    ...('verification' in summary.methods[0] ? [
      ['verified error, median', (m) => formatted(m.verification.error.median, 2)],
      ['largest', (m) => formatted(m.verification.error.max, 2)],
      ['statuses that differ', (m) => whole(m.verification.statuses_differ)],
      ...('events' in summary.methods[0] ? [['event counts that differ', (m) => whole(m.verification.event_counts_differ)]] : []),
    ] : []),
  ];
  table(section('Methods', '').parentNode, columns, summary.methods).forEach((row, k) => {
    const method = summary.methods[k];
    const swatch = element(row.firstChild, 'span', '', 'swatch');
    swatch.style.background = colourOf(method);
    row.firstChild.prepend(swatch);
  });
}

function bands() {
  const groups = byQuantity('bands');
  if (groups.length === 0) return false;
  const figures = section('Percentiles against time', `The median, within the middle 50% and 90%, of ${whole(groups[0][1][0][1].members)} members.`);
  for (const [quantity, items] of groups) {
    const datasets = items.flatMap(([method, {levels}]) => {
      const curve = (k, label, colour, more) => line(label, colour, points(data.t, levels[k]).filter(({y}) => y !== null), more);
      const band = (low, high) => [curve(low, '', `${method.colour}30`, {borderWidth: 0}), curve(high, '', `${method.colour}30`, {borderWidth: 0, fill: '-1'})];
      return [curve(2, method.name, method.colour), ...band(1, 3), ...band(0, 4)];
    });
    plot(figure(figures, quantity), axis(timeTitle, false, {bounds: 'data'}), axis(quantity), datasets, shown.length > 1);
  }
  return true;
}

function curves(log, title, note) {
  const groups = byQuantity('curves', (curve) => curve.log === log && curve.mean.some((v) => v !== null && (!log || v > 0)));
  if (groups.length === 0) return;
  const figures = section(title, note);
  for (const [quantity, items] of groups) {
    const datasets = items.flatMap(([method, curve]) => {
      const rows = data.t.map((x, i) => ({x, y: curve.mean[i], std: curve.std[i]})).filter(({y}) => y !== null && (!log || y > 0));
      const edge = (sign) => rows.map(({x, y, std}) => ({x, y: log ? Math.max(y + sign * std, y / 3) : y + sign * std}));
      return [line(method.name, method.colour, rows, {pointRadius: rows.length < 12 ? 3 : 0}),
        line('', `${method.colour}2a`, edge(-1), {borderWidth: 0}), line('', `${method.colour}2a`, edge(1), {borderWidth: 0, fill: '-1'})];
    });
    plot(figure(figures, quantity), axis(timeTitle, false, {bounds: 'data'}), axis(quantity, log), datasets, shown.length > 1);
  }
}

function costs() {
  const measured = summary.methods.filter((method) => method.error > 0 && method.seconds > 0);
  if (measured.length < 2) return;
  const figures = section('Cost against error', 'The median final error. Down and to the left is better.');
  for (const [title, cost] of [['seconds', (m) => m.seconds], ['evaluations per member', (m) => m.steps.evaluations / summary.members]]) {
    const datasets = series.map((name) => measured.filter((m) => m.series === name)).filter((methods) => methods.length > 0).map((methods) =>
      line(methods[0].series, colourOf(methods[0]), methods.map((m) => ({x: cost(m), y: m.error, label: m.name})), {pointRadius: 4, clip: false}));
    plot(figure(figures, title), axis(title, true), axis('error', true), datasets);
  }
}

function orbits() {
  const sampled = shown.filter((method) => method.trace && method.trace.orbits);
  if (sampled.length === 0) return;
  const {orbits: [first], bodies, t} = sampled[0].trace;
  const names = Object.keys(first);
  const figures = section('Sample orbits', data.own_spans ? 'Over their whole spans, of which t is the fraction here.' : `From t = ${formatted(t[0])} to ${formatted(t[t.length - 1])}.`);
  const draw = (x, y, paths) => sampled.map((method) => plot(figure(figures, method.name), axis(x), axis(y),
    paths(method).map(([label, xs, ys], k) => line(label, bodies ? method.colour : PALETTE[k], points(xs, ys).filter((p) => p.x !== null && p.y !== null), {borderWidth: 1})), !bodies));
  if (bodies) {
    draw('x', 'y', ({trace}) => names.filter((_, k) => k % 2 === 0).map((name, k) => [`body ${k + 1}`, trace.orbits[0][name], trace.orbits[0][names[2 * k + 1]]]));
    return;
  }
  withAxisMenus(figures, ['t', ...names], names.length > 1 && !summary.methods[0].answers ? names.slice(0, 2) : ['t', names[0]], (x, y) =>
    draw(x, y, ({trace}) => trace.orbits.map((orbit, k) => [trace.labels ? trace.labels[k] : `member ${k}`, ...[x, y].map((name) => (name === 't' ? trace.t : orbit[name]))])));
}

function fields() {
  const methods = shown.filter((method) => method.field);
  if (methods.length === 0) return;
  const figures = section('The field', 'The first member in space and time. Colours span the range that it starts with; grey is past a failure.');
  for (const {name, field, trace} of methods) {
    const start = extent(field.u.slice(0, field.x.length));
    heatMap(figure(figures, name), ['x', orbitTimeTitle, 'u'], field.x, trace.t, (i, j) => field.u[j * field.x.length + i], colourBar(...(start[1] > start[0] ? start : extent(field.u)), false));
  }
}

function eventSection() {
  if (!data.section) return;
  const {columns, names, event, member, total} = data.section;
  const figures = section('Events', `${whole(event.length)} of the ${whole(total)} events of ${shown[0].name}, coloured by member.`);
  // A variable that the events pin down, as a Poincaré section's does, makes no axis.
  const width = (name) => extent(columns[name]).reduce((low, high) => high - low);
  const variables = Object.keys(columns).filter((name) => name !== 't');
  const widest = Math.max(...variables.map(width));
  const free = variables.filter((name) => width(name) > 1e-6 * widest);
  const conjugates = free.length === 3 && variables.length === 4 ? free.filter((name) => free.includes(variables[(variables.indexOf(name) + 2) % 4])) : [];
  const chosen = conjugates.length === 2 ? conjugates : free.length > 1 ? free.slice(0, 2) : ['t', free[0] || variables[0]];
  withAxisMenus(figures, Object.keys(columns), chosen, (x, y) => names.flatMap((name, which) => {
    const groups = PALETTE.map((colour) => line(name, colour, [], {showLine: false, borderWidth: 0, pointRadius: event.length > 2000 ? 1.1 : 3}));
    event.forEach((e, i) => e === which && groups[member[i] % groups.length].data.push({x: columns[x][i], y: columns[y][i], label: `member ${member[i]}`}));
    return event.includes(which) ? [plot(figure(figures, name, names.length === 1 ? 'large' : ''), axis(x), axis(y), groups, false)] : [];
  }));
}

function bifurcation() {
  if (!data.section || !data.section.along) return;
  const {columns, names, event, along, total} = data.section;
  const [name] = data.grid.axes;
  const figures = section(`States at events against ${name}`, `${whole(event.length)} of the ${whole(total)} events of ${shown[0].name}.`);
  names.forEach((title, which) => {
    const rows = event.flatMap((e, i) => (e === which ? [i] : []));
    // A variable that the event pins down shows nothing.
    const widths = Object.keys(columns).map((key) => [key, rows.length > 0 ? extent(rows.map((i) => columns[key][i])).reduce((low, high) => high - low) : 0]);
    const widest = Math.max(...widths.filter(([key]) => key !== 't').map(([, width]) => width));
    for (const [key] of widths.filter(([, width]) => width > 1e-6 * widest).slice(0, 2)) {
      const dots = line(title, rows.length > 5000 ? '#0b3d6199' : PALETTE[0], rows.map((i) => ({x: along[i], y: columns[key][i]})), {showLine: false, borderWidth: 0, pointRadius: rows.length > 5000 ? 0.8 : 2});
      plot(figure(figures, `${key} at ${title}`, 'wide'), axis(name, data.grid.log[0], {bounds: 'data'}), axis(key), [dots], false);
    }
  });
}

function maps() {
  const groups = byQuantity('maps');
  if (groups.length === 0) return;
  const {axes, ticks, scattered, log: logs = [false, false]} = data.grid;
  const figures = section(`Final values over ${axes.join(' and ')}`, (axes.length === 2 ? 'Grey marks members that failed, or have no value.' : 'Members that failed, or have no value, leave gaps.') + omission);
  const caption = (title, method) => (shown.length > 1 ? `${title}, ${method.name}` : title);
  const cells = axes.length === 2 ? ticks[0].length * ticks[1].length : 0;
  const draw = (title, method, valueOf, key) => heatMap(figure(figures, caption(title, method), cells > 10000 ? 'wide' : ''), [...axes, title], ...ticks, (i, j) => valueOf(i * ticks[1].length + j), key, logs);
  for (const [quantity, items] of groups) {
    const log = items[0][1].log;
    if (axes.length === 1) {
      const style = {pointRadius: scattered || ticks[0].length < 100 ? 1.5 : 0, showLine: !scattered};
      const datasets = items.map(([method, map]) => line(method.name, method.colour, points(ticks[0], map.values.map((v) => (log && v === 0 ? null : v))).sort((a, b) => a.x - b.x), style));
      plot(figure(figures, quantity), axis(axes[0], logs[0], {bounds: 'data'}), axis(quantity, log), datasets, shown.length > 1);
      continue;
    }
    for (const [method, {values, packed, low, high, log: own}] of items) {
      if (values) {
        draw(quantity, method, (k) => values[k], colourBar(...extent(values.filter((v) => v !== null && (!own || v > 0))), own));
        continue;
      }
      const levels = unpacked(packed, cells);
      const valueOf = (level) => (own ? low * (high / low) ** ((level - 1) / 253) : low + (high - low) * (level - 1) / 253);
      draw(quantity, method, (k) => (levels[k] === 0 ? null : valueOf(levels[k])), colourBar(low, high, own));
    }
  }
  for (const method of shown.filter(({status}) => status)) {
    const codes = unpacked(method.status, cells);
    draw('status', method, (k) => codes[k], colourKey(STATUSES, [...new Set(codes)].sort()));
  }
}

function histograms() {
  const groups = byQuantity('histograms');
  if (groups.length === 0) return;
  const figures = section('Final distributions', `Over the members that did not fail.${omission}`);
  for (const [quantity, items] of groups) {
    const datasets = items.map(([method, {edges, counts}]) => line(method.name, method.colour,
      [{x: edges[0], y: 0}, ...counts.flatMap((y, i) => [{x: edges[i], y}, {x: edges[i + 1], y}]), {x: edges[counts.length], y: 0}],
      {fill: 'origin', backgroundColor: `${method.colour}2a`}));
    plot(figure(figures, quantity), axis(quantity, items[0][1].log, {bounds: 'data'}), axis('members', false, {min: 0}), datasets, shown.length > 1);
  }
}

function stepSizes() {
  const datasets = shown.filter((method) => method.trace).map(({name, colour, trace}) => line(name, colour, points(trace.t, trace.steps).filter(({y}) => y > 0)));
  if (datasets.every((dataset) => dataset.data.length === 0)) return;
  plot(figure(section('Step sizes', 'Of the first of the sample orbits.'), 'step size'), axis(orbitTimeTitle), axis('step', true), datasets);
}

function failures() {
  const methods = summary.methods.filter((method) => failuresOf(method) > 0).slice(0, 20);
  if (methods.length === 0) return;
  new Chart(figure(section('Failures', "Each method's members.npy says which members failed, and when."), 'members by status'), {
    type: 'bar',
    data: {labels: FAILURES, datasets: methods.map((m) => ({label: m.name, backgroundColor: colourOf(m), data: FAILURES.map((status) => m.status[status])}))},
    options: {indexAxis: 'y', scales: {x: {title: {display: true, text: 'members'}, ticks: {precision: 0}}, y: {title: {display: true, text: 'status'}}}},
  });
}

// The answer comes first: against what was swept, or else as distributions.
function tablesAndCharts() {
  costs();
  fits();
  calibration();
  groupMeans();
  if (isSweep) {
    bifurcation();
    maps();
  }
  answers();
  fields();
  histograms();
  if (!isSweep) maps();
  if (!bands()) curves(false, 'Means against time', 'The mean over members, in a band of one standard deviation.');
  eventSection();
  orbits();
  methodTable();
  curves(true, 'Errors against time', 'The mean over members, in a band of one standard deviation. On these log axes the band stops at a third of the mean.');
  stepSizes();
  failures();
}

function tablesAlone() {
  element(document.body, 'p', 'This isoflow was built without Chart.js, so the page has no charts. `isoflow report FOLDER` adds them, from a build that has it.', 'warning');
  calibration();
  answers();
  methodTable();
}

heading();
(hasCharts ? tablesAndCharts : tablesAlone)();
const listing = element(document.body, 'details');
element(listing, 'summary', 'The experiment');
element(listing, 'pre', summary.experiment);
document.body.dataset.drawn = hasCharts ? Object.keys(Chart.instances).length : 0;
