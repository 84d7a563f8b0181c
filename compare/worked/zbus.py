"""Columns of the bus impedance matrix, from Kirchhoff's laws on the three networks.

The unknowns are each node's voltage and each leg's current, so that a leg of no impedance needs no care. A *state* is
a vector of them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from compare.worked.branches import WorkedBranch, WorkedNode
from compare.worked.networks import Networks
from faultwave.arrays import Array
from faultwave.graph import scale_along
from faultwave.network.events import Event, FaultData


class NetworkEquations:
    """The networks' equations, factored. RuntimeError if they are singular."""

    def __init__(self, networks: Networks) -> None:
        self.networks = networks
        ends = (node for leg in networks.legs for node in (leg.one, leg.other) if node is not None)
        self.nodes = list(dict.fromkeys([*map(WorkedNode, networks.system.buses), *ends]))
        self._first_row = {node: 3 * k for k, node in enumerate(self.nodes)}
        self.pins = self._pins()
        legs = [*networks.legs, *dict.fromkeys(self.pins.values())]
        self.leg_row = {leg: k for k, leg in enumerate(legs, 3 * len(self.nodes))}
        self.size = 3 * len(self.nodes) + len(legs)
        entries = [(self.leg_row[one], self.leg_row[other], -z) for one, other, z in networks.mutuals]
        entries += [(self.row(node, s), self.row(node, t), y) for _, node, s, t, y in networks.cross]
        for leg, k in self.leg_row.items():
            one = self.row(leg.one, leg.sequence)
            entries += [(k, one, 1), (one, k, 1), (k, k, -leg.z)]
            if leg.other is not None:
                other = self.row(leg.other, leg.sequence)
                entries += [(k, other, -leg.ratio), (other, k, -leg.ratio.conjugate())]
        rows, columns, values = zip(*entries, strict=True)
        places = np.array(rows, np.int32), np.array(columns, np.int32)
        self._matrix = sparse.csc_array((np.array(values, complex), places), (self.size, self.size))
        self._factors = splu(self._matrix)
        self.sources = [leg for leg in networks.legs if leg.emf]
        right = np.zeros(self.size, complex)
        right[[self.leg_row[leg] for leg in self.sources]] = [leg.emf for leg in self.sources]
        self.prefault = self._solve(right)

    def _pins(self) -> dict[tuple[WorkedNode, int], WorkedBranch]:
        """For each node with no path to the reference, the one leg that holds its island there."""
        pins: dict[tuple[WorkedNode, int], WorkedBranch] = {}
        for s in range(3):
            earthed = {leg.one for leg in self.networks.legs if leg.sequence == s and leg.other is None}
            seen: set[WorkedNode] = set()
            for node in self.nodes:
                if node not in seen:
                    island = scale_along(node, self.networks.joined(s))
                    seen.update(island)
                    if earthed.isdisjoint(island):
                        pins |= dict.fromkeys(((member, s) for member in island), WorkedBranch("", s, node, None, ()))
        return pins

    def _solve(self, right: Array) -> Array:
        state = self._factors.solve(right)
        return np.asarray(state + self._factors.solve(right - self._matrix @ state))

    def row(self, node: WorkedNode, sequence: int) -> int:
        return self._first_row[node] + sequence

    def rows_at(self, event: Event) -> list[int]:
        """Of a fault's three voltages, or of the three currents through a gap."""
        if isinstance(event, FaultData):
            return [self.row(self.networks.node_at(event), s) for s in range(3)]
        return [self.leg_row[link] for link in self.networks.links[event.place]]

    def columns(self, rows: Sequence[int]) -> Array:
        """The state (size, n) for 1 pu of current into each node, or of emf in each leg, with the sources dead."""
        right = np.zeros((self.size, len(rows)), complex)
        right[rows, range(len(rows))] = 1
        return self._solve(right)

    def read(self, signal: str, state: Array) -> Array:
        """Sequences 0, 1, 2 of a signal, from a state or from each column of several. A fault's own current is 0."""
        networks = self.networks
        values = np.zeros((3, *state.shape[1:]), complex)
        gap = next((gap for gap in networks.system.opens if signal == f"V({gap.name})"), None)
        if gap:
            for s, link in enumerate(networks.links[gap.place]):
                across = state[self.row(link.one, s)] - state[self.row(link.other or link.one, s)]
                values[s] = -across if gap.reverse else across
        elif signal.startswith("V"):
            values += state[[self.row(networks.node_of[signal], s) for s in range(3)]]
        for leg, weight in networks.meters.get(signal, ()):
            values[leg.sequence] += weight * state[self.leg_row[leg]]
        for name, node, s, t, y in networks.cross:
            if name == signal:
                values[s] += y * state[self.row(node, t)]
        return values

    def admittances(self, sequence: int, nodes: Sequence[WorkedNode]) -> Array | None:
        """Ybus among these nodes. None if a leg at one has no impedance, or is coupled to another sequence."""
        index = {node: k for k, node in enumerate(nodes)}
        legs = [leg for leg in self.networks.legs if leg.sequence == sequence and leg.one in index]
        place = {leg: k for k, leg in enumerate(legs)}
        z = np.diag([leg.z for leg in legs])
        for one, other, mutual in self.networks.mutuals:
            if one in place:
                if other not in place:
                    return None
                z[place[one], place[other]] += mutual
        if any(not leg.z or leg.coupling not in ("", "mutual") for leg in legs) or np.linalg.cond(z) > 1e12:
            return None
        incidence = np.zeros((len(legs), len(nodes)), complex)
        for k, leg in enumerate(legs):
            incidence[k, index[leg.one]] = 1
            if leg.other is not None:
                incidence[k, index[leg.other]] = -leg.ratio
        return np.asarray(incidence.conj().T @ np.linalg.solve(z, incidence))
