"""A record's sequence of events, for the terminal and the report."""

from __future__ import annotations

from collections.abc import Iterator

from compare.analysis.findings import RecordFindings
from compare.analysis.sequence_of_events import status_changes
from compare.report.content import Block, Cell, Paragraph, Table
from faultwave.errors import listing
from faultwave.text.display import count, fixed, milliseconds

_MOST_CHANGES = 8  # of one status channel; the JSON has them all


def _change(time: float, value: bool) -> str:
    return f"{'on' if value else 'off'} at {milliseconds(time)}"


def event_table(findings: RecordFindings, most: int | None = None) -> Iterator[Block]:
    events = findings.events
    if events:
        rows: list[list[Cell]] = [[fixed(event.time * 1e3, 1), event.text] for event in events[:most]]
        more = len(events) - len(rows)
        yield Table(["Time (ms)", "Event"], "rl", rows, note=f"And {more} more, in the report." if more else "")


def status_table(findings: RecordFindings) -> Iterator[Block]:
    rows: list[list[Cell]] = [
        [name, listing((_change(*change) for change in changes), _MOST_CHANGES)]
        for name, changes in status_changes(findings.record)
    ]
    if rows:
        yield Table(["Status channel", "Changes"], "ll", rows)


def short_story(findings: RecordFindings) -> Iterator[Block]:
    """What fits in a terminal: the first events, and the first status channels to change once the fault is on."""
    yield from event_table(findings, 14)
    if changing := status_changes(findings.record):
        start = findings.fault.inception if findings.fault else findings.record.time[0]
        firsts = [(next((c for c in changes if c[0] >= start), changes[0]), name) for name, changes in changing]
        firsts.sort(key=lambda first: (first[0][0] < start, first[0][0]))
        told = listing((f"{name} {_change(*change)}" for change, name in firsts), 5)
        yield Paragraph(f"{count(len(changing), 'status channel changes', 'status channels change')}: {told}.")
