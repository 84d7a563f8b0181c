"""A current transformer's core and burden, integrated from its primary current.

Time τ is in radians, currents are in primary amperes, and the flux x is a share of its crest at the saturation voltage.
With r and b the loop's resistance and reactance on those scales, the secondary current i₂ obeys

    i₂ = i₁ − iₑ(x),    iₑ = a |x|^S sign x,    dy/dτ = r i₂,    y = x − b i₂.

y is the flux linkage of the whole loop, so it is what stays the same when i₁ jumps.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from faultwave.arrays import Array
from faultwave.network.current_transformers import CurrentTransformerData

# RMS, at the saturation voltage.
EXCITING_AMPERES = 10.0
_GAMMA = 2 - math.sqrt(2)
# Of one step, in flux times the slope; that is, as a share of the exciting current.
_TOLERANCE = 2e-5
_SHORTEST_STEP = 1e-9
# An exciting current below this share of the primary's crest is left out of the flux.
_NEGLIGIBLE = 1e-8


def rms_of_sine_power(slope: float) -> float:
    """The RMS of |sin|^slope, by Wallis's integral."""
    return math.sqrt(math.exp(math.lgamma(slope + 0.5) - math.lgamma(slope + 1)) / math.sqrt(math.pi))


def exciting_coefficient(ct: CurrentTransformerData) -> float:
    """The coefficient a of the excitation curve iₑ = a |x|^S, in primary amperes."""
    return ct.ratio * EXCITING_AMPERES / rms_of_sine_power(ct.slope)


class Core(NamedTuple):
    a: float
    slope: float
    r: float
    b: float

    @classmethod
    def of(cls, ct: CurrentTransformerData) -> Core:
        loop = ct.loop / (math.sqrt(2) * ct.saturation_voltage * ct.ratio)
        return cls(exciting_coefficient(ct), ct.slope, loop.real, loop.imag)

    def exciting(self, flux: Array) -> Array:
        return self.a * np.abs(flux) ** self.slope * np.sign(flux)

    def _exciting(self, x: float) -> float:
        return math.copysign(self.a * abs(x) ** self.slope, x)

    def _solve(self, c: float, target: float) -> float:
        """The x for which x + c iₑ(x) = target. Newton's method starts above it, so it cannot overshoot or overflow."""
        size, slope, k = abs(target), self.slope, c * self.a
        if not k or not size:
            return target
        x, change = min(size, (size / k) ** (1 / slope)), math.inf
        while change > 1e-10 * x:
            term = k * x ** (slope - 1)
            change = (x + term * x - size) / (1 + slope * term)
            x -= change
        return math.copysign(x, target)

    def _step(self, x: float, h: float, first: float, last: float) -> float:
        """The flux after `h`, while i₁ goes straight from `first` to `last`.

        TR-BDF2 is L-stable, as a saturated core needs. The step is halved until its error estimate is small.
        """
        _, slope, r, b = self
        drawn = self._exciting(x)
        y, weight = x - b * (first - drawn), r * h * _GAMMA / 2
        c, inner = b + weight, first + _GAMMA * (last - first)
        x_inner = self._solve(c, y + weight * (first - drawn) + c * inner)
        drawn_inner = self._exciting(x_inner)
        y_inner = x_inner - b * (inner - drawn_inner)
        x_last = self._solve(c, (y_inner - (1 - _GAMMA) ** 2 * y) / (_GAMMA * (2 - _GAMMA)) + c * last)
        drawn_last = self._exciting(x_last)
        bend = drawn / _GAMMA - drawn_inner / (_GAMMA * (1 - _GAMMA)) + drawn_last / (1 - _GAMMA)
        stiffness = c * slope * drawn_last / x_last if x_last else 0.0
        if 0.081 * r * h * abs(bend) * slope <= _TOLERANCE * (1 + stiffness) or h < _SHORTEST_STEP:
            return x_last
        middle = (first + last) / 2
        return self._step(self._step(x, h / 2, first, middle), h / 2, middle, last)

    def flux(self, tau: Array, primary: Array, start: float) -> Array:
        """At each τ, from `start` at the first. The primary is straight between samples; two at one τ make a jump."""
        quiet = (_NEGLIGIBLE * float(np.abs(primary).max()) / self.a) ** (1 / self.slope)
        steps = np.diff(tau)
        rises = self.r * steps * (primary[1:] + primary[:-1]) / 2 + self.b * np.diff(primary)

        def fluxes(x: float) -> Iterator[float]:
            yield x
            for h, rise, first, last in zip(*map(_floats, (steps, rises, primary[:-1], primary[1:])), strict=True):
                x = x + rise if max(abs(x), abs(x + rise)) <= quiet else self._step(x, h, first, last)
                yield x

        return np.fromiter(fluxes(start), float, len(tau))

    def steady_flux(self, crest: complex) -> float:
        """At τ = 0, under the lasting primary current Re(crest e^{jτ}): the flux that half a cycle reverses."""
        linear = complex(self.b, -self.r) * crest
        if abs(linear) <= (1e-6 * abs(crest) / self.a) ** (1 / self.slope):
            return linear.real
        from scipy.optimize import brentq

        tau = np.linspace(0, math.pi, 401)
        primary = (crest * np.exp(1j * tau)).real
        # The exciting current stays below twice the primary's crest.
        most = (4 * abs(crest) / self.a) ** (1 / self.slope)
        return float(brentq(lambda x: self.flux(tau, primary, x)[-1] + x, -most, most, xtol=1e-9))


def _floats(values: Array) -> Iterator[float]:
    """Python's own floats are several times as fast as numpy's, one by one."""
    return map(float, values)
