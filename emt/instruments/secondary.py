"""A current transformer's secondary current, from a run of its primary that is sampled as finely as the flux needs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emt.driver.segments import SAME_INSTANT
from emt.driver.setup import Setup
from emt.instruments.core import Core
from faultwave import CaseError, Waveforms, limits
from faultwave.arrays import Array
from faultwave.io.records.samples import Channel
from faultwave.network.current_transformers import CurrentTransformerData

# The primary is sampled at a rate in this range, in samples a cycle.
_MIN_RATE, _MAX_RATE = 800, 12_800
# The rate is not raised if the run would then have more samples than this.
_MAX_REFINED_SAMPLES = 1_000_000
# The flux error is estimated by omitting every other sample. These are its target, and the level for a warning.
_FLUX_TOLERANCE, _FLUX_WARNING_LEVEL = 5e-4, 5e-3


class CtResponse(NamedTuple):
    """A current transformer's waveforms, with the shape (samples, phases). Currents are in primary amperes."""

    primary: Array
    secondary: Array
    flux: Array  # per unit of its peak at the saturation voltage
    warnings: tuple[str, ...]


class _PrimarySegment(NamedTuple):
    """The primary current between two switchings: its samples, and an extra row at each switching."""

    tau: Array
    current: Array


def ct_response(setup: Setup, ct: CurrentTransformerData, h: float, count: int) -> CtResponse:
    """The response at `count` instants from time 0, `h` radians apart."""
    system, core = setup.circuit.system, Core.of(ct)
    oversampling = math.ceil(h * _MIN_RATE / (2 * math.pi) - 1e-9)
    if (count - 1) * oversampling > limits.SAMPLES:
        advice = (
            f"the simulation of the CT core needs {(count - 1) * oversampling:,} samples, but the limit is "
            f"{limits.SAMPLES:,}."
        )
        raise CaseError(system.origin, [(f"current_transformers.{ct.name}", f"{advice} Reduce simulation.duration.")])
    while True:
        primary, segments = _sample_primary(setup, ct, h / oversampling, (count - 1) * oversampling + 1)
        flux_error = core.r * max(map(_sampling_error, segments))
        if (
            flux_error <= _FLUX_TOLERANCE
            or 2 * math.pi * oversampling / h > _MAX_RATE / 3
            or 4 * len(primary) > _MAX_REFINED_SAMPLES
        ):
            break
        oversampling *= 4
    flux = np.column_stack(
        [
            _flux(core, [_PrimarySegment(tau, current[:, k]) for tau, current in segments], crest, remanence)
            for k, (crest, remanence) in enumerate(zip(_prefault_crests(setup, ct), ct.remanence, strict=True))
        ]
    )[::oversampling]
    warning = (
        f"current_transformers.{ct.name}: {ct.primary} oscillates too fast for the time step, so the core flux may be "
        f"in error by {100 * flux_error:.1f} % of the saturation flux. Reduce simulation.step."
    )
    primary = primary[::oversampling]
    return CtResponse(
        primary, primary - core.exciting(flux), flux, (warning,) if flux_error > _FLUX_WARNING_LEVEL else ()
    )


def _prefault_crests(setup: Setup, ct: CurrentTransformerData) -> list[complex]:
    """Each phase's prefault current as a peak phasor, from two samples a quarter of a cycle apart."""
    run, base = setup.run(), setup.circuit.system.signals[ct.primary].base
    rows = run.circuit.present_rows([ct.primary])
    states = run.state, run.stepper.advance(0, run.state, math.pi / 2)
    now, then = (run.stepper.channels(state[None], rows)[0] for state in states)
    return [complex(crest) for crest in base * (now - 1j * then)]


