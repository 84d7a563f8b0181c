"""The kinds of fault, and the best resistance of one at each of many places at once."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from faultwave.arrays import Array
from faultwave.signals import ABC
from phasor.interface import SectionEquivalents

TWO_TO_GROUND = ("abg", "bcg", "cag")
# A balanced fault draws nothing from the ground, so a-b-c-g cannot be told from a-b-c.
KINDS = ("ag", "bg", "cg", "ab", "bc", "ca", *TWO_TO_GROUND, "abc")
# Those whose resistance can be shared among their legs in ways that one Zf does not mimic.
LEGGED = (*TWO_TO_GROUND, "abc", "abcg")
Legs = tuple[float, ...]  # the resistance in each of a kind's letters, g among them; empty for a textbook fault
_STEP, _HIGHEST = 1e-6, 0.9999
_FIRST_TRIES = np.array([0, 0.1, 0.25, 0.4, 0.55, 0.7, 0.82, 0.92, 0.98])


@cache
def loops(kind: str) -> tuple[Array, Array]:
    """T (3, n) and D (n, n). The fault draws J = T u, and Tᵀ V = Zf D u, with Zf in its textbook place."""
    T = np.eye(3)[:, [ABC.index(phase) for phase in kind.rstrip("g")]]
    if kind.endswith("g"):
        return T, np.ones((T.shape[1],) * 2)
    T = T[:, :-1] - T[:, -1:]
    return T, T.T @ T if kind == ABC else np.ones((1, 1))


@cache
def leg_loops(kind: str) -> Array:
    """(legs, n, n): what a unit resistance in each leg adds to the loops' impedance."""
    T = loops(kind)[0]
    rows = [T.sum(axis=0) if letter == "g" else T[ABC.index(letter)] for letter in kind]
    return np.array([np.outer(row, row) for row in rows])


def admittance(kind: str, Z_th: Array, zf: float, legs: Legs = ()) -> Array:
    """The matrix (3, 3) that gives the fault's currents from the prefault voltages."""
    T, D = loops(kind)
    R = np.tensordot(legs, leg_loops(kind), 1) if legs else zf * D
    return T @ np.linalg.pinv(T.T @ Z_th @ T + R) @ T.T


class Target(NamedTuple):
    """The misfit of predicted changes p is the sum of the squares of `wanted` − Re(`weights` p)."""

    wanted: Array
    weights: Array


class Scan(NamedTuple):
    """Each is (spans, places), and the last two have a further axis for the legs, which is empty if none are fitted."""

    shares: Array
    misfit: Array
    zf: Array
    zf_doubt: Array  # with the place held
    legs: Array
    leg_doubts: Array


def scan(
    spans: SectionEquivalents, state: Array, kind: str, target: Target, places: int, zooms: int, legged: bool = False
) -> Scan:
    """At so many places along each span, and then ever closer about the best of them."""
    # They crowd towards the ends, where a strong source makes the current change fastest.
    shares = np.tile((1 - np.cos(np.linspace(0, np.pi, places))) / 2, (len(spans.spans), 1))
    at = _with_legs if legged else _at
    found = [at(spans, state, kind, target, shares)]
    for _ in range(zooms):
        best, last = found[-1].misfit.argmin(axis=1), found[-1].shares
        low, high = (last[np.arange(len(last)), np.clip(best + side, 0, last.shape[1] - 1)] for side in (-1, 1))
        found.append(at(spans, state, kind, target, np.linspace(low, high, min(places, 17), axis=1)))
    return Scan(*(np.concatenate(parts, axis=1) for parts in zip(*found, strict=True)))


