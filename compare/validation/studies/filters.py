"""What each relay filter makes of one of the case's own waveforms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from compare.dsp.estimators import ESTIMATORS, Estimator, samples_per_cycle
from compare.dsp.transient import settles_at
from faultwave import Waveforms
from faultwave.arrays import Array


class Response(NamedTuple):
    """A filter's reading as a share of the true size, against cycles from the event."""

    channel: str
    estimator: Estimator
    cycles: Array
    share: Array
    overshoot: float
    settling: float | None  # cycles until its vector error stays within 1 %


def filter_responses(trace: Waveforms, channel: str, before: complex, after: complex) -> list[Response]:
    """`trace` starts at the event. The steady wave of the phasor `before` is put ahead of it, as a relay would have."""
    per_cycle, first = samples_per_cycle(trace), _first_angle(trace)
    earlier = np.sqrt(2) * before * np.exp(1j * (first + 2 * np.pi * np.arange(2 * per_cycle) / per_cycle))
    samples = np.concatenate([earlier.real, trace[channel][: 16 * per_cycle]])
    responses = []
    for estimator in ESTIMATORS.values():
        ratios = estimator.track(samples, per_cycle, first)[2 * per_cycle - len(samples) :] / after
        share, settled = np.abs(ratios), settles_at(np.abs(ratios - 1)) / per_cycle
        overshoot = max(float(share[per_cycle // 2 :].max()) - 1, 0.0)
        settling = settled if settled < len(share) / per_cycle - 1 else None
        responses.append(Response(channel, estimator, np.arange(len(share)) / per_cycle, share, overshoot, settling))
    return responses


def keeps_flux(waveforms: Waveforms) -> bool:
    """Whether they come from salient rotors at constant flux, and so settle on a fundamental of their own."""
    return bool(waveforms.notes) and waveforms.model != "park"


def filter_errors(
    trace: Waveforms, signal: str, wanted: Array, floor: float, estimator: Estimator
) -> tuple[Array, Array]:
    """Cycles from the trace's start, and the worst phase's error in an estimate that ends then; all per unit."""
    per_cycle, names = samples_per_cycle(trace), trace.expand(signal)
    phases = np.column_stack([trace[name] / trace.channel(name).base for name in names])
    errors = np.abs(estimator.track(phases, per_cycle, _first_angle(trace)) - wanted) / np.maximum(
        np.abs(wanted), floor
    )
    return np.arange(len(phases) - len(errors) + 1, len(phases) + 1) / per_cycle, errors.max(axis=1)


def _first_angle(trace: Waveforms) -> float:
    """ω t at the first sample."""
    assert trace.frequency
    return 2 * np.pi * trace.frequency * float(trace.time[0])
