"""A fault's phasors, fitted to the whole fault or only to its early part.

A longer window gives a better fit, but only while the network stays the same. The far end may open first, and the arc
or a machine's flux may change. The early part is chosen by one of two criteria:

- `phasors_before_switching` describes a record. It keeps the whole fault unless the phasors move by a large part of
  the fault's own step.
- `initial_phasors` serves a comparison with a case, which describes the first cycles. It keeps the whole fault only
  if that agrees with the first two cycles. The first criterion is too coarse for this purpose: the far end's opening
  can move the phasors by only a few per cent, and yet move a fitted fault resistance by a third.
"""

from __future__ import annotations

import numpy as np

from compare.dsp.fitting import PhasorFit, estimate
from compare.dsp.subsynchronous import refit_with_subsynchronous_wave
from compare.dsp.timing import PhasorTrajectory
from compare.records import thresholds as th
from compare.records.measurement import MeasuredState, PhasorEstimator, columns_of
from faultwave.arrays import Array


def phasors_before_switching(
    estimator: PhasorEstimator, period: float, start: float, end: float, sets: list[int], prefault: Array
) -> MeasuredState:
    """Every set's phasors in the fault from `start` to `end`, or up to any switching that the reference `sets` show."""
    segment = estimator.part_at(start)
    start += min(estimator.record.filter_window, max(end - start - th.FILTERED_MIN_WINDOW * period, 0))
    end = max(end, start + th.FAULT_MIN_WINDOW * period)
    end = min(end, start + th.FAULT_MAX_WINDOW * period, estimator.time[segment.stop - 1])

    whole = estimator.measure(segment, start + th.INCEPTION_MARGIN * period, end)
    uncertain = whole.uncertainties > th.SUBSYNCHRONOUS_UNCERTAINTY * np.abs(whole.phasors).max(axis=1)
    if oscillating := [k for k in sets if uncertain[k]]:
        whole = estimator.with_subsynchronous_term(whole, oscillating)

    steps = np.abs(whole.phasors - prefault)[sets] / estimator.scales[sets, None]
    step = th.LATER_CHANGE_STEP * float(np.linalg.norm(np.nan_to_num(steps)))
    trajectory = _trajectory(estimator, segment, start, end, sets)
    if len(trajectory.time) and (change := trajectory.leaves(start + th.DFT_SETTLING * period, step)):
        early = estimator.measure(segment, whole.start, change - th.LATER_CHANGE_MARGIN * period)
        if _was_steady(early, whole, sets[0]):
            return early
    return whole


def _trajectory(
    estimator: PhasorEstimator, segment: slice, start: float, end: float, sets: list[int]
) -> PhasorTrajectory:
    """The sliding DFT of these sets between two instants, as fractions of their scales."""
    first, last = np.searchsorted(estimator.time, (start, end)).tolist()
    rows = slice(max(segment.start, first - 1), last)
    return PhasorTrajectory.along(
        estimator.time[rows], estimator.scaled[rows][:, columns_of(sets)], estimator.frequency
    )


def _was_steady(early: MeasuredState, whole: MeasuredState, k: int) -> bool:
    """Whether set `k` was steady until it moved, as with switching. An oscillation needs the whole window instead."""
    uncertainty, magnitude = early.uncertainties[k], np.abs(early.phasors[k]).max()
    allowed = th.EARLY_DIFFERENCE_UNCERTAINTY * uncertainty + th.EARLY_DIFFERENCE_FLOOR * magnitude
    differs = np.abs(early.phasors[k] - whole.phasors[k]).max() > allowed
    return bool(
        uncertainty < whole.uncertainties[k] or (differs and uncertainty < th.EARLY_MAX_UNCERTAINTY * magnitude)
    )


def initial_phasors(time: Array, values: Array, frequency: float, start: float, end: float) -> tuple[PhasorFit, float]:
    """Each column's phasor as the fault was in its first cycles, and the instant up to which it was fitted.

    `start` is just after the inception. The fit allows for the subsynchronous oscillation of a series capacitor.
    """

    def fit_until(stop: float) -> PhasorFit:
        window = time, values, frequency, start, stop
        return refit_with_subsynchronous_wave(*window, estimate(*window))

    whole, early_end = fit_until(end), start + (th.INITIAL_WINDOW - th.INCEPTION_MARGIN) / frequency
    if end < early_end + th.INITIAL_MIN_REMAINDER / frequency:
        return whole, end
    early = fit_until(early_end)
    magnitudes = np.abs(early.phasors)
    allowed = early.uncertainties + whole.uncertainties + th.INITIAL_DIFFERENCE_FLOOR * magnitudes
    differs = np.abs(early.phasors - whole.phasors) > allowed
    floor = th.INITIAL_UNCERTAINTY_FLOOR * np.fmax.reduce(magnitudes)
    fits_worse = whole.uncertainties > th.INITIAL_UNCERTAINTY_RATIO * early.uncertainties + floor
    return (early, early_end) if (differs | fits_worse).any() else (whole, end)
