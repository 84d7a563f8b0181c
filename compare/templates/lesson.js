"use strict";
// The waveform as the sum of the steady state and the natural response.
function naturalResponse() {
  const { wave, steady, natural, envelope, peak } = data.split;
  const [t, later] = [sampleTimes(wave), sampleTimes(envelope.offset, envelope.first)];
  const bound = (name, sign) => line(name, later, envelope.offset.map((v) => v + sign * envelope.crest), GREY, { dash: "dot", width: 1.5 });
  const curves = {
    envelope: [bound("envelope", 1), bound("", -1)],
    steady: [line("steady state", t, steady, GOLD, { dash: "dash", width: 2 })],
    natural: [line("natural response", t, natural, RED)],
    wave: [line(facts.channel, t, wave, BLUE), dot("peak", ...peak, INK)],
  };
  const traces = Object.keys(curves).flatMap((name) => (byId(`show-${name}`).checked ? curves[name] : []));
  const limit = Math.max(largest(wave), largest(steady), largest(envelope.offset) + envelope.crest);
  draw("split", traces, { xaxis: axis(TIME, { range: [t[0], t.at(-1)] }), yaxis: axis(quantity, { range: symmetricRange(limit) }) });
}

// The phases as the sum of the sequence components that are ticked.
function sequences() {
  const set = data.sequences[byId("signal").selectedIndex];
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
    const partial = Math.hypot(...tip) < 1e-6 * total ? "0" : polar(tip, set.unit, 5);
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
  traces.push(line("open command", [null], [null], INK, { dash: "dash", width: 2 }));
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
bindSection(sequences, "signal", "sequence-0", "sequence-1", "sequence-2");
bindSection(clearing, "command");
if (data.machine) machine();
