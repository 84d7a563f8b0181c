"""The Thevenin impedance at every bus at once: the diagonal of Z_bus = Y_bus⁻¹, by nodal analysis::

    Y_bus = Y + K Z⁻¹ Kᴴ

A branch of no impedance has no Z⁻¹, so the nodes that it ties are merged first: V = T V_merged, and Y_bus becomes
Tᴴ Y_bus T. One on single conductors keeps its current as an unknown, as in the tableau. Only the
wanted entries of the inverse are found, by `takahashi`.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from faultwave.arrays import Array
from phasor.degenerate.islands import no_load_voltages
from phasor.sweeps.takahashi import inverse_entries
from phasor.tableau import Tableau


def driving_points(tableau: Tableau) -> Array:
    """Z_th (buses, 3, 3) in sequences, per unit. In a floating island it is measured from the reference node."""
    ideal = np.asarray(abs(tableau.Z).sum(axis=1) == 0)
    simple = np.diff(tableau.K.indptr) <= 2
    merged, ratios = _merge(tableau.K[:, np.flatnonzero(ideal & simple)])
    Y_bus = _bus_admittances(tableau, np.flatnonzero(~ideal), np.flatnonzero(ideal & ~simple), merged, ratios)
    sequence_of = np.zeros(Y_bus.shape[0], int)
    sequence_of[merged[merged >= 0]] = np.array(tableau.network.sequence_of)[merged >= 0]

    nodes = tableau.network.bus_nodes
    rows, columns = np.broadcast_arrays(merged[nodes][:, :, None], merged[nodes][:, None, :])
    live, Z_th = (rows >= 0) & (columns >= 0), np.zeros(rows.shape, complex)
    entries = Y_bus.tocoo()
    # An unbalanced element couples the networks.
    if not tableau.network.system.three_phase or (sequence_of[entries.row] != sequence_of[entries.col]).any():
        Z_th[live] = inverse_entries(Y_bus, rows[live], columns[live])
    else:
        own = live & (rows == columns)
        Z_th[own] = _diagonal(Y_bus, sequence_of)[rows[own]]
    return Z_th * (ratios[nodes][:, :, None] * ratios[nodes][:, None, :].conj())


def positive_driving_points(tableau: Tableau, Z: Array) -> Array:
    """Z1 (buses,) of a balanced network whose branches have these impedances (branches,) in place of their own."""
    ideal = Z == 0
    merged, ratios = _merge(tableau.K[:, np.flatnonzero(ideal)])
    live = np.flatnonzero((merged >= 0) & (np.array(tableau.network.sequence_of) == 1))
    kept, column = np.unique(merged[live], return_inverse=True)
    T = sparse.csr_array((ratios[live], (live, column)), (tableau.nodes, len(kept)))
    K = T.conj().T @ tableau.K[:, np.flatnonzero(~ideal)]
    Y_bus = sparse.csr_array(K.multiply(1 / Z[~ideal])) @ K.conj().T + T.conj().T @ tableau.Y @ T
    Z_nodes = abs(T).power(2) @ inverse_entries(Y_bus, *np.diag_indices(len(kept)))
    return np.asarray(Z_nodes[tableau.network.bus_nodes[:, 1]])


def _merge(ties: Any) -> tuple[Array, Array]:
    """T from the columns of K that have no impedance: each node's merged node (−1 is the reference), and its ratio."""
    ties = sparse.csc_array(ties)
    weights = list(zip(ties.indices.tolist(), ties.data.tolist(), strict=True))
    branches = [weights[start:end] for start, end in pairwise(ties.indptr)]
    earthed = {branch[0][0] for branch in branches if len(branch) == 1}
    root, ratios = np.arange(ties.shape[0]), np.ones(ties.shape[0], complex)
    for V, _ in no_load_voltages(branches, ties.indices.tolist()):
        root[list(V)], ratios[list(V)] = min(V) if earthed.isdisjoint(V) else -1, list(V.values())
    return np.unique(np.append(root, -1), return_inverse=True)[1][:-1] - 1, ratios


def _bus_admittances(tableau: Tableau, branches: Array, ties: Array, merged: Array, ratios: Array) -> Any:
    """The sparse Y_bus on the merged nodes, from the `branches` that have an impedance, bordered by any `ties`."""
    live = np.flatnonzero(merged >= 0)
    T = sparse.csr_array((ratios[live], (live, merged[live])), (tableau.nodes, merged.max(initial=-1) + 1))
    K, Z = T.conj().T @ tableau.K[:, branches], tableau.Z.tocsr()[branches][:, branches]
    Y_bus = K @ _inverse(Z) @ K.conj().T + T.conj().T @ tableau.Y @ T
    if ties.size:
        border = T.conj().T @ tableau.K[:, ties]
        Y_bus = sparse.bmat([[Y_bus, border], [border.conj().T, None]])
    return sparse.csr_array(Y_bus)


def _diagonal(Y_bus: Any, sequence_of: Array) -> Array:
    """The diagonal of Z_bus where the three networks are separate, one network at a time.

    Unless a machine makes them differ, the negative network is the positive one transposed, and has its diagonal.
    """
    members = [np.flatnonzero(sequence_of == s) for s in range(3)]
    Y0, Y1, Y2 = (Y_bus[nodes][:, nodes] for nodes in members)
    Z0, Z1 = (inverse_entries(Y, *np.diag_indices(Y.shape[0])) for Y in (Y0, Y1))
    transposed = Y2.shape == Y1.shape and (Y2 != Y1.T).nnz == 0
    Z2 = Z1 if transposed else inverse_entries(Y2, *np.diag_indices(Y2.shape[0]))
    diagonal = np.empty(len(sequence_of), complex)
    diagonal[np.concatenate(members)] = np.concatenate([Z0, Z1, Z2])
    return diagonal


def _inverse(Z: Any) -> Any:
    """The primitive admittance matrix Z⁻¹: reciprocals, but for the groups that are coupled."""
    groups = connected_components(Z != 0, directed=False)[1]
    counts, order = np.bincount(groups)[groups], np.argsort(groups, kind="stable")
    single = np.flatnonzero(counts == 1)
    rows, columns, values = [single], [single], [1 / Z.diagonal()[single]]
    for size in np.unique(counts[counts > 1]):
        members = order[counts[order] == size].reshape(-1, size)
        rows.append(np.repeat(members, size))
        columns.append(np.tile(members, size).ravel())
        values.append(np.linalg.inv(np.asarray(Z[rows[-1], columns[-1]]).reshape(-1, size, size)).ravel())
    return sparse.csr_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), Z.shape)
