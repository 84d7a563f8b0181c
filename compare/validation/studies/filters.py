"""The response of each relay filter to one of the case's own waveforms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from compare.dsp.estimators import ESTIMATORS, Estimator, samples_per_cycle
from compare.dsp.transient import settles_at
from faultwave import Waveforms
from faultwave.arrays import Array

_PREFAULT_CYCLES = 2  # enough to fill the longest filter's window
_RESPONSE_CYCLES = 16


class FilterResponse(NamedTuple):
    """A filter's reading against cycles from the event."""

    channel: str
    estimator: Estimator
    cycles: Array
    relative_magnitude: Array  # the reading divided by the true magnitude
    overshoot: float
    settling: float | None  # cycles until the vector error stays within 1 %


def filter_responses(trace: Waveforms, channel: str, before: complex, after: complex) -> list[FilterResponse]:
    """Each filter's response as the channel's phasor changes from `before` to `after`.

    `trace` starts at the event, so the steady prefault wave is put ahead of it to fill the filters' windows.
    """
    per_cycle, first_angle = samples_per_cycle(trace), _first_angle(trace)
    angles = first_angle + 2 * np.pi * np.arange(_PREFAULT_CYCLES * per_cycle) / per_cycle
    prefault = (np.sqrt(2) * before * np.exp(1j * angles)).real
    samples = np.concatenate([prefault, trace[channel][: _RESPONSE_CYCLES * per_cycle]])
    responses = []
    for estimator in ESTIMATORS.values():
        ratios = estimator.track(samples, per_cycle, first_angle)[len(prefault) - len(samples) :] / after
        cycles, magnitude = np.arange(len(ratios)) / per_cycle, np.abs(ratios)
        overshoot = max(float(magnitude[per_cycle // 2 :].max()) - 1, 0.0)
        settled = settles_at(np.abs(ratios - 1)) / per_cycle
        settling = settled if settled < len(ratios) / per_cycle - 1 else None  # it must stay settled for a cycle
        responses.append(FilterResponse(channel, estimator, cycles, magnitude, overshoot, settling))
    return responses


def keeps_flux(waveforms: Waveforms) -> bool:
    """Whether the waveforms come from salient rotors at constant flux, which settle at a fundamental of their own."""
    return bool(waveforms.notes) and waveforms.model != "park"


def filter_errors(
    trace: Waveforms, signal: str, expected: Array, floor: float, estimator: Estimator
) -> tuple[Array, Array]:
    """The cycles from the trace's start to each window's end, and the worst phase's vector error in that window.

    The signal's solved phasors, `expected`, and its error floor are per unit.
    """
    per_cycle, names = samples_per_cycle(trace), trace.expand(signal)
    phases = np.column_stack([trace[name] / trace.channel(name).base for name in names])
    estimates = estimator.track(phases, per_cycle, _first_angle(trace))
    errors = np.abs(estimates - expected) / np.maximum(np.abs(expected), floor)
    return np.arange(len(phases) - len(errors) + 1, len(phases) + 1) / per_cycle, errors.max(axis=1)


def _first_angle(trace: Waveforms) -> float:
    """ω t at the first sample."""
    assert trace.frequency
    return 2 * np.pi * trace.frequency * float(trace.time[0])
