"""From what a record shows to the fault's place: the methods, the choice among them, and the cautions."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from compare.analysis.findings import RecordFindings
from compare.analysis.location import symptoms
from compare.analysis.location import uncertainty as doubts
from compare.analysis.location.line import Request
from compare.analysis.location.methods import EARTH, NEGATIVE, REACTANCE, TAKAGI, ZERO, Loop, loop_weights, place
from compare.analysis.location.result import Location, MethodResult
from compare.analysis.location.terminal import Terminal, candidates, choose, parallel_to, refined
from compare.analysis.location.wiring import miswired
from compare.records.measurement import from_line_to_line
from compare.records.three_phase_sets import three_phase_sets
from faultwave.arrays import Array
from faultwave.signals import PHASES
from faultwave.text.display import amount, fixed, percent, significant

# In order of preference.
_REASONS = {
    NEGATIVE: "Load does not disturb the negative sequence, and its network is the most alike at both ends.",
    ZERO: "This end gives little negative-sequence current, and load does not disturb the zero sequence.",
    TAKAGI: "The change in the loop's current is free of load, and no one sequence stands for this fault's current.",
    REACTANCE: "No other method has a current to go by, as without a prefault state. Load and infeed both move it.",
    EARTH: "The two earth loops together hold even where the phases' resistances differ, as their own loop does not.",
}
_SATURATED = 0.08  # harmonics, as a share of the fundamental


def locate(findings: RecordFindings, line: Request) -> Location:
    fault, frequency, record = findings.fault, findings.frequency, findings.record
    terminal = choose(findings, line)
    if not fault or not frequency:
        return Location(line, {"no-fault": "The record shows no fault."})
    if not terminal:
        why = (
            "It takes three currents in amperes and three voltages in volts, measured for a cycle of the fault. If "
            "the record has them with no units, name them as the current and the voltage."
        )
        return Location(line, {"no-channels": why})
    blank = Location(line, {}, terminal.current.source.channels, terminal.voltage.source.channels, phases=fault.phases)
    phases = fault.phases.translate(str.maketrans("bc", "cb")) if findings.rotation == "acb" else fault.phases
    delta = any(
        t.line_to_line for t in three_phase_sets(record.channels) if t.columns == terminal.voltage.source.columns
    )
    if delta and len(_faulted(phases)) == 1:
        why = "An earth fault's loop needs voltages to earth, and these are line to line."
        return replace(blank, cautions={"no-channels": why})
    if why := miswired(terminal, line.z1):
        return replace(blank, cautions={"wiring": why}, notes=tuple(_notes(findings, terminal, line)))
    span = symptoms.FaultWindow(record, frequency, fault.inception, fault.end or float(record.time[-1]))
    if findings.estimator.name == "offset-rejecting" and not delta:
        terminal = refined(terminal, span)
    loop = doubts.loop_of(phases, terminal, line)
    if not abs(loop.current) > 1e-9 * np.abs(terminal.voltage.during).max() / abs(line.z1):
        return replace(blank, cautions={"weak-infeed": "This end feeds the fault no current."})
    cycles, path = _path(span, terminal, phases, line, delta)
    seen = replace(blank, impedance=loop.impedance, cycles=cycles, path=path)

    two_to_earth = len(_faulted(phases)) == 2 and "g" in phases
    loops = dict.fromkeys(loop.polarising, loop)
    if two_to_earth and TAKAGI in loops and not delta:
        loops[EARTH] = doubts.loop_of(phases, terminal, line, EARTH)
    readings, budgets = _readings(phases, terminal, loops, line, frequency)
    method = next((name for name in _REASONS if name in readings and readings[name].usable), REACTANCE)
    parallel = parallel_to(terminal, findings)
    if method == TAKAGI and EARTH in readings:
        # The loop of the two phases needs no z0, but holds only if their resistances are equal.
        budgets[TAKAGI]["unequal"] = abs(readings[TAKAGI].distance - readings[EARTH].distance) / line.length
        if not parallel and readings[EARTH].uncertainty / line.length < math.hypot(*budgets[TAKAGI].values()):
            method = EARTH
    share, budget = readings[method].distance / line.length, budgets[method]
    behind = terminal.behind(line.z1)
    backward = behind[0] < -0.5 - behind[1] or (behind[0] < -behind[1] and share < 0) if behind else share < -0.05
    if backward:
        why = "The fault is behind the relay, or its CTs are reversed. If they are, give them a negative ratio."
        if symptoms.subsynchronous(span, terminal.current.columns[_faulted(phases)[0]]):
            why += " But the current shows a series capacitor, which can make a fault ahead look so."
        return replace(seen, cautions={"behind": why}, notes=tuple(_notes(findings, terminal, line)))

    # The simple reactance's error under load is known, and is no evidence against the others.
    others = [one.distance for name, one in readings.items() if one.usable and name not in (REACTANCE, EARTH)] or [0.0]
    budget["spread"] = (max(others) - min(others)) / 2 / line.length
    cautions = dict(_units(terminal, line))
    cautions |= _from_waves(span, terminal, phases, share, budget, behind)
    if len(_faulted(phases)) == 1 and parallel:
        budget["coupling"] = doubts.coupling(loop, line, method, complex(parallel.sequence_steps[0]))
        if budget["coupling"] > 0.01:
            cautions["parallel-line"] = (
                f'"{parallel.source.channels[0]}" shared this line\'s load, as a parallel circuit does. If the two are '
                "coupled, its earth current moves every method's answer. The uncertainty allows for that."
            )
    cautions |= _from_phasors(loop, line, method, share, budget, behind)
    notes = list(_notes(findings, terminal, line))
    if (doubt := math.hypot(*budget.values())) > 2:
        return replace(seen, cautions=_without_distance(cautions, share - doubt > 1), notes=tuple(notes))
    if "series-compensation" in cautions:
        budget["unknown"] = max(abs(share), abs(1 - share))
    if not cautions and math.hypot(*budget.values()) > 0.1:
        cautions["large-uncertainty"] = "The uncertainty is over a tenth of the line."
    sources = {f"z{k}": found for k in (1, 2, 0) if (found := terminal.source(k)) and (k or not delta)}
    if not span.shows_harmonics:
        notes.append("A saturated CT would go unseen: the record is filtered, or has under 8 samples a cycle.")
    if two_to_earth and EARTH not in readings:
        notes.append(
            "The two phases are taken to have equal resistances to the fault. Checking that takes voltages to earth "
            "and a prefault state."
        )
    if len(_faulted(phases)) == 1:
        moved = doubts.wrong_z0(phases, terminal, line, method) * line.length
        notes.append(
            f"The line's data are taken as exact: a z0 that is 10 % out moves the answer by {seen.length_text(moved)}. "
            "Coupling to a circuit that is not in the record is not allowed for."
        )
    return replace(
        seen,
        cautions=cautions,
        distance=share * line.length,
        uncertainty=math.hypot(*budget.values()) * line.length,
        method=method,
        reason=_REASONS[method],
        methods=readings,
        budget={name: part * line.length for name, part in budget.items()},
        resistance=_resistance(phases, terminal, loops[method], line, method, delta),
        source=sources,
        notes=tuple(notes),
    )


def _faulted(phases: str) -> list[int]:
    return [k for k, phase in enumerate(PHASES) if phase in phases]


def _without_distance(cautions: dict[str, str], beyond: bool) -> dict[str, str]:
    """The cautions for a reading that says nothing of where on the line the fault is. The likeliest cause leads."""
    kept = {code: why for code, why in cautions.items() if beyond or code != "beyond-the-line"}
    why = (
        "The uncertainty is over twice the line's length, as where this end feeds the fault next to no current or the "
        "fault is far off. Try the other end's record."
    )
    return (
        {code: kept[code] for code in ("units", "beyond-the-line") if code in kept} | {"large-uncertainty": why} | kept
    )


def _readings(
    phases: str, terminal: Terminal, loops: dict[str, Loop], line: Request, frequency: float
) -> tuple[dict[str, MethodResult], dict[str, dict[str, float]]]:
    """Each method's answer, and the parts of its uncertainty as shares of the line."""
    readings, budgets = {}, {}
    strongest = max((abs(loops[name].polarising[name]) for name in loops.keys() - {REACTANCE, EARTH}), default=0.0)
    for method, loop in loops.items():
        current = loop.polarising[method]
        share = place(loop, line.z1, current)
        if not math.isfinite(share):
            continue
        budgets[method] = {
            "measuring": doubts.measuring(phases, terminal, line, method),
            "infeed": doubts.infeed(loop, terminal, line, method),
            "charging": doubts.charging(share, line, frequency),
        }
        if method == EARTH:  # or an error in z0 would pass for unequal resistances
            budgets[method]["z0"] = doubts.wrong_z0(phases, terminal, line, method)
        usable = method == REACTANCE or abs(current) >= 0.15 * strongest
        doubt = math.hypot(*budgets[method].values())
        readings[method] = MethodResult(share * line.length, doubt * line.length, bool(usable))
    return readings, budgets


