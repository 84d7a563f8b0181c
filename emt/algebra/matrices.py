"""Matrices that are plain arrays for a small circuit, where scipy.sparse's overhead would be most of the run."""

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
    """Entries at the same place add up."""
    rows, columns, values = np.asarray(rows, np.int32), np.asarray(columns, np.int32), np.asarray(values, float)
    if dense:
        return np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1]).astype(float).reshape(shape)
    kept = values != 0
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape)


def as_rows(forms: Sequence[dict[int, float]], width: int, dense: bool) -> Any:
    rows = np.repeat(np.arange(len(forms)), [len(form) for form in forms])
    columns, values = [index for form in forms for index in form], [value for form in forms for value in form.values()]
    return from_entries(rows, columns, values, (len(forms), width), dense)


def full(matrix: Any) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def sparse_if_it_pays(matrix: Array) -> Any:
    """For products with many vectors. A sparse one does about a thirtieth as many operations a second."""
    pays = len(matrix) > 100 and np.count_nonzero(matrix) < matrix.size / 30
    return sparse.csr_array(matrix) if pays else matrix


def saddle(corner: Any, side: Any) -> Any:
    """[corner, −side; sideᵀ, 0]"""
    if isinstance(corner, np.ndarray):
        return np.block([[corner, -side], [side.T, np.zeros((side.shape[1],) * 2)]])
    return sparse.bmat([[corner, -side], [side.T, None]])


def factor(matrix: Any, nodal: bool = False) -> Solve:
    """The solver of a square system, which may be empty. A `nodal` one has a strong diagonal, and orders better."""
    if not matrix.shape[0]:
        return lambda right: right
    if isinstance(matrix, np.ndarray):
        # Straight to LAPACK, since lu_solve's checks take longer than a small system does.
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
