"""The tables of results that the report and the terminal share."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, groupby
from typing import TYPE_CHECKING

from compare.report.content import Cell, Status, Table
from faultwave import Phasors
from faultwave.case.case import system_of
from faultwave.errors import listing
from faultwave.model.events import Event, FaultData
from faultwave.model.neighbourhood import signals_by_distance
from faultwave.model.signals import ABC, COMPONENTS, LINE_TO_LINE, PHASES, SEQUENCES, Scale
from faultwave.model.system import System
from faultwave.results.phasors import components
from faultwave.text.display import NOISE, amount, figures, milliseconds, percent, polar, rectangular

if TYPE_CHECKING:
    from compare.claims.checking import CheckedClaim
    from compare.judge.findings import Findings
    from compare.judge.stage import JudgedStage
    from compare.measure.transient import Transient
    from faultwave.model.system import Claim
    from phasor.solution import Solution, SolvedStage

ABSENT = "—"  # in place of a value that needs a phase which is not there
_TONES = {"agrees": "pass", "differs": "fail", "erratum": "inconclusive"}
_MEANINGS = {
    "no fit": "No fit: there may be an offset, but ringing hides it or no one exponential describes it.",
    "no decay": "No decay: the offset's loop has no resistance (for a voltage, nothing drains the trapped charge).",
    "too short": "Too short: the stage ends before the filter's window is full.",
}


def scale_of(stage: Phasors, signal: str, per_unit: bool) -> Scale:
    return Scale.of(stage.signals[signal], float(abs(stage.filled(signal)).max()), per_unit)


def stage_title(number: int, stage: SolvedStage) -> str:
    return f"Stage {number} from {milliseconds(stage.start)}: {stage.stage.description}"


def error_text(error: float) -> str:
    return "rounding" if error < NOISE else percent(error)


def error_cell(error: float, tolerance: float) -> Cell:
    """Empty for rounding, which is said once and not in every row."""
    if error > tolerance:
        return Status(percent(error), "fail")
    return "" if error < NOISE else percent(error)


def zeros_note(names: Sequence[str]) -> str:
    return f"Zero, and left out: {listing(names, 12)}." if names else ""


def is_zero(stage: Phasors, signal: str) -> bool:
    return bool(abs(stage.filled(signal)).max() <= NOISE)


def is_balanced(stage: Phasors, signals: Sequence[str]) -> bool:
    """Whether each has three phases, and only a positive sequence."""
    return all(
        stage.signals[name].has(part) and abs(stage.pu(f"{name}.{part}")) <= NOISE for name in signals for part in "02"
    )


def polar_cells(stage: Phasors, signal: str, parts: Sequence[str], scale: Scale) -> list[str]:
    values = components(stage.filled(signal), parts).tolist()
    has = stage.signals[signal].has
    return [scale.polar(value) if has(part) else ABSENT for part, value in zip(parts, values, strict=True)]


def instantaneous(value: float, unit: str, base: float | None) -> str:
    return f"{figures(value / base)} pu" if base else amount(value, unit)


def x_over_r(z: complex) -> str:
    """Empty for an impedance that is zero or infinite."""
    if not 0 < abs(z) < math.inf:
        return ""
    if abs(z.real) < 1e-9 * abs(z):
        return "∞" if z.imag > 0 else "−∞"
    return "0" if abs(z.imag) < 1e-9 * abs(z) else figures(z.imag / z.real, 3)


def leading(findings: Findings, stage: JudgedStage, most: int) -> list[str]:
    """The signals that matter in a stage: any that fail, its own events', and then their neighbours'."""
    system, errors = system_of(findings.case), stage.signal_errors
    own = [name for event in stage.phasor.stage.events for name in system.signals_at(event)][:6]
    failing = sorted((name for name in errors if errors[name] > findings.tolerance), key=lambda name: -errors[name])
    at_events = {f"{letter}({event.name})" for event in system.events for letter in "VI"}
    # A bus with a fault on it would only repeat the fault's voltage.
    at_events |= {f"V({event.place.bus})" for event in stage.phasor.stage.events if event.place.branch is None}
    nearby = [name for name in signals_by_distance(system) if name not in at_events]
    nearby = [name for name in nearby[:100] if abs(stage.phasor.filled(name)).max() > NOISE]
    first = [name for name in dict.fromkeys([*own, *failing[:2]]) if name in errors]
    return [name for name in dict.fromkeys([*first, *nearby, *errors]) if name in errors][: max(most, len(first))]


def without_empty_columns(table: Table) -> Table:
    full = [row for row in table.rows if len(row) > 1]
    kept = [k for k in range(len(table.header)) if not full or any(row[k] for row in full)]
    return table._replace(
        header=[table.header[k] for k in kept],
        align="".join(table.align[k] for k in kept),
        rows=[[row[k] for k in kept] if len(row) > 1 else row for row in table.rows],
    )


def _set_heading(claim: Claim) -> str:
    base, reference, shifts_neglected, standard = claim.convention
    terms = [
        f"stage {claim.stage}",
        f"per unit on {base / 1e6:g} MVA" if base else "",
        f"0° at the prefault V({reference}).a" if reference else "",
        "shifts neglected" if shifts_neglected else "",
        f"by {standard}" if standard else "",
    ]
    return f"{claim.set} ({'; '.join(filter(None, terms))})"


def claim_table(claims: Sequence[CheckedClaim]) -> Table:
    rows: list[Sequence[Cell]] = []
    for heading, group in groupby(claims, lambda checked: _set_heading(checked.claim)):
        rows.append([heading])
        for one in group:
            status = Status(one.verdict, "fail" if one.fails else _TONES[one.verdict])
            note = "within its rounding" if one.agrees and one.difference > one.claim.tolerance else ""
            rows.append([one.channel, one.claim.text, one.solved_text, error_text(one.difference), status, note])
    return without_empty_columns(Table(["Channel", "Claimed", "Solved", "Difference", "Verdict", ""], "lrrrll", rows))


def diagnoses(claims: Sequence[CheckedClaim]) -> list[str]:
    several = len({checked.claim.set for checked in claims}) > 1
    return [
        (f"{checked.claim.set}: " if several else "")
        + f"{checked.channel} = {checked.claim.text}: {checked.explanation}"
        + (f" [{', '.join(checked.hints)}]" if checked.hints else "")
        for checked in claims
        if checked.explanation
    ]


def side_by_side(stage: JudgedStage, signals: Sequence[str], tolerance: float, per_unit: bool, other: str) -> Table:
    """Phasor and measured values of each signal's phases and sequences."""
    rows: list[Sequence[Cell]] = []
    order, zeros = {name: row for row, name in enumerate(stage.phasor.signals)}, []
    for signal in signals:
        scale = scale_of(stage.phasor, signal, per_unit)
        solved, measured = (side.parts[order[signal]].tolist() for side in (stage.phasor, stage.emt))
        own: list[Sequence[Cell]] = []
        dropped = []
        for part, one, two, error in zip(COMPONENTS, solved, measured, stage.errors[order[signal]], strict=False):
            if error <= tolerance and scale.size(one) == scale.size(two) == "0":
                dropped.append(f"{signal}.{part}")
            elif not math.isnan(error):
                shown = error_cell(error, tolerance)
                own.append([part, scale.size(one), scale.angle(one), scale.size(two), scale.angle(two), shown])
        rows += [[signal], *own] if own else []
        zeros += dropped if own or len(dropped) < len(stage.phasor.signals[signal].phases) else [signal]
    header = ["Channel", "Phasor", "Angle", other, "Angle", "Vector error"]
    return without_empty_columns(Table(header, "lrrrrr", rows, note=zeros_note(zeros)))


