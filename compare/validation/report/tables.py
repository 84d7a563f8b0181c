"""The tables of a validation, for the report and for the terminal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from compare.report.content import Cell, Table, VerdictCell
from compare.report.phasor_tables import instantaneous, scale_of, without_empty_columns, zeros_note
from faultwave.case.case import system_of
from faultwave.network.neighbourhood import signals_by_distance
from faultwave.signals import COMPONENTS
from faultwave.text.display import NOISE, amount, milliseconds, percent

if TYPE_CHECKING:
    from compare.claims.checking import CheckedClaim
    from compare.dsp.transient import Transient
    from compare.validation.findings import ValidationFindings
    from compare.validation.stage import JudgedStage
    from faultwave.network.claims import Claim

_TONES = {"agrees": "pass", "differs": "fail", "erratum": "inconclusive"}
_FOOTNOTES = {
    "no fit": "No fit: a DC offset may be present, but a single exponential does not describe the waveform.",
    "no decay": "No decay: the current loop has no resistance or, for a voltage, trapped charge has no discharge path.",
    "too short": "Too short: the stage ends before the filter window is full.",
}


def error_cell(error: float, tolerance: float) -> Cell:
    """The error, marked if it is over the tolerance. The cell is empty if the error is negligible."""
    if error > tolerance:
        return VerdictCell(percent(error), "fail")
    return "" if error < NOISE else percent(error)


def leading_signals(findings: ValidationFindings, stage: JudgedStage, most: int) -> list[str]:
    """The signals to list for a stage: those at its events, those that fail, and then the nearest live signals.

    The first two groups are listed even if they exceed `most`.
    """
    system, errors = system_of(findings.case), stage.signal_errors
    at_own_events = [
        name
        for event in (*stage.phasor.stage.closings, *stage.phasor.stage.events)
        for name in system.signals_at(event)
    ][:6]
    failing = sorted(
        (name for name in errors if errors[name] > stage.allowed_error(findings.tolerance)),
        key=lambda name: -errors[name],
    )
    repeated = {f"{letter}({event.name})" for event in system.events for letter in "VI"}
    # A bus with a fault on it would only repeat the fault's voltage.
    repeated |= {f"V({event.place.bus})" for event in stage.phasor.stage.events if event.place.branch is None}
    nearby = [name for name in signals_by_distance(system) if name not in repeated]
    nearby = [name for name in nearby[:100] if abs(stage.phasor.filled(name)).max() > NOISE]
    first = [name for name in dict.fromkeys([*at_own_events, *failing[:2]]) if name in errors]
    return [name for name in dict.fromkeys([*first, *nearby, *errors]) if name in errors][: max(most, len(first))]


def _set_heading(claim: Claim) -> str:
    base, reference, shifts_neglected, standard = claim.convention
    terms = [
        f"stage {claim.stage}",
        f"per unit on {base / 1e6:g} MVA" if base else "",
        f"0° at {claim.convention.reference_channel}" if reference else "",
        "transformer phase shifts neglected" if shifts_neglected else "",
        f"by {standard}" if standard else "",
    ]
    return f"{claim.set} ({'; '.join(filter(None, terms))})"


def claim_table(claims: Sequence[CheckedClaim]) -> Table:
    rows: list[Sequence[Cell]] = []
    # One set of values needs a heading only to state its conventions, or a stage other than the first event's.
    headed = len({_set_heading(checked.claim) for checked in claims}) > 1 or any(
        any(checked.claim.convention) or checked.claim.stage > 1 for checked in claims
    )
    for heading, group in groupby(claims, lambda checked: _set_heading(checked.claim)):
        rows += [[heading]] if headed else []
        for checked in group:
            word = "misprint" if checked.verdict == "erratum" else checked.verdict
            word = "unreadable" if checked.claim.unreadable else word
            status = VerdictCell(word, "fail" if checked.fails else _TONES[checked.verdict])
            note = "to the digits given" if checked.agrees and checked.difference > checked.claim.tolerance else ""
            rows.append(
                [checked.channel, checked.claim.text, checked.solved_text, percent(checked.difference), status, note]
            )
    header = ["Quantity", "Your value", "Calculated", "Difference", "Result", ""]
    return without_empty_columns(Table(header, "lrrrll", rows))


def diagnoses(claims: Sequence[CheckedClaim]) -> list[str]:
    """The likely mistake behind each claim that has an explanation."""
    several = len({checked.claim.set for checked in claims}) > 1
    return [
        (f"{checked.claim.set}: " if several else "")
        + f"{checked.channel} = {checked.claim.text}: {checked.explanation}"
        for checked in claims
        if checked.explanation
    ]


def side_by_side(stage: JudgedStage, signals: Sequence[str], tolerance: float, per_unit: bool, other: str) -> Table:
    """Phasor and measured values of each signal's phases and sequences."""
    rows: list[Sequence[Cell]] = []
    zeros = []
    for signal in signals:
        signal_rows, zero_channels = _component_rows(stage, signal, tolerance, per_unit)
        if signal_rows:
            rows += [[signal], *signal_rows]
        all_zero = not signal_rows and len(zero_channels) >= len(stage.phasor.signals[signal].phases)
        zeros += [signal] if all_zero else zero_channels
    header = ["Component", "Phasor solution", "Angle", other, "Angle", "Vector error"]
    return without_empty_columns(Table(header, "lrrrrr", rows, note=zeros_note(zeros)))


