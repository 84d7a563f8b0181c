// Shows the simulation that belongs to the positions of the sliders.
const limitOf = (trials) => trials.reduce((most, phases) => Math.max(most, ...phases.map(largest)), 0);
const [currentLimit, variableLimit] = [limitOf(data.currents), limitOf(data.variables)];

function switching() {
  const [angle, remanence] = [+byId("angle").value, data.pattern ? +byId("remanence").value : 0];
  const k = remanence * data.angles.length + angle;
  labelSlider("angle", `${data.angles[angle]}°`);
  if (data.pattern) labelSlider("remanence", `${(100 * data.remanences[remanence]).toFixed(0).replace("-", "−")} %`);
  const texts = { peak: data.peaks, highest: data.highest, second: data.second, energy: data.energies };
  Object.entries(texts).forEach(([id, values]) => byId(id) && setText(id, values[k]));

  const t = sampleTimes(data.currents[k][0], facts.per_cycle / 2);
  const curves = (waves, names) => waves.map((wave, j) => line(names[j], t, wave, PHASE_COLOURS[j], { width: 2 }));
  const levels = (name, value) => [1, -1].map((sign) => line(sign > 0 ? name : "", [t[0], t.at(-1)], [sign * value, sign * value], GREY, { dash: "dash", width: 1.5 }));
  const layout = (title, limit) => ({ xaxis: axis(TIME, { range: [t[0], t.at(-1)] }), yaxis: axis(title, { range: symmetricRange(limit) }) });
  draw("currents", [...curves(data.currents[k], data.phases), ...levels("peak of the phasor", data.crest)], layout(quantity, Math.max(currentLimit, data.crest)));
  const knee = data.knee && data.kind !== "arc" ? levels("knee", data.knee) : [];
  draw("variables", [...curves(data.variables[k], data.labels), ...knee], layout(data.kind === "core" ? "Flux (pu)" : "Voltage (pu)", variableLimit));
}

bindSection(switching, "angle", ...(data.pattern ? ["remanence"] : []));
