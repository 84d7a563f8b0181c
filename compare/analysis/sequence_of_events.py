"""The sequence of events: what the faults, the poles and the status channels did, in order and in words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from compare.records.faults import FaultInterval
from compare.records.poles import PoleOperation
from faultwave import Waveforms
from faultwave.text.display import milliseconds


class Event(NamedTuple):
    """One line of the sequence of events.

    Attributes
    ----------
    time : float
        Seconds, on the record's clock.
    kind : {"fault", "change", "reclose onto fault", "end", "open", "close", "no current"}
        "change" is a change of faulted phases. "open" and "close" are a pole's. "no current" is a healthy phase
        that loses its current while this end still feeds the fault, as when the far end opens first.
    phases : str
        Of the fault or the pole.
    text : str
        What happened, in words.
    """

    time: float
    kind: str
    phases: str
    text: str


def duration(seconds: float, frequency: float) -> str:
    return f"{milliseconds(round(seconds, 4))} ({seconds * frequency:.1f} cycles)"


def _opening(
    spell: FaultInterval, previous: FaultInterval | None, poles: Sequence[PoleOperation], period: float, name: str
) -> Event:
    """How this fault began. `poles` are the operations since the one before."""
    phases, start, _ = spell.fault
    if previous is None:
        return Event(start, "fault", phases, f"Fault {name} begins")
    if spell.evolved:
        return Event(start, "change", phases, f"The fault becomes {name}")
    # It is a reclose onto the fault if one of its poles was open until then.
    open_at = {pole.phase: not pole.closed for pole in poles if pole.time < start - 2 * period}
    opened = [pole.time for pole in poles if not pole.closed and pole.phase in phases and open_at.get(pole.phase)]
    if opened:
        dead = milliseconds(round(start - max(opened), 4))
        return Event(start, "reclose onto fault", phases, f"Reclose onto fault {name}, after a dead time of {dead}")
    return Event(start, "fault", phases, f"Another fault, {name}, begins")


def sequence_of_events(
    spells: Sequence[FaultInterval], poles: Sequence[Sequence[PoleOperation]], units: Sequence[str], frequency: float
) -> Iterator[Event]:
    """`poles` has the operations that follow each spell, and `units` each set's unit."""
    period, began = 1 / frequency, 0.0
    opened: dict[str, float] = {}
    for k, spell in enumerate(spells):
        (phases, start, end), name = spell.fault, "-".join(spell.fault.phases)
        following = spells[k + 1] if k + 1 < len(spells) else None
        began = began if spell.evolved else start
        event = _opening(spell, spells[k - 1] if k else None, poles[k - 1] if k else (), period, name)
        if (lead := spell.reference.current) is not None and units[lead] == "A":
            amperes = float(np.abs(spell.states["fault"].phasors[lead]).max())
            size = f"{amperes / 1e3:.3g} kA" if amperes >= 999.5 else f"{amperes:.3g} A"
            event = event._replace(text=f"{event.text}: {size}") if math.isfinite(amperes) else event
        yield event
        next_start = following.fault.inception if following else math.inf
        last = next(j for j in range(k, len(spells)) if j + 1 == len(spells) or not spells[j + 1].evolved)
        fed_until = spells[last].fault.end or math.inf
        for time, phase, closed in poles[k]:
            if not closed:
                opened[phase] = time
                soon = end is None or time < end + 3 * period
                after = f"{duration(time - began, frequency)} after inception"
                # One breaker's poles open within a cycle of each other.
                if phase not in phases and time < fed_until - period:
                    why = "the fault goes on, so the far end may have opened"
                    yield Event(time, "no current", phase, f"Phase {phase} loses its current, {after}; {why}")
                else:
                    what = "clears" if soon else "loses its current"
                    yield Event(time, "open", phase, f"Pole {phase} {what}, {after}")
            elif phase in opened and time < next_start - 0.5 * period:
                dead = milliseconds(round(time - opened.pop(phase), 4))
                yield Event(time, "close", phase, f"Pole {phase} carries current again, after a dead time of {dead}")
        if end is not None and not (following and following.evolved):
            here = any(not pole.closed and abs(pole.time - end) < period for pole in poles[k])
            where = "" if here or lead is None else ", with no pole seen to open here"
            yield Event(end, "end", phases, f"Fault {name} ends after {duration(end - began, frequency)}{where}")


def status_changes(record: Waveforms) -> list[tuple[str, list[tuple[float, bool]]]]:
    """Each status channel that changes, with the time and the new value of each change. The earliest comes first."""
    found = [
        (status.name, [(float(record.time[k]), (n % 2 == 1) == status.first) for n, k in enumerate(status.toggles)])
        for status in record.status
        if len(status.toggles)
    ]
    return sorted(found, key=lambda channel: channel[1][0][0])
