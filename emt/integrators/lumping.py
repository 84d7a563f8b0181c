"""Fewer states, where a symmetry makes some of them move together (exact lumping).

Write x = X u + d, the steady state and a transient with dd/dτ = A d. An earth fault on phase a of a transposed network
disturbs phases b and c alike, and a line-to-line fault disturbs them oppositely and leaves a alone: one or two of
Clarke's three components are never excited. Then d = P z, where each column of P is ±1 on a set of states that move
together, and if A P = P A_z the transient obeys dz/dτ = A_z z. Nothing is assumed of the network: the sets are read
from d, and that equation is checked.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from emt.algebra.matrices import factor
from emt.circuit.topology import OSCILLATOR_MATRIX
from emt.integrators.base import CircuitState
from emt.integrators.exact import MatrixExponential
from emt.integrators.state_space import LinearStepper
from faultwave.arrays import Array

# Transients that differ by less than this fraction of the largest state are taken to be equal.
_EQUAL = 1e-10
# A P = P A_z must be met to this relative accuracy.
_ROUNDING = 1e-11
# Lumping is used only if it leaves less than this fraction of the states.
_MAX_REMAINING = 0.8


def lumped(original: LinearStepper, state: Array) -> tuple[LinearStepper, Array] | None:
    """The same response in fewer states; None if there is no such symmetry."""
    n, u = len(original.A) - 2, state[-2:]
    A = sparse.csr_array(original.A[:n, :n])
    try:
        steady = factor(1j * sparse.eye_array(n) - A)(original.A[:n, -2] - 1j * original.A[:n, -1])
    except RuntimeError:
        return None  # The circuit resonates at the system frequency.
    X = np.column_stack([steady.real, -steady.imag])
    d = state[:n] - X @ u
    order = np.argsort(np.abs(d))
    # States of equal magnitude form a set. Set 0 contains the states that stay at rest.
    sets = np.cumsum(np.diff(np.abs(d[order]), prepend=0) > _EQUAL * np.abs(state).max())
    if not 0 < sets[-1] < _MAX_REMAINING * n or np.abs(X).max() > 1e3 * np.abs(state).max():
        return None
    P = sparse.csr_array((np.sign(d[order]), (order, sets)), (n, sets[-1] + 1))[:, 1:]
    mean = sparse.diags_array(1 / np.bincount(sets)[1:]) @ P.T
    A_z = mean @ A @ P
    if (abs(A @ P - P @ A_z).sum(axis=1) > _ROUNDING * abs(A).sum(axis=1)).any():
        return None
    basis = sparse.bmat([[P, X], [None, sparse.eye_array(2)]], format="csr")
    outputs = CircuitState(*(part @ basis for part in original.outputs[:3]))
    return MatrixExponential(original.topology, block_diag(A_z.toarray(), OSCILLATOR_MATRIX), outputs), np.concatenate(
        [mean @ d, u]
    )
