// Draws the lesson's data. Jinja includes this file as it is, so it must not contain doubled braces.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const facts = data.case;
const [BLUE, RED, GOLD, INK, GREY] = ["#004488", "#bb5566", "#b8860b", "#1d2329", "#7a828a"];
const PHASE_COLOURS = [BLUE, RED, GOLD];
const byId = (id) => document.getElementById(id);
const setText = (id, text) => { byId(id).textContent = text; };
// Plotly reads a little HTML in its labels.
const escapeHtml = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const step = facts.period / facts.per_cycle;
const sampleTimes = (values, first = 0) => values.map((_, k) => (first + k) * step - facts.period);
const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
const symmetricRange = (magnitude) => [-1.08 * magnitude || -1, 1.08 * magnitude || 1];
const axis = (title, more = {}) => ({ title: { text: escapeHtml(title) }, automargin: true, zerolinecolor: GREY, ...more });
const line = (name, x, y, color, more = {}) =>
  ({ name: escapeHtml(name), x, y, mode: "lines", showlegend: name !== "", line: { color, width: 2.5, ...more } });
const dot = (name, x, y, color, more = {}) =>
  ({ name, x: [x], y: [y], mode: "markers", showlegend: name !== "", marker: { color, size: 11, ...more } });
const verticalLine = (x, color, dash) => ({ type: "line", x0: x, x1: x, y0: 0, y1: 1, yref: "paper", line: { color, dash, width: 2 } });
const arrow = (from, to, color, width) => ({
  ax: from[0], ay: from[1], x: to[0], y: to[1], axref: "x", ayref: "y", text: "",
  arrowcolor: color, arrowwidth: width, arrowhead: 2,
});
const TIME = "Time (ms)";
const quantity = `${facts.noun === "current" ? "Current" : "Voltage"} (${facts.unit})`;

