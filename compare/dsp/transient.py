"""The transient of a waveform: its peak, its DC offset, and the time that a relay's filter takes to settle."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from compare.dsp.estimators import Estimator, moving_mean
from faultwave.arrays import Array
from faultwave.signals import PHASES, Signal
from faultwave.text.display import NOISE

SETTLED = 0.01  # the vector error within which a relay's reading counts as settled
DISCHARGE = 1 / 20  # the fraction of a cycle in which a line's capacitance discharges into a fault
_DISCHARGE_OVER_CREST = 1.2  # a spike in that time must be this much above all later samples to be set apart
_EQUAL_CRESTS = 1e-4  # crests that differ by less than this fraction differ only because of the sampling
_LEAST_OFFSET, _LEAST_OSCILLATION = 1e-4, 0.03  # fractions of the peak

# The DC offset is fitted to the one-cycle moving mean. The fractions here are of that mean's first value.
_FADED, _MOST_FITTED_CYCLES = 0.3, 8  # the fit ends at whichever comes first
_MOST_RESIDUAL = 0.25  # a larger residual means that no single exponential describes the offset
_MOST_EXTRAPOLATION = 2  # time constants from the first mean back to the first sample
_NO_DECAY = 1e-6  # per cycle; a slower decay is rounding error
_SMALL_REVERSAL, _LARGE_REVERSAL = 0.02, 0.2  # how far the mean goes beyond zero


class Transient(NamedTuple):
    """The transient in one stage of a signal's phase with the highest peak. Times are seconds from the start.

    Attributes
    ----------
    channel : str
        Such as "I(F).b".
    unit : {"V", "A"}
        Of `peak`, `discharge`, `offset` and `reading`.
    peak, peak_time : float
        The largest instantaneous magnitude, and its time.
    discharge : float or None
        A higher spike in the first instants, from the lines' capacitance.
    rings : bool
        Whether there is a transient oscillation besides the DC offset.
    offset : float
        The DC offset at the stage's start, or once its last pole has opened.
    time_constant : float or None
        Of the offset. None if there is none or the fit failed, and infinite if it does not decay.
    settling_time : float or None
        Until the relay filter stays within 1 %. None if it does not in the time `observed`.
    observed : float
        The duration of the waveform that was examined.
    reading : complex or None
        The filter's RMS phasor at the stage's real end. None if the stage is shorter than its window.
    reading_error : float or None
        The vector error of that reading, as a fraction.
    offset_fit : {"exponential", "none", "failed"}
        "failed" if an oscillation hides the offset, or no single exponential describes it. `offset` is then only the
        mean of the first cycle.
    """

    channel: str
    unit: str
    peak: float
    peak_time: float
    discharge: float | None
    rings: bool
    offset: float
    time_constant: float | None
    settling_time: float | None
    observed: float
    reading: complex | None
    reading_error: float | None
    offset_fit: str


def settles_at(errors: Array) -> int:
    """The index from which these errors stay within 1 %."""
    outside = np.flatnonzero(errors > SETTLED)
    return int(outside[-1]) + 1 if outside.size else 0


class DcOffset(NamedTuple):
    """A decaying DC offset."""

    initial: float  # the signed value at the first sample; if the fit failed, the first cycle's mean
    time_constant: float | None  # in samples
    fit: str  # as `Transient.offset_fit`


def _oscillates(means: Array) -> bool:
    """Whether a normalised offset goes far beyond zero, or beyond zero and back, as with a series capacitor.

    A small tail of the opposite sign that persists is only the offset of a second, slower loop.
    """
    lowest = float(means.min())
    return lowest < -_LARGE_REVERSAL or (lowest < -_SMALL_REVERSAL and means[-1] > lowest / 2)


def _decay_exponents(means: Array, per_cycle: int, skipped: int) -> tuple[float, float] | None:
    """The overall and the initial exponent, per sample, of normalised moving means. None if no exponential fits."""
    faded = np.flatnonzero(means < _FADED)
    length = max(2, min(faded[0] if faded.size else len(means), _MOST_FITTED_CYCLES * per_cycle))
    if means[length - 1] <= 0:
        return None
    # The moving mean of an exponential has the same exponent, so its logarithm is a straight line.
    slope, intercept = np.polyfit(np.arange(length), np.log(means[:length]), 1)
    checked = means[: length + per_cycle]
    residual = np.abs(checked - np.exp(intercept + min(slope, 0) * np.arange(len(checked)))).max()
    if residual > _MOST_RESIDUAL or -slope * skipped > _MOST_EXTRAPOLATION:
        return None
    if len(means) > per_cycle and _oscillates(moving_mean(means[: length + 3 * per_cycle], per_cycle)):
        return None
    # Several loops decay at several rates. The initial rate is trusted if within a factor of three of the overall rate.
    early = max(1, min(length - 1, per_cycle // 4))
    initial = math.log(means[early]) / early
    return slope, initial if 3 * slope < initial < slope / 3 else slope


def decaying_offset(samples: Array, per_cycle: int, least: float) -> DcOffset:
    """Fit an exponential to the one-cycle moving mean. A mean below `least` is no offset."""
    skipped = round(DISCHARGE * per_cycle)
    means = moving_mean(samples[skipped:], per_cycle)
    if np.abs(means[: 2 * per_cycle]).max() < least:
        return DcOffset(0.0, None, "none")
    if abs(means[0]) < least or (exponents := _decay_exponents(means / means[0], per_cycle, skipped)) is None:
        return DcOffset(float(means[0]), None, "failed")
    overall, initial = exponents
    if -overall * per_cycle < _NO_DECAY:
        return DcOffset(float(means[0]), math.inf, "exponential")
    # Undo the averaging over the first cycle, and extrapolate back over the skipped samples.
    mean_over_start = math.expm1(initial * per_cycle) / math.expm1(initial) / per_cycle
    at_first_sample = means[0] * math.exp(-initial * skipped) / mean_over_start
    return DcOffset(float(at_first_sample), float(-1 / overall), "exponential")


def without_discharge(samples: Array, per_cycle: int) -> Array:
    """The samples, with the first instants set to zero if they contain a spike well above all later samples."""
    skipped = round(DISCHARGE * per_cycle)
    if len(samples) > skipped > 0:
        spike, crest = np.abs(samples[:skipped]).max(), np.abs(samples[skipped:]).max()
        if spike > _DISCHARGE_OVER_CREST * crest > NOISE:
            return np.concatenate([np.zeros_like(samples[:skipped]), samples[skipped:]])
    return samples


def _first_peak(magnitudes: Array) -> tuple[int, int]:
    """The sample and the phase of the highest crest. Of crests that are equal but for the sampling, the first."""
    crests = magnitudes.max(axis=0)
    phase = int(np.argmax(crests >= crests.max() * (1 - _EQUAL_CRESTS)))
    near = int(np.argmax(magnitudes[:, phase] >= crests[phase] * (1 - _EQUAL_CRESTS)))
    top = magnitudes[near : near + 4, phase]
    return near + int(np.argmax(top >= top.max() * (1 - 1e-9))), phase


def _has_oscillation(
    samples: Array, per_cycle: int, phasor: complex, start: float, offset: DcOffset, least: float, salient: bool
) -> bool:
    """Whether the first two cycles, less the steady state and the DC offset, pass from ±`least` to ∓`least` and back.

    `start` is the time of the first sample, in cycles.
    """
    index = np.arange(round(DISCHARGE * per_cycle), 2 * per_cycle)
    rotating = np.exp(2j * math.pi * (start + index / per_cycle))
    steady = math.sqrt(2) * (phasor * rotating).real
    residual = samples[index] - steady - offset.initial * np.exp(-index / (offset.time_constant or 1))
    if salient:  # a rotor's harmonics are no transient oscillation; the slope terms let the even harmonics decay
        waves = [rotating**order * index**power for order in range(2, 9) for power in (0, 1)]
        harmonics = np.column_stack([*np.real(waves), *np.imag(waves)])
        residual -= harmonics @ np.linalg.lstsq(harmonics, residual, rcond=None)[0]
    return bool(np.count_nonzero(np.diff(np.sign(residual[np.abs(residual) > least]))) >= 2)


def measure_transient(
    signal: Signal,
    trace: Array,
    final: Array,
    floor: float,
    frequency: float,
    per_cycle: int,
    times: tuple[float, ...],
    estimator: Estimator,
    salient: bool = False,
) -> Transient | None:
    """The transient of one signal in one stage, or None if the signal is zero.

    Parameters
    ----------
    trace : (samples, 3) array
        The three phases from the stage's start, per unit. The trace may run on beyond the stage's real end.
    final : (3,) array
        Their steady-state phasors, per unit.
    floor : float
        The smallest magnitude that an error is taken as a fraction of.
    times : tuple of float
        The stage's start, its last switching and its real end, in seconds.
    salient : bool
        Whether a salient rotor adds harmonics.
    """
    start, switched, end = times
    step = 1 / (frequency * per_cycle)
    in_stage = trace[: max(1, math.ceil(min((end - start) / step - 1e-6, len(trace))))]
    magnitudes = np.abs(in_stage if signal.is_voltage else without_discharge(in_stage, per_cycle))
    if magnitudes.max() < NOISE:
        return None
    peak_sample, phase = _first_peak(magnitudes)
    samples, peak, spike = trace[:, phase], float(magnitudes[:, phase].max()), float(np.abs(in_stage).max())

    readings = estimator.track(samples, per_cycle, 2 * math.pi * frequency * start)
    errors = np.abs(readings - final[phase]) / max(abs(final[phase]), floor)
    window = len(samples) - len(readings) + 1
    settled, last = settles_at(errors) + window, len(in_stage) - window

    first = min(math.ceil((switched - start) / step), len(samples) - 2 * per_cycle)
    offset = decaying_offset(samples[first:], per_cycle, _LEAST_OFFSET * peak)
    first_cycles, least = frequency * start + first / per_cycle, _LEAST_OSCILLATION * peak
    return Transient(
        channel=f"{signal.name}.{PHASES[phase]}",
        unit=signal.unit,
        peak=peak * signal.base,
        peak_time=peak_sample * step,
        discharge=spike * signal.base if spike > magnitudes.max() else None,
        rings=_has_oscillation(samples[first:], per_cycle, final[phase], first_cycles, offset, least, salient),
        offset=offset.initial * signal.base,
        time_constant=None if offset.time_constant is None else offset.time_constant * step,
        settling_time=settled * step if settled <= len(samples) - per_cycle else None,
        observed=len(samples) * step,
        reading=complex(readings[last]) * signal.base if last >= 0 else None,
        reading_error=float(errors[last]) if last >= 0 else None,
        offset_fit=offset.fit,
    )