def _resistance(phases: str, terminal: Terminal, loop: Loop, line: Request, method: str, delta: bool) -> float | None:
    """The voltage that is left at the fault, over this end's share of its current."""
    faulted, polarising = _faulted(phases), loop.polarising[method]
    share = place(loop, line.z1, polarising)
    if len(faulted) == 2 and "g" in phases:  # the textbook's is between the joined phases and earth
        amperes, earth = terminal.current.during, complex(terminal.current.step.sum())
        if delta or abs(earth) <= 3 * terminal.current.doubt:
            return None
        volts = terminal.voltage.during - share * (line.z1 * amperes + (line.z0 - line.z1) * amperes.mean())
        return max(float((volts[faulted].mean() / earth).real), 0.0)
    # Between two phases, the loop's current is twice the fault's.
    left = (loop.voltage - share * line.z1 * loop.current) / polarising
    return max(left.real, 0.0) * (2 if len(faulted) == 2 else 1)


def _path(
    span: symptoms.FaultWindow, terminal: Terminal, phases: str, line: Request, delta: bool
) -> tuple[Array, Array]:
    time, phasors = symptoms.tracks(span, [*terminal.voltage.source.columns, *terminal.current.columns])
    volts = phasors[:, :3]
    if delta:
        volts = from_line_to_line(volts)
    volts = volts[:, [terminal.voltage.source.columns.index(k) for k in terminal.voltage.columns]]
    across, along = loop_weights(phases, line.z1, line.z0)
    amperes = phasors[:, 3:] @ along
    kept = np.flatnonzero(np.abs(amperes) > 1e-4 * np.abs(amperes).max(initial=0))[::2]
    return (time[kept] - span.start) * span.frequency, (volts @ across)[kept] / amperes[kept]


