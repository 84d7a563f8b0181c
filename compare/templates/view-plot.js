// Drawing: the panels, the status bars, the time axis and the overview.

const LEFT = 54, RIGHT = 8, BAR = 18, CURSORS = ["#117755", "#772299"], INK = "#222222", GREY = "#6b6b6b", GRID = "#e8e8e8";
const FONT = '11px system-ui, "Segoe UI", Roboto, sans-serif';

const fixed = (value, decimals) => Math.abs(value) >= 1e12 ? value.toExponential(3).replace("-", "−")
  : value.toFixed(clamp(decimals, 0, 12)).replace(/^-(?=[0.]*$)/, "").replace("-", "−");

// Round numbers between two, and the decimals that they need.
function ticks(low, high, most) {
  const rough = (high - low) / Math.max(most, 1), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough), first = Math.ceil(low / step);
  const count = clamp(Math.floor(high / step) - first + 1, 0, 100) || 0;
  return {values: Array.from({length: count}, (_, k) => (first + k) * step), decimals: -Math.floor(Math.log10(step) + 1e-9)};
}

// A cleared canvas whose width stands for a span of time.
class Paper {
  constructor(canvas, [from, to]) {
    const {width, height} = canvas.getBoundingClientRect(), ratio = devicePixelRatio;
    canvas.width = Math.round(width * ratio);
    canvas.height = Math.round(height * ratio);
    Object.assign(this, {from, to, width, height, right: width - RIGHT, pen: canvas.getContext("2d")});
    this.scale = Math.max(this.right - LEFT, 1) / (to - from);
    this.pen.scale(ratio, ratio);
    Object.assign(this.pen, {font: FONT, textBaseline: "middle", lineJoin: "round"});
    this.ticks = ticks(from * 1e3, to * 1e3, (this.right - LEFT) / 70);
  }

  x(time) { return LEFT + (time - this.from) * this.scale; }

  box(colour, x, y, width, height) { this.pen.fillStyle = colour; this.pen.fillRect(x, y, width, height); }

  text(words, x, y, align, colour = GREY) { Object.assign(this.pen, {fillStyle: colour, textAlign: align}).fillText(words, x, y); }

  span(colour, from, to, y = 0, height = this.height) {
    if (to < this.from || from > this.to) return;
    const start = Math.max(this.x(from), LEFT), end = Math.min(this.x(to), this.right);
    this.box(colour, start, y, Math.max(end - start, 1), height);
  }

  upright(time, colour, dash = 0, top = 0) {
    if (time < this.from || time > this.to) return;
    for (let y = top; y < this.height; y += 2 * dash || Infinity) this.box(colour, Math.floor(this.x(time)), y, 1, dash || this.height);
  }

  grid() { for (const tick of this.ticks.values) this.upright(tick / 1e3, GRID); }

  shade(source) { for (const run of source.runs) if (run.wide) this.span("#f1f1ee", source.start[run.from], source.time[run.to - 1]); }

  markers() {
    for (const [time] of page.marks) this.upright(time, GREY, 3);
    page.cursors.forEach((time, k) => this.upright(time, CURSORS[k]));
  }

  // The traces between two values, with the faint ones first. It gives the height of any value.
  traces(traces, low, high, margin) {
    const pen = this.pen, y = value => margin + (high - value) / (high - low) * (this.height - 2 * margin);
    for (const trace of [...traces.filter(one => one.beneath), ...traces.filter(one => !one.beneath)]) {
      pen.save();
      pen.beginPath();
      pen.rect(LEFT - 1, 0, this.right - LEFT + 2, this.height);
      pen.clip();
      pen.strokeStyle = pen.fillStyle = trace.colour;
      if (trace.stages) this.predicted(trace, y); else for (const run of trace.source.runs) this.run(trace, run, y);
      pen.restore();
    }
    return y;
  }

