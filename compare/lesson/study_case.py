"""What a lesson is about: the first events of a case, held, and the one channel that shows them best."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from compare.dsp.transient import DISCHARGE, Offset, decaying_offset, without_discharge
from compare.validation.result import validate
from compare.validation.studies.filters import keeps_flux
from emt.interface import simulate_system
from faultwave import Case, CaseError, Waveforms
from faultwave.arrays import Array
from faultwave.case.case import system_of
from faultwave.elements import SinglePhaseData
from faultwave.network.stages import reference_wave
from faultwave.network.system import Settings, System
from faultwave.signals import PHASES
from faultwave.text.display import NOISE, prefixed
from phasor.interface import solve_stages

PER_CYCLE = 240
CYCLES = 8  # after the event; one more comes before it


class Trial(NamedTuple):
    """One run of the lesson's channel, from a cycle before the event, in the lesson's unit."""

    wave: Array
    steady: Array  # what the phasors of the moment predict
    settled: int  # the sample from which no more poles switch

    @property
    def peak(self) -> float:
        return float(np.abs(without_discharge(self.wave[PER_CYCLE:], PER_CYCLE)).max())

    def offset(self) -> Offset:
        """At the last switching, with its time constant in cycles."""
        first = min(self.settled, len(self.wave) - 3 * PER_CYCLE)
        size, constant, fit = decaying_offset(self.wave[first:], PER_CYCLE, 1e-4 * np.abs(self.steady).max())
        return Offset(size, constant and constant / PER_CYCLE, fit)


class LessonCase:
    def __init__(self, case: Case) -> None:
        self.case, self.system = case, system_of(case)
        if not self.system.events:
            raise CaseError(
                case.origin, [("faults", "a lesson needs an event. Add a fault or an open, or give --fault.")]
            )
        self.validation = validate(case.replace(claims={}))
        self.before, self.stage = self.validation.solution.stages[:2]
        self.events = self.stage.stage.events
        self.period = 1 / self.system.frequency
        self.currents = [self.system.signals_at(event)[0] for event in self.events]
        voltages = [f"V({self.system.bus_near(event.place)})" for event in self.events]
        candidates = [*self.currents, *(f"V({event.name})" for event in self.events), *voltages, *self.system.signals]
        changing = (
            name for name in candidates if self._changes(name).max() > 0.02 * abs(self.stage.filled(name)).max()
        )
        live = (name for name in candidates if abs(self.stage.filled(name)).max() > NOISE)
        self.signal = next(changing, None) or next(live, None) or self._nothing()
        self.voltage = next((name for name in voltages if abs(self.stage.filled(name)).max() > NOISE), None)
        self.event = self.events[self.currents.index(self.signal) if self.signal in self.currents else 0]
        # Every trial puts the event one cycle in, and turns the emfs so that it falls at the wanted point on the wave.
        self.own_turn = cmath.rect(1, self.system.omega * self.stage.start)
        at_event = f"V({self.event.name if self.is_fault else self.system.bus_near(self.event.place)})"
        phases = self.system.phases_at(self.event.place)
        self._reference = reference_wave(self.event, self.before.filled(at_event).tolist(), phases)
        self.own_angle = (math.degrees(cmath.phase(self._reference * self.own_turn)) + 90) % 360
        waves, sizes = self.run(self.system, self.own_turn, [self.signal]), self._changes(self.signal)
        self.notes = waves.notes  # of the model behind every trial
        self.switchings, self.warnings, self.method = waves.switchings, waves.warnings, waves.method
        self.salient = keeps_flux(waves)
        sizes = sizes if sizes.max() > NOISE else np.abs(self.stage.filled(self.signal))
        sizes = sizes[[PHASES.index(phase) for phase in self.system.signals[self.signal].phases]]
        peaks = np.abs(waves.values[round(PER_CYCLE * (1 + DISCHARGE)) :]).max(axis=0) * (sizes > 0.5 * sizes.max())
        self.channel = waves.channels[int(np.argmax(peaks >= peaks.max() * (1 - 1e-6)))].name
        size = max(abs(self.stage[self.channel]), peaks.max() / 5)
        self.divisor, self.unit = prefixed(size, self.stage.signals[self.signal].unit)
        self.answer = self.stage[self.channel] / self.divisor  # the phasor, in the lesson's unit
        self.own = self.trial(self.system, self.own_turn)

    def _changes(self, signal: str) -> Array:
        """How far each phase's phasor moves, if it ends as something that a relay could measure."""
        after = self.stage.filled(signal)
        return np.abs(after - self.before.filled(signal)) * (np.abs(after) > max(NOISE, 0.05 * np.abs(after).max()))

    def _nothing(self) -> str:
        raise CaseError(
            self.case.origin, [("faults", "the events leave every signal at zero, so there is nothing to show.")]
        )

    @property
    def is_fault(self) -> bool:
        return self.event in self.system.faults

    def turn_for(self, angle: float) -> complex:
        """The factor on the emfs that puts the event at this point on the voltage wave, in degrees."""
        return cmath.rect(1, math.radians(angle - 90) - cmath.phase(self._reference))

    def run(
        self, system: System, turn: complex, signals: Sequence[str], start: float = 1, end: float | None = None
    ) -> Waveforms:
        """`start` and `end` are in cycles. Only the lesson's own event ends."""
        times = {
            event.name: (start * self.period, end and end * self.period if event is self.event else None)
            for event in self.events
        }
        settings = Settings(self.period / PER_CYCLE, (CYCLES + 1) * self.period)
        return simulate_system(system.retimed(times, turn), settings, signals)

    def phasors(self, system: System) -> tuple[complex, complex]:
        """The channel before and after the events, in the lesson's unit."""
        held = system.retimed({event.name: (self.period, None) for event in self.events})
        before, after = (stage[self.channel] / self.divisor for stage in solve_stages(held)[1])
        return before, after

    def trial(self, system: System, turn: complex, phasors: tuple[complex, complex] | None = None) -> Trial:
        waves = self.run(system, turn, [self.signal])
        sample = np.arange(len(waves.time))
        phasor = np.where(sample < PER_CYCLE, *(phasors or self.phasors(system))) * turn
        steady = math.sqrt(2) * (phasor * np.exp(2j * np.pi * sample / PER_CYCLE)).real
        last = max((switching.time for switching in waves.switchings), default=self.period)
        return Trial(waves[self.channel] / self.divisor, steady, math.ceil(last / self.period * PER_CYCLE - 1e-6))

    def with_x_over_r(self, ratio: float) -> System:
        """With every source, line, reactor and transformer at this X/R. Loads and faults stay as they are."""

        def at(z: complex) -> complex:
            return complex(z.imag / ratio, z.imag) if z.imag > 0 else z

        def throughout(z: Array | None) -> Array | None:
            return z if z is None or not z.imag.any() else z.imag * (1 / ratio + 1j)

        system = self.system
        return system.with_elements(
            (replace(one, z1=at(one.z1), z2=at(one.z2), z0=at(one.z0)) for one in system.sources),
            (replace(one, z1=at(one.z1), z0=at(one.z0), z_abc=throughout(one.z_abc)) for one in system.lines),
            (replace(one, z1=tuple(map(at, one.z1)), z0=tuple(map(at, one.z0))) for one in system.transformers),
            (replace(one, z=at(one.z)) for one in system.series),
            (replace(one, z=tuple(map(at, one.z))) for one in system.of(SinglePhaseData)),
            (replace(one, z0m=at(one.z0m), z_abc=throughout(one.z_abc)) for one in system.couplings),
        )
