"""Checks on a network in which some buses lack a phase."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Container

from faultwave.arrays import Groups
from faultwave.case.resolve.entry import Context
from faultwave.errors import listing
from faultwave.model.elements import Conductor
from faultwave.model.signals import ABC, phases_in_words
from faultwave.model.system import System


def check_three_phase_needs(context: Context, system: System, controlled: Collection[str]) -> None:
    problems = context.problems
    for element in (*system.sources, *system.transformers):
        for bus in system.split_phase.intersection(element.buses):
            advice = 'Feed it by a single-phase transformer with lv_phases = "agb", or give the bus one voltage.'
            problems.append((element.key, f'is three-phase, and bus "{bus}" is a centre-tapped service. {advice}'))
    if system.three_phase:
        return
    for unit in system.earthings:
        if (there := system.phases_of(unit.bus)) != ABC:
            advice = f'needs three phases, and bus "{unit.bus}" has only {phases_in_words(there)}. Move it.'
            problems.append((unit.key, advice))
    if controlled:
        odd = next(element for element in system.elements if not element.three_phase)
        first = next(element for element in system.at_one_bus if element.name in controlled)
        advice = (
            f"the load flow is in positive sequence, and cannot take {odd.key}, which is not three-phase. Give each "
            "source its emf and remove every control: a load then draws its power at nominal voltage."
        )
        problems.append((f"{first.key}.control", advice))
    _check_switches(context, system)


def _check_switches(context: Context, system: System) -> None:
    """Conductors without impedance must not form a loop."""
    groups = Groups()
    for source in system.sources:
        for phase in ABC if source.ties("z1") and source.ties("z0") else "":
            groups.join(repr((source.bus, phase)), None)
    for line in system.lines:
        if line.z1 == line.z0 == 0 and not all(groups.join(*map(repr, ends)) for ends in line.joined()):
            advice = "closes a loop of conductors that have no impedance, so their currents are undetermined."
            context.problems.append((f"{line.key}.z1", f"{advice} Give one of them an impedance."))
            return


def warn_of_dead_conductors(context: Context, system: System, energised: Container[str]) -> None:
    """Such as two of a line that was left three-phase beyond a one-phase lateral."""
    if system.three_phase:
        return
    neighbours: dict[Conductor, list[Conductor]] = defaultdict(list)
    for branch in system.branches.values():
        for conductors in branch.joined():
            for conductor in conductors:
                neighbours[conductor] += conductors
    queue: list[Conductor] = [(source.bus, phase) for source in system.sources for phase in ABC]
    live = set(queue)
    for conductor in queue:
        reached = set(neighbours[conductor]) - live
        live |= reached
        queue += reached
    dead = {bus: "".join(phase for phase in system.phases_of(bus) if (bus, phase) not in live) for bus in system.buses}
    if found := [f"{phases_in_words(phases)} of {bus}" for bus, phases in dead.items() if phases and bus in energised]:
        context.warnings.append(f"buses: no source reaches {listing(found)}. Check the lines' phases.")
