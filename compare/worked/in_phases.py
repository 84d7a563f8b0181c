"""The Thevenin equivalent at the events in phases, for networks that do not separate into sequence networks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from compare.worked.networks import TO_PHASES, TO_SEQUENCES
from compare.worked.stages import port_conditions, ports_of
from compare.worked.tolerances import SCALE_FLOOR, SINGULAR, matches
from faultwave.arrays import Array
from faultwave.network.events import Event, FaultData
from faultwave.network.system import System
from faultwave.signals import ABC, PHASES
from phasor.interface import HealthyNetwork, SolvedStage


class PhaseEquivalent(NamedTuple):
    """responses = prefault − matrix @ injections, in per unit, with a row for each conductor at each event.

    A fault's injection is its current, and its response is its voltage. For a gap the two are exchanged.
    """

    conductors: list[tuple[Event, str]]
    matrix: Array
    prefault: Array
    # False if a fault has no path to earth. Only the differences between its conductors are then defined.
    earthed: bool

    def row(self, event: Event, phase: str) -> int:
        return self.conductors.index((event, phase))

    @property
    def ports(self) -> list[Event]:
        return list(dict.fromkeys(event for event, _ in self.conductors))

    def loop_impedance(self, fault: FaultData) -> complex:
        """The impedance from a fault's only phase to earth, or between its first two phases."""
        i, *others = (self.row(fault, phase) for phase in fault.phases)
        if not others:
            return complex(self.matrix[i, i]) if self.earthed else complex(math.inf)
        z, j = self.matrix, others[0]
        return complex(z[i, i] + z[j, j] - z[i, j] - z[j, i])


def _phase_indices(system: System, event: Event) -> list[int]:
    """The phases that exist at an event, with a, b, c as 0, 1, 2."""
    return [PHASES.index(phase) for phase in system.phases_at(event.place)]


def phase_equivalent(healthy: HealthyNetwork, events: Sequence[Event]) -> PhaseEquivalent:
    """The solver's port matrix, transformed to the conductors that exist at each event."""
    system, ports = healthy.system, ports_of(events)
    _, matrix, prefault = healthy.port_matrix(events)
    conductors = [(event, phase) for event in ports for phase in system.phases_at(event.place)]
    to_phases = block_diag(*(TO_PHASES[_phase_indices(system, event)] for event in ports))
    to_sequences = block_diag(*(TO_SEQUENCES[:, _phase_indices(system, event)] for event in ports))
    finite = np.isfinite(matrix)
    matrix = to_phases @ np.where(finite, matrix, 0) @ to_sequences
    return PhaseEquivalent(conductors, matrix, to_phases @ prefault, bool(finite.all()))


def driving_impedance(healthy: HealthyNetwork, event: Event) -> complex:
    """The impedance whose X/R sets an event's DC offset, in per unit.

    It is Z1, or the impedance of the fault loop where a phase is missing. It is NaN if there is neither.
    """
    if healthy.system.phases_at(event.place) == ABC:
        return healthy.thevenin(event).z1
    equivalent = phase_equivalent(healthy, [event])
    if isinstance(event, FaultData) and equivalent.earthed:
        return equivalent.loop_impedance(event)
    return complex(math.nan, math.nan)


def solve_injections(system: System, equivalent: PhaseEquivalent) -> Array:
    """The fault currents and gap voltages from the port equation in phases, (P Z − Q) injections = P prefault."""
    P_blocks, Q_blocks = [], []
    for event in equivalent.ports:
        present = _phase_indices(system, event)
        P_012, Q_012 = port_conditions(system, event)
        P_blocks.append(P_012[present] @ TO_SEQUENCES[:, present])
        Q_blocks.append(Q_012[present] @ TO_SEQUENCES[:, present])
    P, Q = block_diag(*P_blocks), block_diag(*Q_blocks)
    return np.linalg.lstsq(P @ equivalent.matrix - Q, P @ equivalent.prefault, rcond=SINGULAR)[0]


def agrees_with_solver(stage: SolvedStage, equivalent: PhaseEquivalent, injections: Array) -> bool:
    """Whether these injections, and the voltages that they leave at the faults, agree with the solver's."""
    responses, pairs = equivalent.prefault - equivalent.matrix @ injections, []
    for k, (event, phase) in enumerate(equivalent.conductors):
        voltage = stage.pu(f"V({event.name}).{phase}")
        if isinstance(event, FaultData):
            pairs.append((injections[k], stage.pu(f"I({event.name}).{phase}")))
            pairs += [(responses[k], voltage)] if equivalent.earthed else []
        else:
            pairs.append((injections[k], -voltage if event.reverse else voltage))
    return all(matches(worked, solved, SCALE_FLOOR) for worked, solved in pairs)
