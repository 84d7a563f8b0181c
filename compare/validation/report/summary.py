"""What the first screen holds: the verdict, what failed, the values at the events, and the waveform."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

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
ROUNDING = "“Rounding” is an error of less than one part in ten million."


def events_shown(findings: ValidationFindings) -> list[tuple[JudgedStage, Event]]:
    """Each event with the stage in which it begins; before them, those of a stage that does not pass."""
    stages = [stage for stage in [findings.worst_stage] if stage.covered and stage.verdict != PASS]
    shown = [(stage, event) for stage in stages for event in stage.phasor.stage.events]
    for before, stage in pairwise(findings.stages):
        begun = [event for event in stage.phasor.stage.events if event not in before.phasor.stage.events]
        shown += [(stage, event) for event in begun if stage not in stages]
    return shown


def event_values(findings: ValidationFindings, per_unit: bool, most: int) -> Table:
    system, shown = system_of(findings.case), events_shown(findings)
    signals: dict[JudgedStage, list[str]] = {} if shown else {findings.stages[0]: main_signals(system)}
    for stage, event in shown[:most]:
        signals.setdefault(stage, []).extend(system.signals_at(event))
    rows: list[Sequence[Cell]] = []
    notes = []
    for stage, names in signals.items():
        table = value_table(stage.phasor, list(dict.fromkeys(names)), per_unit, line_to_line=False, zeros=False)
        if len(signals) > 1:
            own = stage.phasor.stage._replace(events=tuple(event for one, event in shown[:most] if one is stage))
            rows.append([f"Stage {stage.number}, from {milliseconds(stage.start)}: {own.description}"])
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
    for error, stage, signal in sorted(failed, key=lambda found: -found[0]):
        row = list(stage.phasor.signals).index(signal)
        part, scale = int(np.nanargmax(stage.errors[row])), scale_of(stage.phasor, signal, per_unit)
        solved, measured = (scale.polar(complex(side.parts[row, part])) for side in (stage.phasor, stage.emt))
        channel, against = f"{signal}.{list(COMPONENTS)[part]}", f"{findings.other}, stage {stage.number}"
        yield [channel, solved, against, measured, VerdictCell(percent(error), FAIL)]


def failures(findings: ValidationFindings, per_unit: bool, explained: int) -> Iterator[Block]:
    """What decides a verdict other than a pass, with so many of the claims' explanations."""
    wrong = [claim for claim in findings.claims if claim.fails]
    wrong.sort(key=lambda claim: (not claim.hints, -claim.difference))
    claims: list[list[Cell]] = [
        [
            one.channel,
            one.solved_text,
            "Erratum" if one.agrees else "Claim",
            one.claim.text,
            VerdictCell("agrees after all" if one.agrees else percent(one.difference), FAIL),
        ]
        for one in wrong
    ]
    channels = list(_failed_channels(findings, per_unit))
    rows = channels[: _MOST_FAILURES - min(len(claims), _MOST_FAILURES // 2)]
    rows += claims[: _MOST_FAILURES - len(rows)]
    if rows:
        total = len(channels) + len(claims)
        caption = "What failed" + (f": {len(rows)} of {total:,}" if total > len(rows) else "")
        yield Table(["Channel", "Solved", "Against", "Value", "Off by"], "lrlrr", rows, caption)
    if reasons := diagnoses(wrong)[:explained]:
        yield Bullets(reasons)
    if (check := findings.transient) and check.verdict != PASS:
        table = measure_table(check)
        missed = [row for row, one in zip(table.rows, check.measures, strict=True) if not one.error <= one.limit]
        yield table._replace(rows=missed, caption="What the simulated run misses", note="")


def _in(error: float, where: str) -> str:
    return where if error >= NOISE else ""


def measure_table(check: TransientCheck) -> Table:
    rows: list[Sequence[Cell]] = []
    for one in check.measures:
        text = error_text(one.error) if one.where or one.error else "nothing to check"
        # Ringing that was left out is over its limit under a pass.
        tone = FAIL if check.verdict == FAIL else "inconclusive"
        error: Cell = text if one.error <= one.limit else VerdictCell(text, tone)
        rows.append([one.title, error, _in(one.error, one.where), limit(one.limit)])
    note = "Errors are shares of the quantity's crest; for a pole that closes early or late, of a radian."
    return without_empty_columns(Table(["Measure", "Error", "In", "Limit"], "lrlr", rows, "The transient check", note))


def verdict_table(findings: ValidationFindings) -> Table:
    """A row for each thing that has a say in the verdict."""
    rows: list[Sequence[Cell]] = []
    for stage in findings.stages:
        what = capital(stage.phasor.stage.description)
        rows.append(
            [
                f"Stage\u00a0{stage.number}",
                f"{what}, from {milliseconds(stage.start)}" if stage.number else what,
                error_text(stage.worst_error),
                _in(stage.worst_error, stage.worst_channel),
                error_text(stage.uncertainty) if findings.record and stage.covered else "",
                VerdictCell(stage.verdict, stage.verdict) if stage.covered else "not in the record",
            ]
        )
    if check := findings.transient:
        worst, status = check.worst, VerdictCell(check.verdict, check.verdict)
        what = "The drawn run, by the circuit's laws" if worst.error < NOISE else worst.title
        if check.verdict == PASS and worst.error > worst.limit:
            what += ": in wave fronts or fast ringing alone, which the pass does not cover"
        rows.append(["Transient", what, error_text(worst.error), _in(worst.error, worst.where), "", status])
    if claims := findings.claims:
        verdict = FAIL if any(claim.fails for claim in claims) else PASS
        what = f"{sum(claim.agrees for claim in claims)} of {len(claims)} agree"
        if errata := sum(claim.verdict == "erratum" for claim in claims):
            what += f"; {count(errata, 'known misprint')}"
        # One that agrees may be far off, if it has few digits; so only a failure gives a number.
        worst_claim = max((claim for claim in claims if claim.fails), key=lambda claim: claim.difference, default=None)
        cells = [error_text(worst_claim.difference), worst_claim.channel] if worst_claim else ["", ""]
        rows.append(["Claims", what, *cells, "", VerdictCell(verdict, verdict)])
    header = ["Check", "Of", "Worst error", "In", "Uncertainty", "Verdict"]
    note = ROUNDING if any("rounding" in row for row in rows) else ""
    return without_empty_columns(Table(header, "llrlrl", rows, "The verdict", note))
