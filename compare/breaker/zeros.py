"""The delay until a current zero. A breaker can interrupt only at a zero, and a large offset postpones it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from compare.breaker.making import PeakCurrents
from compare.breaker.quantities import DutyTimes, WorstCase, worst_case
from compare.breaker.waveform import DutyWaveform
from faultwave.arrays import Array

# A current whose offset is less than its AC crest has a zero in every cycle, so a longer delay means missing zeros.
LONGEST_NORMAL_DELAY = 1.01  # cycles
DIED_AWAY = 0.01  # of the peak: a current that stays below this needs no zero
_TOUCHING = 2e-4  # of the crest: a trough this near to zero may cross it between the samples
_FLOWING = 1e-6  # of the crest: below this the fault current has not yet begun


class CurrentZeros(NamedTuple):
    """Times are in seconds. A delay has the value None if the simulation ends before the zero."""

    first: WorstCase  # the delay from the inception
    after_parting: WorstCase  # the delay from parting
    flows_for: float  # from parting until the current has died away; infinite if it does not
    simulated: float  # from the inception to the end of the simulation

    def delayed(self, frequency: float) -> WorstCase | None:
        """The delay that shows missing zeros, if either does. The delay after parting takes precedence."""
        if self.flows_for * frequency <= LONGEST_NORMAL_DELAY:
            return None
        for delay in (self.after_parting, self.first):
            if delay.value is None or delay.value * frequency > LONGEST_NORMAL_DELAY:
                return delay
        return None


def measure_zeros(waveform: DutyWaveform, phases: str, peaks: PeakCurrents, times: DutyTimes) -> CurrentZeros:
    """The longest delays over all inception angles, in the phases that carry the fault current."""
    cycles, parting = waveform.cycles, times.parting_cycles
    crest = float(np.abs(waveform.runs[:, waveform.fine.per_cycle // 4 :]).max())  # after any discharge
    first, after_parting = [], []
    envelope = np.zeros(len(cycles))  # the largest |i| at any angle, in any phase
    for currents in waveform.at_each_angle():
        first.append([_next_zero(cycles, current, 0, crest) for current in currents])
        after_parting.append([_next_zero(cycles, current, parting, crest) - parting for current in currents])
        for current in currents:
            np.maximum(envelope, np.abs(current), out=envelope)
    last_flowing = float(cycles[envelope >= DIED_AWAY * peaks.highest][-1])
    dies_away = last_flowing < cycles[-1] - 1  # a whole cycle must confirm it
    return CurrentZeros(
        _longest_delay(np.where(peaks.major_phases, first, 0) / times.frequency, phases),
        _longest_delay(np.where(peaks.major_phases, after_parting, 0) / times.frequency, phases),
        last_flowing / times.frequency - times.parting if dies_away else math.inf,
        cycles[-1] / times.frequency,
    )


def _longest_delay(delays: Array, phases: str) -> WorstCase:
    longest = worst_case(delays, phases)
    return longest._replace(value=None) if np.isinf(delays).any() else longest


def _next_zero(cycles: Array, current: Array, start: float, crest: float) -> float:
    """The time of the first zero after `start`, by linear interpolation. It is infinite if there is no zero."""
    later = int(np.searchsorted(cycles, start))
    cycles, current = np.r_[start, cycles[later:]], np.r_[np.interp(start, cycles, current), current[later:]]
    begin = 0 if start else int(np.argmax(np.abs(current) > _FLOWING * crest))
    # The sign is chosen so that the current begins positive.
    cycles, current = cycles[begin:], current[begin:] * math.copysign(1, current[begin])
    reaches_zero = current[1:] <= 0
    before, here, after = current[:-2], current[1:-1], current[2:]
    reaches_zero[:-1] |= (here < np.minimum(before, _TOUCHING * crest)) & (here <= after)
    if not reaches_zero.any():
        return math.inf
    k = int(reaches_zero.argmax())
    fraction = current[k] / (current[k] - current[k + 1]) if current[k + 1] < 0 else 1
    return float(cycles[k] + fraction * (cycles[k + 1] - cycles[k]))
