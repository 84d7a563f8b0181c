"""The rotors within one Radau step, by the compensation method. The symbols are those of `emt.machines.park`.

A rotor's flux depends on the currents that it drives, and its axes move, so it cannot be part of a matrix that is
factored once. The network is therefore stepped without that flux, and its response to the flux is added afterwards.
With every vector stacked over the collocation points,

    δ = δ_free + Y φ        the network, as seen on the rotors' axes
    φ = W δ + W_r r         the rotor circuits, from their flux r at the start of the step

so (1 − Y W) δ = δ_free + Y W_r r. This system is small, and only Y changes from one step to the next.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import cycle, islice

import numpy as np

from emt.integrators.radau.network_step import NetworkStep
from emt.machines.park import Rotors
from faultwave.arrays import Array

# The gain matrices of many steps are computed together, up to about this many entries in all.
_MAX_BATCH_ENTRIES = 2**22


class RotorCompensation:
    """The rotors' equations, discretised for one `NetworkStep`."""

    def __init__(self, network: NetworkStep, rotors: Rotors) -> None:
        self._rotors, self._h, self._c = rotors, network.h, network.tableau.c
        response = network.flux_response()
        # These give the nodal state at the end, and the stator currents at the points, from the flux at the points.
        self.nodal_response, self._admittance = response[network.nodal_part], response[network.stator_part]
        self._phi, self._new_r = _collocate_rotor_circuits(rotors, network.tableau.D, network.h)
        # These are the parts of a gain matrix's result. The last collocation point is the end of the step.
        fluxes = len(self._admittance)
        self.flux_at_points, self.flux_at_end = slice(0, fluxes), slice(fluxes - len(rotors.S), fluxes)
        self.r_at_end = slice(fluxes, None)

    def gains(self, tau: float, count: int) -> Iterator[Array]:
        """A matrix for each of `count` steps from τ on.

        It maps (the stator currents without the rotors' flux, r, 1) to (the flux P φ at the points, the new r).
        """
        h = self._h
        batch = min(count, max(1, _MAX_BATCH_ENTRIES // len(self._admittance) ** 2), max(1, round(2 * math.pi / h)))
        if abs(batch * h - 2 * math.pi) < 1e-12:  # The steps divide the cycle, so the gains repeat.
            yield from islice(cycle(self._gains_at(tau + h * np.arange(batch))), count)
            return
        for first in range(0, count, batch):
            yield from self._gains_at(tau + h * np.arange(first, min(first + batch, count)))

    def _gains_at(self, taus: Array) -> Array:
        """The gains of steps that begin at these times. Each quantity is a matrix that acts on (currents, r, 1)."""
        fluxes, P = len(self._admittance), self._park_matrices(taus)
        Pt, axes = P.transpose(0, 2, 1), P.shape[2]
        identity = np.eye(fluxes + len(self._new_r) + 1)
        currents, r, one = identity[:fluxes], identity[fluxes:-1], identity[-1]
        r = np.broadcast_to(r, (len(taus), *r.shape))
        delta_free = Pt @ currents - np.outer(np.tile(self._rotors.prefault, len(self._c)), one)
        Y, W, W_r = Pt @ self._admittance @ P, self._phi[:, :axes], self._phi[:, axes:]
        delta = np.linalg.solve(np.eye(axes) - Y @ W, delta_free + Y @ W_r @ r)
        delta_and_r = np.concatenate([delta, r], axis=1)
        return np.concatenate([P @ (self._phi @ delta_and_r), self._new_r @ delta_and_r], axis=1)

    def _park_matrices(self, taus: Array) -> Array:
        """For each step, a block-diagonal matrix with Park's P at each collocation point."""
        blocks = self._rotors.P(np.add.outer(taus, self._c * self._h))
        return np.einsum("tjsa,jk->tjska", blocks, np.eye(len(self._c))).reshape(len(taus), len(self._admittance), -1)


def _collocate_rotor_circuits(rotors: Rotors, D: Array, h: float) -> tuple[Array, Array]:
    """Solve D (r_j − r) / h = F r_j + G δ_j at the collocation points j.

    Returns
    -------
    phi, new_r : array
        The matrices from (δ at the points, r at the start) to φ at the points, which is [W, W_r], and to r at the end.
    """
    each_point, each_circuit = np.eye(len(D)), np.eye(len(rotors.F))
    r = np.linalg.solve(
        np.kron(D / h, each_circuit) - np.kron(each_point, rotors.F),
        np.hstack([np.kron(each_point, rotors.G), np.kron(D.sum(axis=1, keepdims=True) / h, each_circuit)]),
    )
    phi = np.kron(each_point, rotors.H) @ r + np.pad(np.kron(each_point, rotors.J), ((0, 0), (0, len(rotors.F))))
    return phi, r[len(r) - len(rotors.F) :]
