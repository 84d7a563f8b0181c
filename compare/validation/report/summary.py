"""The tables on the report's first screen: the verdict, the failures, and the phasors at the events."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np

from compare.claims.checking import CheckedClaim
from compare.report.content import Block, Bullets, Cell, Table, VerdictCell
from compare.report.phasor_tables import scale_of, value_tables, without_empty_columns
from compare.validation.findings import ValidationFindings
from compare.validation.report.tables import diagnoses
from compare.validation.stage import FAIL, LINEAR, PASS, JudgedStage
from compare.validation.transient.check import TransientCheck
from faultwave.case.case import system_of
from faultwave.network.events import Event
from faultwave.network.neighbourhood import main_signals
from faultwave.signals import COMPONENTS
from faultwave.text.display import NOISE, capital, count, limit, milliseconds, percent

_MOST_FAILURES = 4


def events_shown(findings: ValidationFindings) -> list[tuple[JudgedStage, Event]]:
    """Each event with the stage in which it begins. The events of the worst stage come first if it does not pass."""
    stages = [stage for stage in [findings.worst_stage] if stage.covered and stage.verdict != PASS]
    shown = [(stage, event) for stage in stages for event in (*stage.phasor.stage.closings, *stage.phasor.stage.events)]
    for before, stage in pairwise(findings.stages):
        begun = [event for event in stage.phasor.stage.events if event not in before.phasor.stage.events]
        shown += [(stage, event) for event in (*stage.phasor.stage.closings, *begun) if stage not in stages]
    return shown


def event_tables(findings: ValidationFindings, per_unit: bool, most: int) -> list[Table]:
    """The calculated phasors at the first `most` events, or at the first source if there is no event."""
    system, shown = system_of(findings.case), events_shown(findings)
    if not shown:
        caption = "RMS phasors at the first source (the case has no fault or open conductor)"
        return value_tables(findings.stages[0].phasor, main_signals(system), per_unit, caption, line_to_line=False)
    tables: list[Table] = []
    for stage, group in groupby(shown[:most], lambda pair: pair[0]):
        events = tuple(event for _, event in group)
        names = list(dict.fromkeys(name for event in events for name in system.signals_at(event)))
        closed = tuple(event for event in stage.phasor.stage.closings if event in events)
        own = stage.phasor.stage._replace(
            events=tuple(event for event in events if event not in closed), closings=closed
        )
        caption = f"RMS phasors {'with' if closed else 'at'} {own.description}"
        if len(findings.stages) > 2:
            caption += f", in stage {stage.number} from {milliseconds(stage.start)}"
        tables += value_tables(stage.phasor, names, per_unit, caption, line_to_line=False)
    if len(shown) > most:
        more = count(len(shown) - most, "more event is", "more events are")
        tables[-1] = tables[-1]._replace(note=f"{more} listed under “Comparison by stage” in the report.")
    return tables


def _failed_channels(findings: ValidationFindings, per_unit: bool) -> Iterator[list[Cell]]:
    """The worst channel of each signal that is over the tolerance, worst first."""
    failed = [
        (error, stage, signal)
        for stage in findings.stages
        if stage.verdict == FAIL
        for signal, error in stage.signal_errors.items()
        if error > stage.allowed_error(findings.tolerance)
    ]
    for error, stage, signal in sorted(failed, key=lambda failure: -failure[0]):
        row = list(stage.phasor.signals).index(signal)
        part, scale = int(np.nanargmax(stage.errors[row])), scale_of(stage.phasor, signal, per_unit)
        pair = [complex(side.parts[row, part]) for side in (stage.phasor, stage.emt)]
        solved, measured = map(scale.separating(*pair).polar, pair)
        channel, against = f"{signal}.{list(COMPONENTS)[part]}", f"{findings.other}, stage {stage.number}"
        yield [channel, solved, against, measured, VerdictCell(percent(error), FAIL)]


def failure_blocks(findings: ValidationFindings, per_unit: bool, with_claims: bool) -> Iterator[Block]:
    """The channels and waveform checks that fail, and optionally the first expected values that fail."""
    wrong = [claim for claim in findings.own_claims if with_claims and claim.fails]
    wrong.sort(key=lambda claim: (not claim.hints, -claim.difference))
    claims: list[list[Cell]] = [
        [
            checked.channel,
            checked.solved_text,
            "Listed misprint" if checked.agrees else "Your value",
            checked.claim.text,
            VerdictCell("not a misprint" if checked.agrees else percent(checked.difference), FAIL),
        ]
        for checked in wrong
    ]
    channels = list(_failed_channels(findings, per_unit))
    rows = channels[: _MOST_FAILURES - min(len(claims), _MOST_FAILURES // 2)]
    rows += claims[: _MOST_FAILURES - len(rows)]
    if rows:
        total = len(channels) + len(claims)
        caption = "Values that differ" + (f" ({len(rows)} of {total:,})" if total > len(rows) else "")
        yield Table(["Quantity", "Calculated", "Compared with", "Value", "Difference"], "lrlrr", rows, caption)
    if reasons := diagnoses(wrong)[:1]:
        yield Bullets(reasons)
    if (check := findings.transient) and check.verdict != PASS:
        table = measure_table(check)
        measures = zip(table.rows, check.measures, strict=True)
        over_limit = [row for row, measure in measures if not measure.error <= measure.limit]
        yield table._replace(rows=over_limit, caption="Waveform checks over their limits", note="")


def _location(error: float, where: str) -> str:
    """Where an error is, or nothing if the error is negligible."""
    return where if error >= NOISE else ""


def measure_table(check: TransientCheck) -> Table:
    rows: list[Sequence[Cell]] = []
    for measure in check.measures:
        text = percent(measure.error) if measure.where or measure.error else "none"
        # A measure can be over its limit without a failure, as when fast oscillations were left out.
        tone = FAIL if check.verdict == FAIL else "inconclusive"
        error: Cell = text if measure.error <= measure.limit else VerdictCell(text, tone)
        rows.append([measure.title, error, _location(measure.error, measure.where), limit(measure.limit)])
    note = "Each error is relative to the peak of the quantity. The error of a switching instant is relative to 1 rad."
    return without_empty_columns(Table(["Check", "Error", "Location", "Limit"], "lrlr", rows, "Waveform checks", note))


def verdict_table(findings: ValidationFindings) -> Table:
    """A row for each check that contributes to the verdict."""
    rows = [_stage_row(stage, with_uncertainty=findings.record is not None) for stage in findings.stages]
    if findings.transient:
        rows.append(_transient_row(findings.transient))
    if findings.claims:
        rows.append(_claims_row(findings.claims))
    header = ["Check", "Description", "Largest error", "Location", "Uncertainty", "Verdict"]
    return without_empty_columns(Table(header, "llrlrl", rows, "Summary of checks"))


def _stage_row(stage: JudgedStage, with_uncertainty: bool) -> list[Cell]:
    description = capital(stage.phasor.stage.description) + f" ({stage.regime})" * (stage.regime != LINEAR)
    return [
        f"Stage\u00a0{stage.number}",
        f"{description}, from {milliseconds(stage.start)}" if stage.number else description,
        percent(stage.worst_error),
        _location(stage.worst_error, stage.worst_channel),
        percent(stage.uncertainty) if with_uncertainty and stage.covered else "",
        VerdictCell(stage.verdict, stage.verdict) if stage.covered else "not in the record",
    ]


def _transient_row(check: TransientCheck) -> list[Cell]:
    worst, verdict = check.worst, VerdictCell(check.verdict, check.verdict)
    description = "Transient simulation (Kirchhoff check)" if worst.error < NOISE else worst.title
    if check.verdict == PASS and worst.error > worst.limit:
        description += ", only in wave fronts or fast oscillations, which the verdict does not cover"
    return ["Waveforms", description, percent(worst.error), _location(worst.error, worst.where), "", verdict]


def _claims_row(claims: Sequence[CheckedClaim]) -> list[Cell]:
    description = f"{sum(claim.agrees for claim in claims)} of {len(claims)} agree"
    if errata := sum(claim.verdict == "erratum" for claim in claims):
        description += f"; {count(errata, 'known misprint')}"
    # A claim with few digits can agree despite a large difference, so a difference is given only for a failure.
    worst = max((claim for claim in claims if claim.fails), key=lambda claim: claim.difference, default=None)
    if worst is None:
        return ["Expected values", description, "", "", "", VerdictCell(PASS, PASS)]
    return ["Expected values", description, percent(worst.difference), worst.channel, "", VerdictCell(FAIL, FAIL)]
