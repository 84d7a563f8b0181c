"""The next instant at which a pole that is waiting to open carries no current: i(τ) = 0.

A scan finds the first change of sign, or a dip that touches zero, and Brent's method then finds the instant. An
oscillation that is too fast for the scan may reach zero earlier, between two samples. Where the samples come that close
to zero, the scan is therefore repeated at a shorter step, until it resolves the oscillation.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from emt.integrators.base import Stepper
from faultwave.arrays import Array

# A current of at most this fraction of its peak is zero. A pole has no current if its peak is below this in per unit,
# and also below the second value in amperes.
_NEGLIGIBLE, _NEGLIGIBLE_AMPERES = 1e-10, 2e-7
# A minimum of |i| within this fraction of the peak counts as a zero.
_TOUCH_TOLERANCE = 1e-7
# The amplitude of a fast oscillation is estimated from blocks of this many samples.
_BLOCK = 8
# Each finer scan divides the step by this number, and covers at most this many of the longer steps.
_REFINEMENT, _MAX_REFINED_STEPS = 32, 256


class CurrentZero(NamedTuple):
    delay: float  # radians from the start of the search
    pole: int  # the pole's branch


class _Scan(NamedTuple):
    """The states and the poles' currents at τ, τ + step, and so on."""

    stepper: Stepper
    poles: list[int]
    tau: float
    step: float
    states: Array
    currents: Array

    @classmethod
    def of(cls, stepper: Stepper, poles: list[int], tau: float, state: Array, step: float, count: int) -> _Scan:
        states = np.vstack([state, stepper.steps(tau, state, step, count)])
        return cls(stepper, poles, tau, step, states, stepper.branch_currents(states, poles))

    def current(self, column: int, delay: float, k: int) -> float:
        """One pole's current at `delay` after sample k."""
        if delay <= 1e-9 * self.step:
            return float(self.currents[k, column])
        state = self.stepper.advance(self.tau + k * self.step, self.states[k], delay)
        return float(self.stepper.branch_currents(state[None], [self.poles[column]])[0, 0])


def next_zero(stepper: Stepper, tau: float, state: Array, poles: list[int], horizon: float) -> CurrentZero | None:
    """The first current zero of any of these poles within `horizon` radians. One cycle is scanned at a time."""
    step = stepper.search_step
    count = max(4, round(2 * math.pi / step))
    scanned = 0.0
    while scanned < horizon:
        scan = _Scan.of(stepper, poles, tau + scanned, state, step, count)
        if zero := _zero_in(scan, np.abs(scan.currents[1:]).max(axis=0)):
            return zero._replace(delay=scanned + zero.delay) if scanned + zero.delay <= horizon else None
        # Scans overlap by a sample, so that a dip at their boundary has a sample on each side.
        scanned, state = scanned + (count - 1) * step, scan.states[-2]
    return None


def _zero_in(scan: _Scan, crests: Array) -> CurrentZero | None:
    """The first zero in a scan. `crests` are the poles' peak currents."""
    at_rest = (crests <= _least_currents(scan)) | (np.abs(scan.currents[0]) <= _NEGLIGIBLE * crests)
    if at_rest.any():
        return CurrentZero(0.0, scan.poles[int(at_rest.argmax())])
    crossings = [_first_crossing(samples) for samples in scan.currents.T]
    # A method with a step of its own has already resolved or damped every oscillation.
    is_aliased = scan.stepper.longest_step == math.inf and scan.step * scan.stepper.topology.max_frequency > 1
    if is_aliased and (window := _near_zero(scan.currents, min(crossings), crests)):
        tau, step = scan.tau + window.start * scan.step, scan.step / _REFINEMENT
        finer = _Scan.of(scan.stepper, scan.poles, tau, scan.states[window.start], step, _REFINEMENT * len(window))
        if zero := _zero_in(finer, crests):
            return zero._replace(delay=window.start * scan.step + zero.delay)
    found: list[CurrentZero] = []
    # Finding a zero exactly is costly, so each pole is searched only as far as the earliest zero so far.
    for column in np.argsort(crossings, kind="stable").tolist():
        # The cache also gives Brent's method the same values as the test of their signs, whatever the rounding.
        current, until = cache(partial(scan.current, column)), min(found).delay if found else math.inf
        if (delay := _first_zero(scan.currents[:, column], crests[column], scan.step, current, until)) is not None:
            found.append(CurrentZero(delay, scan.poles[column]))
    return min(found, default=None)