  // Where several rows fall on one column of pixels, it is filled from their least to their greatest.
  run(trace, run, y) {
    const pen = this.pen, {time, start} = trace.source, {data, factor} = trace;
    if (time[run.to - 1] < this.from || start[run.from] > this.to) return;
    const first = Math.max(below(time, this.from) - 1, run.from), end = Math.min(below(start, this.to) + 1, run.to);
    const dots = !trace.beneath && (end - first) * 9 < this.x(time[end - 1]) - this.x(time[first]);
    // A cycle of a few pixels would only make a moiré, so there a column is a cycle wide.
    const perCycle = page.frequency ? this.scale / page.frequency : 0, wide = perCycle < 4 ? Math.floor(perCycle) + 1 : 1;
    let joined = false;
    const reach = k => {
      if (Number.isNaN(data.low[k])) { joined = false; return; }
      const x = this.x(time[k]), height = y(data.low[k] * factor);
      if (!joined) pen.moveTo(x - 0.01, height);
      pen.lineTo(x, height);
      if (dots) pen.fillRect(x - 1.75, height - 1.75, 3.5, 3.5);
      joined = true;
    };
    pen.beginPath();
    this.lastBand = null;
    for (let k = first, next; k < end; k = next) {
      const column = Math.floor(this.x(time[k]) / wide) * wide;
      next = below(time, this.from + (column + wide - LEFT) / this.scale, k + 1, end);
      if (!run.wide && next - k < 12) {
        for (let row = k; row < next; row++) reach(row);
        continue;
      }
      const [low, high] = trace.scaled(data.extremes(k, next));
      const left = run.wide ? clamp(Math.floor(this.x(k > run.from ? time[k - 1] : start[k])) + 1, -1, Math.floor(this.x(time[k]))) : Math.floor(this.x(time[k]));
      const apart = !(this.lastBand?.right >= left);
      if (low <= high) this.band(trace, left, Math.min(Math.floor(this.x(time[next - 1])), this.width) + 1, [y(high), y(low)]);
      if (run.wide) continue;
      if (joined && apart) reach(k);
      joined = !Number.isNaN(data.low[next - 1]);
      if (joined) pen.moveTo(this.x(time[next - 1]), y(data.low[next - 1] * factor));
    }
    Object.assign(pen, {globalAlpha: trace.beneath ? 0.3 : 1, lineWidth: trace.beneath ? 4 : 1.3, lineCap: "round"}).stroke();
  }

  // Pale inside and solid round the edge, so that a spike is plain and one phase's dip shows through the others.
  band(trace, left, right, [top, bottom]) {
    const pen = this.pen, before = this.lastBand?.right >= left ? this.lastBand : {top: bottom, bottom: top};
    pen.globalAlpha = trace.beneath ? 0.1 : 0.2;
    pen.fillRect(left, top, right - left, bottom - top);
    pen.globalAlpha = trace.beneath ? 0.3 : 1;
    for (const [now, then] of [[top, before.top], [bottom, before.bottom]]) {
      pen.fillRect(left, Math.min(now, then) - 0.6, 1, Math.abs(now - then) + 1.2);
      pen.fillRect(left + 1, now - 0.6, right - left - 1, 1.2);
    }
    pen.globalAlpha = 1;
    this.lastBand = {right, top, bottom};
  }

  predicted(trace, y) {
    const pen = this.pen, perCycle = 2 * Math.PI / trace.omega * this.scale;
    pen.beginPath();
    for (const stage of trace.stages) {
      const from = Math.max(stage[0], this.from), to = Math.min(stage[1], this.to);
      if (from >= to) continue;
      if (perCycle < 12) {  // too fine to draw, so its crests stand for it
        for (const sign of [-1, 1]) {
          const height = y(sign * Math.SQRT2 * Math.hypot(stage[2], stage[3]));
          pen.moveTo(this.x(from), height);
          pen.lineTo(this.x(to), height);
        }
        continue;
      }
      const count = Math.ceil((to - from) * this.scale / Math.min(2, perCycle / 32));
      for (let k = 0; k <= count; k++) {
        const t = from + (to - from) * k / count;
        pen[k ? "lineTo" : "moveTo"](this.x(t), y(trace.wave(stage, t)));
      }
    }
    pen.setLineDash([4, 3]);
    pen.stroke();
  }
}

// A range that holds the traces. It is never so small that rounding would look like a wave.
function heightRange(panel, traces, [from, to]) {
  const all = traces.map(trace => trace.extremes(from, to));
  const low = Math.min(...all.map(one => one[0])), high = Math.max(...all.map(one => one[1]));
  const least = 1e-4 * measure(panel).crest, middle = (low + high) / 2;
  if (!(low <= high)) return [-measure(panel).crest, measure(panel).crest];
  return high - low < least ? [middle - least, middle + least] : [low, high];
}

