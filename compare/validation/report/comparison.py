"""The report's calculated and measured phasors side by side for each stage, and the appendix of other signals."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

from compare.report.content import Block, Bullets, Cell, Heading, Look, Paragraph, Picture, Table
from compare.report.phasor_tables import (
    is_balanced,
    is_zero,
    polar_cells,
    scale_of,
    stage_notes,
    stage_title,
    without_empty_columns,
    zeros_note,
)
from compare.validation.findings import ValidationFindings
from compare.validation.report.captions import model_sentence, phasor_diagram_notes, sentences
from compare.validation.report.tables import error_cell, leading_signals, side_by_side
from compare.validation.stage import PASS, JudgedStage
from compare.worked.report.document import MOST_STAGES
from faultwave.case.case import system_of
from faultwave.network.neighbourhood import signals_by_distance
from faultwave.results.plotting.arrows import draw_phasors
from faultwave.signals import PHASES
from faultwave.text.display import NOISE, capital, count, percent

_APPENDIX_ROWS = 240


def stage_pages(findings: ValidationFindings, look: Look) -> Iterator[Block]:
    passed = all(stage.verdict == PASS for stage in findings.stages if stage.covered)
    gist = f"phasor solution and {'record' if findings.record else 'EMT simulation'} side by side"
    yield Heading("Comparison by stage", gist=gist, folded=passed)
    if all(stage.worst_error < NOISE for stage in findings.stages):
        yield Paragraph(f"Every error is {percent(0)}, so the errors are not listed.")
    elif not findings.record:
        yield Paragraph(f"Where no error is listed, the error is {percent(0)}.")
    shown = {stage.number for stage in findings.stages[: MOST_STAGES + 1]} | {findings.worst_stage.number}
    for stage in (stage for stage in findings.stages if stage.number in shown):
        yield Heading(stage_title(stage.number, stage.phasor), 3)
        duration = "" if findings.record else f" The stage was simulated for {count(round(stage.cycles), 'cycle')}."
        yield Paragraph(f"{capital(stage.verdict)}. {stage.reason}{duration}" if stage.covered else stage.reason)
        if notes := stage_notes(stage.phasor):
            yield Bullets(notes)
        signals = leading_signals(findings, stage, 4 if stage.phasor.events else 2)
        if not signals:
            continue
        yield side_by_side(stage, signals, stage.allowed_error(findings.tolerance), look.per_unit, findings.other)
        yield _phasor_diagram(findings, stage, signals, look)
    if len(shown) < len(findings.stages):
        yield Paragraph("The summary includes the later stages. Their values are in the CSV and JSON reports.")


def _phasor_diagram(findings: ValidationFindings, stage: JudgedStage, signals: Sequence[str], look: Look) -> Block:
    plotted = [name for name in signals if not is_zero(stage.phasor, name)][:3]
    if not plotted:
        return Paragraph("These phasors are all zero, so there is no diagram.")
    balanced = is_balanced(stage.phasor, plotted)
    if balanced and stage.verdict == PASS and not stage.phasor.events:
        return Paragraph("These signals are balanced, so no phasor diagram is shown.")
    caption = sentences(
        f"Phasor diagram of stage {stage.number}. The arrows are the phasor solution, and the circles are measured in "
        f"{'the record' if findings.record else 'the simulation at steady state'}.",
        "Each signal is balanced." if balanced else "",
        "That simulation uses the static circuit." if findings.transient and model_sentence(findings) else "",
        phasor_diagram_notes(stage, plotted),
    )
    solved, measured = stage.phasor.arrows(plotted), stage.emt.arrows(plotted)
    draw = partial(draw_phasors, solved, measured=measured, measured_as=findings.other)
    return Picture(f"phasors-{stage.number}", caption, partial(draw, style=look.style, per_unit=look.per_unit))


def appendix(findings: ValidationFindings, look: Look) -> Iterator[Block]:
    """A table for each stage of the signals nearest the events, up to `_APPENDIX_ROWS` rows in all."""
    system = system_of(findings.case)
    stages = [stage for stage in findings.stages[: MOST_STAGES + 1] if stage.signal_errors]
    signals = signals_by_distance(system)[: _APPENDIX_ROWS // max(len(stages), 1)]
    yield Heading("Other signals", gist="voltages and currents in the rest of the network", folded=True)
    total = len(system.signals)
    rest = (
        f" Of the {total:,} signals, the {len(signals)} nearest the events are shown." if len(signals) < total else ""
    )
    yield Paragraph(
        f"These tables give the phasor solution, and each signal's largest error unless it is {percent(0)}.{rest} The "
        "CSV and JSON reports contain all calculated and measured values."
    )
    for stage in stages:
        rows: list[Sequence[Cell]] = []
        zeros = []
        for name in signals:
            error, scale = stage.signal_errors.get(name, math.nan), scale_of(stage.phasor, name, look.per_unit)
            if is_zero(stage.phasor, name) and not error > findings.tolerance:
                zeros.append(name)
            else:
                phases = polar_cells(stage.phasor, name, PHASES, scale)
                rows.append([name, *phases, error_cell(error, findings.tolerance)])
        header = ["Signal", "Phase a", "Phase b", "Phase c", "Error"]
        yield without_empty_columns(Table(header, "lrrrr", rows, f"Stage {stage.number}", zeros_note(zeros)))
