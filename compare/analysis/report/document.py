"""The report on a record that has no case."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from compare.analysis.findings import RecordFindings
from compare.analysis.report.events import event_table, status_table
from compare.analysis.sequence_of_events import status_changes
from compare.records.measurement import MeasuredSet
from compare.report.content import Block, Bullets, Cell, Heading, Look, Paragraph, Picture, Report, Table
from faultwave.results.phasors import pair
from faultwave.signals import PHASES, SEQUENCES, Scale, Signal
from faultwave.text.display import count, milliseconds

COLUMNS = ("set", "state", "component", "magnitude", "unit", "angle")


def as_json(findings: RecordFindings) -> dict[str, Any]:
    """The findings as plain data, in the format of `analyze --json`."""
    sets = [
        {"channels": list(found.channels), "unit": found.unit, "uncertainty": found.uncertainty}
        | {state: {part: pair(value) for part, value in values.items()} for state, values in found.phasors.items()}
        for found in findings.sets
    ]
    return {
        "format": 1,
        "frequency": findings.frequency,
        "estimator": findings.estimator.name,
        "rotation": findings.rotation,
        "fault": findings.fault._asdict() if findings.fault else None,
        "faults": [fault._asdict() for fault in findings.faults],
        "events": [event._asdict() for event in findings.events],
        "status": [
            {"name": name, "changes": [{"time": time, "value": int(value)} for time, value in changes]}
            for name, changes in status_changes(findings.record)
        ],
        "sets": sets,
        "left_out": [{"name": name, "reason": reason} for name, reason in findings.left_out],
        "warnings": list(findings.warnings),
    }


def rows(findings: RecordFindings) -> list[tuple[Any, ...]]:
    """A row of `COLUMNS` for each set, state and component."""
    return [
        (found.name, state, part, abs(value), found.unit, float(np.angle(value, deg=True)))
        for found in findings.sets
        for state, values in found.phasors.items()
        for part, value in values.items()
    ]


def phasor_table(sets: Sequence[MeasuredSet]) -> Table:
    """For each set and state, a row of phases and a row of sequences."""
    lines: list[Sequence[Cell]] = []
    for found in (found for found in sets if found.phasors):
        lines.append([found.name])
        for state, values in found.phasors.items():
            scale = Scale.of(Signal("", found.unit, 1.0), max(map(abs, values.values())))
            uncertainty = scale.magnitude(found.uncertainty[state])
            lines.append([state, "a b c", *(scale.polar(values[part]) for part in PHASES), uncertainty])
            lines.append(["", "0 1 2", *(scale.polar(values[part]) for part in SEQUENCES), ""])
    return Table(["State", "Of", "a or 0", "b or 1", "c or 2", "Uncertainty"], "llrrrr", lines)


def _sections(findings: RecordFindings, look: Look) -> Iterator[Block]:
    changing = len(status_changes(findings.record))
    yield Paragraph(findings.summary)
    if findings.warnings:
        yield Bullets(findings.warnings)
    if changing or findings.events:
        yield from _event_section(findings, look, changing)
    yield from _waveform_section(findings, look)
    if any(found.phasors for found in findings.sets[:2]):
        yield from _phasor_section(findings, look)
    if changing:
        yield Heading("Status channels", gist=f"{changing} of {len(findings.record.status)} change")
        yield from status_table(findings)
    if findings.left_out:
        yield Heading("Channels left out", gist=count(len(findings.left_out), "channel"), folded=True)
        yield Table(["Channel", "Why"], "ll", findings.left_out)


def _event_section(findings: RecordFindings, look: Look, changing: int) -> Iterator[Block]:
    """`changing` is the number of status channels that change."""
    from compare.analysis.report.events_figure import MAX_STATUS_TRACKS, timeline

    yield Heading("Sequence of events")
    yield from event_table(findings)
    caption = "A bar shows while each is so. The poles are read from the currents."
    if changing > MAX_STATUS_TRACKS:
        caption += f" Of the status channels, the first {MAX_STATUS_TRACKS} to change are drawn."
    yield Picture("events", caption, partial(timeline, findings, look.style))


def _waveform_section(findings: RecordFindings, look: Look) -> Iterator[Block]:
    from compare.analysis.report.record_figures import recorded_waves

    time, plot = findings.record.time, partial(recorded_waves, findings, look.style)
    yield Heading("Waveforms")
    extent = f"{count(len(time), 'sample')} over {milliseconds(time[-1] - time[0])}"
    yield Picture("record", f"The whole record: {extent}.", partial(plot, zoom=False))
    if findings.fault:
        caption = "Around the first fault. Dotted lines mark where a fault begins or ends."
        yield Picture("fault", caption, partial(plot, zoom=True))


def _phasor_section(findings: RecordFindings, look: Look) -> Iterator[Block]:
    from compare.analysis.report.record_figures import measured_phasors, sequence_magnitudes

    yield Heading("Phasors")
    swapped = " The rotation is ACB, so b and c change places in the sequences." if findings.rotation == "acb" else ""
    yield Paragraph(f"RMS values by the {findings.estimator.title}, cosine-referenced at the record's time 0.{swapped}")
    yield phasor_table(findings.sets)
    for fault, sets in zip(findings.faults[1:], findings.fault_sets[1:], strict=True):
        caption = f"Fault {'-'.join(fault.phases)} from {milliseconds(fault.inception)}."
        yield phasor_table(sets[:2])._replace(caption=caption)
    yield Picture("phasors", "The phasors of the first sets.", partial(measured_phasors, findings, look.style))
    caption = "Their sequence components from a sliding DFT."
    yield Picture("sequences", caption, partial(sequence_magnitudes, findings, look.style))


def analysis_report(findings: RecordFindings, look: Look) -> Report:
    """The whole report, except the fault's location. Its sections are built only when it is written."""
    record = findings.record
    subtitle = f"Analysis of {Path(record.origin).name or 'a record'}: {count(len(record.channels), 'channel')}"
    return Report(
        record.title or "Record",
        subtitle,
        lambda: list(_sections(findings, look)),
        lambda: [COLUMNS, *rows(findings)],
        lambda: as_json(findings),
    )
