"""Classic mistakes in a model, each made on purpose so that the case can be solved again with it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from compare.claims.answers import angles_of_clocks, clocks_at_zero, has_shifts, shift_angles
from faultwave.elements import EarthingData, LineData, Neutral, TransformerData, Winding
from faultwave.network.events import FaultData
from faultwave.network.system import System

# A mistake can be made in several ways, and each way gives one system.
MakeMistake = Callable[[System], Iterator[System]]


def _with_windings(system: System, change: Callable[[Winding], Winding]) -> tuple[TransformerData, ...]:
    return tuple(replace(unit, windings=tuple(map(change, unit.windings))) for unit in system.transformers)


def _third(z: complex | None) -> complex | None:
    return None if z is None else z / 3


def _with_neutrals(system: System, change: Callable[[Neutral], Neutral]) -> Iterator[System]:
    """Change the neutral impedances everywhere, then in the sources alone, then in the transformers alone."""
    sources = tuple(replace(source, neutral=change(source.neutral)) for source in system.sources)
    transformers = _with_windings(system, lambda winding: winding._replace(neutral=change(winding.neutral)))
    earthings = tuple(replace(unit, neutral=change(unit.neutral)) for unit in system.of(EarthingData))
    yield system.with_elements(sources, transformers, earthings)
    yield system.with_elements(sources)
    yield system.with_elements(transformers, earthings)


def neutral_not_tripled(system: System) -> Iterator[System]:
    return _with_neutrals(system, _third)


def neutral_omitted(system: System) -> Iterator[System]:
    return _with_neutrals(system, lambda neutral: None if neutral is None else 0j)


def z2_as_z1(system: System) -> Iterator[System]:
    yield system.with_elements(replace(source, z2=source.z1) for source in system.sources)


def zf_not_tripled(system: System) -> Iterator[System]:
    def with_third_of_zf(fault: FaultData) -> FaultData:
        return fault.with_zf(fault.zf / 3) if len(fault.phases) == 1 else fault._replace(ground=_third(fault.ground))

    yield replace(system, faults=tuple(map(with_third_of_zf, system.faults)))


def z0_as_z1(system: System) -> Iterator[System]:
    """Z1 in place of Z0: in the lines, in the sources, in every element, and then with every neutral earthed too."""
    lines = tuple(
        replace(line, z0=line.z1, z_abc=None if line.three_phase else line.z1 * np.eye(len(line.phases)))
        for line in system.lines
    )
    yield system.with_elements(lines)
    sources = tuple(replace(source, z0=source.z1) for source in system.sources)
    yield system.with_elements(sources)
    system = system.with_elements(lines, sources, (replace(unit, z0=unit.z1) for unit in system.transformers))
    yield system
    # The whole zero-sequence network is taken to be a copy of the positive-sequence network.
    yield system.with_elements(
        (replace(source, neutral=0j) for source in sources),
        _with_windings(system, lambda winding: winding._replace(connection="Y", neutral=0j)),
    )


def uncharged_lines(system: System) -> tuple[LineData, ...]:
    return tuple(replace(line, c1=0.0, c0=0.0, c_abc=None, distributed=False) for line in system.lines)


def prefault_ignored(system: System) -> Iterator[System]:
    """No load and a flat 1 pu, with zero degrees at the first source or at the first event."""
    angles, first = shift_angles(system), system.sources[0]
    unloaded = tuple(replace(load, arms=()) for load in system.loads)
    uncharged = uncharged_lines(system)
    flat = [
        source.emf * cmath.rect(math.sqrt(3) / system.buses[source.bus], -angles[source.bus])
        for source in system.sources
    ]
    if unloaded == system.loads and all(abs(abs(emf) - 1) + abs(emf - flat[0]) < 1e-9 for emf in flat):
        yield system.with_elements(uncharged)  # the voltages are flat already, and a rotation is another mistake
        return
    at_event = [-angles.get(system.bus_near(event.place), 0.0) for event in system.events[:1]]
    for rotation in dict.fromkeys([0.0, *at_event, cmath.phase(first.emf)]):
        sources = tuple(
            replace(source, emf=cmath.rect(system.buses[source.bus] / math.sqrt(3), angles[source.bus] + rotation))
            for source in system.sources
        )
        yield system.with_elements(sources, unloaded, uncharged)
        yield system.with_elements(sources)
    yield system.with_elements(unloaded)


def shift_ignored(system: System) -> Iterator[System]:
    """Every clock at 0, keeping the angles at the first source, or those at the first event."""
    if not has_shifts(system):
        return
    angles = angles_of_clocks(system)
    flat = clocks_at_zero(system)
    for kept in dict.fromkeys([0.0, *(angles.get(system.bus_near(event.place), 0.0) for event in system.events[:1])]):
        rotated = (
            replace(source, emf=source.emf * cmath.rect(1, kept - angles[source.bus])) for source in system.sources
        )
        yield flat.with_elements(rotated)
    yield flat


def same_system(first: System, second: System) -> bool:
    """Whether two variants of one system have equal data, so that only one of them needs to be solved."""
    pairs = zip(first.elements, second.elements, strict=True)
    return first.events == second.events and all(a is b or a.values() == b.values() for a, b in pairs)


# For each hint's code, the function that makes the mistake and a clause that describes it.
MODEL_MISTAKES: dict[str, tuple[MakeMistake, str]] = {
    "neutral-not-tripled": (neutral_not_tripled, "the zero-sequence network has Zn where it should have 3 Zn"),
    "neutral-omitted": (neutral_omitted, "the impedance between a neutral and earth was left out"),
    "zf-not-tripled": (zf_not_tripled, "the sequence connection has Zf where it should have 3 Zf"),
    "z0-as-z1": (z0_as_z1, "Z1 was used for Z0"),
    "z2-as-z1": (z2_as_z1, "Z1 was used for Z2"),
    "prefault-ignored": (prefault_ignored, "the prefault load and voltages were left out"),
    "shift-ignored": (shift_ignored, "the transformers' phase shift was left out"),
}
