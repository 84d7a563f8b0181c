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
from compare.records.three_phase_sets import ThreePhaseSet, three_phase_sets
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
MOST_SIGNALS = 40  # of a case, unless the user names others
_USUAL_PANELS, _MOST_PANELS = 4, 6  # that are shown when the page opens
_UNWIRED = 0.01  # a set whose change is below this fraction of the largest set's is taken as an unwired input
_FREQUENCY_MISMATCH = 0.05  # a larger fraction between the header's and the measured frequency is an error

Trace = dict[str, Any]


@dataclass
class Panel:
    """One plot on the page, with its traces.

    Every trace has a `name`, a `role` (recorded, simulated or predicted), and a `phase` from 0 to 2 or None. A sampled
    trace also has a `source`, a `column`, a `factor` and a `skew`. A predicted trace has `stages` instead, each of
    which is [start, end, real, imaginary].
    """

    name: str
    unit: str
    traces: list[Trace]
    shown: bool = False
    line_to_line: bool = False
    leading: bool = False  # whether the phasor diagram starts with this panel


@dataclass
class ViewContent:
    """Everything that the page shows."""

    title: str
    facts: list[str]
    frequency: float | None
    sources: list[Waveforms]  # on the page's clock; the cursors step along the first source
    panels: list[Panel]
    marks: list[tuple[float, str]]
    event: float | None  # where the cursors start
    warnings: list[str]
    notes: list[str] = field(default_factory=list)


def of_record(record: Waveforms, names: Sequence[str] = (), frequency: float | None = None) -> ViewContent:
    """The view of a record's channels, or only of those in `names`."""
    if not record.values.size:
        raise FaultwaveError(f"{record.origin or 'the record'}: holds no samples to show. Give one that has some.")
    if not np.isfinite(record.time).all():
        raise FaultwaveError(f"{record.origin or 'the record'}: has a time that is not a number. Export it again.")
    warnings = list(record.warnings)
    record = _with_rising_time(_select_channels(record, names, warnings), warnings)
    time, sets = record.time, three_phase_sets(record.channels)
    voltages_first = [k for abc in sorted(sets, key=lambda abc: abc.unit != "V") for k in abc.columns]
    measured_columns = (voltages_first or list(range(len(record.channels))))[:6]
    frequency = frequency or _record_frequency(record, measured_columns, warnings)
    panels, period = _record_panels(record, sets), period_or_substitute(time, frequency)
    few = len(panels) <= _MOST_PANELS
    shown = panels if few else _most_disturbed(panels, CycleChanges.of(time, record.values, period))
    for panel in shown:
        panel.shown = True
    columns = [trace["column"] for panel in shown for trace in panel.traces]
    marks = _switching_marks(record)
    if record.trigger is not None and math.isfinite(record.trigger):
        marks.insert(0, (float(time[0] + record.trigger), "Trigger"))
    event = CycleChanges.of(time, record.values[:, columns], period).first(time)
    facts = [Path(record.origin).name, f"begins {record.began.isoformat(' ')}" if record.began else ""]
    facts += [f"{len(time):,} samples", f"{len(record.channels):,} analog channel{'s' * (len(record.channels) > 1)}"]
    event = marks[0][0] if event is None and marks else event
    return ViewContent(record.title or "Record", facts, frequency, [record], panels, marks, event, warnings)


def of_case(case: Case, names: Sequence[str] = (), method: str | None = None) -> ViewContent:
    """The view of a case's simulation, with the phasor solution laid over it."""
    import emt
    import phasor

    system, notes = system_of(case), list[str]()
    signals = _select_signals(system, names, (), notes)
    waves = emt.simulate(case, signals=signals, method=method)
    stages = phasor.solve(case).stages
    panels = [_signal_panel(system, name, waves, 0, stages, 0.0, 1) for name in signals]
    seen: list[Array] = []  # a fault's voltage equals its bus's voltage, and only one of them is shown
    for panel in panels:
        values = waves.values[:, [trace["column"] for trace in panel.traces if "column" in trace]]
        repeated = any(values.shape == other.shape and np.allclose(values, other) for other in seen)
        panel.shown = len(seen) < _MOST_PANELS if names else len(seen) < _USUAL_PANELS and not repeated
        if panel.shown:
            seen.append(values)
    marks = _switching_marks(waves)
    facts = [f"simulated by the {waves.method} method", f"{len(waves.time):,} samples"]
    event = marks[0][0] if marks else None
    title = case.title or case.name
    notes += waves.notes
    return ViewContent(title, facts, system.frequency, [waves], panels, marks, event, list(waves.warnings), notes)


