// What every lesson's scripts share. Jinja includes each script as it is, so a script must not contain doubled braces.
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
const significant = (value, digits) => (Math.abs(value) < 10 ** (digits - 1) ? value.toPrecision(digits) : value.toFixed(0));
const rotated = ([x, y], angle) => [x * Math.cos(angle) - y * Math.sin(angle), x * Math.sin(angle) + y * Math.cos(angle)];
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

function polar([x, y], unit, digits) {
  const angle = +((Math.atan2(y, x) * 180) / Math.PI).toFixed(2) + 0;
  return `${significant(Math.hypot(x, y), digits)} ${unit} ∠ ${angle.toFixed(2).replace("-", "−")}°`;
}

// Draws a section now, and again whenever one of its controls changes.
const sectionUpdates = [];
function bindSection(update, ...controls) {
  controls.forEach((id) => byId(id).addEventListener(byId(id).tagName === "SELECT" ? "change" : "input", update));
  sectionUpdates.push(update);
  update();
}

// After Back or Reload, a browser restores the controls once the scripts have run, and sends no input event.
const controlValues = () => [...document.querySelectorAll("input, select")].map((control) => [control.value, control.checked]).join();
const firstValues = controlValues();
addEventListener("pageshow", () => setTimeout(() => controlValues() === firstValues || sectionUpdates.forEach((update) => update())));