def _sample_primary(
    setup: Setup, ct: CurrentTransformerData, h: float, count: int
) -> tuple[Array, list[_PrimarySegment]]:
    """The primary current in amperes: all the samples, and the same samples divided at the switchings."""
    run, base = setup.run(), setup.circuit.system.signals[ct.primary].base
    rows = run.circuit.present_rows([ct.primary])
    values, tau = np.empty((count, len(rows))), h * np.arange(count)
    run.record(h, rows, np.full(len(rows), base), values)
    instants = [0.0, *sorted({segment.tau for segment in run.segments[1:]}), tau[-1]]
    # A sample at a switching belongs to the segment after it.
    edges = [0, *np.searchsorted(tau, np.array(instants[1:-1]) - SAME_INSTANT), count]
    segments, previous = [], np.real(_prefault_crests(setup, ct))
    for (start, end), (first, last) in zip(pairwise(instants), pairwise(edges), strict=True):
        times = np.maximum.accumulate(np.concatenate([[start], tau[first:last], [end]]))
        segments.append(_PrimarySegment(times, _extrapolated(times, values[first:last], previous, h)))
        previous = segments[-1].current[-1]
    return values, segments


def _extrapolated(times: Array, samples: Array, previous: Array, h: float) -> Array:
    """The samples, extrapolated linearly to the first and last of `times`. Without samples, `previous` is repeated."""
    if len(samples) < 3:
        return np.vstack([samples[:1], samples, samples[-1:]]) if len(samples) else np.vstack([previous, previous])
    current = np.vstack([samples[0], samples, samples[-1]])
    # A capacitance's discharge may be over long before the next sample, and must not be spread over the whole step.
    first_usable = 2 if times[1] - times[0] < h / 2 else 1
    current[:first_usable] = (
        current[first_usable]
        + np.outer(times[:first_usable] - times[first_usable], current[first_usable + 1] - current[first_usable]) / h
    )
    current[-1] += (times[-1] - times[-2]) * (samples[-1] - samples[-2]) / h
    return current


def _sampling_error(segment: _PrimarySegment) -> float:
    """The largest change in the current's integral when every other sample is omitted."""
    from scipy.integrate import cumulative_trapezoid

    if len(segment.tau) < 5:
        return 0.0
    fine, coarse = (cumulative_trapezoid(segment.current[::k], segment.tau[::k], axis=0, initial=0) for k in (1, 2))
    return float(np.abs(fine[::2] - coarse).max())


def _flux(core: Core, segments: Sequence[_PrimarySegment], crest: complex, remanence: float) -> Array:
    """One phase's flux at the samples.

    This core has no hysteresis, so its exciting current would drain the remanence while the load flows. A real core
    keeps its remanence, so the remanence is added at the first switching, however late that is.
    """
    pieces, x, before = [], core.steady_flux(crest), crest.real
    for number, (tau, current) in enumerate(segments):
        x += remanence if number == 1 else 0.0
        flux = core.flux(np.append(tau[0], tau), np.append(before, current), x)
        pieces.append(flux[2:-1])
        x, before = float(flux[-1]), float(current[-1])
    return np.concatenate(pieces)


def with_secondaries(waveforms: Waveforms, setup: Setup, names: Sequence[str]) -> Waveforms:
    """The signals in `names`. Primary signals are copied from `waveforms`, and secondary currents are simulated."""
    system, h = setup.circuit.system, float(waveforms.time[1]) * setup.circuit.system.omega
    channels: list[Channel] = []
    columns: list[Array] = []
    warnings = waveforms.warnings
    for name in names:
        signal = system.simulated_signals[name]
        channel_names = [f"{name}.{phase}" for phase in signal.phases]
        if ct := system.secondaries.get(name):
            response = ct_response(setup, ct, h, len(waveforms.time))
            channels += [Channel(channel, signal.unit, signal.base, rating=ct.rating) for channel in channel_names]
            columns += list(response.secondary.T)
            warnings += response.warnings
        else:
            channels += map(waveforms.channel, channel_names)
            columns += [waveforms.values[:, waveforms.column(channel)] for channel in channel_names]
    return replace(waveforms, values=np.column_stack(columns), channels=tuple(channels), warnings=warnings)
