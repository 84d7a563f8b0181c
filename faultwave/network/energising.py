"""Which closing first connects each element to a source."""

from __future__ import annotations

from collections.abc import Collection

from faultwave.graph import adjacency, distances
from faultwave.network.events import OpenData
from faultwave.network.system import System


def energising_closings(system: System) -> dict[str, OpenData]:
    """The closing that energises each element which is dead at time 0, by the element's name."""
    closings, found = sorted(system.closings, key=lambda event: event.timing.start), dict[str, OpenData]()
    live = _live_elements(system, closings)
    for number, closing in enumerate(closings, 1):
        earlier, live = live, _live_elements(system, closings[number:])
        found |= dict.fromkeys(live - earlier, closing)
    return found


def _live_elements(system: System, gaps: Collection[OpenData]) -> set[str]:
    """The elements that a source other than a motor reaches while these gaps are open."""
    cuts = {
        (gap.place.branch, gap.place.bus or system.terminals[str(gap.place.branch)][1])
        for gap in gaps
        if len(gap.phases) == len(system.phases_at(gap.place))
    }
    links = [
        (f"element {one.name}", f"bus {bus}")
        for one in system.elements
        for bus in one.buses
        if (one.name, bus) not in cuts
    ]
    sources = [f"element {one.name}" for one in system.sources if one.name not in system.motors]
    return {
        name.removeprefix("element ") for name in distances(sources, adjacency(links)) if name.startswith("element ")
    }
