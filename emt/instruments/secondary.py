"""A current transformer's secondary current, from a run of its primary that is sampled as finely as the flux needs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emt.driver.run import SAME_INSTANT
from emt.driver.setup import Setup
from emt.instruments.core import Core
from faultwave import CaseError, Waveforms, limits
from faultwave.arrays import Array
from faultwave.io.records.samples import Channel
from faultwave.network.current_transformers import CurrentTransformerData

# Samples to the cycle.
_COARSEST, _FINEST = 800, 12_800
_MOST_REFINED = 1_000_000  # samples
# How far the flux may move when every other sample is left out: what is aimed for, and what is warned of.
_FLUX_TOLERANCE, _FLUX_DOUBT = 5e-4, 5e-3


class CtResponse(NamedTuple):
    """A row for each sample and a column for each phase. Currents are in primary amperes."""

    primary: Array
    secondary: Array
    flux: Array  # as a share of its crest at the saturation voltage
    warnings: tuple[str, ...]


class _PrimarySegment(NamedTuple):
    """The primary from one switching to the next: its samples, and a row at each end for the switchings themselves."""

    tau: Array
    current: Array


def ct_response(setup: Setup, ct: CurrentTransformerData, h: float, count: int) -> CtResponse:
    """At `count` instants from time 0, `h` radians apart."""
    system, core = setup.circuit.system, Core.of(ct)
    parts = math.ceil(h * _COARSEST / (2 * math.pi) - 1e-9)
    if (count - 1) * parts > limits.SAMPLES:
        advice = f"its core needs {(count - 1) * parts:,} samples, over the limit of {limits.SAMPLES:,}."
        raise CaseError(system.origin, [(f"current_transformers.{ct.name}", f"{advice} Shorten the duration.")])
    while True:
        primary, stretches = _primary(setup, ct, h / parts, (count - 1) * parts + 1)
        doubt = core.r * max(map(_sampling_error, stretches))
        if doubt <= _FLUX_TOLERANCE or 2 * math.pi * parts / h > _FINEST / 3 or 4 * len(primary) > _MOST_REFINED:
            break
        parts *= 4
    flux = np.column_stack(
        [
            _flux(core, [_PrimarySegment(tau, current[:, k]) for tau, current in stretches], crest, remanence)
            for k, (crest, remanence) in enumerate(zip(_prefault(setup, ct), ct.remanence, strict=True))
        ]
    )[::parts]
    warning = (
        f"current_transformers.{ct.name}: {ct.primary} rings too fast for its samples, so the core's flux may be off "
        f"by {100 * doubt:.1f} % of saturation. Shorten simulation.step."
    )
    primary = primary[::parts]
    return CtResponse(primary, primary - core.exciting(flux), flux, (warning,) if doubt > _FLUX_DOUBT else ())


def _prefault(setup: Setup, ct: CurrentTransformerData) -> list[complex]:
    """Each phase's steady current as a crest phasor, from two samples a quarter of a cycle apart."""
    run, base = setup.run(), setup.circuit.system.signals[ct.primary].base
    rows = run.circuit.present_rows([ct.primary])
    states = run.state, run.stepper.advance(0, run.state, math.pi / 2)
    now, then = (run.stepper.channels(state[None], rows)[0] for state in states)
    return [complex(crest) for crest in base * (now - 1j * then)]


def _primary(setup: Setup, ct: CurrentTransformerData, h: float, count: int) -> tuple[Array, list[_PrimarySegment]]:
    run, base = setup.run(), setup.circuit.system.signals[ct.primary].base
    rows = run.circuit.present_rows([ct.primary])
    values, tau = np.empty((count, len(rows))), h * np.arange(count)
    run.record(h, rows, np.full(len(rows), base), values)
    instants = [0.0, *sorted({stretch.tau for stretch in run.segments[1:]}), tau[-1]]
    # A sample at a switching is the one after it.
    edges = [0, *np.searchsorted(tau, np.array(instants[1:-1]) - SAME_INSTANT), count]
    stretches, held = [], np.real(_prefault(setup, ct))
    for (start, end), (first, last) in zip(pairwise(instants), pairwise(edges), strict=True):
        times = np.maximum.accumulate(np.concatenate([[start], tau[first:last], [end]]))
        stretches.append(_PrimarySegment(times, _to_both_ends(times, values[first:last], held, h)))
        held = stretches[-1].current[-1]
    return values, stretches


def _to_both_ends(times: Array, samples: Array, held: Array, h: float) -> Array:
    """The samples, carried straight on to the first and the last of `times`."""
    if len(samples) < 3:
        return np.vstack([samples[:1], samples, samples[-1:]]) if len(samples) else np.vstack([held, held])
    current = np.vstack([samples[0], samples, samples[-1]])
    # A capacitance's discharge may be over long before the next sample, and must not be spread over the whole step.
    clear = 2 if times[1] - times[0] < h / 2 else 1
    current[:clear] = current[clear] + np.outer(times[:clear] - times[clear], current[clear + 1] - current[clear]) / h
    current[-1] += (times[-1] - times[-2]) * (samples[-1] - samples[-2]) / h
    return current


def _sampling_error(stretch: _PrimarySegment) -> float:
    """The most by which the current's integral differs from that of every other sample."""
    from scipy.integrate import cumulative_trapezoid

    if len(stretch.tau) < 5:
        return 0.0
    fine, coarse = (cumulative_trapezoid(stretch.current[::k], stretch.tau[::k], axis=0, initial=0) for k in (1, 2))
    return float(np.abs(fine[::2] - coarse).max())


def _flux(core: Core, stretches: Sequence[_PrimarySegment], crest: complex, remanence: float) -> Array:
    """One phase's, at the samples.

    This core has no hysteresis, so its exciting current would drain the remanence while the load flows. A real one
    keeps it. So the remanence is added at the first switching, however late that is.
    """
    pieces, x, before = [], core.steady_flux(crest), crest.real
    for number, (tau, current) in enumerate(stretches):
        x += remanence if number == 1 else 0.0
        flux = core.flux(np.append(tau[0], tau), np.append(before, current), x)
        pieces.append(flux[2:-1])
        x, before = float(flux[-1]), float(current[-1])
    return np.concatenate(pieces)


def with_secondaries(waveforms: Waveforms, setup: Setup, names: Sequence[str]) -> Waveforms:
    """The signals in `names`: the network's from `waveforms`, and the current transformers' from the same setup."""
    system, h = setup.circuit.system, float(waveforms.time[1]) * setup.circuit.system.omega
    channels: list[Channel] = []
    columns: list[Array] = []
    warnings = waveforms.warnings
    for name in names:
        signal = system.simulated_signals[name]
        own = [f"{name}.{phase}" for phase in signal.phases]
        if ct := system.secondaries.get(name):
            measured = ct_response(setup, ct, h, len(waveforms.time))
            channels += [Channel(channel, signal.unit, signal.base, rating=ct.rating) for channel in own]
            columns += list(measured.secondary.T)
            warnings += measured.warnings
        else:
            channels += map(waveforms.channel, own)
            columns += [waveforms.values[:, waveforms.column(channel)] for channel in own]
    return replace(waveforms, values=np.column_stack(columns), channels=tuple(channels), warnings=warnings)
