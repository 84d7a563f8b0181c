"""The equivalent impedance of one arc, or of one phase of an arrester, at the system frequency (describing functions).

Each law assumes that one quantity is a pure sine wave, and takes the fundamental of the other. The network's harmonics
are neglected, so the result is approximate. Everything is in per unit, and a sine wave of 1 pu has a peak of √2.

A law is a family of impedances, from almost open at x = 0 to its lowest value at x = 1. Its `excess` is positive if the
network drives it harder than that impedance implies.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Protocol

import numpy as np

from faultwave.arrays import Array

# The range of an arc's resistance, and the smallest conductance of an arrester that counts.
_HIGHEST, _LOWEST = 1e7, 1e-9
# A varistor's law is tabulated for this many currents, up to this multiple of the current at which it first conducts.
_CURRENTS, _LARGEST_MULTIPLE = 240, 1e3
_STEPS_PER_HALF_CYCLE, _HALF_CYCLES = 360, 4


class Law(Protocol):
    def impedance(self, x: float) -> complex: ...

    def excess(self, x: float, V: complex, I_f: complex) -> float: ...


class ArcLaw:
    """A square wave in phase with the current. Its fundamental is 4/π times as high, so R = 0.9 V_arc / I."""

    def __init__(self, arc_voltage: float) -> None:
        self.V = 4 / math.pi * arc_voltage / math.sqrt(2)

    def impedance(self, x: float) -> complex:
        return _HIGHEST * (_LOWEST / _HIGHEST) ** x

    def excess(self, x: float, V: complex, I_f: complex) -> float:
        return abs(self.impedance(x) * I_f) - self.V


class _VaristorCurve:
    """A varistor's current beyond its leakage, as a sum of ramps: i = Σ slope_k × max(|v| − v_k, 0)."""

    def __init__(self, currents: Array, voltages: Array) -> None:
        conductances = np.diff(currents, prepend=0) / np.diff(voltages, prepend=0)
        self.corners, self.slopes = voltages[:-1], np.diff(conductances)
        self.most = float(conductances.max())

    def current(self, v: Array) -> Array:
        return np.sign(v) * (np.maximum(np.abs(v)[..., None] - self.corners, 0) @ self.slopes)


class ArresterLaw(_VaristorCurve):
    """A conductance, for a sine wave. A ramp from sin θ of the peak voltage adds slope × (π − 2θ − sin 2θ)/π."""

    def impedance(self, x: float) -> complex:
        return 1 / (_LOWEST * (self.most / _LOWEST) ** x)

    def excess(self, x: float, V: complex, I_f: complex) -> float:
        theta = np.arcsin(self.corners / np.maximum(math.sqrt(2) * abs(V), self.corners))
        return float(self.slopes @ (math.pi - 2 * theta - np.sin(2 * theta))) / math.pi - 1 / abs(self.impedance(x))


class VaristorLaw(_VaristorCurve):
    """For a sinusoidal current in the capacitor and its varistor together, as in Goldsworthy's model.

    That model is a fit for one shape of curve. Here the equation C dv/dτ + i(v) = √2 I sin τ is integrated instead.
    """

    def __init__(self, currents: Array, voltages: Array, capacitor: complex) -> None:
        super().__init__(currents, voltages)
        self.capacitor, self.threshold = capacitor, voltages[0] / math.sqrt(2) / abs(capacitor)

    def _total(self, x: float | Array) -> float | Array:
        return self.threshold * _LARGEST_MULTIPLE ** (x**2)

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """For each x: the varistor's admittance, and its peak current."""
        x, h = np.linspace(0, 1, _CURRENTS), math.pi / _STEPS_PER_HALF_CYCLE
        peak, C = math.sqrt(2) * np.asarray(self._total(x)), -1 / self.capacitor.imag
        # Each step of the second-order backward formula solves 1.5 C v / h + i(v) = known, which is piecewise linear.
        corners = np.append(self.corners, 1e12 * self.corners[-1])
        corners = np.concatenate([-corners[::-1], corners])
        knowns = 1.5 * C * corners / h + self.current(corners)
        taus = h * np.arange(1, _HALF_CYCLES * _STEPS_PER_HALF_CYCLE + 1)
        v = [np.full(len(x), -self.corners[0])] * 2
        for sine in np.sin(taus).tolist():
            v.append(np.interp(peak * sine + C / h * (2 * v[-1] - v[-2] / 2), knowns, corners))
        last = np.array(v[-_STEPS_PER_HALF_CYCLE:])
        rotation, i = np.exp(-1j * taus[-_STEPS_PER_HALF_CYCLE:]), self.current(last)
        return x, rotation @ i / (rotation @ last), np.abs(i).max(axis=0)

    def impedance(self, x: float) -> complex:
        return 1 / (complex(np.interp(x, *self._table[:2])) + _LOWEST) if x else 1 / _LOWEST

    def peak_current(self, x: float) -> float:
        return float(np.interp(x, self._table[0], self._table[2]))

    def excess(self, x: float, V: complex, I_f: complex) -> float:
        return abs(I_f + V / self.capacitor) - float(self._total(x))