def _at(spans: SectionEquivalents, state: Array, kind: str, target: Target, shares: Array) -> Scan:
    """The resistance is sought as t = Zf / (Zf + |Z of the loop|), in which the misfit is nearly a parabola."""
    T, D = loops(kind)
    V_f, Z_th, H = spans.seen_from(shares, state)
    V, Z, effect = V_f @ T, T.T @ Z_th @ T, (target.weights @ (H @ T)).swapaxes(-1, -2)
    scale = np.abs(Z.sum(axis=(-1, -2)))[..., None] / D.sum() + 1e-9
    Z = Z + 1e-12 * np.eye(len(D))  # a bolted fault on an infinite bus

    def residuals(t: Array) -> Array:
        matrix = Z[:, :, None] + (scale * t / (1 - t))[..., None, None] * D
        right = V[:, :, None, :, None]
        u = (right / matrix if len(D) == 1 else np.linalg.solve(matrix, right))[..., 0]
        return target.wanted - (u @ effect).real

    t = _FIRST_TRIES[(residuals(_FIRST_TRIES) ** 2).sum(axis=-1).argmin(axis=-1)][..., None]
    for _ in range(3):  # of Gauss and Newton's steps
        here, there = np.moveaxis(residuals(t + np.array([0, _STEP])), 2, 0)
        slope = (there - here) / _STEP
        firmness = (slope**2).sum(axis=-1, keepdims=True) + 1e-30
        t = np.clip(t - np.clip((slope * here).sum(axis=-1, keepdims=True) / firmness, -0.1, 0.1), 0, _HIGHEST)
    misfit, doubt = (residuals(t) ** 2).sum(axis=-1), scale / (1 - t) ** 2 / np.sqrt(firmness)
    none = np.zeros((*shares.shape, 0))
    return Scan(shares, misfit[..., 0], (scale * t / (1 - t))[..., 0], doubt[..., 0], none, none)


def _with_legs(spans: SectionEquivalents, state: Array, kind: str, target: Target, shares: Array) -> Scan:
    """A resistance in each leg, none below zero. The currents that suit the record best give the first guess."""
    T, D = loops(kind)[0], leg_loops(kind)
    V_f, Z_th, H = spans.seen_from(shares, state)
    V, Z, effect = (V_f @ T)[..., None], T.T @ Z_th @ T + 1e-12 * np.eye(T.shape[1]), target.weights @ (H @ T)
    wanted = target.wanted[:, None]

    def drops(u: Array) -> Array:
        """(n, legs): in each loop, for a unit resistance in each leg."""
        return np.einsum("kij,...j->...ik", D, u[..., 0])

    parts = _least_squares(np.concatenate([effect.real, -effect.imag], axis=-1), wanted)[0]
    u = parts[..., : T.shape[1], :] + 1j * parts[..., T.shape[1] :, :]
    slopes, left = drops(u), V - Z @ u
    legs = _least_squares(*(np.concatenate([one.real, one.imag], axis=-2) for one in (slopes, left)))[0][..., 0]
    scale = np.abs(Z).max(axis=(-1, -2))[..., None] + 1e-9
    legs = np.clip(legs, 0, 1e3 * scale)
    for steps_left in range(5, -1, -1):
        Y = np.linalg.inv(Z + np.tensordot(legs, D, 1))
        u = Y @ V
        residual, slopes = wanted - (effect @ u).real, -(effect @ Y @ drops(u)).real
        if steps_left:
            free = (legs > 0) | ((slopes * residual).sum(axis=-2) > 0)
            step = _least_squares(slopes * free[..., None, :], residual)[0][..., 0]
            legs = np.clip(legs + step, 0, np.minimum(2 * legs + scale, 1e4 * scale))
    doubts = np.sqrt(np.abs(np.diagonal(_least_squares(slopes, residual)[1], axis1=-2, axis2=-1)))
    own = slice(-1, None) if kind in TWO_TO_GROUND else slice(3)  # the textbook place
    misfit = (residual**2).sum(axis=(-1, -2))
    return Scan(shares, misfit, legs[..., own].mean(axis=-1), doubts[..., own].mean(axis=-1), legs, doubts)


def _least_squares(matrix: Array, right: Array) -> tuple[Array, Array]:
    """The solutions of a stack of problems, and their covariances. What the data leave open stays near zero."""
    normal = matrix.swapaxes(-1, -2) @ matrix
    ridge = 1e-10 * np.trace(normal, axis1=-2, axis2=-1)[..., None, None] + 1e-30
    inverse = np.linalg.inv(normal + ridge * np.eye(normal.shape[-1]))
    return inverse @ matrix.swapaxes(-1, -2) @ right, inverse
