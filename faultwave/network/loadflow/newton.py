"""The load flow's equations in per unit: Newton's method, the voltages to start it from, and a test of its root."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from faultwave.arrays import Array

_ITERATIONS = 40
_MISMATCH = 1e-11
_MOST_LOSS = 0.15  # of the load


class Links(NamedTuple):
    """The branches, each as two nodes, an impedance and the ratio of the first's voltage to the second's at no load."""

    one: Array
    other: Array
    z: Array
    ratio: Array

    def across(self, voltages: Array) -> Array:
        """The angle over each one's impedance, in radians."""
        return np.angle(voltages[self.one] * (voltages[self.other] * self.ratio).conj())

    def fitted(self, values: Array, drops: Array, free: Array, power: Array | None = None) -> Array:
        """`values` with those at the `free` nodes moved so that they fall by `drops` along the links, or near it.

        Each link counts by its admittance. For angles and with the nodes' `power`, this is the DC load flow.
        """
        count, links = len(values), np.arange(len(self.z))
        ends = (np.tile(links, 2), np.concatenate([self.one, self.other]))
        incidence = sparse.csr_array((np.repeat([1.0, -1.0], len(links)), ends), (len(links), count))
        weights = np.where(self.z.imag < 0, -1, 1) / np.abs(self.z)
        lacking = incidence.T @ (weights * (drops - incidence @ values)) + (0 if power is None else power)
        matrix = (incidence.T @ sparse.diags_array(weights) @ incidence).tocsr()[free][:, free]
        moved = values.copy()
        if len(free) and (change := _solved(matrix, lacking[free])) is not None:
            moved[free] += change
        return moved


def _solved(matrix: Any, right: Array) -> Array | None:
    try:
        answer = splu(matrix.tocsc()).solve(right)
    except RuntimeError:  # singular
        return None
    return answer if np.isfinite(answer).all() else None


@dataclass(frozen=True)
class PowerEquations:
    admittance: Any
    injected: Array  # the currents of the sources that have an emf
    wanted: Array  # the power into each node
    angles: Array  # the nodes whose angle is unknown
    sizes: Array  # those whose size is

    def mismatch(self, voltages: Array) -> Array:
        power = voltages * (self.admittance @ voltages - self.injected).conj() - self.wanted
        return np.concatenate([power.real[self.angles], power.imag[self.sizes]])

    def by_node(self, values: Array) -> Array:
        """Values in the mismatch's order, as the real and imaginary parts of one for each node."""
        nodes = np.zeros(len(self.wanted), complex)
        nodes[self.angles] += values[: len(self.angles)]
        nodes[self.sizes] += 1j * values[len(self.angles) :]
        return nodes

    def response(self, voltages: Array, power: Array) -> Array | None:
        """How the logarithm of each voltage moves with more power, given in the mismatch's order. None if singular."""
        y, across = self.admittance, sparse.diags_array(voltages)
        own = sparse.diags_array(voltages * (y @ voltages - self.injected).conj())
        others = across @ (y @ across).conj()
        by_angle, by_size = (1j * (own - others)).tocsr(), (own + others).tocsr()
        blocks = [
            [part(by_angle)[rows][:, self.angles], part(by_size)[rows][:, self.sizes]]
            for part, rows in ((np.real, self.angles), (np.imag, self.sizes))
        ]
        step = _solved(sparse.bmat(blocks), power)
        return None if step is None else 1j * self.by_node(step).conj()

    def solve(self, voltages: Array) -> tuple[Array, bool]:
        """The voltages at which Newton's method ends, and whether they are a root."""
        # Rounding in the mismatch grows with the largest admittance.
        goal = max(_MISMATCH, 1e-14 * abs(self.admittance).max())
        error = self.mismatch(voltages)
        for _ in range(_ITERATIONS):
            if np.abs(error).max(initial=0) < goal:
                return voltages, True
            if (change := self.response(voltages, -error)) is None:
                break
            change /= max(1.0, np.abs(change).max())
            # Far from the answer a full step can overshoot; shorten it until it helps.
            for share in 0.5 ** np.arange(12):
                trial = voltages * np.exp(share * change)
                if np.linalg.norm(left := self.mismatch(trial)) < np.linalg.norm(error):
                    voltages, error = trial, left
                    break
            else:
                break
        return voltages, False

    def collapsed(self, voltages: Array) -> Array:
        """The nodes on the lower half of their nose curves: low, and falling further with reactive support."""
        low = self.sizes[np.abs(voltages[self.sizes]) < 0.9]
        if not len(low):
            return low
        change = self.response(voltages, np.repeat([0.0, 1.0], [len(self.angles), len(self.sizes)]))
        return low if change is None else low[change.real[low] < 0]


def direction(voltages: Array) -> Array:
    """Each at a size of 1, or still 0."""
    return (voltages != 0) * np.exp(1j * np.angle(voltages))


def extended(links: Links, flat: Array, known: Array, angles: Array, sizes: Array, power: Array | None = None) -> Array:
    """The `known` voltages, with the `angles` and `sizes` of these nodes filled in through the links' ratios.

    `flat` holds the angles at no load, from which the others are counted so that none need pass 180°.
    """
    live = np.where(flat == 0, 1, known)
    turned = links.fitted(np.angle(known * flat.conj()), -links.across(flat), angles, power)
    scaled = links.fitted(np.log(np.abs(live)), np.log(np.abs(links.ratio)), sizes)
    scaled[sizes] = np.clip(scaled[sizes], -1, 1)
    return flat * np.exp(scaled + 1j * turned)


def less_losses(power: Array, islands: Array) -> Array:
    """Each node's real power for a DC load flow, in which a small surplus is lost and not left to the slack."""
    drawn = np.maximum(-power, 0)
    load, surplus = np.bincount(islands, drawn), np.bincount(islands, power)
    share = np.divide(surplus, load, out=np.zeros(len(load)), where=(surplus > 0) & (surplus < _MOST_LOSS * load))
    return power - drawn * share[islands]


def slipped(links: Links, voltages: Array) -> Array:
    """The links that stand beyond their pull-out angle."""
    return np.flatnonzero(np.abs(links.across(voltages)) > math.pi / 2)


def unwound(links: Links, voltages: Array, free: Array) -> Array:
    """The same voltages, with the parts of the network turned so that no angle is left over the links that slipped."""
    drops, over = np.zeros(len(links.z)), slipped(links, voltages)
    drops[over] = -links.across(voltages)[over]
    return voltages * np.exp(1j * links.fitted(np.zeros(len(voltages)), drops, free))
