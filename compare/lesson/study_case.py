"""The case that a lesson studies: its first events, made permanent, and the channel that shows them best."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from compare.dsp.estimators import moving_mean
from compare.dsp.transient import DISCHARGE, DcOffset, decaying_offset, without_discharge
from compare.validation.result import Validation
from compare.validation.studies.filters import keeps_flux
from emt.interface import simulate_system
from faultwave import CaseError, Waveforms
from faultwave.arrays import Array
from faultwave.case.case import system_of
from faultwave.elements import SinglePhaseData
from faultwave.errors import listing
from faultwave.network.stages import reference_wave
from faultwave.network.system import Settings, System
from faultwave.signals import PHASES
from faultwave.text.display import NOISE, amount, prefixed
from phasor.interface import solve_stages

PER_CYCLE = 240  # samples
PLOT_STRIDE = 4  # every fourth simulated sample is plotted
CYCLES = 8  # simulated after the event; one more cycle comes before it
VISIBLE_OFFSET = 0.02  # fraction of the steady-state peak; the text does not discuss a smaller DC offset
_LEAST_CHANGE = 0.02  # fraction of a signal's largest phasor; a smaller change does not show the event
_MEASURABLE = 0.05  # fraction of a signal's largest phasor; a relay could not measure a smaller phase


class Trial(NamedTuple):
    """One simulation of the lesson's channel, from a cycle before the event, in the lesson's unit."""

    wave: Array
    steady: Array  # the waveform that the phasor solution of each stage predicts
    last_switching: int  # the first sample after which no pole switches

    @property
    def peak(self) -> float:
        return float(np.abs(without_discharge(self.wave[PER_CYCLE:], PER_CYCLE)).max())

    def offset(self) -> DcOffset:
        """The DC offset at the last switching, with its time constant in cycles."""
        first = min(self.last_switching, len(self.wave) - 3 * PER_CYCLE)
        samples, crest = self.wave[first:], np.abs(self.steady).max()
        value, time_constant, fit = decaying_offset(samples, PER_CYCLE, 1e-4 * crest)
        # Near the angle of zero offset, only a residue is left, and no exponential fits it.
        if fit == "failed":
            means = moving_mean(samples[round(DISCHARGE * PER_CYCLE) :], PER_CYCLE)
            fit = "none" if np.abs(means).max() < VISIBLE_OFFSET * crest else fit
        return DcOffset(value, time_constant and time_constant / PER_CYCLE, fit)


class LessonCase:
    """A case's first events, and the means to simulate them at any point on the wave.

    Every trial puts the events one cycle after the start, and rotates the emfs to set the point on the wave.

    Attributes
    ----------
    before, stage
        The phasor solutions before and after the events.
    event, signal, channel
        The event that the lesson follows, the signal that shows it best, and the phase of that signal that is plotted.
    divisor, unit, phasor
        The scale of the plots, and the channel's phasor after the events on that scale.
    case_rotation, case_angle, case_trial
        The rotation of the emfs, the point on the wave in degrees, and the trial, for the case's own event time.
    """

    def __init__(self, validation: Validation) -> None:
        self.validation, self.case = validation, validation.case
        self.system = system_of(self.case).linearised()
        self.before, self.stage = self.validation.solution.stages[:2]
        self.events = self.stage.stage.events
        self.period = 1 / self.system.frequency

        self.currents = [self.system.signals_at(event)[0] for event in self.events]
        voltages = [f"V({self.system.bus_near(event.place)})" for event in self.events]
        self.voltage = next((name for name in voltages if self.magnitude(name) > NOISE), None)
        self.signal = self._choose_signal(voltages)
        self.event = self.events[self.currents.index(self.signal) if self.signal in self.currents else 0]

        self._reference = self._reference_voltage()
        self.case_rotation = cmath.rect(1, self.system.omega * self.stage.start)
        self.case_angle = (math.degrees(cmath.phase(self._reference * self.case_rotation)) + 90) % 360
        waves = self.simulate(self.system, self.case_rotation, [self.signal])
        self.notes, self.warnings, self.method = waves.notes, waves.warnings, waves.method
        if idle := system_of(self.case).nonlinear:
            self.notes += (
                f"This lesson uses the linear network, without the nonlinear behaviour of {listing(idle, 5)}.",
            )
        self.switchings, self.salient = waves.switchings, keeps_flux(waves)

        self.channel, peak = self._choose_channel(waves)
        typical = max(abs(self.stage[self.channel]), peak / 5)
        self.divisor, self.unit = prefixed(typical, self.stage.signals[self.signal].unit)
        self.phasor = self.stage[self.channel] / self.divisor
        self.case_trial = self.trial(self.system, self.case_rotation)

    def magnitude(self, signal: str) -> float:
        """The magnitude of a signal's largest phase after the events, per unit."""
        return float(np.abs(self.stage.filled(signal)).max())

    def _changes(self, signal: str) -> Array:
        """How far the events move each phase's phasor, or 0 for a phase that ends too small to measure."""
        after = self.stage.filled(signal)
        measurable = np.abs(after) > max(NOISE, _MEASURABLE * self.magnitude(signal))
        return np.abs(after - self.before.filled(signal)) * measurable

    def _choose_signal(self, voltages: Sequence[str]) -> str:
        """The first signal that the events change, or else the first that is not zero. Those at the events lead."""
        candidates = [*self.currents, *(f"V({event.name})" for event in self.events), *voltages, *self.system.signals]
        changed = (name for name in candidates if self._changes(name).max() > _LEAST_CHANGE * self.magnitude(name))
        live = (name for name in candidates if self.magnitude(name) > NOISE)
        if signal := next(changed, None) or next(live, None):
            return signal
        raise CaseError(
            self.case.origin, [("faults", "every signal is zero after the events, so the lesson has nothing to show.")]
        )

    def _choose_channel(self, waves: Waveforms) -> tuple[str, float]:
        """The name and the peak of the phase with the highest peak, among the phases that the events change most."""
        changes = self._changes(self.signal)
        changes = changes if changes.max() > NOISE else np.abs(self.stage.filled(self.signal))
        changes = changes[[PHASES.index(phase) for phase in self.system.signals[self.signal].phases]]
        peaks = np.abs(waves.values[round(PER_CYCLE * (1 + DISCHARGE)) :]).max(axis=0) * (changes > 0.5 * changes.max())
        return waves.channels[int(np.argmax(peaks >= peaks.max() * (1 - 1e-6)))].name, peaks.max()

    def _reference_voltage(self) -> complex:
        """The prefault phasor on whose wave the event's angle is measured."""
        voltage = f"V({self.event.name if self.is_fault else self.system.bus_near(self.event.place)})"
        return reference_wave(self.event, self.before.filled(voltage).tolist(), self.system.phases_at(self.event.place))

    @property
    def is_fault(self) -> bool:
        return self.event in self.system.faults

    @property
    def only_faults(self) -> bool:
        return all(event in self.system.faults for event in self.events)

    @property
    def is_linear(self) -> bool:
        """Whether x(φ) = x(0°) cos φ + x(90°) sin φ, so that two trials give every point on the wave φ.

        Closing a switch is linear in the sources. It is not so for a pole that waits for a current zero to open, nor
        for a salient rotor, whose inductance depends on its angle.
        """
        return self.only_faults and not self.salient

    def rotation_for(self, angle: float) -> complex:
        """The factor on the emfs that puts the event at this point on the voltage wave, in degrees."""
        return cmath.rect(1, math.radians(angle - 90) - cmath.phase(self._reference))

    def simulate(
        self, system: System, rotation: complex, signals: Sequence[str], start: float = 1, end: float | None = None
    ) -> Waveforms:
        """Simulate with the events starting at cycle `start`. Only the event that the lesson follows has an `end`."""
        times = {
            event.name: (start * self.period, end and end * self.period if event is self.event else None)
            for event in self.events
        }
        settings = Settings(self.period / PER_CYCLE, (CYCLES + 1) * self.period)
        return simulate_system(system.retimed(times, rotation), settings, signals)

    def phasors(self, system: System) -> tuple[complex, complex]:
        """The channel's phasors before and after the events, in the lesson's unit."""
        permanent = system.retimed({event.name: (self.period, None) for event in self.events})
        before, after = (stage[self.channel] / self.divisor for stage in solve_stages(permanent))
        return before, after

    def trial(self, system: System, rotation: complex, phasors: tuple[complex, complex] | None = None) -> Trial:
        """Simulate the channel. Giving the system's `phasors` saves solving for them again."""
        waves = self.simulate(system, rotation, [self.signal])
        sample = np.arange(len(waves.time))
        phasor = np.where(sample < PER_CYCLE, *(phasors or self.phasors(system))) * rotation
        steady = math.sqrt(2) * (phasor * np.exp(2j * np.pi * sample / PER_CYCLE)).real
        last = max((switching.time for switching in waves.switchings), default=self.period)
        return Trial(waves[self.channel] / self.divisor, steady, math.ceil(last / self.period * PER_CYCLE - 1e-6))

    def decay_text(self, offset: DcOffset) -> str:
        """A DC offset's time constant, as the page shows it."""
        if (time_constant := offset.time_constant) is None:
            return "not a single exponential" if offset.fit == "failed" else "no offset"
        return "no decay" if math.isinf(time_constant) else amount(time_constant * self.period, "s", 3)

    def with_x_over_r(self, ratio: float) -> System:
        """The system with every source, line, reactor and transformer at this X/R. Loads and faults are unchanged."""

        def scalar(z: complex) -> complex:
            return complex(z.imag / ratio, z.imag) if z.imag > 0 else z

        def matrix(z: Array | None) -> Array | None:
            return z if z is None or not z.imag.any() else z.imag * (1 / ratio + 1j)

        system = self.system
        return system.with_elements(
            (replace(data, z1=scalar(data.z1), z2=scalar(data.z2), z0=scalar(data.z0)) for data in system.sources),
            (replace(data, z1=scalar(data.z1), z0=scalar(data.z0), z_abc=matrix(data.z_abc)) for data in system.lines),
            (
                replace(data, z1=tuple(map(scalar, data.z1)), z0=tuple(map(scalar, data.z0)))
                for data in system.transformers
            ),
            (replace(data, z=scalar(data.z)) for data in system.series),
            (replace(data, z=tuple(map(scalar, data.z))) for data in system.of(SinglePhaseData)),
            (replace(data, z0m=scalar(data.z0m), z_abc=matrix(data.z_abc)) for data in system.couplings),
        )
