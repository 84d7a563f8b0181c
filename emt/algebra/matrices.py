"""Matrices that are sparse for a large circuit, and dense for a small one, where sparse overhead would dominate."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from faultwave.arrays import Array

Solve = Callable[[Array], Array]

_LARGEST_INVERTED_BLOCK = 48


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


def in_form(matrix: Any, dense: bool) -> Any:
    """The same matrix, dense or sparse."""
    return full(matrix) if dense else sparse.csr_array(matrix)


def placed(matrix: Any, rows: Sequence[int] | Array, count: int) -> Any:
    """A matrix of `count` rows, which is zero but for these rows."""
    if isinstance(matrix, np.ndarray):
        whole = np.zeros((count, *matrix.shape[1:]), matrix.dtype)
        whole[rows] = matrix
        return whole
    return from_entries(rows, range(len(rows)), np.ones(len(rows)), (count, len(rows)), dense=False) @ matrix


def stacked(parts: Sequence[Any], dense: bool) -> Any:
    """The matrix with these parts, each dense or sparse, from top to bottom."""
    return np.vstack(parts) if dense else sparse.vstack([sparse.csr_array(part) for part in parts], format="csr")


def side_by_side(parts: Sequence[Any], dense: bool) -> Any:
    """The matrix with these parts, each dense or sparse, from left to right."""
    return np.hstack(parts) if dense else sparse.hstack([sparse.csr_array(part) for part in parts], format="csr")


def sparse_if_faster(matrix: Any) -> Any:
    """The faster form for products with many vectors. A sparse product is about 30 times slower for each entry."""
    rows, columns = matrix.shape
    return in_form(matrix, dense=rows <= 100 or (matrix != 0).sum() >= rows * columns / 30)


def saddle(corner: Any, side: Any) -> Any:
    """The saddle-point matrix [corner, −side; sideᵀ, 0]."""
    if isinstance(corner, np.ndarray):
        return np.block([[corner, -side], [side.T, np.zeros((side.shape[1],) * 2)]])
    return sparse.bmat([[corner, -side], [side.T, None]])


def factor(matrix: Any, nodal: bool = False) -> Solve:
    """Factor a square matrix, which may be empty, and return its solver.

    A `nodal` matrix has a strong diagonal and a symmetric pattern, which allows an ordering with less fill-in. The
    solver of any other sparse matrix also takes a sparse right side, and then gives a sparse solution.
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
    solve = splu(sparse.csc_array(matrix)).solve
    return lambda right: solve(right) if isinstance(right, np.ndarray) else _sparse_solution(matrix, solve, right)


def _sparse_solution(matrix: Any, solve: Solve, right: Any) -> Any:
    """Small independent blocks of the matrix are inverted. Larger ones are solved for the columns that they meet."""
    matrix, right = sparse.csr_array(matrix), sparse.csr_array(right)
    blocks = Blocks(matrix, _LARGEST_INVERTED_BLOCK)
    solution = blocks.inverse(blocks.of(matrix)) @ right
    if blocks.left_out.any():
        remainder = sparse.diags_array(blocks.left_out.astype(float)) @ right
        columns = np.unique(remainder.indices)
        solution += placed(sparse.csr_array(solve(full(remainder[:, columns])).T), columns, right.shape[1]).T
    return solution


class Blocks:
    """The independent diagonal blocks of a sparse pattern, grouped by their size so that each group is one array."""

    def __init__(self, pattern: Any, largest: float = math.inf) -> None:
        """The rows of any block above the `largest` size are marked in `left_out`."""
        self.shape, groups = pattern.shape, connected_components(pattern != 0, directed=False)[1]
        order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
        self.left_out, self._entries = sizes[groups] > largest, []
        for size in np.unique(sizes[sizes <= largest]):
            members = order[np.repeat(sizes, sizes) == size].reshape(-1, size)
            self._entries.append(np.broadcast_arrays(members[:, :, None], members[:, None, :]))

    def of(self, matrix: Any) -> list[Array]:
        """For each size, an array of the shape (blocks, size, size)."""
        return [np.asarray(matrix[i.ravel(), j.ravel()]).reshape(i.shape) for i, j in self._entries]

    def inverse(self, groups: Iterable[Array]) -> Any:
        """The inverse of the matrix with these blocks."""
        parts = [(*entries, np.linalg.inv(group)) for entries, group in zip(self._entries, groups, strict=True)]
        if not parts:
            return sparse.csr_array(self.shape)
        rows, columns, values = (np.concatenate([one.ravel() for one in part]) for part in zip(*parts, strict=True))
        return sparse.csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), self.shape)


def accumulating_product(matrix: Any) -> Callable[[Array, Array], None]:
    """The function (x, y) that adds matrix × x to y in place, for contiguous real vectors."""
    matrix = sparse.csr_array(matrix)
    matrix.sort_indices()
    try:  # The operator @ spends a third of its time on checks and allocation before it calls this routine.
        from scipy.sparse._sparsetools import csr_matvec
    except ImportError:
        return lambda x, y: np.add(y, matrix @ x, out=y)
    return partial(csr_matvec, *matrix.shape, matrix.indptr, matrix.indices, matrix.data)
