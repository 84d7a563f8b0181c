"""What a waveform does on its way to the steady state: peak, DC offset, and when a relay could trust its DFT."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from compare.dsp.estimators import Estimator, moving_mean
from faultwave.arrays import Array
from faultwave.signals import PHASES, Signal
from faultwave.text.display import NOISE

SETTLED = 0.01
# The share of a cycle in which a line's capacitance empties into a fault.
DISCHARGE = 1 / 20
_SWING = 0.02  # of the first cycle's mean


class Transient(NamedTuple):
    """What a signal's phase with the highest peak does in one stage. Times are seconds from the stage's start.

    Attributes
    ----------
    channel : str
        Such as "I(F).b".
    unit : {"V", "A"}
        Of `peak`, `discharge`, `offset` and `reading`.
    peak, peak_time : float
        The largest instantaneous size, and when it comes.
    discharge : float or None
        A higher spike in the first instants, from the lines' capacitance.
    rings : bool
        Whether there is an oscillation besides the offset.
    offset : float
        The DC offset at the stage's start, or once its last pole has opened.
    time_constant : float or None
        Of the offset. None if there is none or the fit failed, and infinite if it does not decay.
    settling_time : float or None
        Until the relay filter stays within 1 %. None if it does not in the time `observed`.
    observed : float
        For how long the waveform was followed.
    reading : complex or None
        The filter's RMS phasor at the stage's real end. None if the stage is shorter than its window.
    reading_error : float or None
        The vector error of that reading, as a share.
    offset_fit : {"exponential", "none", "failed"}
        "failed" where ringing hides the offset, or no one exponential describes it. `offset` is then only the mean of
        the first cycle.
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


class Offset(NamedTuple):
    size: float  # at the first sample; where the fit failed, the first cycle's mean
    time_constant: float | None  # in samples
    fit: str  # as `Transient.offset_fit`


def _swings(shares: Array) -> bool:
    """Whether an offset goes far through zero, or through it and back, as behind a series capacitor.

    A small tail of the other sign that stays there is only a second, slower loop.
    """
    lowest = float(shares.min())
    return lowest < -10 * _SWING or (lowest < -_SWING and shares[-1] > lowest / 2)


def decaying_offset(samples: Array, per_cycle: int, least: float) -> Offset:
    """From the mean over a sliding cycle. Anything below `least` is no offset."""
    skipped = round(DISCHARGE * per_cycle)
    means = moving_mean(samples[skipped:], per_cycle)
    if np.abs(means[: 2 * per_cycle]).max() < least:
        return Offset(0.0, None, "none")
    unfitted = Offset(float(means[0]), None, "failed")
    if abs(means[0]) < least:
        return unfitted
    shares = means / means[0]
    faded = np.flatnonzero(shares < 0.3)
    length = max(2, min(faded[0] if faded.size else len(means), 8 * per_cycle))
    if shares[length - 1] <= 0:
        return unfitted
    # The mean of an exponential is the same exponential, so its logarithm is a straight line.
    slope, start = np.polyfit(np.arange(length), np.log(shares[:length]), 1)
    checked = shares[: length + per_cycle]
    misfit = np.abs(checked - np.exp(start + min(slope, 0) * np.arange(len(checked)))).max()
    if misfit > 0.25 or -slope * skipped > 2:
        return unfitted  # ringing, or an offset that no one exponential describes
    if len(shares) > per_cycle and _swings(moving_mean(shares[: length + 3 * per_cycle], per_cycle)):
        return unfitted
    if -slope * per_cycle < 1e-6:
        return Offset(float(means[0]), math.inf, "exponential")
    # Several loops decay at several rates, so the way back to the first sample goes by the rate at first.
    early = max(1, min(length - 1, per_cycle // 4))
    first = math.log(shares[early]) / early
    first = first if 3 * slope < first < slope / 3 else slope
    mean_share = math.expm1(first * per_cycle) / math.expm1(first) / per_cycle
    return Offset(float(means[0] * math.exp(-first * skipped) / mean_share), float(-1 / slope), "exponential")


def without_discharge(samples: Array, per_cycle: int) -> Array:
    """The samples, with the first instants blanked if they hold a spike well above all that follows."""
    skipped = round(DISCHARGE * per_cycle)
    if len(samples) > skipped > 0 and np.abs(samples[:skipped]).max() > 1.2 * np.abs(samples[skipped:]).max() > NOISE:
        return np.concatenate([np.zeros_like(samples[:skipped]), samples[skipped:]])
    return samples


def describe(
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
    """`trace` holds the three phases from the stage's start, and `final` their held phasors, both per unit.

    `times` are the stage's start, its last switching and its real end.
    """
    start, switched, end = times
    step = 1 / (frequency * per_cycle)
    real = trace[: max(1, math.ceil(min((end - start) / step - 1e-6, len(trace))))]
    spike = float(np.abs(real).max())
    real = real if signal.is_voltage else without_discharge(real, per_cycle)
    crests = np.abs(real).max(axis=0)
    if crests.max() < NOISE:
        return None
    phase = int(np.argmax(crests >= crests.max() * (1 - 1e-4)))
    samples, sizes = trace[:, phase], np.abs(real[:, phase])
    # Of crests that are equal but for the sampling, the first.
    near = int(np.argmax(sizes >= sizes.max() * (1 - 1e-4)))
    instant = near + int(np.argmax(sizes[near : near + 4] >= sizes[near : near + 4].max() * (1 - 1e-9)))
    estimates = estimator.track(samples, per_cycle, 2 * math.pi * frequency * start)
    window = len(samples) - len(estimates) + 1
    errors = np.abs(estimates - final[phase]) / max(abs(final[phase]), floor)
    settled = settles_at(errors) + window
    after = min(math.ceil((switched - start) / step), len(samples) - 2 * per_cycle)
    offset, constant, fit = decaying_offset(samples[after:], per_cycle, 1e-4 * crests[phase])
    last = len(real) - window
    since = np.arange(round(DISCHARGE * per_cycle), 2 * per_cycle)
    rotating = np.exp(2j * math.pi * (frequency * start + (after + since) / per_cycle))
    steady = math.sqrt(2) * (final[phase] * rotating).real
    rest = samples[after + since] - steady - offset * np.exp(-since / (constant or 1))
    if salient:  # a rotor's harmonics are not ringing, and the even ones decay
        waves = [rotating**order * since**power for order in range(2, 9) for power in (0, 1)]
        harmonics = np.column_stack([*np.real(waves), *np.imag(waves)])
        rest -= harmonics @ np.linalg.lstsq(harmonics, rest, rcond=None)[0]
    turns = np.count_nonzero(np.diff(np.sign(rest[np.abs(rest) > 0.03 * crests[phase]])))
    return Transient(
        f"{signal.name}.{PHASES[phase]}",
        signal.unit,
        float(crests[phase]) * signal.base,
        instant * step,
        spike * signal.base if spike > crests.max() else None,
        bool(turns >= 2),
        offset * signal.base,
        None if constant is None else float(constant) * step,
        float(settled) * step if settled <= len(samples) - per_cycle else None,
        len(samples) * step,
        complex(estimates[last]) * signal.base if last >= 0 else None,
        float(errors[last]) if last >= 0 else None,
        fit,
    )
