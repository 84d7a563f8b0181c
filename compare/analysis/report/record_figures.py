"""Figures of a record by itself."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.figure import Figure

from compare.analysis.findings import RecordFindings
from compare.dsp.timing import Track, stretches
from faultwave import FaultwaveError, Phasors
from faultwave.arrays import Array
from faultwave.io.records.samples import Channel, Switching
from faultwave.results.phasors import components
from faultwave.results.plotting.arrows import draw_phasors
from faultwave.results.plotting.traces import Curve, draw_curves
from faultwave.signals import PHASES, Signal


def _span(findings: RecordFindings, zoom: bool) -> Array:
    time, fault = findings.record.time, findings.fault
    if not (zoom and fault and findings.frequency):
        return np.ones(len(time), bool)
    return (time >= fault.inception - 3 / findings.frequency) & (time <= fault.inception + 9 / findings.frequency)


def _marks(findings: RecordFindings) -> list[Switching]:
    instants = [instant for fault in findings.faults for instant in fault[1:] if instant is not None]
    return [Switching(instant, "fault", "", True) for instant in instants]


def recorded_waves(findings: RecordFindings, style: str, zoom: bool) -> Figure:
    record, shown = findings.record, _span(findings, zoom)
    groups = [found.columns for found in findings.sets[:2]] or [tuple(range(min(6, len(record.channels))))]
    time = record.time[shown]
    # Nothing is drawn across a gap, or through a part that holds one value a cycle.
    drawn = np.ones(len(time), bool)
    if findings.frequency:
        drawn[:] = False
        for part in stretches(time, findings.frequency):
            drawn[part.start : part.stop - 1 if part.stop < len(time) else None] = True
    curves = [
        Curve(record.channels[column], time, np.where(drawn, record.values[shown, column], math.nan), group=str(k))
        for k, columns in enumerate(groups)
        for column in columns
    ]
    return draw_curves(curves, switchings=_marks(findings), style=style)


def sequence_magnitudes(findings: RecordFindings, style: str) -> Figure:
    if not findings.frequency or not findings.sets:
        raise FaultwaveError("the record has no three-phase set to take sequences from.")
    record, shown = findings.record, _span(findings, zoom=True)
    time = record.time[shown]
    part = max(stretches(time, findings.frequency), key=lambda part: part.stop - part.start)
    curves = []
    for k, found in enumerate(findings.sets[:2]):
        columns = [found.columns[j] for j in ((0, 2, 1) if findings.rotation == "acb" else (0, 1, 2))]
        track = Track.along(time[part], record.values[shown][part][:, columns], findings.frequency)
        letter = {"A": "I", "V": "V"}.get(found.unit, "X")
        for sequence in "120":
            sizes = np.abs(components(track.phasors, sequence)[:, 0])
            curves.append(
                Curve(Channel(f"{letter}{sequence}", found.unit), track.time + track.period, sizes, group=str(k))
            )
    return draw_curves(curves, switchings=_marks(findings), style=style, prefix="RMS")


def measured_phasors(findings: RecordFindings, style: str) -> Figure:
    signals, rows = {}, []
    for found in findings.sets[:2]:
        for state, values in found.phasors.items():
            name = f"{found.channels[0]}…, {state}"
            signals[name] = Signal(name, found.unit, 1.0)
            rows.append([values[phase] for phase in PHASES])
    return draw_phasors(Phasors(signals, np.array(rows)[: len(signals)]).arrows(list(signals)), style=style)