def _component_rows(
    stage: JudgedStage, signal: str, tolerance: float, per_unit: bool
) -> tuple[list[list[Cell]], list[str]]:
    """A row for each measured component of a signal, and the names of those left out because both sides are zero."""
    index, scale = list(stage.phasor.signals).index(signal), scale_of(stage.phasor, signal, per_unit)
    sides = (side.parts[index].tolist() for side in (stage.phasor, stage.emt))
    rows, zeros = [], []
    for component, solved, measured, error in zip(COMPONENTS, *sides, stage.errors[index], strict=False):
        if error <= tolerance and scale.magnitude(solved) == scale.magnitude(measured) == "0":
            zeros.append(f"{signal}.{component}")
        elif not math.isnan(error):
            shown = scale.separating(solved, measured) if error > tolerance else scale
            cells = [text for phasor in (solved, measured) for text in (shown.magnitude(phasor), shown.angle(phasor))]
            rows.append([component, *cells, error_cell(error, tolerance)])
    return rows, zeros


def transient_table(stages: Sequence[JudgedStage], per_unit: bool, caption: str, most: int = 6) -> Table:
    rows: list[Sequence[Cell]] = []
    for stage in (stage for stage in stages if stage.transients):
        rows.append([f"Stage {stage.number}"])
        for transient in stage.transients[:most]:
            base = stage.phasor.signals[transient.channel[:-2]].base if per_unit else None
            rows.append(_transient_row(transient, base))
    of_wave = ["Signal", "Peak", "Time to peak", "DC offset", "Time constant"]
    of_filter = ["Filter settling time (1\u00a0%)", "Final filter error"]
    note = " ".join(meaning for word, meaning in _FOOTNOTES.items() if any(word in row for row in rows))
    return without_empty_columns(Table([*of_wave, *of_filter, "Remarks"], "lrrrrrrl", rows, caption, note))


def _transient_row(transient: Transient, base: float | None) -> list[Cell]:
    def value_text(value: float) -> str:
        return instantaneous(value, transient.unit, base)

    constant, settling = transient.time_constant, transient.settling_time
    remarks = ["oscillates"] if transient.rings else []
    if transient.discharge:
        remarks.append(f"discharge of {value_text(transient.discharge)}")
    return [
        transient.channel,
        value_text(transient.peak),
        milliseconds(transient.peak_time),
        {"none": "none", "failed": "no fit"}.get(transient.offset_fit) or value_text(transient.offset),
        "" if constant is None else "no decay" if constant == math.inf else amount(constant, "s", 3),
        f"> {amount(transient.observed, 's', 3)}" if settling is None else amount(settling, "s", 3),
        "too short" if transient.reading_error is None else percent(transient.reading_error),
        ", ".join(remarks),
    ]
