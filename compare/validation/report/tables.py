"""The tables of a validation, for the report and for the terminal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from compare.report.content import Cell, Table, VerdictCell
from compare.report.phasor_tables import (
    instantaneous,
    scale_of,
    without_empty_columns,
    zeros_note,
)
from faultwave.case.case import system_of
from faultwave.network.neighbourhood import signals_by_distance
from faultwave.signals import COMPONENTS
from faultwave.text.display import NOISE, amount, milliseconds, percent

if TYPE_CHECKING:
    from compare.claims.checking import CheckedClaim
    from compare.dsp.transient import Transient
    from compare.validation.findings import ValidationFindings
    from compare.validation.stage import JudgedStage
    from faultwave.network.system import Claim

_TONES = {"agrees": "pass", "differs": "fail", "erratum": "inconclusive"}
_MEANINGS = {
    "no fit": "No fit: there may be an offset, but ringing hides it or no one exponential describes it.",
    "no decay": "No decay: the offset's loop has no resistance (for a voltage, nothing drains the trapped charge).",
    "too short": "Too short: the stage ends before the filter's window is full.",
}


def error_text(error: float) -> str:
    return "rounding" if error < NOISE else percent(error)


def error_cell(error: float, tolerance: float) -> Cell:
    """Empty for rounding, which is said once and not in every row."""
    if error > tolerance:
        return VerdictCell(percent(error), "fail")
    return "" if error < NOISE else percent(error)


def leading(findings: ValidationFindings, stage: JudgedStage, most: int) -> list[str]:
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
            status = VerdictCell(one.verdict, "fail" if one.fails else _TONES[one.verdict])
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
