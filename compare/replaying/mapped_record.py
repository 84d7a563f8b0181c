"""A record's mapped channels in per unit, and what they show before a fault."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from compare.dsp.fitting import PhasorFit, fit
from compare.dsp.sampling import crests_of
from compare.records.channel_map import ChannelMap
from compare.records.mapped_faults import check_frequency, faults_in, running_frequency, segment_at
from faultwave import Waveforms

MAX_CYCLES = 6  # that are measured, before the fault and in it
PREFAULT_GUARD = 0.3  # cycles that are left out before the inception, since a fault can begin gently
_SHORT_GUARD = 0.05  # the same, if the record has no more than two cycles before the fault
_MIN_FIT_CYCLES, _MIN_FIT_SAMPLES = 0.45, 4  # half a cycle is enough for a steady wave
_UNMEASURED_FREQUENCY_SIGMA = 0.02  # Hz: how far a grid usually is from its nominal frequency


def name_of(record: Waveforms) -> str:
    return Path(record.origin).name or "the record"


class MappedRecord:
    """`values` are the mapped channels in per unit, and `frequency` is the case's."""

    def __init__(self, record: Waveforms, mappings: Sequence[ChannelMap], frequency: float) -> None:
        self.record, self.mappings, self.frequency = record, mappings, frequency
        self.time, self.period, self.origin = record.time, 1 / frequency, record.origin or "the record"
        columns = record.values[:, [mapping.column for mapping in mappings]]
        self.values = columns * [mapping.factor / mapping.signal.base for mapping in mappings]
        self.is_voltage = np.array([mapping.signal.is_voltage for mapping in mappings])
        # The frequency is measured on the voltages, or on the currents if there are no voltages.
        self._frequency_channels = self.is_voltage if self.is_voltage.any() else ~self.is_voltage

    def fault_times(self) -> tuple[list[tuple[float, float | None]], bool]:
        """Each shot's inception and end, and whether the record alone shows the shots to be faults."""
        crests = crests_of(self.values)
        scaled = self.values / [crests[self.is_voltage == kind].max() or 1 for kind in self.is_voltage]
        if not check_frequency(self.record, scaled, self.frequency):
            return [], False
        frequency = running_frequency(self.time, self.values[:, self._frequency_channels], self.frequency)
        faults, are_faults = faults_in(self.record, self.mappings, self.values, scaled, frequency)
        return [(fault.inception, fault.end) for fault in faults], are_faults

    def segment(self, instant: float) -> slice:
        """The samples of the continuous segment that contains this instant."""
        return segment_at(self.time, self.frequency, instant)

    def steady_phasors(self, start: float, end: float, frequency: float) -> PhasorFit:
        """A least-squares fit of the fundamental alone. NaN if the interval is too short."""
        inside = (self.time > start) & (self.time < end) & np.isfinite(self.values).all(axis=1)
        if inside.sum() < _MIN_FIT_SAMPLES or np.ptp(self.time[inside]) < _MIN_FIT_CYCLES * self.period:
            return PhasorFit(*np.full((2, len(self.mappings)), math.nan))
        return fit(2 * math.pi * frequency * self.time[inside], self.values[inside], 0)

    def prefault_window(self, inception: float) -> tuple[float, float]:
        """The interval in which the prefault phasors are measured."""
        segment_start = float(self.time[self.segment(inception).start]) - 1e-9  # just before its first sample
        first = max(segment_start, inception - (MAX_CYCLES + PREFAULT_GUARD) * self.period)
        guard = PREFAULT_GUARD if inception - first > 2 * self.period else _SHORT_GUARD
        return first, inception - guard * self.period

    def prefault_frequency(self, inception: float) -> tuple[float, float]:
        """The frequency and its standard deviation, from the phase advance between the prefault window's halves.

        The case's frequency is returned, unless the measured frequency differs from it by two standard deviations.
        """
        (first, last), frequency, channels = self.prefault_window(inception), self.frequency, self._frequency_channels
        middle, radians_per_hertz = (first + last) / 2, math.pi * (last - first)
        for _ in range(3):
            early, late = self.steady_phasors(first, middle, frequency), self.steady_phasors(middle, last, frequency)
            advance = np.vdot(early.phasors[channels], late.phasors[channels])
            if not abs(advance) > 0:
                return self.frequency, _UNMEASURED_FREQUENCY_SIGMA
            frequency += float(np.angle(advance)) / radians_per_hertz
        # A fit's uncertainty is three standard deviations.
        sigma = float(early.uncertainties[channels].max()) / 3 / math.sqrt(abs(advance)) / radians_per_hertz
        return frequency if abs(frequency - self.frequency) > 2 * sigma else self.frequency, sigma
