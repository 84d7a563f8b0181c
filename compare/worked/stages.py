"""One stage by superposition: what its events inject, and the path from there to any signal.

A fault's *cause* is the current that it draws and its *effect* the voltage there. A gap's cause is the voltage across
it, and its effect the current through it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from compare.worked.branches import WorkedBranch, WorkedNode
from compare.worked.equivalents import matches
from compare.worked.networks import TO_SEQUENCES
from compare.worked.zbus import NetworkEquations
from faultwave.arrays import Array
from faultwave.graph import scale_along
from faultwave.network.events import Event, FaultData, OpenData, Place
from faultwave.network.system import System
from phasor.interface import SolvedStage, fault_conditions


class Cause(NamedTuple):
    event: Event
    sequence: int
    value: complex
    # The voltage to which a fault lifts a network that has no path to the reference.
    level: bool = False


class Drop(NamedTuple):
    """A factor by Ohm's law, (upstream − downstream) / z, from the unshifted voltages for 1 pu of cause."""

    upstream: tuple[WorkedNode | None, complex]
    downstream: tuple[WorkedNode | None, complex]
    z: complex


class Term(NamedTuple):
    """One cause's part in one sequence of a signal: factor × shift × cause."""

    cause: Cause
    factor: complex
    shift: complex
    drop: Drop | None = None


class Path(NamedTuple):
    """Sequences 0, 1, 2 of a signal, each its prefault value plus its terms."""

    prefault: tuple[complex, ...]
    terms: tuple[tuple[Term, ...], ...]
    values: tuple[complex, ...]
    matches: bool


class WorkedStage:
    """The causes that meet the conditions of every event in a stage. Ports are faults first, and then gaps."""

    def __init__(self, equations: NetworkEquations, solved: SolvedStage) -> None:
        self.equations, self.solved = equations, solved
        self.ports = ports_of(solved.stage.events)
        networks, count = equations.networks, 3 * len(self.ports)
        labels = [Cause(event, s, 0j) for event in self.ports for s in range(3)]
        faults = [label for label in labels if isinstance(label.event, FaultData)]
        floating = {equations.pins.get((networks.node_at(one.event), one.sequence)): one for one in reversed(faults)}
        pins = {pin: label._replace(level=True) for pin, label in floating.items() if pin}
        rows = [row for event in self.ports for row in equations.rows_at(event)]
        rows += [equations.leg_row[pin] for pin in pins]
        self._responses = equations.columns(rows) if rows else np.zeros((equations.size, 0), complex)
        self._responses[:, : len(faults)] *= -1  # a fault's current leaves its node
        # Each row is on_effects @ effects + on_causes @ causes = 0. No current may flow in a pin.
        on_effects, on_causes = np.eye(len(rows), dtype=complex), np.zeros((len(rows), len(rows)), complex)
        for k, event in enumerate(self.ports):
            block = slice(3 * k, 3 * k + 3)
            on_effects[block, block], on_causes[block, block] = port_conditions(networks.system, event)
        before, matrix = equations.prefault[rows], self._responses[rows]
        values = np.linalg.lstsq(on_effects @ matrix + on_causes, -on_effects @ before, rcond=1e-13)[0]
        labels += pins.values()
        self.causes = [label._replace(value=value) for label, value in zip(labels, values.tolist(), strict=True)]
        self.before: list[complex] = before[:count].tolist()
        self.matrix: Array = matrix[:count]  # effects = before + matrix @ causes
        self.effects: list[complex] = (before + matrix @ values)[:count].tolist()

    def floats_with(self, k: int) -> WorkedBranch | None:
        """The pin of the island in which cause k lies, if it is a fault's and has no path to the reference."""
        event, s, *_ = self.causes[k]
        return (
            self.equations.pins.get((self.equations.networks.node_at(event), s))
            if isinstance(event, FaultData)
            else None
        )

    @cached_property
    def matches(self) -> bool:
        """Whether the current and the voltage at each event are the solver's."""
        system = self.equations.networks.system
        return all(self.path(name).matches for event in self.ports for name in system.signals_at(event))

    def gives(self, currents: Sequence[complex], voltages: Sequence[complex]) -> bool:
        """Whether these are sequences 0, 1, 2 at the first port."""
        causes, effects = [cause.value for cause in self.causes[:3]], self.effects[:3]
        own = [*causes, *effects] if isinstance(self.ports[0], FaultData) else [*effects, *causes]
        return all(matches(value, target, 0.01) for value, target in zip((*currents, *voltages), own, strict=True))

    def path(self, signal: str) -> Path:
        networks = self.equations.networks
        factors = self.equations.read(signal, self._responses)
        prefault = self.equations.read(signal, self.equations.prefault).tolist()
        terms = []
        for s in range(3):
            back = scale_along(networks.node_of[signal], networks.joined(s))
            found = []
            for k, (cause, factor) in enumerate(zip(self.causes, factors[s].tolist(), strict=True)):
                if signal == f"I({cause.event.name})" and cause.sequence == s and not cause.level:
                    factor = 1
                if abs(factor * cause.value) <= 1e-11:
                    continue
                shift = 1 / back.get(networks.node_at(cause.event), 1) if cause.sequence == s else 1
                drop = self._drop(signal, s, self._responses[:, k] / shift, back, factor / shift)
                found.append(Term(cause, factor / shift, shift, drop))
            terms.append(tuple(found))
        values = [
            start + sum(term.factor * term.shift * term.cause.value for term in own)
            for start, own in zip(prefault, terms, strict=True)
        ]
        solved = TO_SEQUENCES @ self.solved.abc(signal)
        scale = max(float(abs(solved).max()), 0.01)
        same = all(matches(value, target, scale) for value, target in zip(values, solved.tolist(), strict=True))
        return Path(tuple(prefault), tuple(terms), tuple(values), same)

    def _drop(
        self, signal: str, s: int, state: Array, shifts: dict[WorkedNode, complex], factor: complex
    ) -> Drop | None:
        """None unless the signal is the current of one plain leg."""
        metered = [(leg, weight) for leg, weight in self.equations.networks.meters.get(signal, ()) if leg.sequence == s]
        if len(metered) != 1:
            return None
        leg, weight = metered[0]
        if leg.coupling or leg.off_nominal or not leg.z:
            return None
        one, other = (
            (node, 0j if node is None else complex(state[self.equations.row(node, s)]) / shifts[node])
            for node in (leg.one, leg.other)
        )
        drop = Drop(one, other, leg.z) if weight == 1 else Drop(other, one, leg.z)
        return drop if matches((drop.upstream[1] - drop.downstream[1]) / drop.z, factor) else None


def ports_of(events: Sequence[Event]) -> list[Event]:
    """Opens that share a gap are one port, under the first one's name."""
    gaps: dict[Place, OpenData] = {}
    for event in events:
        if isinstance(event, OpenData):
            first = gaps.get(event.place, event)
            gaps[event.place] = first._replace(phases="".join(sorted({*first.phases, *event.phases})))
    return [*(event for event in events if isinstance(event, FaultData)), *gaps.values()]


def port_conditions(system: System, event: Event) -> tuple[Array, Array]:
    """P and Q (3, 3) of an event's boundary conditions, P @ response + Q @ injection = 0, with a row for each phase.

    An open conductor is the dual of a bolted earth fault: its response is zero in the open phases, and its injection
    is zero in the others.
    """
    if not isinstance(event, FaultData):
        return fault_conditions(event.phases, [0] * len(event.phases), Zg=0)
    Z_base = system.buses[system.bus_near(event.place)] ** 2 / system.base_power
    return fault_conditions(event.phases, event.legs, event.ground, Z_base)