function draw(id, traces, layout) {
  const fontSize = 0.85 * parseFloat(getComputedStyle(document.documentElement).fontSize);
  const common = {
    font: { size: fontSize, color: INK, family: "system-ui, sans-serif" },
    margin: { l: 10, r: 12, t: 10, b: 10 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    showlegend: true,
  };
  Plotly.react(id, traces, { ...common, ...layout }, { staticPlot: true, responsive: true });
}

function complexPlane(unit, [x, y], limit) {
  return {
    xaxis: axis(`Real (${unit})`, { range: [x - limit, x + limit], constrain: "domain" }),
    yaxis: axis(`Imaginary (${unit})`, { range: [y - limit, y + limit], scaleanchor: "x", constrain: "domain" }),
  };
}

function labelSlider(id, text) {
  setText(`${id}-text`, text);
  byId(id).setAttribute("aria-valuetext", text);
}

// Draws a section now, and again whenever one of its controls changes.
function bindSection(update, ...controls) {
  controls.forEach((id) => byId(id).addEventListener("input", update));
  update();
}

// The waveform as the sum of the steady state and the natural response.
function naturalResponse() {
  const { wave, steady, natural, envelope, peak } = data.split;
  const [t, later] = [sampleTimes(wave), sampleTimes(envelope.offset, envelope.first)];
  const bound = (name, sign) => line(name, later, envelope.offset.map((v) => v + sign * envelope.crest), GREY, { dash: "dot", width: 1.5 });
  const curves = {
    envelope: [bound("envelope", 1), bound("", -1)],
    steady: [line("steady state", t, steady, GOLD, { dash: "dash", width: 2 })],
    natural: [line("natural response", t, natural, RED)],
    wave: [line(facts.channel, t, wave, BLUE), dot("first peak", ...peak, INK)],
  };
  const traces = Object.keys(curves).flatMap((name) => (byId(`show-${name}`).checked ? curves[name] : []));
  const limit = Math.max(largest(wave), largest(steady), largest(envelope.offset) + envelope.crest);
  draw("split", traces, { xaxis: axis(TIME, { range: [t[0], t.at(-1)] }), yaxis: axis(quantity, { range: symmetricRange(limit) }) });
}

function pointOnWave() {
  const { angles, positions, rows } = data.wave;
  const [k, row] = [+byId("angle").value, rows[+byId("ratio").value]];
  const limit = Math.max(...rows.flatMap((item) => [...item.peaks, largest(item.waves[0])]));
  const t = sampleTimes(row.waves[k]);
  labelSlider("angle", `${angles[k]}°`);
  labelSlider("ratio", row.label);
  setText("angle-peak", row.peak_texts[k]);
  setText("angle-offset", row.unfitted[k] ? "no fit" : row.offsets[k]);
  setText("angle-share", row.unfitted[k] ? "" : " % of the crest");
  setText("angle-decay", row.unfitted[k] ? "no fit" : row.decay);
  const crest = (name, x, sign) => line(name, [x[0], x.at(-1)], [sign * row.crest, sign * row.crest], GOLD, { dash: "dash", width: 1.5 });
  draw("angle-wave", [line(facts.channel, t, row.waves[k], BLUE), crest("steady crest", t, 1), crest("", t, -1)],
    { xaxis: axis(TIME), yaxis: axis(quantity, { range: symmetricRange(limit) }) });
  draw("angle-peaks", [line("peak", positions, row.peaks, BLUE), crest("", positions, 1), dot("", positions[k], row.peaks[k], RED)],
    { xaxis: axis("Point on wave (°)"), yaxis: axis(`Peak (${facts.unit})`, { range: [0, 1.08 * limit] }) });
}

// A relay filter's window on the waveform, and the locus of its readings in the complex plane.
function relay() {
  const [k, filter] = [+byId("window").value, data.dft.filters[byId("filter").selectedIndex]];
  const { answer } = data.dft;
  const [end, now, magnitude] = [k * step, [filter.re[k], filter.im[k]], Math.hypot(...answer)];
  const t = sampleTimes(data.split.wave);
  labelSlider("window", `${(k / facts.per_cycle).toFixed(2)} cycles`);
  setText("reading", filter.readings[k]);
  setText("reading-error", filter.errors[k]);
  setText("settles", filter.settles);
  const box = { type: "rect", x0: end - filter.cycles * facts.period, x1: end, y0: 0, y1: 1, yref: "paper", fillcolor: RED, opacity: 0.2, line: { width: 0 } };
  draw("dft-wave", [line(facts.channel, t, data.split.wave, BLUE)],
    { xaxis: axis(TIME, { range: [t[0], t.at(-1)] }), yaxis: axis(quantity), shapes: [box] });
  const close = byId("zoom").checked;
  const whole = Math.ceil(filter.cycles * facts.per_cycle);
  const ripple = largest(filter.errors.slice(whole).map(Number)) / 100;
  const traces = [
    line("", filter.re, filter.im, "#d5d9dd", { width: 1.5 }),
    line("estimate", filter.re.slice(0, k + 1), filter.im.slice(0, k + 1), RED),
    dot("", ...now, RED),
    dot("phasor answer", ...answer, INK, { symbol: "x" }),
  ];
  const span = (values) => [Math.min(0, ...values), Math.max(0, ...values)];
  const [across, up] = [span(filter.re), span(filter.im)];
  const view = close
    ? complexPlane(facts.unit, answer, 1.3 * magnitude * Math.max(ripple, 0.02))
    : complexPlane(facts.unit, [(across[0] + across[1]) / 2, (up[0] + up[1]) / 2], 0.58 * Math.max(across[1] - across[0], up[1] - up[0]));
  draw("dft-plane", traces, { ...view, annotations: close ? [] : [arrow([0, 0], now, RED, 1.5)] });
}

function moveWindow(position) {
  byId("window").value = position;
  relay();
}

let timer = null;
function play(on) {
  clearInterval(timer);
  const control = byId("window");
  if (on && control.value === control.max) moveWindow(0);
  timer = on ? setInterval(() => (control.value === control.max ? play(false) : moveWindow(+control.value + 2)), 60) : null;
  setText("play", on ? "Pause" : "Play");
  byId("play").setAttribute("aria-pressed", on);
}

// Centres the filter's window on the pointer.
function drag(event) {
  if (!event.buttons) return;
  const area = byId("dft-wave").querySelector(".gridlayer").getBoundingClientRect();
  const sample = ((event.clientX - area.left) / area.width) * (data.split.wave.length - 1) - facts.per_cycle;
  play(false);
  moveWindow(Math.round(sample + (data.dft.filters[byId("filter").selectedIndex].cycles * facts.per_cycle) / 2));
}

// The phases as the sum of the sequence components that are ticked.
function sequences() {
  const set = data.sequences[byId("signal").selectedIndex];
  const rotated = ([x, y], angle) => [x * Math.cos(angle) - y * Math.sin(angle), x * Math.sin(angle) + y * Math.cos(angle)];
  const total = ["0", "1", "2"].reduce((sum, part) => sum + Math.hypot(...set.phasors[part]), 0);
  const chosen = ["1", "2", "0"].filter((part) => byId(`sequence-${part}`).checked);
  const t = Array.from({ length: 121 }, (_, k) => (k * facts.period) / 60);
  const [arrows, sums, waves] = [[], [], []];
  ["0", "1", "2"].forEach((part) => setText(`sequence-text-${part}`, set.texts[part]));
  ["a", "b", "c"].forEach((phase, k) => {
    let tip = [0, 0];
    for (const part of chosen) {
      const [x, y] = rotated(set.phasors[part], (-2 * Math.PI * k * part) / 3);
      if (Math.hypot(x, y) > 0.02 * total) arrows.push(arrow(tip, [tip[0] + x, tip[1] + y], PHASE_COLOURS[k], 1.5));
      tip = [tip[0] + x, tip[1] + y];
    }
    const [magnitude, angle] = [Math.hypot(...tip), (Math.atan2(tip[1], tip[0]) * 180) / Math.PI];
    const partial = magnitude < 1e-6 * total ? "0" : `${magnitude.toPrecision(5)} ${set.unit} ∠ ${(+angle.toFixed(2) + 0).toFixed(2).replace("-", "−")}°`;
    setText(`sum-${phase}`, chosen.length === 3 ? set.texts[phase] : partial);
    sums.push({ ...line(`phase ${phase}`, [0, tip[0]], [0, tip[1]], PHASE_COLOURS[k], { width: 7 }), opacity: 0.4 });
    waves.push(line(`phase ${phase}`, t, t.map((time) => Math.SQRT2 * rotated(tip, (2 * Math.PI * time) / facts.period)[0]), PHASE_COLOURS[k]));
  });
  draw("sequence-plane", sums, { ...complexPlane(set.unit, [0, 0], 1.08 * total), annotations: arrows });
  draw("sequence-wave", waves, { xaxis: axis(TIME), yaxis: axis(`Steady state (${set.unit})`, { range: symmetricRange(Math.SQRT2 * total) }) });
}

// Each pole opens at its own current zero after the command.
function clearing() {
  const { trials, time, unit, phases } = data.clearing;
  const trial = trials[+byId("command").value];
  labelSlider("command", `${trial.command.toFixed(2)} ms`);
  trial.poles.forEach((pole) => setText(`pole-${pole.phase}`, pole.text));
  const traces = trial.waves.map((wave, k) => line(`phase ${phases[k]}`, time, wave, PHASE_COLOURS["abc".indexOf(phases[k])]));
  traces.push(line("command", [null], [null], INK, { dash: "dash", width: 2 }));
  trial.poles.filter((pole) => pole.at !== null).forEach((pole, k) =>
    traces.push(dot(k ? "" : "pole opens", pole.at, 0, PHASE_COLOURS["abc".indexOf(pole.phase)], { size: 14, line: { color: INK, width: 2 } })));
  const limit = Math.max(...trials.flatMap((item) => item.waves.map(largest)));
  draw("clearing", traces, {
    xaxis: axis(TIME, { range: [time[0], time.at(-1)] }),
    yaxis: axis(`Current (${unit})`, { range: symmetricRange(limit) }),
    shapes: [verticalLine(trial.command, INK, "dash")],
  });
}

// The decrement of a machine's fault current.
function machine() {
  const { time, levels, unit, channel, wave } = data.machine;
  const names = { fundamental: "fundamental, RMS", offset: "DC offset", second_harmonic: "second harmonic, RMS" };
  const traces = Object.keys(names).map((key, k) => line(names[key], time, data.machine[key], PHASE_COLOURS[k]));
  traces.push(...levels.map((level) => line("", [0, time.at(-1)], [level.value, level.value], GREY, { dash: "dash", width: 1.5 })));
  const apart = levels.filter((level, k) => !k || Math.abs(level.value - levels[k - 1].value) > 0.07 * levels[0].value);
  const labels = apart.map((level) => ({ x: 1, xref: "paper", xanchor: "right", y: level.value, yanchor: "bottom", text: level.period, showarrow: false }));
  draw("decrement", traces, { xaxis: axis("Time (s)"), yaxis: axis(`Current (${unit})`, { rangemode: "tozero" }), annotations: labels });
  draw("machine-wave", [line(`${channel}, Park model`, wave.map((_, k) => k * data.machine.step), wave, BLUE)],
    { xaxis: axis(TIME), yaxis: axis(`Current (${unit})`) });
}

bindSection(naturalResponse, "show-wave", "show-steady", "show-natural", "show-envelope");
bindSection(pointOnWave, "angle", "ratio");
bindSection(relay, "window", "filter", "zoom");
bindSection(sequences, "signal", "sequence-0", "sequence-1", "sequence-2");
bindSection(clearing, "command");
if (data.machine) machine();
["filter", "signal"].forEach((id) => byId(id).addEventListener("change", id === "filter" ? relay : sequences));
for (const id of ["least", "most"]) {
  byId(id).addEventListener("click", () => { byId("angle").value = data.wave[id]; pointOnWave(); });
}
byId("play").addEventListener("click", () => play(timer === null));
byId("window").addEventListener("input", () => play(false));
for (const kind of ["pointerdown", "pointermove"]) byId("dft-wave").addEventListener(kind, drag);
