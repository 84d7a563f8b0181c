"""The three sequence networks as a textbook draws them: named impedances between named nodes, in per unit."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import permutations, product

import numpy as np

from compare.worked.branches import Break, Part, WorkedBranch, WorkedNode, neighbours, three_zn
from compare.worked.windings import Windings
from faultwave import elements as data
from faultwave.arrays import Array
from faultwave.network.events import Event, FaultData, Place
from faultwave.network.system import System
from faultwave.signals import COMPONENTS, SEQUENCES

TO_SEQUENCES = np.array([COMPONENTS[s] for s in SEQUENCES])
TO_PHASES = np.linalg.inv(TO_SEQUENCES)


def _in_sequences(matrix: Array) -> Array:
    return np.asarray(TO_SEQUENCES @ matrix @ TO_PHASES)


def not_covered(system: System) -> list[data.Element]:
    """The elements that `Networks` has no branches for. With any, the solution is worked from the solver's values."""
    covered = (data.SourceData, data.LineData, data.SeriesData, data.TransformerData, data.CouplingData)
    at_one_bus = (data.LoadData, data.ShuntData, data.EarthingData)
    return [one for one in system.elements if not (isinstance(one, covered + at_one_bus) and one.three_phase)]


class Networks:
    """The healthy system. Wherever an event parts a branch from its bus, or a line in two, there is a closed link."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.legs: list[WorkedBranch] = []
        self.breaks: list[Break] = []
        self.mutuals: list[tuple[WorkedBranch, WorkedBranch, complex]] = []
        # Charging that one sequence's voltage draws in another: signal, node, the two sequences, admittance.
        self.cross: list[tuple[str, WorkedNode, int, int, complex]] = []
        self.meters: dict[str, list[tuple[WorkedBranch, complex]]] = defaultdict(list)  # each current as a sum of legs'
        self.node_of: dict[str, WorkedNode] = {
            f"V({bus})": WorkedNode(bus) for bus in system.buses
        }  # where each signal is
        self.links: dict[Place, list[WorkedBranch]] = {}
        self._joined: dict[int, dict[WorkedNode, list[tuple[WorkedNode, complex]]]] = {}
        self._cuts: dict[Place, WorkedNode] = {}
        self._sections: dict[str, list[list[WorkedBranch]]] = defaultdict(list)
        self._places = {event.place for event in system.events}
        for element in system.elements:
            self.node_of |= {signal: WorkedNode(bus) for bus, signal in element.currents().items()}
            self._add(element)
        for event in system.events:
            self.node_of |= dict.fromkeys((f"V({event.name})", f"I({event.name})"), self.node_at(event))

    def node_at(self, event: Event) -> WorkedNode:
        """A fault's node, or the node before a gap."""
        place = event.place
        if place not in self.links:
            return WorkedNode(str(place.bus)) if place.branch is None else self._cuts[place]
        link = self.links[place][1]
        beyond = isinstance(event, FaultData) and (place.at is None or event.beyond_gap)
        return link.other if beyond and link.other else link.one

    def joined(self, sequence: int) -> dict[WorkedNode, list[tuple[WorkedNode, complex]]]:
        """The `neighbours` in one network."""
        if sequence not in self._joined:
            self._joined[sequence] = neighbours([leg for leg in self.legs if leg.sequence == sequence])
        return self._joined[sequence]

    def z_base(self, bus: str) -> float:
        return self.system.buses[bus] ** 2 / self.system.base_power

    def _add(self, element: data.Element) -> None:
        match element:
            case data.SourceData():
                self._earthed(element, element.z0, element.neutral, -1)
                self._shunt(element, 1, [Part(element.name, element.z1)], -1)
                self.legs[-1].emf = element.emf * math.sqrt(3) / self.system.buses[element.bus]
                self._shunt(element, 2, [Part(element.name, element.z2)], -1)
            case data.EarthingData():
                self._earthed(element, element.z0, element.neutral, 1)
            case data.ShuntData():
                for s, z in enumerate((element.z0, element.z1, element.z1)):
                    if z is not None:
                        self._shunt(element, s, [Part(element.name, z)])
            case data.LoadData():
                self._load(element)
            case data.LineData():
                self._line(element)
            case data.SeriesData():
                self._series(element)
            case data.TransformerData():
                self._transformer(element)
            case data.CouplingData():
                self._coupling(element)
            case _:
                raise NotImplementedError(f"{element.key}: check `not_covered` before building the networks.")

    def _leg(self, leg: WorkedBranch, signal: str = "", weight: complex = 1) -> WorkedBranch:
        self.legs.append(leg)
        self.meters[signal].append((leg, weight))
        return leg

    def _shunt(self, element: data.AtOneBus, s: int, ohms: Sequence[Part], sign: int = 1) -> WorkedBranch:
        parts = tuple(Part(name, z / self.z_base(element.bus)) for name, z in ohms)
        return self._leg(
            WorkedBranch(element.name, s, WorkedNode(element.bus), None, parts), f"I({element.name})", sign
        )

    def _earthed(self, element: data.AtOneBus, z0: complex, neutral: data.Neutral, sign: int) -> None:
        if neutral is None:
            self.breaks.append(Break(element.name, 0, WorkedNode(element.bus), None, "unearthed"))
        else:
            self._shunt(element, 0, [Part(element.name, z0), *three_zn(neutral)], sign)

    def _couple(self, legs: Sequence[WorkedBranch], z: Array, why: str) -> None:
        for one, other in permutations(legs, 2):
            if abs(z[one.sequence, other.sequence]) > 1e-14 * abs(z).max():
                self.mutuals.append((one, other, z[one.sequence, other.sequence]))
                one.coupling = other.coupling = why

    def _load(self, load: data.LoadData) -> None:
        arms = list(load.arms)
        if not arms:
            return
        if load.connection == "D":
            arms = [arms[k] * arms[k - 1] / sum(arms) for k in range(3)]
        if load.connection != "YN":
            self.breaks.append(
                Break(load.name, 0, WorkedNode(load.bus), None, "Δ" if load.connection == "D" else "unearthed")
            )
        sequences = (0, 1, 2) if load.connection == "YN" else (1, 2)
        legs = [self._shunt(load, s, [Part(load.name, sum(arms) / 3)]) for s in sequences]
        if len(set(arms)) > 1:
            self._couple(legs, _in_sequences(np.diag(arms)) / self.z_base(load.bus), "unbalanced")

    def _link(self, name: str, place: Place, near: WorkedNode, far: WorkedNode, signal: str = "") -> WorkedNode:
        self.links[place] = [self._leg(WorkedBranch(name, s, near, far, ()), signal) for s in range(3)]
        return far

    def _terminal(self, name: str, bus: str) -> tuple[WorkedNode, str]:
        """Where a branch ends, and the signal that reads its current there, unless a link does."""
        place, signal = Place(bus, name), f"I({name}@{bus})"
        if place not in self._places:
            return WorkedNode(bus), signal
        return self._link(name, place, WorkedNode(bus), WorkedNode(f"{name}@{bus}", "terminal"), signal), ""

    def _line(self, line: data.LineData) -> None:
        base, sections = self.z_base(line.from_bus), self.system.sections(line)
        z = (np.diag([line.z0, line.z1, line.z1]) if line.z_abc is None else _in_sequences(line.z_abc)) / base
        c = np.diag([line.c0, line.c1, line.c1]) if line.c_abc is None else _in_sequences(line.c_abc)
        (near, sent), (last, received) = (self._terminal(line.name, bus) for bus in line.buses)
        for start, end in sections:
            share = end - start
            name = line.name if len(sections) == 1 else f"{line.name} {100 * start:.4g}–{100 * end:.4g} %"
            far = last if end == 1 else WorkedNode(f"{line.name} {100 * end:.4g} %", "cut", end)
            of_z = of_y = np.ones(3)
            if line.distributed:
                gamma_l = np.sqrt(z.diagonal() * 1j * self.system.omega * base * c.diagonal()) * share
                of_z, of_y, name = (
                    np.sinh(gamma_l) / gamma_l,
                    np.tanh(gamma_l / 2) / (gamma_l / 2),
                    f"{name} × sinh γl / γl",
                )
            legs = [
                self._leg(WorkedBranch(line.name, s, near, far, (Part(name, z[s, s] * share * of_z[s]),)))
                for s in range(3)
            ]
            self._sections[line.name].append(legs)
            if line.z_abc is not None:
                self._couple(legs, z * share, "untransposed")
            for node, sign, signal in ((near, 1, sent if start == 0 else ""), (far, -1, received if end == 1 else "")):
                self.meters[signal] += [(leg, sign) for leg in legs]
                if line.c1 or line.c0:
                    self._charging(line, node, 0.5j * self.system.omega * base * share * c * of_y, signal)
            place, near = Place(None, line.name, end), far
            self._cuts[place] = far
            if place in self._places and any(gap.place == place for gap in self.system.opens):
                near = self._link(line.name, place, far, far._replace(name=f"{far.name}′"))

    def _series(self, element: data.SeriesData) -> None:
        (near, sent), (far, received) = (self._terminal(element.name, bus) for bus in element.buses)
        parts = (Part(element.name, element.z / self.z_base(element.from_bus)),)
        for s in range(3):
            self.meters[received].append((self._leg(WorkedBranch(element.name, s, near, far, parts), sent), -1))

    def _charging(self, line: data.LineData, node: WorkedNode, y: Array, signal: str) -> None:
        name, least = line.name, 1e-14 * abs(y).max()
        cross = [(signal, node, s, t, y[s, t]) for s, t in permutations(range(3), 2) if abs(y[s, t]) > least]
        self.cross += cross
        for s in range(3):
            if abs(y[s, s]) > least:
                parts = (Part(f"{name} Y′/2" if line.distributed else f"{name} C/2", 1 / y[s, s]),)
                self._leg(WorkedBranch(name, s, node, None, parts, coupling="untransposed" if cross else ""), signal)

    def _coupling(self, coupling: data.CouplingData) -> None:
        base = math.sqrt(math.prod(self.z_base(self.system.terminals[name][0]) for name in coupling.lines))
        first, second = (self._sections[name] for name in coupling.lines)
        z_abc = np.full((3, 3), coupling.z0m / 3) if coupling.z_abc is None else coupling.z_abc
        there, back = (_in_sequences(z) / base * (-1 if coupling.opposed else 1) for z in (z_abc, z_abc.T))
        for i, j, share in self.system.side_by_side(coupling):
            for legs, others, z in ((first[i], second[j], there), (second[j], first[i], back)):
                for one, other in product(legs, others):
                    if abs(z[one.sequence, other.sequence]) > 1e-14 * abs(z).max():
                        self.mutuals.append((one, other, z[one.sequence, other.sequence] * share))
                        one.coupling = other.coupling = "mutual"

    def _transformer(self, unit: data.TransformerData) -> None:
        terminals = [self._terminal(unit.name, bus) for bus in unit.buses]
        for s in range(3):
            windings = Windings(self.system, unit, terminals, s)
            self.legs += windings.legs
            self.breaks += windings.breaks
            for signal, leg, weight in windings.readings:
                self.meters[signal].append((leg, weight))
