"""Matrices that are sparse for a large circuit, and dense for a small one, where sparse overhead would dominate."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import splu

from faultwave.arrays import Array

Solve = Callable[[Array], Array]


def from_entries(
    rows: Sequence[int] | Array, columns: Sequence[int] | Array, values: Any, shape: tuple[int, int], dense: bool
) -> Any:
    """A matrix from its entries. Entries at the same position are summed."""
    rows, columns, values = np.asarray(rows, np.int32), np.asarray(columns, np.int32), np.asarray(values, float)
    if dense:
        return np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1]).astype(float).reshape(shape)
    kept = values != 0
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape)


def from_rows(rows: Sequence[dict[int, float]], width: int, dense: bool) -> Any:
    """A matrix from its sparse rows."""
    row_indices = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    columns, values = [index for row in rows for index in row], [value for row in rows for value in row.values()]
    return from_entries(row_indices, columns, values, (len(rows), width), dense)


def full(matrix: Any) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def side_by_side(parts: Sequence[Any], dense: bool) -> Any:
    """The matrix with these parts, each dense or sparse, from left to right."""
    return np.hstack(parts) if dense else sparse.hstack([sparse.csr_array(part) for part in parts], format="csr")


def sparse_if_faster(matrix: Array) -> Any:
    """The faster form for products with many vectors. A sparse product is about 30 times slower for each entry."""
    pays = len(matrix) > 100 and np.count_nonzero(matrix) < matrix.size / 30
    return sparse.csr_array(matrix) if pays else matrix


def saddle(corner: Any, side: Any) -> Any:
    """The saddle-point matrix [corner, −side; sideᵀ, 0]."""
    if isinstance(corner, np.ndarray):
        return np.block([[corner, -side], [side.T, np.zeros((side.shape[1],) * 2)]])
    return sparse.bmat([[corner, -side], [side.T, None]])


def factor(matrix: Any, nodal: bool = False) -> Solve:
    """Factor a square matrix, which may be empty, and return its solver.

    A `nodal` matrix has a strong diagonal and a symmetric pattern, which allows an ordering with less fill-in.
    """
    if not matrix.shape[0]:
        return lambda right: right
    if isinstance(matrix, np.ndarray):
        # LAPACK is called directly, because the checks in lu_solve take longer than solving a small system.
        decompose, substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        lu, pivots, singular = decompose(matrix)
        if singular:
            raise np.linalg.LinAlgError("singular matrix")
        return lambda right: substitute(lu, pivots, right)[0]
    if nodal:
        # For one vector, SuperLU solves with the transpose of what it factored in two thirds of the time.
        lu = splu(sparse.csc_array(matrix.T), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
        return partial(lu.solve, trans="T")
    return splu(sparse.csc_array(matrix)).solve
