"""All that `compare` may import from this solver, beside its public names. It is not a public interface."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from faultwave.arrays import Array
from faultwave.network.events import Event, Place
from phasor.fault_ports import fault_conditions, ports_of, rows_of, thevenin_equivalent
from phasor.periods import PERIODS, in_period
from phasor.solution import SolvedStage, solve_stages
from phasor.superposition import Solver
from phasor.sweeps.currents import fault_currents
from phasor.sweeps.places import along_line, placed_fault
from phasor.sweeps.standard import Level, corrected_case, corrected_system, level_at, uncorrected
from phasor.sweeps.standard import corrected_equivalent as seen_from
from phasor.thevenin import Thevenin, is_coupled, port_matrix, thevenin
from phasor.transfers import LineSection, SectionEquivalents, Transfers, fault_injections

__all__ = [
    "PERIODS",
    "Level",
    "LineSection",
    "SectionEquivalents",
    "SolvedStage",
    "Solver",
    "Thevenin",
    "Transfers",
    "UnitResponses",
    "along_line",
    "corrected_case",
    "corrected_system",
    "fault_conditions",
    "fault_currents",
    "fault_injections",
    "in_period",
    "is_coupled",
    "level_at",
    "placed_fault",
    "port_matrix",
    "seen_from",
    "solve_stages",
    "thevenin",
    "uncorrected",
    "unit_responses",
]


class UnitResponses(NamedTuple):
    """The healthy network in per unit: column 0 is the prefault state, and column 1 + k is for 1 pu of injection k.

    The n injections are sequences 0, 1, 2 of each port, followed by the offset of each floating island with a fault.
    """

    ports: Array  # (n, 1 + n): the response at each injection
    voltages: dict[tuple[Place, bool], Array]  # (3, 1 + n): before (False) and beyond (True) each place
    signals: dict[str, Array]  # (3, 1 + n)
    islands: list[int | None]  # for each injection, the first injection in its floating island, if it lies in one
    by_emf: Array  # each emf's part in the first port's positive-sequence prefault value, in the elements' order


def unit_responses(solver: Solver, events: Sequence[Event]) -> UnitResponses:
    """The response of a three-phase network to each injection of these events. A fault's voltages are −Z_bus."""
    tableau, network, islands = solver.tableau, solver.network, solver.islands
    ports = ports_of(tableau, events)
    # Each floating island's tie to the reference, the last fault's first, with a row of the tableau in that island.
    ties = {
        tie.rows[0]: (tie, row)
        for row in reversed(rows_of(ports))
        for tie in islands.ports(tableau, [ports[0]._replace(rows=[row])])
    }
    together = islands.together(rows_of(ports) + [row for _, row in ties.values()])
    ports += [tie for tie, _ in ties.values()]
    rows = rows_of(ports)
    states = np.column_stack([tableau.prefault, thevenin_equivalent(tableau, ports)[2]])
    voltages = {(Place(bus), False): states[list(point)] for bus, point in network.buses.items()}
    for place, (near, far) in network.sides.items():
        voltages |= {(place, False): states[list(near)], (place, True): states[list(far)]}
    signals = solver.read_signals(states, ports, np.eye(len(rows), 1 + len(rows), 1))
    reading = np.zeros(tableau.size, complex)
    reading[rows[1:2]] = 1
    return UnitResponses(
        states[rows],
        voltages,
        dict(zip(solver.system.signals, signals, strict=True)),
        [int(row.argmax()) if row.any() else None for row in together],
        (tableau.solve_transposed(reading)[tableau.nodes :] * tableau.E)[tableau.E != 0],
    )
