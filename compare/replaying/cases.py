"""The case with the fault that was found, on the case's own clock."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from typing import Any

from compare.replaying.estimate import FaultEstimate
from compare.replaying.findings import Finding
from compare.replaying.maps import signal_of
from faultwave import Case
from faultwave.case.case import network_of, system_of
from faultwave.network.system import System
from faultwave.signals import in_order
from faultwave.text.names import clean_name, unused_name

_LATEST = 300.0  # seconds


def set_aside(case: Case) -> tuple[Case, dict[str, str], list[str]]:
    """The network alone, the lines of its channel map that outlive its events, and what to say of them."""
    gone = {f"{letter}({name})" for letter in "VI" for name in (*case.faults, *case.opens)}
    table = {name: source for name, source in (case.record.channels or {}).items() if signal_of(name) not in gone}
    notes = []
    if case.opens:
        notes.append("The case's opens are set aside with its faults. Take a line that was open out of the case.")
    if lost := [name for name in case.record.channels or {} if name not in table]:
        notes.append(f"record.channels: {', '.join(lost)} went with the case's own events.")
    network, gone = network_of(case), {f"I({name})" for name in case.faults}
    kept = {name: ct for name, ct in network.current_transformers.items() if clean_name(ct.signal) not in gone}
    bare = network.replace(faults={}, opens={}, claims={}, current_transformers=kept, record=_record(case, {}))
    return bare, table, notes


def _record(case: Case, table: Mapping[str, str]) -> dict[str, Any]:
    keys = {"tolerance": case.record.tolerance, "channels": dict(table) or None}
    return {key: value for key, value in keys.items() if value is not None}


def with_map(case: Case, table: Mapping[str, str]) -> Case:
    return case.replace(record=_record(case, table))


def _start(system: System, finding: Finding, later: bool) -> float:
    """The record's point on the wave: near its own instant, unless that is too early or too late to draw well.

    A `later` shot keeps its instant, since that is how `validate` tells it from the first.
    """
    period, recorded = 1 / system.frequency, finding.shots[0].start
    near = recorded if 2 * period < recorded < (_LATEST if later else 7 * period) else 3 * period
    # The record's angles count from its inception, and `turns` brings them to the case's.
    on_wave = -cmath.phase(finding.model.turns[0]) / (2 * math.pi) * period
    return on_wave + round((near - on_wave) / period) * period


def _seconds(time: float) -> str:
    return f"{1e3 * time:.3f} ms"


def faulted(network: Case, finding: Finding, later: bool) -> tuple[Case, Case, float]:
    """The case with the fault left on; the same with its clearing; and when that is, in seconds (or infinite).

    Where a recorded current stops with the fault, those poles open, and so do both ends of the faulted line if that is
    the one that was recorded. Otherwise the fault just ends, as when a fuse or another breaker clears it.
    """
    system, found = system_of(network), finding.places[0]
    taken = {*system.buses, *(element.name for element in system.elements)}
    name, start = unused_name("F", taken), _start(system, finding, later)
    keys: dict[str, Any] = {"bus": found.bus} if found.line is None else {"line": found.line, "at": found.at}
    unit = "pu" if system.per_unit else "ohm"
    resistances = {key: f"{value:g} {unit}" for key, value in (found.legs or {"zf": found.zf.real}).items()}
    keys |= {"phases": found.phases, **resistances, "start": _seconds(start)}
    lasting = network.replace(faults={name: keys})
    if found.end is None:
        return lasting, lasting, math.inf
    end = start + found.end - found.start
    if finding.shots[0].evolves:
        return lasting, lasting, end

    def order(bus: str | None = None) -> str:
        """A pole waits for its current's zero, so it is told to open before the last did, in that end's own record."""
        own = (shot for shot in finding.shots if any(signal.endswith(f"@{bus})") for signal in shot.opened))
        length = next((shot.end - shot.start for shot in own if shot.end is not None), end - start)
        return _seconds(
            start + max(length - (0.25 if found.phases[1:] == "g" else 0.45) / system.frequency, length / 2)
        )

    opens: dict[str, Any] = {}
    poles = _poles(system, finding, found)
    for (branch, bus), phases in poles.items():
        breaker = unused_name("Breaker", {*taken, *opens})
        opens[breaker] = {"branch": branch, "at": bus, "phases": phases, "start": order(bus)}
    isolated = any(branch == found.line for branch, _ in poles)
    return lasting, network.replace(faults={name: keys if isolated else keys | {"end": order()}}, opens=opens), end


def _poles(system: System, finding: Finding, found: FaultEstimate) -> dict[tuple[str, str], str]:
    """The phases that open at each terminal, by its branch and its bus."""
    terminals = {signal: (name, bus) for name, one in system.branches.items() for bus, signal in one.currents().items()}
    opened = {signal: phases for shot in finding.shots for signal, phases in shot.opened.items() if signal in terminals}
    poles = {terminals[signal]: phases for signal, phases in opened.items()}
    if found.line and (own := "".join(phases for (branch, _), phases in poles.items() if branch == found.line)):
        for bus in system.terminals[found.line]:
            there = system.branches[found.line].phases_at(bus)
            poles[found.line, bus] = in_order(set(own + found.phases) & set(there)) or there
    return poles
