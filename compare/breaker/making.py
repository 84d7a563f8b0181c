"""The making duty: the peak current, kept apart from a capacitor's discharge in the first instants."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from compare.breaker.point_on_wave import PointOnWaveSweep
from compare.breaker.quantities import WorstCase, worst_case
from compare.breaker.waveform import DutyWaveform
from faultwave.arrays import Array

# At its worst angle no R-L circuit peaks before a quarter of a cycle, so a higher current before this is a capacitor's.
DISCHARGE_CYCLES = 0.2
# A phase with less than this fraction of the highest peak does not count for the DC fraction or the current zeros.
MINOR_PHASE = 0.25
_CLEARLY_ABOVE = 1.02  # ratio by which one current must exceed another to count as higher
_SAME_CREST = 1e-4  # relative difference within which a later crest only repeats an earlier one


class PeakCurrents(NamedTuple):
    phases: str
    values: Array  # (angles, phases)
    cycles: Array  # (angles, phases): the time from the inception to each peak
    discharge: float | None = None  # the current in the first instants, if it is above every peak
    outrush: float | None = None  # the part of the discharge that builds up through an inductance, if above every peak

    @property
    def highest(self) -> float:
        return float(self.values.max())

    @property
    def worst(self) -> WorstCase:
        return worst_case(self.values, self.phases)

    @property
    def cycles_to_worst(self) -> float:
        _, angle, phase = self.worst
        return float(self.cycles[round(angle or 0), self.phases.index(str(phase))])

    @property
    def major_phases(self) -> Array:
        """A mask of the phases that carry a significant part of the fault current."""
        return self.values.max(axis=0) >= MINOR_PHASE * self.highest


def measure_peaks(waveform: DutyWaveform, phases: str, prefault_rms: float) -> PeakCurrents:
    """The peak of each phase at each inception angle."""
    discharge_samples = round(DISCHARGE_CYCLES * waveform.fine.per_cycle)
    initial, peaks, cycles = _maxima(waveform, discharge_samples)
    if peaks.max() < initial.max() <= _CLEARLY_ABOVE * math.sqrt(2) * prefault_rms:
        # The fault only makes this current fall, so its initial value is load current and not a discharge.
        return PeakCurrents(phases, np.maximum(peaks, initial), np.where(initial > peaks, 0, cycles))
    if initial.max() > _CLEARLY_ABOVE * peaks.max():
        outrush = _highest_while_rising(waveform.fine, discharge_samples)
        return PeakCurrents(phases, peaks, cycles, float(initial.max()), outrush if outrush > peaks.max() else None)
    return PeakCurrents(phases, peaks, cycles)


def _maxima(waveform: DutyWaveform, boundary: int) -> tuple[Array, Array, Array]:
    """The largest |i| before the sample `boundary`, the largest from there on, and its time: (angles, phases)."""
    initial, peaks, cycles = [], [], []
    for currents in waveform.at_each_angle():
        before, after = np.abs(currents[:, :boundary]), np.abs(currents[:, boundary:])
        peak = after.max(axis=1)
        first_crest = np.argmax(after >= peak[:, None] * (1 - _SAME_CREST), axis=1)
        initial.append(before.max(axis=1))
        peaks.append(peak)
        cycles.append(waveform.cycles[boundary + first_crest])
    return np.array(initial), np.array(peaks), np.array(cycles)


def _highest_while_rising(sweep: PointOnWaveSweep, samples: int) -> float:
    """The highest value to which |i| rises in the first samples. With no inductance it jumps and then only falls."""
    magnitudes = np.abs(sweep.at_angles(sweep.runs[:, 1:samples]))
    return float(magnitudes[:, 1:].max(initial=0, where=np.diff(magnitudes, axis=1) > 0))
