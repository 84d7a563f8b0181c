"""Which elements are in service, which nodes they share, and each bus's nominal voltage."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

from faultwave.graph import adjacency, spread
from faultwave.io.networks.opendss.circuit import GROUND, OPEN, DssCircuit, DssElement, DssNode
from faultwave.text.names import unused_name

Note = Callable[[str, str], None]
WOUND = ("transformer", "autotrans")
PASSIVE = ("capacitor", "reactor", "fault", "gictransformer", "gicline", "upfc")


def _parts(links: Iterable[Iterable[str]]) -> dict[str, str]:
    """For each bus, the first bus of the part that these links join it to."""
    neighbours = adjacency(links)
    part: dict[str, str] = {}
    for first in neighbours:
        if first not in part:
            part |= spread({first: first}, neighbours)
    return part


def _buses(nodes: Iterable[DssNode]) -> list[str]:
    return list(dict.fromkeys(node.bus for node in nodes if node != GROUND))


def _stands_for_open(element: DssElement) -> bool:
    size = len(element.terminals[0])
    y = element.admittance[:size, size:] if element.kind == "line" else element.admittance
    return element.kind in ("line", "vsource", "reactor", "fault") and 0 < abs(y).max() <= 1 / OPEN


def _leg_kv(unit: DssElement) -> float:
    """The rating of each half, if it is a centre-tapped service transformer; otherwise 0."""
    if unit.kind != "transformer" or unit.phases != 1 or len(unit.coils) != 3:
        return 0.0
    (one, tap), (same_tap, other) = sorted(unit.terminals[1:], key=lambda nodes: not 1 <= nodes[0].number <= 3)
    two_legs = one != other and one.bus == other.bus and GROUND not in (one, other)
    tapped = two_legs and tap == same_tap and not 1 <= tap.number <= 3
    return unit.coils[1].kv if tapped and unit.coils[1].kv == unit.coils[2].kv < 0.5 else 0.0


class DssTopology:
    def __init__(self, circuit: DssCircuit, note: Note) -> None:
        self.bases = dict(circuit.bases)
        self._note, self._spare = note, itertools.count(10_000)
        elements = [part for element in circuit.elements for part in self._as_switched(element)]
        island = _parts(_buses(element.nodes) for element in elements)
        fed = {island[bus] for element in elements if element.kind == "vsource" for bus in _buses(element.nodes)}
        for bus in circuit.bases:
            if island.get(bus) not in fed:
                note("Buses that no Vsource reaches are left out, with all that is on them", bus)
        self.elements = [element for element in elements if any(island[bus] in fed for bus in _buses(element.nodes))]
        self.users: dict[DssNode, list[DssElement]] = defaultdict(list)
        # The nodes that make a bus's phases. Others, which only loads and shunts name, are their star points.
        self.carried: set[DssNode] = set()
        for element in self.elements:
            for node in set(element.nodes) - {GROUND}:
                self.users[node].append(element)
            in_series = element.kind in PASSIVE and len(_buses(element.nodes)) > 1
            if in_series or element.kind in ("line", "tie", "vsource", *WOUND):
                self.carried.update(element.nodes)
        # Buses that conductors join, with no transformer between them.
        self.zone = _parts(link for element in self.elements for link in _links(element))
        self.services = self._services()
        self.levels = self._levels(circuit)

    def private(self, node: DssNode) -> bool:
        """Whether only one element knows this node."""
        return len(self.users.get(node, ())) == 1

    def _as_switched(self, element: DssElement) -> list[DssElement]:
        """The element with its open conductors on nodes of their own; or nothing, if it can carry no current."""
        if not _buses(element.nodes):
            self._note("Left out, as every conductor is on the ground", element.name)
            return []
        if _stands_for_open(element):
            self._note(f"With over {OPEN / 1e6:g} megohms, and so left out as open circuits", element.name)
            return []
        cut = any(all(flags[: element.phases]) for flags in element.opened)
        if element.kind == "line":
            if cut and (element.properties["switch"].startswith("y") or all(map(all, element.opened))):
                self._note("Open switches and lines are left out", element.name)
                return []
            return self._with_stubs(element)
        if (cut and element.kind not in WOUND) or (element.kind in PASSIVE and not element.admittance.any()):
            self._note("Switched off, and left out", element.name)
            return []
        if not any(map(any, element.opened)):
            return [element]
        self._note("An open conductor ends on a node of its own", element.name)
        terminals = []
        for nodes, flags in zip(element.terminals, element.opened, strict=True):
            bus = _buses([*nodes, *element.nodes])[0]
            if all(flag or node == GROUND for node, flag in zip(nodes, flags, strict=True)):
                stub = self._stub(element, bus)
                terminals.append([node._replace(bus=stub) if node != GROUND else node for node in nodes])
            else:
                ends = zip(nodes, flags, strict=True)
                terminals.append([DssNode(bus, next(self._spare)) if flag else node for node, flag in ends])
        return [replace(element, terminals=terminals)]

    def _stub(self, element: DssElement, bus: str) -> str:
        stub = unused_name(f"{element.name}_open", self.bases, "_")
        self.bases[stub] = self.bases[bus]
        return stub

    def _with_stubs(self, line: DssElement) -> list[DssElement]:
        """A line ends on a bus of its own where it is open, and so is still charged. A tie holds the closed poles."""
        terminals, ties = list(line.terminals), []
        for end, (nodes, flags) in enumerate(zip(line.terminals, line.opened, strict=True)):
            if any(flags):
                self._note("Open at one end, which gets a bus of its own", line.name)
                stub = self._stub(line, _buses([*nodes, *line.nodes])[0])
                terminals[end] = [
                    DssNode(stub, node.number or next(self._spare)) if flag or node != GROUND else node
                    for node, flag in zip(nodes, flags, strict=True)
                ]
                poles = zip(nodes, terminals[end], flags, strict=True)
                if closed := {node: far for node, far, flag in poles if not flag and node != GROUND}:
                    ties.append(replace(line, kind="tie", terminals=[list(closed), list(closed.values())]))
        return [replace(line, terminals=terminals), *ties]

    def _services(self) -> dict[str, float]:
        """The zones that are centre-tapped services, each with a leg's kV. A four-wire delta has a third phase."""
        legs = {self.zone[_buses(unit.terminals[1])[0]]: kv for unit in self.elements if (kv := _leg_kv(unit))}
        phases = Counter(node.bus for node in self.carried if 1 <= node.number <= 3)
        three_phase = {self.zone[bus] for bus, count in phases.items() if count == 3}
        return {zone: kv for zone, kv in legs.items() if zone not in three_phase and kv > 1e-3}

    def _levels(self, circuit: DssCircuit) -> dict[str, float]:
        """Each zone's kV: the script's voltage base if a nameplate bears it out, and otherwise the nameplate's."""
        stated: dict[str, Counter[float]] = defaultdict(Counter)
        rated: dict[str, Counter[float]] = defaultdict(Counter)
        solved: dict[str, float] = defaultdict(float)
        for bus, zone in self.zone.items():
            stated[zone][self.bases[bus]] += bool(self.bases[bus])
        for node, voltage in circuit.voltages.items():
            if zone := self.zone.get(node.bus, ""):
                solved[zone] = max(solved[zone], abs(voltage) * math.sqrt(3) / 1e3)
        for element in self.elements:
            ratings = [element.number("basekv")] if element.kind == "vsource" else [coil.kv for coil in element.coils]
            for nodes, kv in zip(element.terminals, ratings, strict=False):
                to_neutral = element.phases == 1 and sum(1 <= node.number <= 3 for node in nodes) < 2
                for bus in _buses(nodes):  # a lone coil may be a part of a winding, so it counts for less
                    rated[self.zone[bus]][kv * math.sqrt(3) if to_neutral else kv] += 1 if element.phases == 1 else 1000
        levels = {}
        for zone in dict.fromkeys(self.zone.values()):
            if zone in self.services:
                levels[zone] = self.services[zone] * math.sqrt(3)
                continue
            level = stated[zone].most_common(1)[0][0]
            if not level or (rated[zone] and not any(0.75 < level / kv < 1.33 for kv in rated[zone])):
                level = rated[zone].most_common(1)[0][0] if rated[zone] else max(solved[zone], 0.12)
                self._note("The script gives these buses no voltage base that fits, so a nameplate's is taken", zone)
            levels[zone] = float(f"{level:.6g}")
        return levels


def _links(element: DssElement) -> list[list[str]]:
    """Each of its buses alone, and the pairs of them between which it runs a phase."""
    links = [[bus] for bus in _buses(element.nodes)]
    if element.kind in ("line", "tie", *PASSIVE) and len(element.terminals) == 2:
        pairs = zip(*element.terminals, strict=True)
        links += [[one.bus, other.bus] for one, other in pairs if 1 <= one.number <= 3 and 1 <= other.number <= 3]
    return links
