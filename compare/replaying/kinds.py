"""The kinds of fault, and the best resistance of one at each of many places at once."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from faultwave.arrays import Array
from faultwave.model.signals import ABC
from phasor.transfers import Spans

TWO_TO_GROUND = ("abg", "bcg", "cag")
# A balanced fault draws nothing from the ground, so a-b-c-g cannot be told from a-b-c.
KINDS = ("ag", "bg", "cg", "ab", "bc", "ca", *TWO_TO_GROUND, "abc")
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


def admittance(kind: str, Z_th: Array, zf: float) -> Array:
    """The matrix (3, 3) that gives the fault's currents from the prefault voltages."""
    T, D = loops(kind)
    return T @ np.linalg.pinv(T.T @ Z_th @ T + zf * D) @ T.T


class Target(NamedTuple):
    """The misfit of predicted changes p is the sum of the squares of `wanted` − Re(`weights` p)."""

    wanted: Array
    weights: Array


class Scan(NamedTuple):
    """Each is (spans, places)."""

    shares: Array
    misfit: Array
    zf: Array
    zf_doubt: Array  # with the place held


def scan(spans: Spans, state: Array, kind: str, target: Target, places: int, zooms: int) -> Scan:
    """At so many places along each span, and then ever closer about the best of them."""
    # They crowd towards the ends, where a strong source makes the current change fastest.
    shares = np.tile((1 - np.cos(np.linspace(0, np.pi, places))) / 2, (len(spans.spans), 1))
    found = [_at(spans, state, kind, target, shares)]
    for _ in range(zooms):
        best, last = found[-1].misfit.argmin(axis=1), found[-1].shares
        low, high = (last[np.arange(len(last)), np.clip(best + side, 0, last.shape[1] - 1)] for side in (-1, 1))
        found.append(_at(spans, state, kind, target, np.linspace(low, high, min(places, 17), axis=1)))
    return Scan(*(np.concatenate(parts, axis=1) for parts in zip(*found, strict=True)))


def _at(spans: Spans, state: Array, kind: str, target: Target, shares: Array) -> Scan:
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
    return Scan(shares, misfit[..., 0], (scale * t / (1 - t))[..., 0], doubt[..., 0])
