"""One Radau step of the network alone, which is a linear map.

    input     the nodal state, and then the flux that the rotors add to the stators at the start of the step
    output    the nodal state at the end, and then the stator currents at each collocation point

Stator quantities are in Clarke's α-β axes, and are absent if there are no rotors. `NetworkStep.solve` is the definition
of the map. `NetworkStep.precomputed` is the same map with its products multiplied out, which pays over many steps.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from emt.integrators.nodal import Companion, Nodal
from emt.integrators.radau.tableau import RadauTableau
from emt.machines.park import Rotors
from faultwave.arrays import Array

# Up to this many inputs, one dense product is faster than three sparse solves.
_MAX_DENSE_INPUTS = 400


class NetworkStep:
    """A step of h radians, with one factored companion circuit for each eigenvalue of the tableau."""

    def __init__(self, nodal: Nodal, rotors: Rotors | None, tableau: RadauTableau, h: float) -> None:
        self.nodal, self.tableau, self.h = nodal, tableau, h
        # S gives the stator currents from the branch currents.
        self.S = rotors.S[:, nodal.branches] if rotors else np.zeros((0, len(nodal.branches)))
        self.inputs = nodal.size + len(self.S)
        self.nodal_part, self.stator_part = slice(0, nodal.size), slice(nodal.size, None)  # of the input and the output
        self._companions = [Companion(nodal, eigenvalue / h) for eigenvalue in tableau.eigenvalues]
        # The sources' oscillator takes the same backward-Euler steps as the circuit.
        sources = nodal.topology.circuit.source_matrix
        self._oscillator_steps = [np.linalg.inv(np.eye(len(sources)) - sources / each.s) for each in self._companions]

    def solve(self, inputs: Array) -> Array:
        """The output if the rotors' flux is zero at every collocation point. Several inputs are columns."""
        return self._collocate(inputs, [-inputs[self.stator_part]] * len(self._companions))

    def flux_response(self) -> Array:
        """The output for a zero input, with a column for a unit of rotor flux on each stator axis at each point."""
        points, count = len(self.tableau.c), len(self.tableau.c) * len(self.S)
        unit_fluxes = np.eye(count).reshape(points, -1, count)
        changes = [np.tensordot(row, unit_fluxes, 1) for row in self.tableau.V_inverse]
        return self._collocate(np.zeros((self.inputs, count)), changes)

    def _collocate(self, inputs: Array, flux_changes: list[Array]) -> Array:
        """X = Re(V Z). In the backward-Euler step Z_k, the rotors induce the voltage s_k × flux_changes[k]."""
        nodal, V, has_rotors = self.nodal, self.tableau.V, len(self.S) > 0
        end_state, stator_currents = 0.0, 0.0
        for k, companion in enumerate(self._companions):
            emfs = companion.s * (self.S.T @ flux_changes[k]) if has_rotors else 0.0
            Z = nodal.backward_euler(companion, inputs, self._oscillator_steps[k] @ inputs[nodal.u], emfs)
            end_state = end_state + (V[-1, k] * Z).real
            if has_rotors:
                stator_currents = stator_currents + np.multiply.outer(V[:, k], self.S @ Z[nodal.i]).real
        return np.concatenate([end_state, *np.asarray(stator_currents)]) if has_rotors else np.asarray(end_state)

    @cached_property
    def precomputed(self) -> Callable[[Array], Array]:
        """`solve` for one input, as a dense matrix or as sparse matrices around the nodal solves."""
        return self.solve(np.eye(self.inputs)).dot if self.inputs <= _MAX_DENSE_INPUTS else self._sparse_form()

    def _sparse_form(self) -> Callable[[Array], Array]:
        """output = Re(B w) + F input, where each companion's node voltages w_k solve Y_k w_k = J_k input."""
        companions = self._companions
        J_parts, B_parts, F_parts = zip(*map(self._sparse_factors, range(len(companions))), strict=True)
        J, B = sparse.csr_array(sparse.vstack(J_parts)), sparse.csr_array(sparse.hstack(B_parts))
        F = sparse.csr_array(sum(F_parts).real)

        def step(inputs: Array) -> Array:
            injections = (J @ inputs).reshape(len(companions), -1)
            w = [companion.solve_nodes(injected) for companion, injected in zip(companions, injections, strict=True)]
            return (B @ np.concatenate(w)).real + F @ inputs

        return step

    def _sparse_factors(self, k: int) -> tuple[Any, Any, Any]:
        """J_k, B_k and F_k: `Nodal.backward_euler` for companion k, applied to the identity matrix."""
        nodal, companion, csr = self.nodal, self._companions[k], sparse.csr_array
        s, G = companion.s, csr(companion.G)
        identity, nodes = sparse.eye_array(self.inputs, format="csr"), sparse.eye_array(nodal.w.stop)
        w_before, u = identity[nodal.w], csr(self._oscillator_steps[k]) @ identity[nodal.u]
        flux_linkage = nodal.L @ identity[nodal.i] - csr(self.S.T) @ identity[self.stator_part]
        series = csr(nodal.E) @ u + s * flux_linkage
        J = s * (nodal.C @ w_before) - csr(nodal.Q) @ u - csr(companion.Nt_G) @ series
        # Z = (w, dw/dτ, i, u) is the sum of a part from the solved node voltages and a part from the input.
        Z_from_nodes = sparse.vstack([nodes, s * nodes, G @ nodal.N, csr((u.shape[0], nodal.w.stop))], format="csr")
        Z_from_input = sparse.vstack([0 * w_before, -s * w_before, G @ series, u], format="csr")
        return J, self._sparse_output(k, Z_from_nodes), self._sparse_output(k, Z_from_input)

    def _sparse_output(self, k: int, Z: Any) -> Any:
        """The contribution of Z_k to the output."""
        weights, stator_currents = self.tableau.V[:, k], sparse.csr_array(self.S) @ Z[self.nodal.i]
        return sparse.vstack([weights[-1] * Z, sparse.kron(weights[:, None], stator_currents)])
