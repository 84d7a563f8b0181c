"""The load flow's equations in per unit: Newton's method, its starting voltages, and tests of stability."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from faultwave.arrays import Array

_ITERATIONS = 40
_TOLERANCE = 1e-11
_MOST_LOSS = 0.15  # the largest surplus of generation that is taken to be losses, as a fraction of the load


class BranchGraph(NamedTuple):
    """The branches, each as two nodes, an impedance and the ratio of the first's voltage to the second's at no load."""

    one: Array
    other: Array
    z: Array
    ratio: Array

    def across(self, voltages: Array) -> Array:
        """The angle across each branch's impedance, in radians."""
        return np.angle(voltages[self.one] * (voltages[self.other] * self.ratio).conj())

    def fit_drops(self, values: Array, drops: Array, free: Array, power: Array | None = None) -> Array:
        """Adjust `values` at the `free` nodes so that their drops along the branches fit `drops` by least squares.

        Each branch is weighted by its admittance. For angles and with the nodes' `power`, this is the DC load flow.
        """
        count, links = len(values), np.arange(len(self.z))
        ends = (np.tile(links, 2), np.concatenate([self.one, self.other]))
        incidence = sparse.csr_array((np.repeat([1.0, -1.0], len(links)), ends), (len(links), count))
        weights = np.where(self.z.imag < 0, -1, 1) / np.abs(self.z)
        imbalance = incidence.T @ (weights * (drops - incidence @ values)) + (0 if power is None else power)
        matrix = (incidence.T @ sparse.diags_array(weights) @ incidence).tocsr()[free][:, free]
        moved = values.copy()
        if len(free) and (change := _solve_sparse(matrix, imbalance[free])) is not None:
            moved[free] += change
        return moved


def _solve_sparse(matrix: Any, right: Array) -> Array | None:
    try:
        answer = splu(matrix.tocsc()).solve(right)
    except RuntimeError:  # singular
        return None
    return answer if np.isfinite(answer).all() else None


@dataclass(frozen=True)
class PowerEquations:
    admittance: Any
    injected: Array  # the currents of the sources that have an emf
    scheduled: Array  # the power into each node
    angles: Array  # the nodes whose angle is unknown
    magnitudes: Array  # the nodes whose magnitude is unknown

    def mismatch(self, voltages: Array) -> Array:
        power = voltages * (self.admittance @ voltages - self.injected).conj() - self.scheduled
        return np.concatenate([power.real[self.angles], power.imag[self.magnitudes]])

    def by_node(self, values: Array) -> Array:
        """Values in the mismatch's order, as the real and imaginary parts of one for each node."""
        nodes = np.zeros(len(self.scheduled), complex)
        nodes[self.angles] += values[: len(self.angles)]
        nodes[self.magnitudes] += 1j * values[len(self.angles) :]
        return nodes

    def jacobian_step(self, voltages: Array, power: Array) -> Array | None:
        """The change in ln V for a change in power, given in the mismatch's order. None if the Jacobian is singular."""
        y, across = self.admittance, sparse.diags_array(voltages)
        own = sparse.diags_array(voltages * (y @ voltages - self.injected).conj())
        others = across @ (y @ across).conj()
        by_angle, by_magnitude = (1j * (own - others)).tocsr(), (own + others).tocsr()
        blocks = [
            [part(by_angle)[rows][:, self.angles], part(by_magnitude)[rows][:, self.magnitudes]]
            for part, rows in ((np.real, self.angles), (np.imag, self.magnitudes))
        ]
        step = _solve_sparse(sparse.bmat(blocks), power)
        return None if step is None else 1j * self.by_node(step).conj()

    def solve(self, voltages: Array) -> tuple[Array, bool]:
        """The voltages at which Newton's method ends, and whether they are a root."""
        # Rounding in the mismatch grows with the largest admittance.
        goal = max(_TOLERANCE, 1e-14 * abs(self.admittance).max())
        error = self.mismatch(voltages)
        for _ in range(_ITERATIONS):
            if np.abs(error).max(initial=0) < goal:
                return voltages, True
            if (change := self.jacobian_step(voltages, -error)) is None:
                break
            change /= max(1.0, np.abs(change).max())
            # Far from the answer a full step can overshoot; shorten it until it helps.
            for fraction in 0.5 ** np.arange(12):
                trial = voltages * np.exp(fraction * change)
                if np.linalg.norm(trial_error := self.mismatch(trial)) < np.linalg.norm(error):
                    voltages, error = trial, trial_error
                    break
            else:
                break
        return voltages, False

    def collapsed(self, voltages: Array) -> Array:
        """The nodes on the lower half of their nose curves: low, and falling further with reactive support."""
        low = self.magnitudes[np.abs(voltages[self.magnitudes]) < 0.9]
        if not len(low):
            return low
        change = self.jacobian_step(voltages, np.repeat([0.0, 1.0], [len(self.angles), len(self.magnitudes)]))
        return low if change is None else low[change.real[low] < 0]


def unit_phasors(voltages: Array) -> Array:
    """Each voltage scaled to a magnitude of 1. A zero stays 0."""
    return (voltages != 0) * np.exp(1j * np.angle(voltages))


def start_voltages(
    links: BranchGraph, flat: Array, known: Array, angles: Array, magnitudes: Array, power: Array | None = None
) -> Array:
    """The `known` voltages, with these nodes' angles and magnitudes estimated through the branches' ratios.

    `flat` holds the angles at no load, from which the others are counted so that none need pass 180°.
    """
    live = np.where(flat == 0, 1, known)
    angle_changes = links.fit_drops(np.angle(known * flat.conj()), -links.across(flat), angles, power)
    log_magnitudes = links.fit_drops(np.log(np.abs(live)), np.log(np.abs(links.ratio)), magnitudes)
    log_magnitudes[magnitudes] = np.clip(log_magnitudes[magnitudes], -1, 1)
    return flat * np.exp(log_magnitudes + 1j * angle_changes)


def net_of_losses(power: Array, islands: Array) -> Array:
    """Each node's real power for a DC load flow, with a small surplus treated as losses, not left to the slack."""
    demand = np.maximum(-power, 0)
    load, surplus = np.bincount(islands, demand), np.bincount(islands, power)
    fraction = np.divide(surplus, load, out=np.zeros(len(load)), where=(surplus > 0) & (surplus < _MOST_LOSS * load))
    return power - demand * fraction[islands]


def beyond_pull_out(links: BranchGraph, voltages: Array) -> Array:
    """The branches with more than 90° across them."""
    return np.flatnonzero(np.abs(links.across(voltages)) > math.pi / 2)


def within_pull_out(links: BranchGraph, voltages: Array, free: Array) -> Array:
    """The same voltages, with parts of the network rotated to remove the angle across branches beyond 90°."""
    drops, over = np.zeros(len(links.z)), beyond_pull_out(links, voltages)
    drops[over] = -links.across(voltages)[over]
    return voltages * np.exp(1j * links.fit_drops(np.zeros(len(voltages)), drops, free))
