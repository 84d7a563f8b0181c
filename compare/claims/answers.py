"""The solved value for any claim, with the angle reference and the phase shifts of the claim's set."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from faultwave.case.resolve.layout import no_load_angles
from faultwave.elements.common.entry import Context
from faultwave.network.system import Claim, System
from faultwave.signals import Signal, split_channel
from faultwave.text.display import NOISE
from phasor.interface import HealthyNetwork, SolvedStage, Thevenin

if TYPE_CHECKING:
    from emt.interface import PeakFinder


def shift_angles(system: System) -> dict[str, float]:
    """Each live bus's no-load angle in radians, with the first source's bus at 0."""
    return {bus: math.radians(angle) for bus, angle in no_load_angles(Context([]), system, []).items()}


def has_shifts(system: System) -> bool:
    return any(winding.clock or winding.shift for unit in system.transformers for winding in unit.windings)


def clocks_at_zero(system: System) -> System:
    """The system with no phase shift in any transformer. The emfs keep their angles."""
    units = (
        replace(unit, windings=tuple(winding._replace(clock=0, shift=0.0) for winding in unit.windings))
        for unit in system.transformers
    )
    return system.with_elements(units)


def angles_of_clocks(system: System) -> dict[str, float]:
    """The part of `shift_angles` that `clocks_at_zero` removes. A single-phase unit's angle is due to its wiring."""
    kept = shift_angles(clocks_at_zero(system))
    return {bus: angle - kept[bus] for bus, angle in shift_angles(system).items()}


def without_shifts(system: System) -> System:
    """The system with no phase shifts but the same flows. The first emf that was written with an angle keeps it."""
    angled_first = sorted(system.sources, key=lambda source: source.name not in system.angled)
    angles = angles_of_clocks(replace(system, elements=(*angled_first, *system.branches.values())))
    return clocks_at_zero(system).rotated(lambda bus: cmath.rect(1, -angles[bus]))


def signal_of(system: System, claim: Claim) -> Signal:
    """What the claim measures, with its unit and its base in the case."""
    if claim.kind == "power":
        return Signal(claim.channel, "VA", system.base_power)
    if claim.kind != "impedance":
        return split_channel(claim.subject, system.signals)[0]
    name = f"Z({claim.subject})"
    if system.per_unit:
        return Signal(name, "pu", 1.0)
    event = next(event for event in system.events if event.name == claim.subject)
    return Signal(name, "ohm", system.buses[system.bus_near(event.place)] ** 2 / system.base_power)


def base_conversion(system: System, claim: Claim) -> float:
    """The factor that converts a per-unit value from the case's base power to the claim's."""
    ratio = (claim.convention.base or system.base_power) / system.base_power
    if claim.kind == "impedance":
        return ratio
    return 1.0 if claim.kind != "power" and claim.subject.startswith("V") else 1 / ratio


class Answers:
    """One system's solution, in the forms that claims ask for. Values are per unit on the case's base."""

    def __init__(self, system: System, stages: Sequence[SolvedStage] | None = None) -> None:
        self.system = system
        self._healthy = HealthyNetwork(system)
        self.stages = self._healthy.solve_stages() if stages is None else stages
        self._thevenins: dict[str, Thevenin] = {}

    @cached_property
    def _unshifted(self) -> Answers:
        return Answers(without_shifts(self.system)) if has_shifts(self.system) else self

    @cached_property
    def peaks(self) -> PeakFinder:
        from compare.dsp.transient import DISCHARGE
        from emt.interface import PeakFinder  # imported late, because `solve` does not need the simulator

        return PeakFinder(self.system, self.stages[-1].start, DISCHARGE)

    def network(self, claim: Claim) -> Answers:
        """The solution of the network that the claim assumes: with or without phase shifts."""
        return self._unshifted if claim.convention.shifts_neglected else self

    def thevenin(self, name: str) -> Thevenin:
        if name not in self._thevenins:
            event = next(event for event in self.system.events if event.name == name)
            self._thevenins[name] = self._healthy.thevenin(event)
        return self._thevenins[name]

    def rotation(self, claim: Claim) -> complex:
        """The unit phasor that rotates the claim's reference voltage to 0°. It is 0 if there is no voltage there."""
        if claim.convention.reference is None:
            return 1
        voltage = self.network(claim).stages[0].pu(f"V({claim.convention.reference}).a")
        return abs(voltage) / voltage if abs(voltage) > NOISE else 0

    def phasor(self, claim: Claim, channel: str) -> complex:
        """Any channel in the claim's stage."""
        return self.network(claim).stages[claim.stage].pu(channel) * self.rotation(claim)

    def value(self, claim: Claim) -> complex:
        """The solved value of the claim. For a claim on a peak, this is only the phasor of its channel."""
        network = self.network(claim)
        if claim.kind == "impedance":
            equivalent = network.thevenin(claim.subject)
            return (equivalent.z0, equivalent.z1, equivalent.z2)[int(claim.channel[-1])]
        if claim.kind == "power":
            return complex(abs(network.stages[claim.stage].filled(f"I({claim.subject})")).max())
        return self.phasor(claim, claim.subject)