def _units(terminal: Terminal, line: Request) -> Iterator[tuple[str, str]]:
    per_km = 1e3 * line.z1.imag / line.length
    volts = float(np.abs(terminal.voltage.during if terminal.voltage.before is None else terminal.voltage.before).max())
    if 30 < volts < 75:
        if 0.2 < per_km < 0.6:
            yield (
                "units",
                f"At {amount(volts, 'V', 3)} the record looks to be in secondary values, and the line in primary ohms. "
                "Give the channels' ratios, or the line in secondary ohms.",
            )
    elif volts > 600 and not 0.07 < per_km < 1.5:
        yield (
            "units",
            f"No usual line has a reactance of {significant(per_km, 2)} Ω/km. See whether z1 is per length or whole, "
            "and if it is in secondary ohms, give the ratios as secondary.",
        )


def _from_waves(
    span: symptoms.FaultWindow,
    terminal: Terminal,
    phases: str,
    share: float,
    budget: dict[str, float],
    behind: tuple[float, float] | None,
) -> dict[str, str]:
    """Cautions that the samples give. A saturated CT adds to the budget."""
    cautions, signs = {}, []
    faulted = sorted(_faulted(phases), key=lambda k: -abs(terminal.current.during[k]))
    if slow := symptoms.subsynchronous(span, terminal.current.columns[faulted[0]]):
        signs.append(f"the current oscillates at about {slow:.0f} Hz")
    if share < -0.02 - math.hypot(*budget.values()):
        signs.append("the reactance to a fault ahead is negative")
    if behind and behind[0] < -0.02 - behind[1]:
        signs.append("the source's reactance is negative")
    if signs:
        cautions["series-compensation"] = (
            f"The line or its source looks series-compensated: {', and '.join(signs)}. A capacitor in the loop, and "
            "its varistor, make every one-ended method wrong, so the fault may be anywhere on the line."
        )
    elif span.shows_harmonics:
        harmonics, phase = max((symptoms.distortion(span, terminal.current.columns[k]), k) for k in faulted)
        if harmonics > _SATURATED:
            name = span.record.channels[terminal.current.columns[phase]].name
            budget["saturation"] = harmonics * max(abs(share), 0.1)
            cautions["ct-saturation"] = (
                f'"{name}" holds {percent(harmonics)} of second and third harmonics, as from a saturated CT. Its '
                "current then reads low, and the fault too far."
            )
    if span.cycles < 1.5:
        cautions["short-window"] = (
            f"The record holds only {fixed(span.cycles, 1)} cycles of the fault, which is too little to tell its "
            "phasors surely from its offset."
        )
    return cautions


def _from_phasors(
    loop: Loop, line: Request, method: str, share: float, budget: dict[str, float], behind: tuple[float, float] | None
) -> dict[str, str]:
    cautions, doubt = {}, math.hypot(*budget.values())
    if share > 1 + min(doubt, 0.02):
        cautions["beyond-the-line"] = (
            f"The fault {'is' if share - doubt > 1 else 'may be'} beyond the line's end, where other lines and their "
            "infeed make the distance meaningless. Or the line's data or the channels' ratios are wrong."
        )
    if budget["infeed"] > max(0.05, budget["measuring"] / 2) and abs(loop.impedance - share * line.z1) > 0.3 * abs(
        line.z1
    ):
        cautions["high-resistance"] = (
            "The fault's resistance is large beside the line, so the answer hangs on the far end's infeed, which "
            "one end cannot measure."
        )
    if behind and behind[0] > 10 and doubt > 0.05:
        cautions["weak-infeed"] = (
            f"The source behind the relay has {behind[0]:.0f} times the line's impedance, so this end gives little "
            "of the fault's current, and small errors count for much."
        )
    elif method == ZERO:
        cautions["weak-infeed"] = (
            "This end gives the fault little or no current of the positive and negative sequences, so the methods "
            "that go by those cannot check the answer."
        )
    return cautions


def _notes(findings: RecordFindings, terminal: Terminal, line: Request) -> Iterator[str]:
    current, voltage = (one.source for one in terminal)
    if line.current is None and (total := len(candidates(findings, "A"))) > 1:
        yield f"Of {total} sets of currents, this is the one that the fault raises most. --current names another."
    if line.voltage is None and (total := len(candidates(findings, "V"))) > 1:
        yield f"Of {total} sets of voltages, this is the live one named most like it. --voltage names another."
    if not (current.unit and voltage.unit):
        yield "Channels with no unit are taken to be in volts and amperes, or in kV and kA."