def of_both(
    case: Case, record: Waveforms, channels: Mapping[str, str], names: Sequence[str] = (), method: str | None = None
) -> ViewContent:
    """The view of a record with a case laid over it, on the record's clock and at the record's point on the wave."""
    from compare.validation.result import validate

    system = system_of(case)
    validation = validate(case, record=record, channels=channels, method=method)
    match = validation.record
    assert match
    content = of_record(record, frequency=system.frequency)
    signals = _select_signals(system, names, match.signals, content.notes)
    waves, shift = validation.simulate(signals), match.time_shift
    waves = replace(
        waves,
        time=waves.time + shift,
        switchings=tuple(pole._replace(time=pole.time + shift) for pole in waves.switchings),
    )
    rotation = cmath.rect(1, -math.radians(match.rotation) - system.omega * shift)
    panels = [_signal_panel(system, name, waves, 1, validation.solution.stages, shift, rotation) for name in signals]
    for k, panel in enumerate(panels):
        recorded = [
            _sampled_trace(
                record, 0, found.column, PHASES.index(found.component) if found.component in PHASES else None
            )
            | {"name": found.channel, "factor": found.factor, "from": found.written or found.source}
            for found in match.mappings
            if found.signal.name == panel.name and found.column < MOST_CHANNELS
        ]
        panel.traces[:0] = recorded
        panel.shown = k < _MOST_PANELS and bool(recorded or panel.name in names)
    for panel in content.panels:
        panel.shown = panel.leading = False
    content.title = f"{case.title or case.name}, with the record {content.title}"
    content.sources.append(waves)
    content.panels[:0] = panels
    content.marks += [(time, f"{text} (case)") for time, text in _switching_marks(waves)]
    content.event = waves.switchings[0].time if waves.switchings else content.event
    content.warnings = list(dict.fromkeys([*content.warnings, *match.warnings, *waves.warnings]))
    content.notes += [f"The time is the record's. {match.alignment}", *waves.notes]
    return content


def _select_channels(record: Waveforms, names: Sequence[str], warnings: list[str]) -> Waveforms:
    """The record with only the named channels, or all of them, up to the most that a page takes."""
    if names:
        wanted = list(dict.fromkeys(channel for name in names for channel in record.expand(name)))
        # A channel that is chosen by number, as in "#8", keeps its own name.
        channels = [record.channels[record.column(n)] if n[:1] == "#" else record.channel(n) for n in wanted]
        record = replace(record, values=np.column_stack([record[name] for name in wanted]), channels=tuple(channels))
    if len(record.channels) > MOST_CHANNELS:
        omitted = listing((channel.name for channel in record.channels[MOST_CHANNELS:]), 4)
        warnings.append(f"A page holds {MOST_CHANNELS:,} channels, so {omitted} are left out. Name them with --signal.")
        record = replace(record, values=record.values[:, :MOST_CHANNELS], channels=record.channels[:MOST_CHANNELS])
    return record


def _with_rising_time(record: Waveforms, warnings: list[str]) -> Waveforms:
    """The record with each backward time step replaced by a pause that is too long for a cycle to span."""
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


