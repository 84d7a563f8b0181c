"""The best resistance of one kind of fault, and its χ², at many positions along many line sections at once.

A position is a fraction of its section. Every array's first two axes are the sections and the positions.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from compare.replaying.kinds import TWO_TO_EARTH, leg_resistances, loops, zf_resistance
from faultwave.arrays import Array
from phasor.interface import SectionEquivalents

_MAX_ZOOM_POINTS = 17  # each zoom then makes the grid 8 times finer
_MIN_IMPEDANCE = 1e-12  # per unit, added to each loop: a bolted fault on an infinite bus has no impedance at all

# A single Zf is sought as t = Zf / (Zf + |Z of the loop|), in which χ² is nearly a parabola.
_T_GRID = np.array([0, 0.1, 0.25, 0.4, 0.55, 0.7, 0.82, 0.92, 0.98])  # the best of these starts the iteration
_T_DELTA = 1e-6  # for the derivative by finite difference
_MAX_T_STEP = 0.1  # about the grid's spacing
_MAX_T = 0.9999  # t = 1 is an infinite resistance
_ZF_ITERATIONS, _LEG_ITERATIONS = 3, 5  # of the Gauss-Newton method


class FitTarget(NamedTuple):
    """What a fault's predicted changes p must match. The weighted residuals are `measured` − Re(`weights` p)."""

    measured: Array
    weights: Array


class PositionScan(NamedTuple):
    """Arrays (sections, positions). The last two have a further axis for the legs, which is empty for a single Zf."""

    positions: Array
    chi2: Array
    zf: Array
    zf_sigma: Array  # the standard deviation, with the position fixed
    legs: Array
    leg_sigmas: Array


def scan(
    sections: SectionEquivalents,
    state: Array,
    kind: str,
    target: FitTarget,
    points: int,
    zooms: int,
    per_leg: bool = False,
) -> PositionScan:
    """Fit the fault at `points` positions along each section, and then on `zooms` ever finer grids around the best."""
    # Chebyshev points crowd towards the ends, where a strong source makes the current change fastest.
    positions = np.tile((1 - np.cos(np.linspace(0, np.pi, points))) / 2, (len(sections.members), 1))
    fit, rows = _fit_legs if per_leg else _fit_zf, np.arange(len(positions))
    scans = [fit(sections, state, kind, target, positions)]
    for _ in range(zooms):
        best = scans[-1].chi2.argmin(axis=1)
        low, high = (positions[rows, np.clip(best + side, 0, positions.shape[1] - 1)] for side in (-1, 1))
        positions = np.linspace(low, high, min(points, _MAX_ZOOM_POINTS), axis=1)
        scans.append(fit(sections, state, kind, target, positions))
    return PositionScan(*(np.concatenate(parts, axis=1) for parts in zip(*scans, strict=True)))


def _in_loops(
    sections: SectionEquivalents, state: Array, kind: str, target: FitTarget, positions: Array
) -> tuple[Array, Array, Array]:
    """The loops' Thevenin voltages V (n) and impedances Z (n, n), and the weighted changes G (residuals, n).

    Loop currents u leave the weighted residuals `target.measured` − Re(G u).
    """
    T = loops(kind)
    V_f, Z_th, H = sections.seen_from(positions, state)
    return V_f @ T, T.T @ Z_th @ T, target.weights @ (H @ T)


def _fit_zf(sections: SectionEquivalents, state: Array, kind: str, target: FitTarget, positions: Array) -> PositionScan:
    """Fit a single Zf, by a grid search and then the Gauss-Newton method."""
    V, Z, G = _in_loops(sections, state, kind, target, positions)
    R = zf_resistance(kind)
    scale = np.abs(Z.sum(axis=(-1, -2)))[..., None] / R.sum() + 1e-9
    Z = Z + _MIN_IMPEDANCE * np.eye(len(R))

    def residuals(t: Array) -> Array:
        matrix = Z[:, :, None] + (scale * t / (1 - t))[..., None, None] * R
        right = V[:, :, None, :, None]
        u = (right / matrix if len(R) == 1 else np.linalg.solve(matrix, right))[..., 0]
        return target.measured - (u @ G.swapaxes(-1, -2)).real

    t = _T_GRID[(residuals(_T_GRID) ** 2).sum(axis=-1).argmin(axis=-1)][..., None]
    for _ in range(_ZF_ITERATIONS):
        residual, perturbed = np.moveaxis(residuals(t + np.array([0, _T_DELTA])), 2, 0)
        slope = (perturbed - residual) / _T_DELTA
        curvature = (slope**2).sum(axis=-1, keepdims=True) + 1e-30
        step = (slope * residual).sum(axis=-1, keepdims=True) / curvature
        t = np.clip(t - np.clip(step, -_MAX_T_STEP, _MAX_T_STEP), 0, _MAX_T)
    chi2, zf, sigma = (residuals(t) ** 2).sum(axis=-1), scale * t / (1 - t), scale / (1 - t) ** 2 / np.sqrt(curvature)
    no_legs = np.zeros((*positions.shape, 0))
    return PositionScan(positions, chi2[..., 0], zf[..., 0], sigma[..., 0], no_legs, no_legs)


