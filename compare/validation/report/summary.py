"""The tables on the report's first screen: the verdict, the failures, and the phasors at the events."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from compare.claims.checking import CheckedClaim
from compare.report.content import Block, Bullets, Cell, Table, VerdictCell
from compare.report.phasor_tables import is_zero, scale_of, value_table, without_empty_columns
from compare.validation.findings import ValidationFindings
from compare.validation.report.tables import diagnoses, error_text
from compare.validation.stage import FAIL, PASS, JudgedStage
from compare.validation.transient.check import TransientCheck
from faultwave.case.case import system_of
from faultwave.network.events import Event
from faultwave.network.neighbourhood import main_signals
from faultwave.signals import COMPONENTS
from faultwave.text.display import NOISE, capital, count, limit, milliseconds, percent

_MOST_FAILURES = 4
_ROUNDING_NOTE = "“Rounding” is an error of less than one part in ten million."


def events_shown(findings: ValidationFindings) -> list[tuple[JudgedStage, Event]]:
    """Each event with the stage in which it begins. The events of the worst stage come first if it does not pass."""
    stages = [stage for stage in [findings.worst_stage] if stage.covered and stage.verdict != PASS]
    shown = [(stage, event) for stage in stages for event in stage.phasor.stage.events]
    for before, stage in pairwise(findings.stages):
        begun = [event for event in stage.phasor.stage.events if event not in before.phasor.stage.events]
        shown += [(stage, event) for event in begun if stage not in stages]
    return shown


def event_table(findings: ValidationFindings, per_unit: bool, most: int) -> Table:
    """The solved phasors at the first `most` events, or at the first source if there is no event."""
    system, shown = system_of(findings.case), events_shown(findings)
    signals: dict[JudgedStage, list[str]] = {} if shown else {findings.stages[0]: main_signals(system)}
    for stage, event in shown[:most]:
        signals.setdefault(stage, []).extend(system.signals_at(event))
    rows: list[Sequence[Cell]] = []
    notes = []
    for stage, names in signals.items():
        table = value_table(stage.phasor, list(dict.fromkeys(names)), per_unit, line_to_line=False, zeros=False)
        if len(signals) > 1:
            listed = stage.phasor.stage._replace(events=tuple(event for owner, event in shown[:most] if owner is stage))
            rows.append([f"Stage {stage.number}, from {milliseconds(stage.start)}: {listed.description}"])
        rows += table.rows
        when = f" of stage {stage.number}" if len(signals) > 1 else ""
        notes += [f"{name} is zero in every phase{when}." for name in names if is_zero(stage.phasor, name)]
    if len(shown) > most:
        notes.append(
            f"{count(len(shown) - most, 'more event is', 'more events are')} under “Each stage” in the report."
        )
    if not shown:
        place = "the first source, as there is no event"
    elif len(system.events) == 1:
        place = shown[0][0].phasor.stage.description
    else:
        place = "the events"
    caption, note = f"RMS phasors at {place}", " ".join(notes)
    return Table(["Signal", "Of", "a or 0", "b or 1", "c or 2"], "llrrr", rows, caption, note)


def _failed_channels(findings: ValidationFindings, per_unit: bool) -> Iterator[list[Cell]]:
    """The worst channel of each signal that is over the tolerance, worst first."""
    failed = [
        (error, stage, signal)
        for stage in findings.stages
        if stage.verdict == FAIL
        for signal, error in stage.signal_errors.items()
        if error > findings.tolerance
    ]
    for error, stage, signal in sorted(failed, key=lambda failure: -failure[0]):
        row = list(stage.phasor.signals).index(signal)
        part, scale = int(np.nanargmax(stage.errors[row])), scale_of(stage.phasor, signal, per_unit)
        solved, measured = (scale.polar(complex(side.parts[row, part])) for side in (stage.phasor, stage.emt))
        channel, against = f"{signal}.{list(COMPONENTS)[part]}", f"{findings.other}, stage {stage.number}"
        yield [channel, solved, against, measured, VerdictCell(percent(error), FAIL)]


def failure_blocks(findings: ValidationFindings, per_unit: bool, most_diagnoses: int) -> Iterator[Block]:
    """The channels, claims and transient checks that do not pass, with the first diagnoses of the claims."""
    wrong = [claim for claim in findings.claims if claim.fails]
    wrong.sort(key=lambda claim: (not claim.hints, -claim.difference))
    claims: list[list[Cell]] = [
        [
            checked.channel,
            checked.solved_text,
            "Erratum" if checked.agrees else "Claim",
            checked.claim.text,
            VerdictCell("agrees after all" if checked.agrees else percent(checked.difference), FAIL),
        ]
        for checked in wrong
    ]
    channels = list(_failed_channels(findings, per_unit))
    rows = channels[: _MOST_FAILURES - min(len(claims), _MOST_FAILURES // 2)]
    rows += claims[: _MOST_FAILURES - len(rows)]
    if rows:
        total = len(channels) + len(claims)
        caption = "What failed" + (f": {len(rows)} of {total:,}" if total > len(rows) else "")
        yield Table(["Channel", "Solved", "Against", "Value", "Off by"], "lrlrr", rows, caption)
    if reasons := diagnoses(wrong)[:most_diagnoses]:
        yield Bullets(reasons)
    if (check := findings.transient) and check.verdict != PASS:
        table = measure_table(check)
        measures = zip(table.rows, check.measures, strict=True)
        over_limit = [row for row, measure in measures if not measure.error <= measure.limit]
        yield table._replace(rows=over_limit, caption="What the simulated run misses", note="")


def _location(error: float, where: str) -> str:
    """Where an error is, or nothing if the error is negligible."""
    return where if error >= NOISE else ""


def measure_table(check: TransientCheck) -> Table:
    rows: list[Sequence[Cell]] = []
    for measure in check.measures:
        text = error_text(measure.error) if measure.where or measure.error else "nothing to check"
        # A measure can be over its limit without a failure, as when fast oscillations were left out.
        tone = FAIL if check.verdict == FAIL else "inconclusive"
        error: Cell = text if measure.error <= measure.limit else VerdictCell(text, tone)
        rows.append([measure.title, error, _location(measure.error, measure.where), limit(measure.limit)])
    note = "Errors are shares of the quantity's crest; for a pole that closes early or late, of a radian."
    return without_empty_columns(Table(["Measure", "Error", "In", "Limit"], "lrlr", rows, "The transient check", note))


def verdict_table(findings: ValidationFindings) -> Table:
    """A row for each check that contributes to the verdict."""
    rows = [_stage_row(stage, with_uncertainty=findings.record is not None) for stage in findings.stages]
    if findings.transient:
        rows.append(_transient_row(findings.transient))
    if findings.claims:
        rows.append(_claims_row(findings.claims))
    header = ["Check", "Of", "Worst error", "In", "Uncertainty", "Verdict"]
    note = _ROUNDING_NOTE if any("rounding" in row for row in rows) else ""
    return without_empty_columns(Table(header, "llrlrl", rows, "The verdict", note))


def _stage_row(stage: JudgedStage, with_uncertainty: bool) -> list[Cell]:
    description = capital(stage.phasor.stage.description)
    return [
        f"Stage\u00a0{stage.number}",
        f"{description}, from {milliseconds(stage.start)}" if stage.number else description,
        error_text(stage.worst_error),
        _location(stage.worst_error, stage.worst_channel),
        error_text(stage.uncertainty) if with_uncertainty and stage.covered else "",
        VerdictCell(stage.verdict, stage.verdict) if stage.covered else "not in the record",
    ]


def _transient_row(check: TransientCheck) -> list[Cell]:
    worst, verdict = check.worst, VerdictCell(check.verdict, check.verdict)
    description = "The drawn run, by the circuit's laws" if worst.error < NOISE else worst.title
    if check.verdict == PASS and worst.error > worst.limit:
        description += ": in wave fronts or fast ringing alone, which the pass does not cover"
    return ["Transient", description, error_text(worst.error), _location(worst.error, worst.where), "", verdict]


def _claims_row(claims: Sequence[CheckedClaim]) -> list[Cell]:
    description = f"{sum(claim.agrees for claim in claims)} of {len(claims)} agree"
    if errata := sum(claim.verdict == "erratum" for claim in claims):
        description += f"; {count(errata, 'known misprint')}"
    # A claim with few digits can agree despite a large difference, so a difference is given only for a failure.
    worst = max((claim for claim in claims if claim.fails), key=lambda claim: claim.difference, default=None)
    if worst is None:
        return ["Claims", description, "", "", "", VerdictCell(PASS, PASS)]
    return ["Claims", description, error_text(worst.difference), worst.channel, "", VerdictCell(FAIL, FAIL)]
