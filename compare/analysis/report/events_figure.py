"""A record's sequence of events, drawn as a relay's viewer draws its binary tracks."""

from __future__ import annotations

from matplotlib.figure import Figure

from compare.analysis.findings import RecordFindings
from compare.analysis.sequence_of_events import status_changes
from faultwave.results.plotting.canvas import literal, new_figure
from faultwave.results.plotting.styles import FONT, GREY, INK, style_named
from faultwave.signals import PHASES

MOST_TRACKS = 24
Spans = list[tuple[float, float]]


def _spans(changes: list[tuple[float, bool]], first: float, last: float) -> Spans:
    """When a track is on. Before its first change it was the other way."""
    changes = [(first, not changes[0][1]), *changes, (last, False)]
    return [(time, changes[k + 1][0] - time) for k, (time, on) in enumerate(changes[:-1]) if on]


def timeline(findings: RecordFindings, style: str) -> Figure:
    look, (first, last) = style_named(style), findings.record.time[[0, -1]]
    tracks: list[tuple[str, Spans, str]] = []
    for phases in dict.fromkeys(fault.phases for fault in findings.faults):
        spans = [(start, (end or last) - start) for name, start, end in findings.faults if name == phases]
        tracks.append((f"Fault {'-'.join(phases)}", spans, INK))
    stops = ("open", "no current")
    closings = [event for event in findings.events if event.kind in (*stops, "close", "reclose onto fault")]
    for k, phase in enumerate(PHASES):
        changes = [(event.time, event.kind in stops) for event in closings if phase in event.phases]
        if any(is_open for _, is_open in changes):
            tracks.append((f"No current in {phase}", _spans([(first, False), *changes], first, last), look.colour(k)))
    changing = status_changes(findings.record)[:MOST_TRACKS]
    tracks += [(literal(name, 30), _spans(changes, first, last), GREY) for name, changes in changing]
    figure = new_figure(0.8 + 0.2 * len(tracks))
    figure.set_facecolor(look.background)
    ax = figure.subplots()
    for row, (_, spans, colour) in enumerate(tracks):
        ax.axhline(row, color=GREY, linewidth=0.4)
        bars = [(start * 1e3, length * 1e3) for start, length in spans if length > 0]
        ax.broken_barh(bars, (row - 0.28, 0.56), color=colour, linewidth=0.5, zorder=3)
    ax.set_yticks(range(len(tracks)), [name for name, _, _ in tracks], fontsize=FONT - 1)
    ax.tick_params(axis="x", labelsize=FONT)
    instants = [*(event.time for event in findings.events), *(time for _, changes in changing for time, _ in changes)]
    margin = 0.1 * (max(instants) - min(instants)) + 0.02
    shown = max(first, min(instants) - margin), min(last, max(instants) + margin)
    ax.set(xlim=(shown[0] * 1e3, shown[1] * 1e3), ylim=(len(tracks) - 0.4, -0.6))
    look.label_x(ax, "Time", "ms")
    return figure
