"""Which circuit stands for each source in a run.

"static"        The circuit of `emt.circuit.elements.source`. It has Z1 and Z2 exactly, so the phasors are judged on it.
                Where they differ it is right at the system frequency only.
"constant-emf"  The same, but where Z2 ≠ Z1 the difference comes from a rotor that keeps its flux, as it does in a real
                machine: X″d = X1 and X″q = 2 X2 − X1. The offset then decays as it should, beside a second harmonic.
"park"          Machines and motors also have their rotor circuits, so their current falls with time.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from faultwave.elements import Axis, Machine, MotorData, SourceData
from faultwave.errors import CaseError, listing
from faultwave.network.neighbourhood import buses_by_distance
from faultwave.network.system import System
from faultwave.text.display import significant

STATIC, CONSTANT_EMF, PARK = "static", "constant-emf", "park"
# Each step couples every rotor with every other.
_MOST_ROTORS = 24


class SourceModels(NamedTuple):
    system: System  # in which a source that has a rotor has lost its z2
    machines: dict[str, Machine | MotorData]  # by the source's name
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def _unequal(source: SourceData) -> bool:
    """Whether a rotor is needed. It can add to the negative sequence's loss, but cannot take from it."""
    difference, least = source.z2 - source.z1, 1e-9 * abs(source.z1)
    return abs(difference.imag) > least or difference.real > least


def equivalent_rotor(source: SourceData, omega: float) -> Machine:
    """The d axis is X1 alone, and the q axis makes the mean of the two Z2, at twice the frequency."""
    X1, X2, loss = source.z1.imag, source.z2.imag, 2 * max((source.z2 - source.z1).real, 0)
    # Where the arithmetic mean would leave the q axis next to nothing, X2 is the geometric one of a line-to-line fault.
    Xq = 2 * X2 - X1 if X2 > 0.55 * X1 else X2**2 / X1
    # A damper, Xq(s) = X″ + (X − X″)/(1 + s T0) with 2 T0 = a, gives Xq(2j) = Xq − j loss.
    a = max(1.0, 2 * loss / Xq)
    fast, slow = Xq - loss / a, Xq + loss * a
    T = a / 2 * fast / slow / omega
    return Machine(Axis((X1, X1, X1), (T, T)), Axis((slow, slow, fast), (T, T)))


def _in_words(system: System, source: SourceData, machine: Machine) -> str:
    ohms = system.buses[source.bus] ** 2 / system.base_power
    Xd, Xq = (significant(axis.reactances[2] / ohms) for axis in machine)
    extra = (source.z2 - source.z1).real / abs(source.z1)
    loss = ", and a damper for R2" if extra > 1e-9 else ", and R1 in place of its lower R2" if extra < -1e-9 else ""
    return f"{source.name} (X″d = {Xd} pu, X″q = {Xq} pu{loss})"


def model_of(system: System, name: str, waves: bool = False) -> SourceModels:
    """`waves` is whether the circuit has travelling waves, whose method turns no rotor."""
    if waves and name == PARK:
        advice = "the Park model cannot be run with a distributed line. Give it sections = 50 in place of its model."
        raise CaseError(system.origin, [(f"{line.key}.model", advice) for line in system.lines if line.distributed])
    own = {source.name: source.machine for source in system.sources if source.machine and name == PARK}
    if name == PARK and not own:
        advice = "the Park model needs a machine. Give a source xd and its other constants, or add a motor."
        raise CaseError(system.origin, [("sources", advice)])
    unequal = [source for source in system.sources if source.name not in own and _unequal(source)]
    possible = [source for source in unequal if name != STATIC and min(source.z1.imag, source.z2.imag) > 0]
    possible = [] if waves else possible
    if len(possible) > _MOST_ROTORS:
        distance = buses_by_distance(system)
        possible = sorted(possible, key=lambda source: distance[source.bus])[:_MOST_ROTORS]
    made = {source.name: equivalent_rotor(source, system.omega) for source in possible}
    notes, warnings = [], list(_unused_z2(system, own))
    if made:
        described = listing((_in_words(system, source, made[source.name]) for source in possible), 4)
        notes.append(f"Z2 differs from Z1, so the waveforms come from a salient rotor at constant flux in {described}.")
    if left := [source.name for source in unequal if source.name not in made]:
        why = f"A rotor needs X1 and X2 above 0, and the {_MOST_ROTORS} nearest the events get one."
        why = "A rotor cannot be run with a distributed line; π sections allow one." if waves else why
        warnings.append(
            f"sources: Z2 differs from Z1 in {listing(left)}, on a static circuit that is right at the system "
            "frequency only, so the DC offset and the first peak are not physical. "
            + (f'Use the model "{CONSTANT_EMF}".' if name == STATIC and not waves else why)
        )
    machines = made | own
    sources = tuple(replace(one, z2=one.z1) if one.name in machines else one for one in system.sources)
    return SourceModels(system.with_elements(sources) if machines else system, machines, tuple(notes), tuple(warnings))


def _unused_z2(system: System, machines: dict[str, Machine | MotorData]) -> list[str]:
    return [
        f"sources.{source.name}.z2: is not used by the Park model, in which it follows from X″d and X″q."
        for source in system.sources
        if isinstance(machine := machines.get(source.name), Machine)
        and not math.isclose(source.z2.imag, sum(axis.reactances[2] for axis in machine) / 2, rel_tol=1e-3)
    ]
