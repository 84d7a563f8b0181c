"""A case in the phase domain: each element as conductors, coils and switches, and the matrices that they make.

Nothing here knows of symmetrical components but `balanced`, which reads a nameplate's z1 and z0 as self and mutual
impedances. A line is π sections or `travelling`; a fault is a star of switched legs; an open is a switch in each
conductor. A phase that is missing has no node, and its channel reads 0.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from emt.algebra.elimination import Form
from emt.algebra.matrices import as_rows
from emt.circuit import elements
from emt.circuit.builder import CircuitBuilder, Pole, add_element
from emt.circuit.netlist import Nodes, between
from emt.circuit.travelling import WaveGrid
from faultwave.arrays import Array, building
from faultwave.errors import CaseError
from faultwave.network.events import Event, FaultData
from faultwave.network.system import System
from faultwave.network.variants.passive import changed_elements, nearest_passive
from faultwave.plugins import modules_in
from faultwave.signals import PHASES
from faultwave.text.display import count

modules_in(elements.__name__)

_MOST_DENSE = 220
_MOST_NAMED = 5


def _refusal(system: System, problems: Mapping[str, str]) -> list[tuple[str, str]]:
    """The first few elements that cannot be simulated, how many there are, and the option if it would help."""
    told = list(problems.items())[:_MOST_NAMED]
    if more := len(problems) - len(told):
        told.append(("", f"{count(more, 'more element')} cannot be simulated, {len(problems):,} in all."))
    if not problems.keys().isdisjoint(changed_elements(nearest_passive(system))):
        advice = "to simulate the nearest passive network instead, add --passive, or passive = true under [simulation]."
        told.append(("simulation.passive", f"{advice} `validate` lists each change, and how far it moves the phasors."))
    return told


class Circuit(CircuitBuilder):
    """A finished circuit, with the matrices of the equations in `netlist`."""

    def __init__(self, system: System, *, metered: bool = False, clock: WaveGrid | None = None) -> None:
        """`metered` puts a link at every terminal, so that each current is a branch's, with no capacitor's to add."""
        super().__init__(system, metered, clock)
        net = self.net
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
            self.voltmeter(bus, nodes)
        for element in system.elements:
            add_element(element, self)
        self.net.check_couplings()
        for fault in system.faults:
            self._fault(fault)
        for event in system.opens:
            near, far = self.sides[event.place]
            self.voltmeter(event.name, *((far, near) if event.reverse else (near, far)))

    def closed_poles(self, events: Iterable[Event]) -> frozenset[int]:
        """The poles that should be closed while these events are in force."""
        names = {event.name for event in events}
        return frozenset(k for k, pole in self.poles.items() if pole.closed_during(names))

    def nodes_at(self, event: Event) -> Nodes:
        if event.place.branch is None:
            return self.buses[str(event.place.bus)]
        near, far = self.sides[event.place]
        return far if event.place.bus is not None or (isinstance(event, FaultData) and event.beyond_gap) else near

    def channel_rows(self, signals: Sequence[str]) -> Array:
        """Where these signals' phases stand among all the circuit's channels."""
        first = {name: len(PHASES) * k for k, name in enumerate(self.system.signals)}
        return np.array([first[name] + k for name in signals for k in range(len(PHASES))], int)

    def present_rows(self, signals: Sequence[str]) -> Array:
        """The same, less the phases that a signal lacks."""
        there = [phase in self.system.signals[name].phases for name in signals for phase in PHASES]
        return self.channel_rows(signals)[there]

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
        self.voltmeter(fault.name, nodes)
        self.ammeter(fault.name, fault.phases, currents)
