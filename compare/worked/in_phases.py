"""The healthy network seen from its events, conductor by conductor, for networks that lack a phase somewhere."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from compare.worked.equivalents import matches
from compare.worked.networks import TO_PHASES, TO_SEQUENCES
from compare.worked.stages import port_conditions, ports_of
from faultwave.arrays import Array
from faultwave.network.events import Event, FaultData
from faultwave.network.system import System
from faultwave.signals import ABC, PHASES
from phasor.interface import SolvedStage, Solver, port_matrix, thevenin


class PhaseEquivalent(NamedTuple):
    """effects = prefault − matrix @ causes, in per unit, with a row for each conductor at each event.

    A fault's cause is the current that it draws, and its effect the voltage there. A gap's are the other way round.
    """

    conductors: list[tuple[Event, str]]
    matrix: Array
    prefault: Array
    # False if a fault has no path to the ground. Only differences between its conductors then mean anything.
    earthed: bool

    def row(self, event: Event, phase: str) -> int:
        return self.conductors.index((event, phase))

    @property
    def ports(self) -> list[Event]:
        return list(dict.fromkeys(event for event, _ in self.conductors))

    def loop(self, fault: FaultData) -> complex:
        """From a fault's one phase to the ground, or between its first two."""
        i, *others = (self.row(fault, phase) for phase in fault.phases)
        if not others:
            return complex(self.matrix[i, i]) if self.earthed else complex(math.inf)
        z, j = self.matrix, others[0]
        return complex(z[i, i] + z[j, j] - z[i, j] - z[j, i])


def in_phases(solver: Solver, events: Sequence[Event]) -> PhaseEquivalent:
    ports = ports_of(events)
    _, matrix, prefault = port_matrix(solver, events)
    conductors, out, back = [], [], []
    for event in ports:
        phases = solver.system.phases_at(event.place)
        rows = [PHASES.index(phase) for phase in phases]
        conductors += [(event, phase) for phase in phases]
        out.append(TO_PHASES[rows])
        back.append(TO_SEQUENCES[:, rows])
    to_phases, known = block_diag(*out), np.isfinite(matrix)
    own = to_phases @ np.where(known, matrix, 0) @ block_diag(*back)
    return PhaseEquivalent(conductors, own, to_phases @ prefault, bool(known.all()))


def driving_impedance(solver: Solver, event: Event) -> complex:
    """That whose X/R sets an event's offset, per unit: Z1, or where a phase is missing its loop's. NaN if none."""
    if solver.system.phases_at(event.place) == ABC:
        return thevenin(solver, event).z1
    seen = in_phases(solver, [event])
    return seen.loop(event) if isinstance(event, FaultData) and seen.earthed else complex(math.nan, math.nan)


def solved_causes(system: System, seen: PhaseEquivalent) -> Array:
    """The faults' currents and the gaps' voltages that meet every event's conditions."""
    P_blocks, Q_blocks = [], []
    for event in seen.ports:
        present = [PHASES.index(phase) for phase in system.phases_at(event.place)]
        P_012, Q_012 = port_conditions(system, event)
        P_blocks.append(P_012[present] @ TO_SEQUENCES[:, present])
        Q_blocks.append(Q_012[present] @ TO_SEQUENCES[:, present])
    P, Q = block_diag(*P_blocks), block_diag(*Q_blocks)
    return np.linalg.lstsq(P @ seen.matrix - Q, P @ seen.prefault, rcond=1e-13)[0]


def is_solved_by(stage: SolvedStage, seen: PhaseEquivalent, causes: Array) -> bool:
    """Whether these causes, and the voltages that they leave at the faults, are the solver's."""
    effects, pairs = seen.prefault - seen.matrix @ causes, []
    for k, (event, phase) in enumerate(seen.conductors):
        voltage = stage.pu(f"V({event.name}).{phase}")
        if isinstance(event, FaultData):
            pairs.append((causes[k], stage.pu(f"I({event.name}).{phase}")))
            pairs += [(effects[k], voltage)] if seen.earthed else []
        else:
            pairs.append((causes[k], -voltage if event.reverse else voltage))
    return all(matches(worked, solved, 0.01) for worked, solved in pairs)