def _fit_legs(
    sections: SectionEquivalents, state: Array, kind: str, target: FitTarget, positions: Array
) -> PositionScan:
    """Fit a resistance in each leg, by the Gauss-Newton method with no resistance below zero."""
    V, Z, G = _in_loops(sections, state, kind, target, positions)
    V, Z = V[..., None], Z + _MIN_IMPEDANCE * np.eye(Z.shape[-1])
    R, measured = leg_resistances(kind), target.measured[:, None]

    def linearised(legs: Array) -> tuple[Array, Array]:
        """The weighted residuals, and the prediction's derivatives by the legs."""
        Y = np.linalg.inv(Z + np.tensordot(legs, R, 1))
        u = Y @ V
        return measured - (G @ u).real, -(G @ Y @ _leg_drops(R, u)).real

    # Where the record says nothing of a leg, these limits keep its resistance finite. A step may about double it.
    scale = np.abs(Z).max(axis=(-1, -2))[..., None] + 1e-9
    legs = np.clip(_initial_legs(V, Z, G, R, measured), 0, 1e3 * scale)
    for _ in range(_LEG_ITERATIONS):
        residual, slopes = linearised(legs)
        is_free = (legs > 0) | ((slopes * residual).sum(axis=-2) > 0)
        step = _least_squares(slopes * is_free[..., None, :], residual)[0][..., 0]
        legs = np.clip(legs + step, 0, np.minimum(2 * legs + scale, 1e4 * scale))
    residual, slopes = linearised(legs)
    sigmas = np.sqrt(np.abs(np.diagonal(_least_squares(slopes, residual)[1], axis1=-2, axis2=-1)))
    as_zf = slice(-1, None) if kind in TWO_TO_EARTH else slice(3)  # the legs in which a single Zf would lie
    zf, zf_sigma = legs[..., as_zf].mean(axis=-1), sigmas[..., as_zf].mean(axis=-1)
    return PositionScan(positions, (residual**2).sum(axis=(-1, -2)), zf, zf_sigma, legs, sigmas)


def _leg_drops(R: Array, u: Array) -> Array:
    """(n, legs): the voltage in each loop, for a unit resistance in each leg."""
    return np.einsum("kij,...j->...ik", R, u[..., 0])


def _initial_legs(V: Array, Z: Array, G: Array, R: Array, measured: Array) -> Array:
    """Two linear fits: the loop currents that suit the record best, and then the resistances that give them."""
    parts = _least_squares(np.concatenate([G.real, -G.imag], axis=-1), measured)[0]
    real, imaginary = np.split(parts, 2, axis=-2)
    u = real + 1j * imaginary
    matrix, right = (np.concatenate([side.real, side.imag], axis=-2) for side in (_leg_drops(R, u), V - Z @ u))
    return _least_squares(matrix, right)[0][..., 0]


def _least_squares(matrix: Array, right: Array) -> tuple[Array, Array]:
    """The solutions of a stack of problems, and their covariances. A small ridge keeps undetermined unknowns near 0."""
    normal = matrix.swapaxes(-1, -2) @ matrix
    ridge = 1e-10 * np.trace(normal, axis1=-2, axis2=-1)[..., None, None] + 1e-30
    inverse = np.linalg.inv(normal + ridge * np.eye(normal.shape[-1]))
    return inverse @ matrix.swapaxes(-1, -2) @ right, inverse
