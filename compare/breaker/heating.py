"""The thermal duty: the Joule integral ∫i² dt, and the steady RMS current that would heat as much."""

from __future__ import annotations

import numpy as np

from compare.breaker.point_on_wave import ANGLES, PointOnWaveSweep, weights
from compare.breaker.quantities import DutyTimes, WorstCase, worst_case
from compare.breaker.waveform import DutyWaveform
from faultwave.arrays import Array


def measure_heating(waveform: DutyWaveform, phases: str, times: DutyTimes) -> dict[str, WorstCase]:
    """The Joule integral over the fault's duration T, and the thermal equivalent current I_th = √(∫i² dt / T)."""
    duration = times.duration_cycles
    integral = _joule_integral(waveform.fine, 0, min(waveform.fine_end, duration))
    if duration > waveform.fine_end:
        integral = integral + _joule_integral(waveform.coarse, waveform.fine_end, duration)
    return {
        "joule_integral": worst_case(integral / times.frequency, phases),
        "thermal": worst_case(np.sqrt(np.maximum(integral, 0) / duration), phases),
    }


def _joule_integral(sweep: PointOnWaveSweep, start: float, end: float) -> Array:
    """∫i² dt between two times in cycles, (angles, phases), in A² × cycles.

    The current at any angle is Σ w_k i_k over the runs k. So the integral is wᵀ G w, where G_kl = ∫ i_k i_l dt.
    """
    dt = (_trapezoid_weights(sweep, end) - _trapezoid_weights(sweep, start)) / sweep.per_cycle
    if not start:  # a discharge that is over by the next sample must not count for half a step
        dt[:2] = 0, dt[:2].sum()
    G = np.einsum("ktp,t,ltp->pkl", sweep.runs, dt, sweep.runs, optimize=True)
    w = weights(len(sweep.runs), ANGLES)
    return np.asarray(np.einsum("ak,pkl,al->ap", w, G, w))


def _trapezoid_weights(sweep: PointOnWaveSweep, end: float) -> Array:
    """Each sample's weight in the trapezoidal rule up to `end` (in cycles), which may lie between two samples."""
    steps_to_end = np.clip(end * sweep.per_cycle - np.arange(sweep.runs.shape[1]), -1, 1)
    return np.asarray(0.5 + steps_to_end - steps_to_end * np.abs(steps_to_end) / 2)