def value_table(
    stage: Phasors, signals: Sequence[str], per_unit: bool, line_to_line: bool = True, zeros: bool = True
) -> Table:
    """Three rows a signal: phases, sequences and, for a voltage, line to line. Signals of no size need `zeros`."""
    rows: list[Sequence[Cell]] = []
    dropped = [] if zeros else [signal for signal in signals if is_zero(stage, signal)]
    for signal in (signal for signal in signals if signal not in dropped):
        scale = scale_of(stage, signal, per_unit)
        between = line_to_line and stage.signals[signal].is_voltage
        for parts in (PHASES, SEQUENCES, LINE_TO_LINE) if between else (PHASES, SEQUENCES):
            if there := [part for part in parts if stage.signals[signal].has(part)]:
                cells = polar_cells(stage, signal, parts, scale)
                rows.append([signal if parts is PHASES else "", " ".join(there), *cells])
    return Table(["Signal", "Of", "a, 0 or ab", "b, 1 or bc", "c, 2 or ca"], "llrrr", rows, note=zeros_note(dropped))


def thevenin_tables(system: System, solution: Solution) -> Iterator[Table]:
    """In sequences at the events that have three phases, and in phases at the others."""
    lacking = [event for event in system.events if system.phases_at(event.place) != ABC]
    if len(lacking) < len(system.events):
        yield thevenin_table(system, solution)
    if lacking:
        yield _thevenin_in_phases(system, solution, lacking, "a missing phase leaves no sequences")
    if coupled := _coupled_faults(system, solution):
        yield _thevenin_in_phases(system, solution, coupled, "the sequence networks are coupled")


def _coupled_faults(system: System, solution: Solution) -> list[FaultData]:
    from phasor.thevenin import is_coupled

    return [one for one in system.faults if system.phases_at(one.place) == ABC and is_coupled(solution._solver, one)]


