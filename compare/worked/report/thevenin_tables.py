"""Tables of the Thevenin equivalent at each event."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import TYPE_CHECKING

from compare.report.content import Cell, Table
from compare.report.phasor_tables import (
    without_empty_columns,
    x_over_r,
)
from faultwave.errors import listing
from faultwave.network.events import Event, FaultData
from faultwave.network.system import System
from faultwave.signals import ABC, PHASES, Scale
from faultwave.text.display import polar, rectangular

if TYPE_CHECKING:
    from phasor import Solution


def thevenin_tables(system: System, solution: Solution) -> Iterator[Table]:
    """In sequences at the events that have three phases, and in phases at the others."""
    lacking = [event for event in system.events if system.phases_at(event.place) != ABC]
    if len(lacking) < len(system.events):
        yield thevenin_table(system, solution)
    if lacking:
        yield _thevenin_in_phases(system, solution, lacking, "a missing phase leaves no sequences")
    if coupled := _coupled_faults(system, solution):
        yield _thevenin_in_phases(system, solution, coupled, "the sequence networks are coupled")


def _coupled_faults(system: System, solution: Solution) -> list[FaultData]:
    from phasor.interface import is_coupled

    return [one for one in system.faults if system.phases_at(one.place) == ABC and is_coupled(solution._solver, one)]


def _thevenin_in_phases(system: System, solution: Solution, events: Sequence[Event], why: str) -> Table:
    from compare.worked.in_phases import in_phases  # three-phase cases should not wait for the working's modules

    rows: list[Sequence[Cell]] = []
    notes = []
    for event in events:
        seen, at_fault = in_phases(solution._solver, [event]), isinstance(event, FaultData)
        phases, base = system.phases_at(event.place), 1.0 if system.per_unit else solution.thevenin[event.name].base
        signal = system.signals[system.signals_at(event)[at_fault]]
        scale = Scale.of(signal, float(abs(seen.prefault).max()))
        if isinstance(event, FaultData) and not seen.earthed and len(phases) > 1:
            loops = {
                one + other: seen.loop(event._replace(phases=one + other)) for one, other in combinations(phases, 2)
            }
            between = listing(f"Z{pair} = {rectangular(z * base)}" for pair, z in loops.items())
            notes.append(f"At {event.name}, the loops between phases are {between}.")
        for k, phase in enumerate(phases):
            own = complex(seen.matrix[k, k])
            if not at_fault:
                entries = {phase: 1 / own if abs(own) > 1e-11 else complex(math.inf)}
                notes.append("An open's is across that one conductor, with the others whole.")
            elif seen.earthed:
                entries = dict(zip(phases, seen.matrix[k].tolist(), strict=True))
            else:
                entries = dict.fromkeys(phases, complex(math.inf))
                notes.append("∞: there is no path to the ground.")
            cells = [rectangular(entries[other] * base) if other in entries else "" for other in PHASES]
            prefault = f"{signal.name[0]}{phase} = {scale.polar(seen.prefault[k])}"
            rows.append(["" if k else event.name, phase, *cells, x_over_r(entries[phase]), prefault])
    caption = f"Thevenin impedances in phases ({system.impedance_unit}), as {why}"
    header = ["Event", "Phase", *PHASES, "X/R", "Prefault"]
    return without_empty_columns(Table(header, "llrrrrr", rows, caption, " ".join(dict.fromkeys(notes))))


def thevenin_table(system: System, solution: Solution) -> Table:
    rows: list[Sequence[Cell]] = []
    for event in (event for event in system.events if system.phases_at(event.place) == ABC):
        seen = solution.thevenin[event.name]
        impedances = (seen.z0, seen.z1, seen.z2)
        prefault = f"{'V' if isinstance(event, FaultData) else 'I'}1 = {polar(seen.prefault[1])}"
        rows.append([event.name, "pu", *map(rectangular, impedances), x_over_r(seen.z1), prefault])
        if not system.per_unit:
            rows.append(["", "Ω", *(rectangular(z * seen.base) for z in impedances), "", ""])
    note = ""
    if coupled := _coupled_faults(system, solution):
        note = (
            f"At {listing(fault.name for fault in coupled)} the phases differ, so the sequence networks are coupled. "
            "Z0, Z1 and Z2 are only the diagonal of their matrix, and the classical formulas do not give the current."
        )
    return Table(["Event", "Unit", "Z0", "Z1", "Z2", "X1/R1", "Prefault"], "llrrrrr", rows, note=note)
