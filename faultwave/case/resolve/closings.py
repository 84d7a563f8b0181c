"""Breakers that start open, from their table to a place, times and a trapped charge."""

from __future__ import annotations

import math
from dataclasses import replace

from faultwave.case.resolve.events import read_gap_place, read_timing
from faultwave.elements import ArresterData, Element, LoadData, ShuntData
from faultwave.elements.common.curves import for_each
from faultwave.elements.common.entry import Context, Entry
from faultwave.elements.common.phase_names import read_conductors
from faultwave.errors import listing
from faultwave.network.energising import energising_closings
from faultwave.network.events import ClosingData, OpenData, Place
from faultwave.network.system import System
from faultwave.signals import in_order
from faultwave.text import quantities as q
from faultwave.text.names import clean_name

_LONGEST_DELAY = 10.0  # seconds
_HIGHEST_TRAPPED = 3.0  # per unit


def read_closing(entry: Entry, network: System, lines: dict[str, tuple[str, ...]]) -> OpenData:
    motors = {motor.name for motor in entry.context.entries["motors"]}
    shunts = {
        one.name: one for one in network.at_one_bus if isinstance(one, LoadData | ShuntData) or one.name in motors
    }
    name = entry.reference("branch", "branch, shunt, load or motor", {**network.terminals, **shunts})
    place, reverse = Place(shunts[name].bus if name in shunts else "", name), False
    if name in shunts and "at" in entry and clean_name(entry.values["at"]) != place.bus:
        entry.refuse("at", f"{name} is at bus {place.bus}, so this key is not needed. Remove it.")
    elif name in network.terminals and "at" not in entry:
        ends = listing((f'"{bus}"' for bus in network.terminals[name]), joint="or")
        entry.refuse("at", f"the key is missing. Name the end of {name} at which the breaker is: {ends}.")
    elif name in network.terminals:
        place, reverse = read_gap_place(entry, name, network, lines)
    entry.at_buses = (network.bus_near(place) if entry.sound else "",)
    phases = in_order(read_conductors(entry, "phases", network.phases_at(place) if entry.sound else "abc"))
    voltage = network.buses.get(entry.at_buses[0], 1e4)
    delays = for_each(entry, "delays", phases, q.TIME)
    if not all(0 <= delay <= _LONGEST_DELAY for delay in delays):
        entry.refuse("delays", f"each delay must be from 0 to {_LONGEST_DELAY:g} s. Did you mean ms?")
    entry.needs("resistor_time", "resistor")
    resistor = entry.impedance("resistor", voltage**2 / network.base_power)
    if "resistor" in entry and (resistor.imag or resistor.real <= 0):
        entry.refuse("resistor", 'give a resistance above 0, such as "400 ohm".')
    elif "resistor" in entry and "resistor_time" not in entry:
        entry.refuse("resistor_time", 'the key is missing. Give the time for which the resistor is in, such as "8 ms".')
    trapped = for_each(entry, "trapped", phases, q.VOLTAGE, voltage * math.sqrt(2 / 3))
    if max(map(abs, trapped), default=0) > _HIGHEST_TRAPPED * voltage * math.sqrt(2 / 3):
        entry.warn("trapped", f"this is over {_HIGHEST_TRAPPED:g} times the nominal peak voltage. Check its unit.")
    closing = ClosingData(delays, resistor.real, entry.real("resistor_time", q.TIME, 0.0), trapped)
    return OpenData(entry.name, place, phases, read_timing(entry), reverse, closing)


def check_switching(context: Context, system: System) -> None:
    """The rules that join closings and varistors to the rest of the case."""
    poles: dict[tuple[Place, str], str] = {}
    for gap in system.closings:
        for other in {poles.setdefault((gap.place, phase), gap.name) for phase in gap.phases} - {gap.name}:
            context.problems.append((gap.key, f"closings.{other} closes the same poles. Keep one of the two."))
        for trip in (one for one in system.opens if one.place == gap.place and not one.closing):
            if set(trip.phases) & set(gap.phases) and trip.timing.start < gap.timing.start:
                advice = (
                    f"these poles are open from time 0, so {trip.key} cannot open them first. For a trip and a "
                    f"reclosure, remove this table and give {trip.key} an end."
                )
                context.problems.append((gap.key, advice))
    protected = {one.across: one.name for one in system.of(ArresterData)}
    for event in system.events:
        if event.place.branch is not None and event.place.branch in protected:
            advice = (
                f"{event.place.branch} has the varistor {protected[event.place.branch]}, so it cannot be switched by "
                "itself. Put the event on the line beside it."
            )
            context.problems.append((f"{event.key}.branch", advice))
    if system.closings and (context.setpoints or context.stated_voltages):
        context.assumptions.append("closings: the emfs are those of the load flow with every breaker closed.")


def with_initial_states(system: System) -> System:
    """A motor that a breaker energises starts with no emf. Only an energised transformer keeps its remanence."""
    energised, notes, changed = energising_closings(system) if system.closings else {}, [], list[Element]()
    for motor in (one for one in system.sources if one.name in energised):
        changed.append(replace(motor, emf=0j, machine=None))
        notes.append(f"{motor.name} starts from rest with its locked-rotor current. Its acceleration is not simulated.")
    for unit in system.saturable:
        if unit.saturation and any(flux := unit.saturation.remanence) and unit.name not in energised:
            changed.append(replace(unit, saturation=unit.saturation._replace(remanence=(0.0,) * len(flux))))
            notes.append(f"the remanence of {unit.name} is not used, because no closing energises it.")
    if not changed:
        return system
    return replace(system.with_elements(changed), assumptions=(*system.assumptions, *(f"closings: {n}" for n in notes)))
