"""What matters first in a large case: the events, and then what is near them."""

from __future__ import annotations

from collections import defaultdict

from faultwave.network.system import System


def main_signals(system: System) -> list[str]:
    """The current and the voltage at each event; with no event, those of the first source."""
    names = [name for event in system.events for name in system.signals_at(event)]
    return list(dict.fromkeys(names)) or [f"I({system.sources[0].name})", f"V({system.sources[0].bus})"]


def buses_by_distance(system: System) -> dict[str, int]:
    """Every bus with its count of branches from the nearest event, nearest first."""
    neighbours: dict[str, list[str]] = defaultdict(list)
    for buses in system.terminals.values():
        for bus in buses:
            neighbours[bus] += buses
    queue: list[str] = []
    for event in system.events:
        queue += system.terminals[event.place.branch] if event.place.branch else [str(event.place.bus)]
    queue = queue or [system.sources[0].bus]
    distances = dict.fromkeys(queue, 0)
    for bus in queue:
        for other in neighbours[bus]:
            if other not in distances:
                distances[other] = distances[bus] + 1
                queue.append(other)
    return distances | {bus: len(system.buses) for bus in system.buses if bus not in distances}


def signals_by_distance(system: System) -> list[str]:
    """Every signal: the lead ones, then bus by bus outwards."""
    at_bus: dict[str, list[str]] = {bus: [f"V({bus})"] for bus in buses_by_distance(system)}
    for element in (*system.branches.values(), *system.at_one_bus):
        for bus, name in element.currents().items():
            at_bus[bus].append(name)
    nearby = [name for names in at_bus.values() for name in names]
    return list(dict.fromkeys([*main_signals(system), *nearby, *system.signals]))
