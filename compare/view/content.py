"""What a page shows: panels of traces, from a record, from a case, or from both."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from compare.dsp.frequency import nominal_frequency
from compare.records.three_phase_sets import three_phase_sets
from compare.view.changes import CycleChanges, period_or_substitute
from faultwave import Case, FaultwaveError, Waveforms
from faultwave.arrays import Array
from faultwave.case.case import system_of
from faultwave.errors import listing
from faultwave.network.neighbourhood import main_signals, signals_by_distance
from faultwave.network.system import System
from faultwave.signals import PHASES, find_signal
from faultwave.text.display import milliseconds
from phasor.interface import SolvedStage

MOST_CHANNELS = 2000
MOST_SIGNALS = 40
_SHOWN = 4  # panels, at first

Trace = dict[str, Any]


@dataclass
class Panel:
    """A trace has a `name`, a `role` (recorded, simulated or predicted), and a `phase` from 0 to 2 or None.

    It has either a `source`, a `column`, a `factor` and a `skew`; or `stages`, each [start, end, real, imaginary].
    """

    name: str
    unit: str
    traces: list[Trace]
    shown: bool = False
    line_to_line: bool = False
    leading: bool = False  # whether the phasor diagram starts with it


@dataclass
class Content:
    title: str
    facts: list[str]
    frequency: float | None
    sources: list[Waveforms]  # on the page's clock; the cursors step along the first
    panels: list[Panel]
    marks: list[tuple[float, str]]
    event: float | None  # where the cursors start
    warnings: list[str]
    notes: list[str] = field(default_factory=list)


def of_record(record: Waveforms, names: Sequence[str] = (), frequency: float | None = None) -> Content:
    if not record.values.size:
        raise FaultwaveError(f"{record.origin or 'the record'}: holds no samples to show. Give one that has some.")
    if not np.isfinite(record.time).all():
        raise FaultwaveError(f"{record.origin or 'the record'}: has a time that is not a number. Export it again.")
    warnings = list(record.warnings)
    record = _forwards(_chosen(record, names, warnings), warnings)
    time, trios = record.time, three_phase_sets(record.channels)
    leading = [k for trio in sorted(trios, key=lambda trio: trio.unit != "V") for k in trio.columns]
    frequency = frequency or _frequency(record, leading[:6] or list(range(min(len(record.channels), 6))), warnings)
    panels = []
    for trio in trios:
        traces = [_sampled(record, 0, column, phase) for phase, column in enumerate(trio.columns)]
        unit = record.channels[trio.columns[0]].unit
        panels.append(Panel(", ".join(trace["name"] for trace in traces), unit, traces, False, trio.line_to_line))
    for column in sorted(set(range(len(record.channels))) - set(leading)):
        channel = record.channels[column]
        panels.append(Panel(channel.name, channel.unit, [_sampled(record, 0, column, None)]))
    panels.sort(key=lambda panel: panel.traces[0]["column"])

    period = period_or_substitute(time, frequency)
    shown = (
        panels if len(panels) <= _SHOWN + 2 else _most_disturbed(panels, CycleChanges.of(time, record.values, period))
    )
    for panel in shown:
        panel.shown = True
    columns = [trace["column"] for panel in shown for trace in panel.traces]
    marks = _switchings(record)
    if record.trigger is not None and math.isfinite(record.trigger):
        marks.insert(0, (float(time[0] + record.trigger), "Trigger"))
    event = CycleChanges.of(time, record.values[:, columns], period).first(time)
    facts = [Path(record.origin).name, f"begins {record.began.isoformat(' ')}" if record.began else ""]
    facts += [f"{len(time):,} samples", f"{len(record.channels):,} analog channel{'s' * (len(record.channels) > 1)}"]
    event = marks[0][0] if event is None and marks else event
    return Content(record.title or "Record", facts, frequency, [record], panels, marks, event, warnings)


def of_case(case: Case, names: Sequence[str] = (), method: str | None = None) -> Content:
    import emt
    import phasor

    system, notes = system_of(case), list[str]()
    signals = _signals(system, names, (), notes)
    waves = emt.simulate(case, signals=signals, method=method)
    stages = phasor.solve(case).stages
    panels = [_signal_panel(system, name, waves, 0, stages, 0.0, 1) for name in signals]
    seen: list[Array] = []  # a fault's voltage is its bus's too, and once is enough
    for panel in panels:
        own = waves.values[:, [trace["column"] for trace in panel.traces if "column" in trace]]
        repeated = any(own.shape == other.shape and np.allclose(own, other) for other in seen)
        panel.shown = len(seen) < _SHOWN + 2 if names else len(seen) < _SHOWN and not repeated
        if panel.shown:
            seen.append(own)
    marks = _switchings(waves)
    facts = [f"simulated by the {waves.method} method", f"{len(waves.time):,} samples"]
    event = marks[0][0] if marks else None
    title = case.title or case.name
    notes += waves.notes
    return Content(title, facts, system.frequency, [waves], panels, marks, event, list(waves.warnings), notes)


def of_both(
    case: Case, record: Waveforms, channels: Mapping[str, str], names: Sequence[str] = (), method: str | None = None
) -> Content:
    """The case is laid on the record's clock, with its events at the record's point on the wave."""
    from compare.validation.result import validate

    system = system_of(case)
    validation = validate(case, record=record, channels=channels, method=method)
    match = validation.record
    assert match
    content = of_record(record, frequency=system.frequency)
    signals = _signals(system, names, match.signals, content.notes)
    waves, shift = validation.simulate(signals), match.time_shift
    waves = replace(
        waves,
        time=waves.time + shift,
        switchings=tuple(pole._replace(time=pole.time + shift) for pole in waves.switchings),
    )
    turn = cmath.rect(1, -math.radians(match.rotation) - system.omega * shift)
    panels = [_signal_panel(system, name, waves, 1, validation.solution.stages, shift, turn) for name in signals]
    for k, panel in enumerate(panels):
        recorded = [
            _sampled(record, 0, found.column, PHASES.index(found.component) if found.component in PHASES else None)
            | {"name": found.channel, "factor": found.factor, "from": found.written or found.source}
            for found in match.mappings
            if found.signal.name == panel.name and found.column < MOST_CHANNELS
        ]
        panel.traces[:0] = recorded
        panel.shown = k < _SHOWN + 2 and bool(recorded or panel.name in names)
    for panel in content.panels:
        panel.shown = panel.leading = False
    content.title = f"{case.title or case.name}, with the record {content.title}"
    content.sources.append(waves)
    content.panels[:0] = panels
    content.marks += [(time, f"{text} (case)") for time, text in _switchings(waves)]
    content.event = waves.switchings[0].time if waves.switchings else content.event
    content.warnings = list(dict.fromkeys([*content.warnings, *match.warnings, *waves.warnings]))
    content.notes += [f"The time is the record's. {match.alignment}", *waves.notes]
    return content


def _chosen(record: Waveforms, names: Sequence[str], warnings: list[str]) -> Waveforms:
    if names:
        wanted = list(dict.fromkeys(channel for name in names for channel in record.expand(name)))
        # A number stands for its channel's own name.
        channels = [record.channels[record.column(n)] if n[:1] == "#" else record.channel(n) for n in wanted]
        record = replace(record, values=np.column_stack([record[name] for name in wanted]), channels=tuple(channels))
    if len(record.channels) > MOST_CHANNELS:
        left = listing((channel.name for channel in record.channels[MOST_CHANNELS:]), 4)
        warnings.append(f"A page holds {MOST_CHANNELS:,} channels, so {left} are left out. Name them with --signal.")
        record = replace(record, values=record.values[:, :MOST_CHANNELS], channels=record.channels[:MOST_CHANNELS])
    return record


def _forwards(record: Waveforms, warnings: list[str]) -> Waveforms:
    """Where the time steps back, what follows is put after a pause that no cycle can span."""
    steps = np.diff(record.time)
    back = np.flatnonzero(steps < 0)
    if not back.size:
        return record
    warnings.append(
        f"The time steps back after {milliseconds(float(record.time[back[0]]))}. The later samples are drawn in the "
        "file's order after a pause, so their times are not the file's."
    )
    steps[back] = max(0.02, 50 * float(np.median(np.abs(steps))))
    return replace(record, time=record.time[0] + np.append(0, np.cumsum(steps)))


def _frequency(record: Waveforms, columns: list[int], warnings: list[str]) -> float | None:
    """The header's, unless the waves are plainly at another."""
    stated = float(record.frequency) if record.frequency and 0 < record.frequency < math.inf else None
    count = int(np.searchsorted(record.time, record.time[0] + 2))
    early = slice(0, count, 1 + count // 40_000)
    measured = nominal_frequency(record.time[early], record.values[early, columns]) if count > 8 else None
    # Ringing can pass for the fundamental, so only the other usual frequency overrules a header.
    if stated and measured in (50, 60) and abs(measured / stated - 1) > 0.05:
        warnings.append(f"The header says {stated:g} Hz, but the waveforms are at {measured:g} Hz, which is used.")
        return measured
    if not stated and not measured:
        warnings.append("The record gives no frequency, and none can be measured, so there are no phasors.")
    return stated or measured


def _most_disturbed(panels: list[Panel], changes: CycleChanges) -> list[Panel]:
    """Up to two sets of voltages and two of currents, but no unwired input; failing those, any channels."""

    def size(panel: Panel) -> float:
        return float(changes.by_channel[[trace["column"] for trace in panel.traces]].max())

    ranked, chosen = sorted(panels, key=lambda panel: (-len(panel.traces), -size(panel))), []
    for unit in "VA":
        if sets := [panel for panel in ranked if len(panel.traces) > 1 and panel.unit == unit][: _SHOWN // 2]:
            sets[0].leading = True
            chosen += [panel for panel in sets if size(panel) >= 0.01 * size(sets[0])]
    return chosen or ranked[:_SHOWN]


def _sampled(waves: Waveforms, source: int, column: int, phase: int | None) -> Trace:
    channel = waves.channels[column]
    return {
        "name": channel.name or f"#{column + 1}",
        "role": "simulated" if waves.method else "recorded",
        "phase": phase,
        "source": source,
        "column": column,
        "factor": 1.0,
        "skew": float(channel.skew) if math.isfinite(channel.skew) else 0.0,
    }


def _signals(system: System, names: Sequence[str], mapped: Sequence[str], notes: list[str]) -> list[str]:
    # One phase stands for its signal, since phases are shown together.
    known = system.simulated_signals
    stems = [name.rpartition(".")[0] if name.rpartition(".")[0] in known else name for name in names]
    named = [find_signal(stem, known).name for stem in stems]
    if named:
        signals = list(dict.fromkeys([*named, *mapped]))
    else:
        signals = list(
            dict.fromkeys([*mapped, *system.secondaries, *main_signals(system), *signals_by_distance(system)])
        )
        signals = signals[: max(MOST_SIGNALS, len(mapped))]
        if len(signals) < len(known):
            notes.append(
                f"Of the case's {len(known):,} signals, the {len(signals)} nearest the events are here. "
                "Name others with --signal."
            )
    if len(signals) > (most := MOST_CHANNELS // 6):
        notes.append(f"A page holds {most} signals, so {listing(signals[most:], 4)} are left out.")
    return signals[:most]


def _signal_panel(
    system: System,
    shown: str,
    waves: Waveforms,
    source: int,
    stages: Sequence[SolvedStage],
    shift: float,
    turn: complex,
) -> Panel:
    """What is predicted of a current transformer's signal is its primary."""
    signal, solved = system.simulated_signals[shown], system.primaries.get(shown, shown)
    simulated, predicted = [], []
    first, last = float(waves.time[0]), float(waves.time[-1])
    for phase in signal.phases:
        name, index = f"{signal.name}.{phase}", PHASES.index(phase)
        simulated.append(_sampled(waves, source, waves.column(name), index))
        spans = [
            [max(stage.start + shift, first), min(stage.stage.end + shift, last), value.real, value.imag]
            for stage in stages
            if cmath.isfinite(value := complex(stage[f"{solved}.{phase}"]) * turn)
        ]
        spans = [span for span in spans if span[0] < span[1]]
        predicted.append({"name": name, "role": "predicted", "phase": index, "stages": spans})
    return Panel(signal.name, signal.unit, [*simulated, *predicted])


def _switchings(waves: Waveforms) -> list[tuple[float, str]]:
    """A mark for the poles of an event that move together."""
    poles: dict[tuple[float, str, bool], list[str]] = {}
    for pole in sorted(waves.switchings):
        poles.setdefault((float(pole.time), pole.event, pole.closed), []).append(pole.phase)
    return [
        (time, f"{event} {','.join(phases)} {'closes' if closed else 'opens'}")
        for (time, event, closed), phases in poles.items()
    ]
