"""Which fault and which current a duty is of, and the network in which that fault begins at a voltage zero."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

from faultwave.errors import CaseError, FaultwaveError, listing, suggest
from faultwave.network.events import Event, FaultData, Place
from faultwave.network.neighbourhood import buses_by_distance
from faultwave.network.stages import SIMULTANEOUS, reference_wave
from faultwave.network.system import System
from faultwave.text.display import NOISE
from phasor.interface import SolvedStage, corrected_system, solve_stages

# Cycles by which an open goes before the fault, so that its poles have parted and its transient has faded.
OPENS_AHEAD = 10


class DutyCase(NamedTuple):
    system: System  # the fault begins at `start`, at 0° on the wave, and is never cleared
    fault: FaultData
    start: float
    plain: System  # as the case has it, with no standard's corrections, and with these events alone
    before: SolvedStage
    faulted: SolvedStage
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def _chosen(system: System, name: str | None) -> FaultData:
    faults = {fault.name: fault for fault in system.faults}
    if not faults:
        advice = "there is none to find the duty of. Add one to the case, or give --fault BUS:abc."
        raise CaseError(system.origin, [("faults", advice)])
    if name is not None and name not in faults:
        raise FaultwaveError(f'event: there is no fault "{name}". {suggest(name, faults)}')
    return min(system.faults, key=lambda fault: fault.timing.start) if name is None else faults[name]


def subject_of(system: System, name: str | None, standard: str) -> DutyCase:
    """The fault named, or else the first; with any that begin with it, and any opens that are in force then."""
    fault, margin = _chosen(system, name), SIMULTANEOUS / system.frequency
    written = fault.timing.start

    def in_force(event: Event) -> bool:
        return event.timing.start <= written + margin < (event.timing.end or math.inf)

    faults = [one.name for one in system.faults if abs(one.timing.start - written) <= margin]
    opens = [one.name for one in system.opens if in_force(one)]
    start = OPENS_AHEAD / system.frequency if opens else 0.0
    times: dict[str, tuple[float, float | None]] = dict.fromkeys(faults, (start, None))
    times |= dict.fromkeys(opens, (0.0, None))
    plain = replace(system.retimed(times), claims=())
    studied = corrected_system(plain, standard) if standard else plain
    _, stages = solve_stages(studied)
    wave = reference_wave(fault, stages[0].filled(f"V({fault.name})").tolist(), system.phases_at(fault.place))
    notes, warnings = [], []
    if abs(wave) < NOISE:
        source = studied.sources[0]
        wave = source.emf
        notes.append(f"Fault {fault.name} has no prefault voltage, so angles count on {source.name}'s emf.")
    if others := [one for one in faults if one != fault.name]:
        notes.append(f"At the same instant as {fault.name}, the case also applies {listing(others)}, and so does this.")
    if opens:
        notes.append(f"Open during the fault, and made so {OPENS_AHEAD} cycles before it: {listing(opens)}.")
    if left := [event for event in system.events if event.name not in times]:
        advice = " Name another fault with --event for its duty." if set(left) & set(system.faults) else ""
        names = listing(event.name for event in left)
        warnings.append(f"This is the duty of {fault.name}. Left out, as beginning at another time: {names}.{advice}")
    # Phasors are cosines, and the point on the wave counts from the rising zero.
    turned = studied.retimed(times, cmath.rect(1, -math.pi / 2 - cmath.phase(wave)))
    return DutyCase(turned, fault, start, plain, stages[-2], stages[-1], tuple(notes), tuple(warnings))


def _distances(system: System, fault: FaultData) -> dict[str, float]:
    """Each bus's count of branches from the fault. A faulted line counts by the share of it that lies between."""
    place = fault.place
    starts = [(system.bus_near(place), 0.0)]
    if place.branch and place.at is not None:
        starts = list(zip(system.terminals[place.branch], (place.at, 1 - place.at), strict=True))
    counts = [
        (buses_by_distance(replace(system, faults=(fault._replace(place=Place(bus)),), opens=())), share)
        for bus, share in starts
    ]
    return {bus: min(count[bus] + share for count, share in counts) for bus in system.buses}


def branch_signal(subject: DutyCase, name: str) -> str:
    """The current that "I(L@A)", "L@A" or "L" names. Of an element's ends, the last takes that nearest the fault."""
    system = subject.system
    currents = [signal.name for signal in system.signals.values() if not signal.is_voltage]
    for signal in (f"I({name})", name):
        if signal in currents:
            return signal
    if any(signal in subject.plain.signals and signal.startswith("I(") for signal in (f"I({name})", name)):
        raise FaultwaveError(
            f'branch: "{name}" is no part of the network of {system.standard}. Leave out the standard.'
        )
    if name not in system.branches:
        known = [*system.branches, *(signal[2:-1] for signal in currents)]
        bare = name.removeprefix("I(").removesuffix(")") if name.startswith("I(") else name
        raise FaultwaveError(f'branch: there is no element or current "{name}". {suggest(bare, known)}')
    ends = system.branches[name].currents()
    distance = _distances(system, subject.fault)
    nearest = [signal for bus, signal in ends.items() if distance[bus] == min(distance[end] for end in ends)]
    if len(nearest) > 1:
        choices = listing((f'"{signal[2:-1]}"' for signal in nearest), joint="or")
        raise FaultwaveError(f'branch: no end of "{name}" is the nearest to the fault. Name the breaker\'s: {choices}.')
    return nearest[0]