def _record_frequency(record: Waveforms, columns: list[int], warnings: list[str]) -> float | None:
    """The header's frequency, unless the first two seconds of these channels are clearly at another."""
    stated = float(record.frequency) if record.frequency and 0 < record.frequency < math.inf else None
    count = int(np.searchsorted(record.time, record.time[0] + 2))
    early = slice(0, count, 1 + count // 40_000)
    measured = nominal_frequency(record.time[early], record.values[early, columns]) if count > 8 else None
    # A transient oscillation can be mistaken for the fundamental, so only 50 or 60 Hz overrules a header.
    if stated and measured in (50, 60) and abs(measured / stated - 1) > _FREQUENCY_MISMATCH:
        warnings.append(f"The header says {stated:g} Hz, but the waveforms are at {measured:g} Hz, which is used.")
        return measured
    if not stated and not measured:
        warnings.append("The record gives no frequency, and none can be measured, so there are no phasors.")
    return stated or measured


def _record_panels(record: Waveforms, sets: Sequence[ThreePhaseSet]) -> list[Panel]:
    """A panel for each three-phase set and for each remaining channel, in the record's order."""
    panels = []
    for abc in sets:
        traces = [_sampled_trace(record, 0, column, phase) for phase, column in enumerate(abc.columns)]
        name, unit = ", ".join(trace["name"] for trace in traces), record.channels[abc.columns[0]].unit
        panels.append(Panel(name, unit, traces, line_to_line=abc.line_to_line))
    for column in sorted(set(range(len(record.channels))) - {k for abc in sets for k in abc.columns}):
        channel = record.channels[column]
        panels.append(Panel(channel.name, channel.unit, [_sampled_trace(record, 0, column, None)]))
    return sorted(panels, key=lambda panel: panel.traces[0]["column"])


def _most_disturbed(panels: list[Panel], changes: CycleChanges) -> list[Panel]:
    """The two sets of voltages and two of currents that change most, or any channels if there are no sets."""

    def largest_change(panel: Panel) -> float:
        return float(changes.by_channel[[trace["column"] for trace in panel.traces]].max())

    ranked, chosen = sorted(panels, key=lambda panel: (-len(panel.traces), -largest_change(panel))), []
    for unit in "VA":
        if sets := [panel for panel in ranked if len(panel.traces) > 1 and panel.unit == unit][: _USUAL_PANELS // 2]:
            sets[0].leading = True
            chosen += [panel for panel in sets if largest_change(panel) >= _UNWIRED * largest_change(sets[0])]
    return chosen or ranked[:_USUAL_PANELS]


def _sampled_trace(waves: Waveforms, source: int, column: int, phase: int | None) -> Trace:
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


def _select_signals(system: System, names: Sequence[str], mapped: Sequence[str], notes: list[str]) -> list[str]:
    """The `mapped` signals with those that the user named, or else with those nearest to the events."""
    # The name of one phase stands for its signal, since phases are shown together.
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
    if len(signals) > (most := MOST_CHANNELS // 6):  # three simulated and three predicted traces each
        notes.append(f"A page holds {most} signals, so {listing(signals[most:], 4)} are left out.")
    return signals[:most]


def _signal_panel(
    system: System,
    signal_name: str,
    waves: Waveforms,
    source: int,
    stages: Sequence[SolvedStage],
    shift: float,
    rotation: complex,
) -> Panel:
    """A signal's simulated and predicted traces. The prediction for a current transformer is its primary current.

    `shift` in seconds and `rotation` move the phasor solution onto the page's clock.
    """
    signal, solved = system.simulated_signals[signal_name], system.primaries.get(signal_name, signal_name)
    simulated, predicted = [], []
    first, last = float(waves.time[0]), float(waves.time[-1])
    for phase in signal.phases:
        name, index = f"{signal.name}.{phase}", PHASES.index(phase)
        simulated.append(_sampled_trace(waves, source, waves.column(name), index))
        spans = [
            [max(stage.start + shift, first), min(stage.stage.end + shift, last), value.real, value.imag]
            for stage in stages
            if cmath.isfinite(value := complex(stage[f"{solved}.{phase}"]) * rotation)
        ]
        spans = [span for span in spans if span[0] < span[1]]
        predicted.append({"name": name, "role": "predicted", "phase": index, "stages": spans})
    return Panel(signal.name, signal.unit, [*simulated, *predicted])


def _switching_marks(waves: Waveforms) -> list[tuple[float, str]]:
    """One mark for each group of an event's poles that switch together."""
    poles: dict[tuple[float, str, bool], list[str]] = {}
    for pole in sorted(waves.switchings):
        poles.setdefault((float(pole.time), pole.event, pole.closed), []).append(pole.phase)
    return [
        (time, f"{event} {','.join(phases)} {'closes' if closed else 'opens'}")
        for (time, event, closed), phases in poles.items()
    ]