function drawPanel(panel) {
  const paper = new Paper(panel.canvas, page.view), traces = visible(panel), {divisor, unit} = measure(panel);
  const [low, high] = heightRange(panel, traces, $("fit").checked ? page.view : page.whole);
  const sampled = traces.filter(trace => trace.source);
  if (sampled.length) paper.shade(sampled[0].source);
  paper.grid();
  const y = paper.traces([], low, high, 9), levels = ticks(low / divisor, high / divisor, paper.height / 20);
  for (const level of levels.values) {
    paper.box(level ? GRID : "#c4c4c4", LEFT, Math.floor(y(level * divisor)), paper.right - LEFT, 1);
    paper.text(fixed(level, levels.decimals), LEFT - 5, y(level * divisor), "right");
  }
  paper.pen.save();
  paper.pen.rotate(-Math.PI / 2);
  paper.text(unit, -paper.height / 2, 9, "center", INK);
  paper.pen.restore();
  paper.markers();
  paper.traces(traces, low, high, 9);
  for (const {data: {missing}} of sampled) {
    for (let k = below(missing, paper.from); missing[k] <= paper.to; k = below(missing, missing[k] + 1 / paper.scale, k + 1)) {
      paper.box("#b2182b", paper.x(missing[k]) - 1, paper.height - 4, 2, 4);
    }
  }
}

function drawStatus(channels) {
  const paper = new Paper($("bars"), page.view), source = page.sources[0], last = source.time.at(-1);
  paper.grid();
  channels.forEach(({name, first, changes}, row) => {
    const top = row * BAR;
    paper.span("#9aa3ab", source.start[0], last, top + BAR / 2, 1);
    // Within one pixel, any change means that it was set at some time.
    for (let k = below(changes, paper.from), at = Math.max(paper.from, source.start[0]); at <= Math.min(paper.to, last);) {
      const until = changes[k] ?? last;
      if (first !== (k % 2 === 1)) paper.span(page.colours[4], at, until, top + 3, BAR - 6);
      if (k >= changes.length) break;
      const next = below(changes, until + 1 / paper.scale, k + 1);
      if (next > k + 1) paper.span(page.colours[4], until, changes[next - 1], top + 3, BAR - 6);
      at = changes[next - 1];
      k = next;
    }
    // On a narrow page the table is below the bars, and not beside them.
    if (paper.width > $("status").clientWidth - 20) paper.text(ending(name, 30), 4, top + BAR / 2, "left", INK);
  });
  paper.markers();
}

function drawAxis() {
  const paper = new Paper($("axis"), page.view), {pen, height} = paper;
  paper.text("ms", 4, height - 11, "left", INK);
  for (const tick of paper.ticks.values) {
    paper.upright(tick / 1e3, GREY, 0, height - 4);
    const words = fixed(tick, paper.ticks.decimals), half = pen.measureText(words).width / 2;
    paper.text(words, Math.min(paper.x(tick / 1e3), paper.width - half), height - 11, "center", INK);
  }
  const flags = page.cursors.map(time => clamp(paper.x(time), LEFT, paper.right));
  let free = 0;  // where the last label ended
  for (const [time, words] of page.marks) {
    if (time < paper.from || time > paper.to) continue;
    const x = paper.x(time), width = pen.measureText(words).width;
    paper.text("▾", x + 0.5, 18, "center");
    const clear = at => at > free && at + width < paper.width && flags.every(flag => flag + 10 < at || flag - 10 > at + width);
    const place = [x - width / 2, x - 3, x - width + 3, x + 12, x - width - 12].find(clear);
    if (place === undefined) continue;
    paper.text(words, place, 8, "left");
    free = place + width + 8;
  }
  page.cursors.forEach((time, k) => {
    pen.globalAlpha = time < paper.from || time > paper.to ? 0.35 : 1;
    paper.upright(time, CURSORS[k], 0, height - 5);
    paper.box(CURSORS[k], flags[k] - 8, 2, 16, 16);
    paper.text("AB"[k], flags[k], 11, "center", "#fff");
  });
}

function drawOverview(panels) {
  const paper = new Paper($("overview"), page.whole), [from, to] = page.view;
  const panel = panels.find(one => one.unit === "A") ?? panels[0];
  paper.shade(page.sources[0]);
  if (panel) {
    const traces = visible(panel).filter(trace => trace.role === visible(panel)[0].role);
    paper.traces(traces, ...heightRange(panel, traces, page.whole), 5);
  }
  paper.markers();
  if (from > paper.from) paper.span("#eef1f4b8", paper.from, from);
  if (to < paper.to) paper.span("#eef1f4b8", to, paper.to);
  paper.pen.strokeStyle = page.colours[0];
  paper.pen.strokeRect(paper.x(from), 1.5, Math.max(paper.x(to) - paper.x(from), 2), paper.height - 3);
  paper.text("All", 4, paper.height / 2, "left");
}
