"""A case in the phase domain: each element as conductors, coils and switches, and the matrices that they make.

Nothing here knows of symmetrical components but `balanced`, which reads a nameplate's z1 and z0 as self and mutual
impedances. A line is π sections or `travelling`; a fault is a star of switched legs; an open is a switch in each
conductor. A phase that is missing has no node, and its channel reads 0.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from emt.algebra.elimination import Form, combine
from emt.algebra.matrices import as_rows
from emt.circuit.netlist import Netlist, Nodes, Probe, balanced, between
from emt.circuit.sources import add_source
from emt.circuit.travelling import Clock, Piece, Wave, add_waves
from emt.circuit.windings import add_earthing, add_single_phase, add_transformer
from faultwave.arrays import Array, building
from faultwave.elements import CouplingData, LineData, LoadData, SeriesData, ShuntData, arm_names
from faultwave.errors import CaseError
from faultwave.network.events import Event, FaultData, Place
from faultwave.network.system import System
from faultwave.network.variants.passive import changed_elements, nearest_passive
from faultwave.signals import ABC, PHASES
from faultwave.text.display import count

_MOST_DENSE = 220
_MOST_NAMED = 5
_NOTHING = Probe({}, {}, {})


class Pole(NamedTuple):
    """A branch that can be switched: one leg of a fault, or one conductor at a gap."""

    phase: str
    events: tuple[str, ...]  # those that work it
    normally_closed: bool

    def closed_during(self, events: set[str]) -> bool:
        return self.normally_closed if events.isdisjoint(self.events) else not self.normally_closed


def _refusal(system: System, problems: Mapping[str, str]) -> list[tuple[str, str]]:
    """The first few elements that cannot be simulated, how many there are, and the option if it would help."""
    told = list(problems.items())[:_MOST_NAMED]
    if more := len(problems) - len(told):
        told.append(("", f"{count(more, 'more element')} cannot be simulated, {len(problems):,} in all."))
    if not problems.keys().isdisjoint(changed_elements(nearest_passive(system))):
        advice = "to simulate the nearest passive network instead, add --passive, or passive = true under [simulation]."
        told.append(("simulation.passive", f"{advice} `validate` lists each change, and how far it moves the phasors."))
    return told


class Circuit:
    def __init__(self, system: System, *, metered: bool = False, clock: Clock | None = None) -> None:
        """`metered` puts a link at every terminal, so that each current is a branch's, with no capacitor's to add."""
        self.system, self._metered = system, metered
        self.net = net = Netlist()
        self.clock, self.waves = clock or Clock(system), list[Wave]()
        self.pieces: dict[str, list[Piece]] = defaultdict(list)  # of each distributed line
        self.buses = {bus: net.nodes_for(system.phases_of(bus)) for bus in system.buses}
        self.poles: dict[int, Pole] = {}
        self.probes: dict[str, list[Probe]] = {}
        self._sides: dict[Place, tuple[Nodes, Nodes]] = {}
        self._events_on: dict[str | None, list[Event]] = defaultdict(list)
        for event in system.events:
            self._events_on[event.place.branch].append(event)
        self._conductors: dict[str, list[list[Form]]] = defaultdict(list)  # each line's currents, section by section
        with building():
            self._build()
        if net.problems:
            raise CaseError(system.origin, _refusal(system, net.problems))
        self.dense = len(net.branches) + net.nodes <= _MOST_DENSE
        self.R, self.L, self.C = (net.matrix(which, self.dense) for which in "RLC")
        self.E = net.emf_matrix()
        self.N = as_rows([branch.incidence for branch in net.branches], net.nodes, self.dense)
        probes = [probe for name in system.signals for probe in self.probes[name]]
        self.probe_voltage = as_rows([probe.voltage for probe in probes], net.nodes, self.dense)
        self.probe_slope = as_rows([probe.slope for probe in probes], net.nodes, self.dense)
        self.probe_current = as_rows([probe.current for probe in probes], len(net.branches), self.dense)

    def _build(self) -> None:
        system = self.system
        for bus, nodes in self.buses.items():
            self._voltmeter(bus, nodes)
        for source in system.sources:
            self._ammeter(source.name, ABC, add_source(self.net, system, source, [*self.buses[source.bus].values()]))
        for line in system.lines:
            self._line(line)
        for element in system.series:
            self._series(element)
        for unit in system.transformers:
            terminals = [[*self._terminal(unit.name, bus).values()] for bus in unit.buses]
            for bus, drawn in zip(unit.buses, add_transformer(self.net, system, unit, terminals), strict=True):
                self._ammeter(f"{unit.name}@{bus}", ABC, drawn)
        for single in system.single_phase:
            ends = {bus: self._terminal(single.name, bus) for bus in single.buses}
            for bus, drawn in zip(single.buses, add_single_phase(self.net, system, single, ends), strict=True):
                self._ammeter(f"{single.name}@{bus}", single.phases_at(bus), drawn)
        for load in system.loads:
            self._load(load, load.key)
        for shunt in system.shunts:
            self._shunt(shunt)
        for earthing in system.earthings:
            drawn = add_earthing(self.net, system, earthing, [*self.buses[earthing.bus].values()])
            self._ammeter(earthing.name, ABC, drawn)
        for coupling in system.couplings:
            self._coupling(coupling)
        self.net.check_couplings()
        for fault in system.faults:
            self._fault(fault)
        for event in system.opens:
            near, far = self._sides[event.place]
            self._voltmeter(event.name, *((far, near) if event.reverse else (near, far)))

    def closed_poles(self, events: Iterable[Event]) -> frozenset[int]:
        """The poles that should be closed while these events are in force."""
        names = {event.name for event in events}
        return frozenset(k for k, pole in self.poles.items() if pole.closed_during(names))

    def nodes_at(self, event: Event) -> Nodes:
        if event.place.branch is None:
            return self.buses[str(event.place.bus)]
        near, far = self._sides[event.place]
        return far if event.place.bus is not None or (isinstance(event, FaultData) and event.beyond_gap) else near

    def channel_rows(self, signals: Sequence[str]) -> Array:
        """Where these signals' phases stand among all the circuit's channels."""
        first = {name: len(PHASES) * k for k, name in enumerate(self.system.signals)}
        return np.array([first[name] + k for name in signals for k in range(len(PHASES))], int)

    def present_rows(self, signals: Sequence[str]) -> Array:
        """The same, less the phases that a signal lacks."""
        there = [phase in self.system.signals[name].phases for name in signals for phase in PHASES]
        return self.channel_rows(signals)[there]

    def ohms(self, bus: str) -> float:
        return self.system.buses[bus] ** 2 / self.system.base_power

    def _voltmeter(self, name: str, nodes: Nodes, against: Mapping[str, int] | None = None) -> None:
        forms = {phase: between(node, against[phase] if against else None) for phase, node in nodes.items()}
        self.probes[f"V({name})"] = [Probe(forms.get(phase, {}), {}, {}) for phase in PHASES]

    def _ammeter(self, name: str, phases: str, currents: Sequence[Form], slopes: Sequence[Form] = ({}, {}, {})) -> None:
        read = {
            phase: Probe({}, slope, current) for phase, slope, current in zip(phases, slopes, currents, strict=False)
        }
        # Where a terminal has a switch, that has measured the current already, with any fault behind it.
        self.probes.setdefault(f"I({name})", [read.get(phase, _NOTHING) for phase in PHASES])

    def _switch(self, place: Place, near: Nodes) -> tuple[Nodes, list[Form]]:
        far = self.net.nodes_for("".join(near))
        self._sides[place] = near, far
        opens = [event for event in self.system.opens if event.place == place]
        currents: list[Form] = []
        for phase in near:
            branch = self.net.single(str(place), between(near[phase], far[phase]), 0j)
            currents.append({branch: 1.0})
            if names := tuple(event.name for event in opens if phase in event.phases):
                self.poles[branch] = Pole(phase, names, True)
        return far, currents

    def _terminal(self, branch: str, bus: str) -> Nodes:
        place, phases = Place(bus, branch), self.system.branches[branch].phases_at(bus)
        nodes = {phase: self.buses[bus][phase] for phase in phases}
        if self._metered or any(event.place == place for event in self._events_on[branch]):
            nodes, currents = self._switch(place, nodes)
            self._ammeter(f"{branch}@{bus}", phases, currents)
        return nodes

    def _line(self, line: LineData) -> None:
        if line.z1.imag < 0 and (line.z_abc is None or line.z_abc.imag.diagonal().max() < 0):
            self.net.refuse(line.key, "inductance", "If it is a capacitor, put it under [series_capacitors.NAME].")
        near, last = self._terminal(line.name, line.from_bus), self._terminal(line.name, line.to_bus)
        last = {phase: last[renamed] for phase, renamed in zip(line.phases, line.to_phases, strict=True)}
        inside = [event for event in self._events_on[line.name] if event.place.at is not None]
        for start, end in self.system.sections(line):
            far = last if end == 1 else self.net.nodes_for(line.phases)
            ends, first = ([*near.values()], [*far.values()]), len(self.waves)
            if modes := self.clock.modes.get((line.name, start)):
                waves, drawn = add_waves(self.net, line.key, modes, self.clock.tick, *ends)
                self.waves += waves
                slopes = [[Form() for _ in nodes] for nodes in ends]
            else:
                drawn, slopes = self._pi_section(line, end - start, *ends)
            if line.distributed:
                self.pieces[line.name].append(Piece(start, end, ends, range(first, len(self.waves))))
            if start == 0:
                self._ammeter(f"{line.name}@{line.from_bus}", line.phases, drawn[0], slopes[0])
            if end == 1:
                self._ammeter(f"{line.name}@{line.to_bus}", line.to_phases, drawn[1], slopes[1])
            place = Place(None, line.name, end)
            self._sides[place] = far, far
            broken = any(event.place == place and not isinstance(event, FaultData) for event in inside)
            near = self._switch(place, far)[0] if broken else far

    def _pi_section(
        self, line: LineData, share: float, near: list[int], far: list[int]
    ) -> tuple[list[list[Form]], list[list[Form]]]:
        """At each end, what each conductor draws: through the series branches, and by its voltages' slopes."""
        ohms = self.ohms(line.from_bus)
        z = (balanced(line.z1, line.z0) if line.z_abc is None else line.z_abc) / ohms
        least = min(line.z1.real, line.z0.real), min(line.z1.imag, line.z0.imag)
        known = (least[0] * share / ohms, least[1] * share / ohms) if line.z_abc is None else None
        currents = self.net.coupled(line.key, list(map(between, near, far)), z * share, least=known)
        self._conductors[line.name].append(currents)
        drawn = [currents, [combine([(-1, current)]) for current in currents]]
        if not (line.c1 or line.c0):
            return drawn, [[{} for _ in near], [{} for _ in far]]
        c = (balanced(line.c1, line.c0) if line.c_abc is None else line.c_abc) * ohms * self.system.omega
        half = c * share / 2
        for nodes in (near, far):
            self.net.capacitors(nodes, half)
        return drawn, [[dict(zip(nodes, row, strict=True)) for row in half.tolist()] for nodes in (near, far)]

    def _series(self, element: SeriesData) -> None:
        near, far = (self._terminal(element.name, bus) for bus in element.buses)
        z = element.z / self.ohms(element.from_bus)
        arms = [self.net.arm(element.key, between(near[phase], far[phase]), z) for phase in element.phases]
        for bus, sign in zip(element.buses, (1.0, -1.0), strict=True):
            self._ammeter(f"{element.name}@{bus}", element.phases, [{arm: sign} for arm in arms])

    def _load(self, load: LoadData, owner: str) -> None:
        nodes, ohms = self.buses[load.bus], self.ohms(load.bus)
        star = self.net.node() if load.connection == "Y" and load.arms else None
        drawn: dict[str, Form] = {phase: {} for phase in load.phases}
        for ends, z in zip(arm_names(load.connection, load.phases), load.arms, strict=False):
            arm = self.net.arm(owner, between(nodes[ends[0]], nodes[ends[1]] if ends[1:] else star), z / ohms)
            for phase, sign in zip(ends, (1.0, -1.0), strict=False):
                drawn[phase][arm] = sign
        self._ammeter(load.name, load.phases, [*drawn.values()])

    def _shunt(self, shunt: ShuntData) -> None:
        """An unearthed star, beside a path that draws the same current from all three phases."""
        if not shunt.three_phase:
            self._load(shunt.as_load(), shunt.key)
            return
        owner, nodes, ohms = shunt.key, self.buses[shunt.bus].values(), self.ohms(shunt.bus)
        drawn: list[Form] = [{}, {}, {}]
        if shunt.z1 is not None:
            star = self.net.node()
            drawn = [{self.net.arm(owner, between(node, star), shunt.z1 / ohms): 1.0} for node in nodes]
        if shunt.z0 is not None:
            common = self.net.arm(owner, dict.fromkeys(nodes, 1.0), 3 * shunt.z0 / ohms)
            drawn = [current | {common: 1.0} for current in drawn]
        self._ammeter(shunt.name, ABC, drawn)

    def _coupling(self, coupling: CouplingData) -> None:
        """With z0m, every conductor of one line is coupled alike to every conductor of the other."""
        volts = [self.system.buses[self.system.terminals[name][0]] for name in coupling.lines]
        per_ohm = self.system.base_power / (volts[0] * volts[1]) * (-1 if coupling.opposed else 1)
        one, other = (self._conductors[name] for name in coupling.lines)
        for i, j, share in self.system.side_by_side(coupling):
            if coupling.z_abc is None:
                sums = (combine((1, current) for current in currents) for currents in (one[i], other[j]))
                self.net.couple(coupling.key, next(sums), next(sums), coupling.z0m / 3 * per_ohm * share)
            else:
                for (m, n), z in np.ndenumerate(coupling.z_abc):
                    self.net.couple(coupling.key, one[i][m], other[j][n], z * per_ohm * share)

    def _fault(self, fault: FaultData) -> None:
        nodes, ohms = self.nodes_at(fault), self.ohms(self.system.bus_near(fault.place))
        star = None if fault.ground == 0 else self.net.node()
        if star is not None and fault.ground is not None:
            self.net.single(fault.key, {star: 1.0}, fault.ground / ohms)
        currents: list[Form] = []
        for phase, z in zip(fault.phases, fault.legs, strict=True):
            leg = self.net.single(fault.key, between(nodes[phase], star), z / ohms)
            self.poles[leg] = Pole(phase, (fault.name,), False)
            currents.append({leg: 1.0})
        self._voltmeter(fault.name, nodes)
        self._ammeter(fault.name, fault.phases, currents)
