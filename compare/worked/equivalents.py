"""The Thevenin equivalent at an event, worked from the networks and held to the solver's."""

from __future__ import annotations

import cmath
from typing import NamedTuple

from compare.worked.branches import WorkedBranch, WorkedNode
from compare.worked.reduction import INFINITE, Obstacle, Reduction, reduce
from compare.worked.zbus import NetworkEquations
from faultwave.graph import scale_along
from faultwave.network.events import Event, FaultData
from phasor.interface import Thevenin

_MOST_SOURCES = 4


def matches(worked: complex, solved: complex, scale: float = 0.0) -> bool:
    """Whether two per-unit values are the same to well beyond the digits that are printed."""
    if not (cmath.isfinite(worked) and cmath.isfinite(solved)):
        return cmath.isinf(worked) and cmath.isinf(solved)
    return abs(worked - solved) <= 1e-6 * max(abs(solved), scale) + 1e-10


class SequenceImpedance(NamedTuple):
    """One sequence network from an event."""

    z: complex
    method: Reduction | Obstacle
    # The voltages for 1 pu of current into a fault or of voltage across a gap, nearest first, and the shift to each.
    column: dict[WorkedNode, complex]
    shifts: dict[WorkedNode, complex]
    matches: bool


class SequenceEquivalent(NamedTuple):
    event: Event
    sequences: tuple[SequenceImpedance, ...]  # 0, 1, 2
    prefault: complex  # positive sequence: the voltage at a fault, or the current through a gap
    shares: tuple[
        tuple[WorkedBranch, complex], ...
    ]  # each source with what its emf is multiplied by; none if they are many
    prefault_matches: bool

    @property
    def matches(self) -> bool:
        return self.prefault_matches and all(seen.matches for seen in self.sequences)


def equivalent_at(equations: NetworkEquations, event: Event, solved: Thevenin) -> SequenceEquivalent:
    networks, rows = equations.networks, equations.rows_at(event)
    start, columns = networks.node_at(event), equations.columns(rows)
    sequences = []
    for s, target in enumerate((solved.z0, solved.z1, solved.z2)):
        method, own = reduce(networks, event, s), complex(columns[rows[s], s])
        if isinstance(method, Reduction):
            z = complex(method.result.z)
        elif isinstance(event, FaultData):
            z = INFINITE if (start, s) in equations.pins else own
        else:
            z = -1 / own if abs(own) > 1e-11 else INFINITE  # a voltage across the gap opposes the current
        reached = scale_along(start, networks.joined(s))
        column = {node: complex(columns[equations.row(node, s), s]) for node in reached}
        sequences.append(SequenceImpedance(z, method, column, reached, matches(z, target)))
    prefault, shares = complex(equations.prefault[rows[1]]), []
    if len(equations.sources) <= _MOST_SOURCES:
        factors = equations.columns([equations.leg_row[leg] for leg in equations.sources])[rows[1]]
        shares = list(zip(equations.sources, factors.tolist(), strict=True))
        prefault = sum((leg.emf * factor for leg, factor in shares), 0j)
    return SequenceEquivalent(
        event, tuple(sequences), prefault, tuple(shares), matches(prefault, solved.prefault[1], 0.01)
    )