def _thevenin_in_phases(system: System, solution: Solution, events: Sequence[Event], why: str) -> Table:
    from compare.studies.in_phases import in_phases  # three-phase cases should not wait for the working's modules

    rows: list[Sequence[Cell]] = []
    notes = []
    for event in events:
        seen, at_fault = in_phases(solution._solver, [event]), isinstance(event, FaultData)
        phases, base = system.phases_at(event.place), 1.0 if system.per_unit else solution.thevenin[event.name].base
        signal = system.signals[system.signals_at(event)[at_fault]]
        scale = Scale.of(signal, float(abs(seen.prefault).max()))
        if isinstance(event, FaultData) and not seen.earthed and len(phases) > 1:
            loops = {
                one + other: seen.loop(event._replace(phases=one + other)) for one, other in combinations(phases, 2)
            }
            between = listing(f"Z{pair} = {rectangular(z * base)}" for pair, z in loops.items())
            notes.append(f"At {event.name}, the loops between phases are {between}.")
        for k, phase in enumerate(phases):
            own = complex(seen.matrix[k, k])
            if not at_fault:
                entries = {phase: 1 / own if abs(own) > 1e-11 else complex(math.inf)}
                notes.append("An open's is across that one conductor, with the others whole.")
            elif seen.earthed:
                entries = dict(zip(phases, seen.matrix[k].tolist(), strict=True))
            else:
                entries = dict.fromkeys(phases, complex(math.inf))
                notes.append("∞: there is no path to the ground.")
            cells = [rectangular(entries[other] * base) if other in entries else "" for other in PHASES]
            prefault = f"{signal.name[0]}{phase} = {scale.polar(seen.prefault[k])}"
            rows.append(["" if k else event.name, phase, *cells, x_over_r(entries[phase]), prefault])
    caption = f"Thevenin impedances in phases ({system.impedance_unit}), as {why}"
    header = ["Event", "Phase", *PHASES, "X/R", "Prefault"]
    return without_empty_columns(Table(header, "llrrrrr", rows, caption, " ".join(dict.fromkeys(notes))))


def thevenin_table(system: System, solution: Solution) -> Table:
    rows: list[Sequence[Cell]] = []
    for event in (event for event in system.events if system.phases_at(event.place) == ABC):
        seen = solution.thevenin[event.name]
        impedances = (seen.z0, seen.z1, seen.z2)
        prefault = f"{'V' if isinstance(event, FaultData) else 'I'}1 = {polar(seen.prefault[1])}"
        rows.append([event.name, "pu", *map(rectangular, impedances), x_over_r(seen.z1), prefault])
        if not system.per_unit:
            rows.append(["", "Ω", *(rectangular(z * seen.base) for z in impedances), "", ""])
    note = ""
    if coupled := _coupled_faults(system, solution):
        note = (
            f"At {listing(fault.name for fault in coupled)} the phases differ, so the sequence networks are coupled. "
            "Z0, Z1 and Z2 are only the diagonal of their matrix, and the classical formulas do not give the current."
        )
    return Table(["Event", "Unit", "Z0", "Z1", "Z2", "X1/R1", "Prefault"], "llrrrrr", rows, note=note)


def transient_table(stages: Sequence[JudgedStage], per_unit: bool, caption: str, most: int = 6) -> Table:
    rows: list[Sequence[Cell]] = []
    for stage in (stage for stage in stages if stage.transients):
        rows.append([f"Stage {stage.number}"])
        for transient in stage.transients[:most]:
            base = stage.phasor.signals[transient.channel[:-2]].base if per_unit else None
            rows.append(_transient_row(transient, base))
    of_wave = ["Channel", "Peak", "After", "DC offset", "Time constant"]
    of_filter = ["Filter within 1\u00a0% after", "Its error at stage end"]
    note = " ".join(meaning for word, meaning in _MEANINGS.items() if any(word in row for row in rows))
    return without_empty_columns(Table([*of_wave, *of_filter, "Also"], "lrrrrrrl", rows, caption, note))


def _transient_row(transient: Transient, base: float | None) -> list[Cell]:
    def size(value: float) -> str:
        return instantaneous(value, transient.unit, base)

    constant, settling = transient.time_constant, transient.settling_time
    also = ["ringing"] if transient.rings else []
    if transient.discharge:
        also.append(f"discharge of {size(transient.discharge)}")
    return [
        transient.channel,
        size(transient.peak),
        milliseconds(transient.peak_time),
        {"none": "none", "failed": "no fit"}.get(transient.offset_fit) or size(transient.offset),
        "" if constant is None else "no decay" if constant == math.inf else amount(constant, "s", 3),
        f"> {amount(transient.observed, 's', 3)}" if settling is None else amount(settling, "s", 3),
        "too short" if transient.reading_error is None else error_text(transient.reading_error),
        ", ".join(also),
    ]