def _least_currents(scan: _Scan) -> list[float]:
    system, poles = scan.stepper.topology.circuit.system, scan.stepper.topology.circuit.poles
    if system.per_unit:
        return [_NEGLIGIBLE] * len(scan.poles)
    volts = {event.name: system.buses[system.bus_near(event.place)] for event in system.events}
    amperes = (system.base_power / math.sqrt(3) / volts[poles[k].events[0]] for k in scan.poles)
    return [min(_NEGLIGIBLE, _NEGLIGIBLE_AMPERES / base) for base in amperes]


def ripple_in(samples: Array) -> Array:
    """For each sample, a bound on any oscillation that is too fast for them. There must be at least five rows."""
    # The fourth difference removes the slow part, and multiplies an aliased oscillation by up to 16.
    return largest_nearby(np.abs(np.diff(samples, 4, axis=0)), margin=2)


def largest_nearby(values: Array, margin: int = 0) -> Array:
    """The largest value in the block around each row, with `margin` more rows at each end."""
    rows = np.arange(-_BLOCK // 2 - margin, len(values) + _BLOCK // 2 + margin - 1)
    values = values[np.clip(rows, 0, len(values) - 1)]
    for width in (1, 2, 4):
        values = np.maximum(values[width:], values[:-width])
    return values


def _near_zero(currents: Array, crossing: int, crests: Array) -> range:
    """The steps before the first change of sign in which an oscillation between the samples could reach zero."""
    if len(currents) < _BLOCK + 4:
        return range(0)
    ripple = ripple_in(currents)
    is_near = ((np.abs(currents) <= ripple) & (ripple > _TOUCH_TOLERANCE * crests))[: crossing + 1].any(axis=1)
    if not is_near.any():
        return range(0)
    near = np.flatnonzero(is_near)
    stop = min(crossing if crossing < len(currents) else near[-1] + 1, len(currents) - 1)
    return range(max(near[0] - 1, stop - _MAX_REFINED_STEPS, 0), stop)


def _first_crossing(samples: Array) -> int:
    """The index of the first change of sign, or the number of samples if the sign never changes."""
    return int(np.argmax(np.append(samples * samples[0] <= 0, True)))


def _first_zero(
    samples: Array, crest: float, step: float, current: Callable[[float, int], float], until: float
) -> float | None:
    """The time of a pole's first zero, searching up to `until`. `current(delay, k)` is its current after sample k."""
    magnitudes, sign, last = np.abs(samples), np.sign(samples[0]), _first_crossing(samples)
    # A fully offset current touches zero, or dips through it between two samples, with no change of sign to see.
    before, middle, after = magnitudes[:-2], magnitudes[1:-1], magnitudes[2:]
    curvature = before + after - 2 * middle
    lowest = middle - (after - before) ** 2 / (8 * np.maximum(curvature, 1e-300))  # of the parabola through the three
    is_low = lowest <= curvature / 16 + _TOUCH_TOLERANCE * crest
    dips = np.flatnonzero((middle <= before) & (middle <= after) & is_low)
    for k in dips[(dips + 2 < last) & (dips * step <= until)][:_BLOCK].tolist():
        from scipy.optimize import minimize_scalar

        bounds, options = (0, 2 * step), {"xatol": min(1e-9, 1e-4 * step)}
        dip = minimize_scalar(lambda delay, k=k: sign * current(delay, k), bounds=bounds, options=options)
        if dip.fun < -_TOUCH_TOLERANCE * crest:
            return k * step + _root(current, k, dip.x)
        if dip.fun <= _TOUCH_TOLERANCE * crest:
            return k * step + dip.x
    if last == len(samples) or (last - 1) * step > until:
        return None
    return (last - 1) * step + _root(current, last - 1, step)


def _root(current: Callable[[float, int], float], k: int, span: float) -> float:
    """The delay after sample k at which the current is zero, by Brent's method."""
    from scipy.optimize import brentq  # It is slow to import, and most runs open no pole.

    first, last = current(0.0, k), current(span, k)
    if first * last >= 0:  # The zero lies on a sample, to within rounding.
        return 0.0 if abs(first) < abs(last) else span
    return brentq(current, 0.0, span, args=(k,), xtol=min(1e-12, 1e-7 * span))
