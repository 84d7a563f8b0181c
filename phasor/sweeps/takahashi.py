"""Chosen entries of Z = Y⁻¹ for a sparse Y, without the rest: Takahashi's recurrence, in block form.

Factor Y = L U. Let j be a block of columns, and b the later rows that its elimination touches. Then::

    Z_bj = −Z_bb L_bj L_jj⁻¹
    Z_jb = −U_jj⁻¹ U_jb Z_bb
    Z_jj = U_jj⁻¹ L_jj⁻¹ − U_jj⁻¹ U_jb Z_bj

So, from the last block back to the first, the entries of Z on the pattern of the factors need only each other. Z on
the rows and columns j and b is the block's *front*. Its Z_bb lies within the front of its *parent*, the block that
holds the first row of b.

Any division into blocks is valid. Wide blocks multiply many zeros, but that takes less time than many small
steps. The columns are first sorted along the elimination tree, which keeps b short.
"""

from bisect import bisect
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import ztrtri
from scipy.sparse.linalg import splu

from faultwave.arrays import Array
from phasor.tableau import VERY_SPARSE

_WIDTH = 32  # the most columns in a block


class _Block(NamedTuple):
    j: range
    rows: Array  # of its front: j, and then b
    parent: int | None


def inverse_entries(Y: Any, rows: Array, columns: Array) -> Array:
    """Z[rows, columns], pair by pair. The pairs should lie on or near the diagonal, or there is nothing to gain."""
    size = Y.shape[0]
    if not size:
        return np.zeros(len(rows), complex)
    factors = splu(
        sparse.csc_array(Y), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-4, options={"SymmetricMode": True}, **VERY_SPARSE
    )
    # Where rows were exchanged, the inverse's entry (i, j) is the factored matrix's (perm_c[i], perm_r[j]).
    rows, columns, given = factors.perm_c[rows], factors.perm_r[columns], sparse.coo_array(Y)
    pairs = np.hstack([[factors.perm_r[given.row], factors.perm_c[given.col]], [rows, columns]])
    position, bounds = _arrange(_elimination_tree(_lower_pattern(pairs, size)))
    rows, columns, order = position[rows], position[columns], np.argsort(position)
    L, U_T = (sparse.csc_array(factor)[order][:, order] for factor in (factors.L, factors.U.T))
    for factor in (L, U_T):
        factor.eliminate_zeros()  # a stored zero may lie outside the fronts
    blocks = _blocks(_lower_pattern(position[pairs], size), bounds)
    block_of = np.searchsorted(bounds, np.minimum(rows, columns), "right") - 1
    pairs_of = np.split(np.argsort(block_of), np.bincount(block_of, minlength=len(blocks)).cumsum())
    last_child = {block.parent: k for k, block in reversed(list(enumerate(blocks)))}  # after which a front can go

    Z, fronts = np.empty(len(rows), complex), dict[int, Array]()
    for k in reversed(range(len(blocks))):
        j, index, parent = blocks[k]
        Z_bb = np.zeros((0, 0))
        if parent is not None:
            at = blocks[parent].rows.searchsorted(index[len(j) :])
            Z_bb = (fronts.pop(parent) if last_child[parent] == k else fronts[parent])[at[:, None], at]
        front = _front(_panel(L, index, j), _panel(U_T, index, j).T, Z_bb)
        if k in last_child:
            fronts[k] = front
        asked = pairs_of[k]
        Z[asked] = front[index.searchsorted(rows[asked]), index.searchsorted(columns[asked])]
    return Z


def _lower_pattern(pairs: Array, size: int) -> Any:
    """A sparse matrix with an entry for each of these (2, n) pairs of indices, mirrored to below the diagonal."""
    return sparse.csc_array((np.ones(pairs.shape[1]), (pairs.max(axis=0), pairs.min(axis=0))), (size, size))


def _elimination_tree(pattern: Any) -> list[int]:
    """Each column's parent, by Liu's algorithm: each row in turn adopts the subtrees in which it has entries.

    The root is one past the last column.
    """
    root, by_row = pattern.shape[0], pattern.tocsr().tocoo()
    parents, ancestors = [root] * root, [root] * root
    for row, column in zip(by_row.row.tolist(), by_row.col.tolist(), strict=True):
        while column < row:
            above, ancestors[column] = ancestors[column], row
            if above == root:
                parents[column] = row
            column = above
    return parents


def _arrange(parents: list[int]) -> tuple[Array, list[int]]:
    """Each column's position just after its subtree, where the factors stay triangular; and the blocks' bounds."""
    size = len(parents)
    counts = [1] * (size + 1)  # of the columns in each subtree
    for column, parent in enumerate(parents):
        counts[parent] += counts[column]
    positions, free = [size] * (size + 1), [size] * (size + 1)  # `free` is where each column's next child must end
    bounds = {*range(0, size, _WIDTH), size}
    for column in reversed(range(size)):
        parent = parents[column]
        if counts[column] > _WIDTH and positions[parent] - free[parent] > _WIDTH:
            bounds.add(free[parent])  # or this subtree's rows b would be carried through the fronts of its sibling
        positions[column] = free[column] = free[parent] - 1
        free[parent] -= counts[column]
    return np.array(positions[:size]), sorted(bounds)


def _blocks(pattern: Any, bounds: list[int]) -> list[_Block]:
    """Each block's front has the rows of its own columns, and the rows b of its children."""
    blocks = []
    inherited: list[list[Array]] = [[] for _ in bounds[1:]]
    for (start, stop), parts in zip(pairwise(bounds), inherited, strict=True):
        own = pattern.indices[pattern.indptr[start] : pattern.indptr[stop]]
        rows = np.unique(np.concatenate([np.arange(start, stop), own, *parts]))
        b = rows[stop - start :]
        parent = bisect(bounds, b[0]) - 1 if len(b) else None
        if parent is not None:
            inherited[parent].append(b)
        blocks.append(_Block(range(start, stop), rows, parent))
    return blocks


def _panel(factor: Any, index: Array, j: range) -> Array:
    """Columns j of a triangular factor on the rows in `index`, dense, (j + b, j)."""
    panel, starts = np.zeros((len(index), len(j)), complex), factor.indptr[j.start : j.stop + 1]
    span = slice(starts[0], starts[-1])
    panel[index.searchsorted(factor.indices[span]), np.repeat(np.arange(len(j)), np.diff(starts))] = factor.data[span]
    return panel


def _front(L: Array, U: Array, Z_bb: Array) -> Array:
    """One step of the recurrence: [Z_jj Z_jb; Z_bj Z_bb] from L = [L_jj; L_bj], U = [U_jj U_jb] and Z_bb."""
    n = L.shape[1]
    L_inverse, U_inverse = ztrtri(L[:n], lower=True)[0], ztrtri(U[:, :n])[0]
    down, along = L[n:] @ L_inverse, U_inverse @ U[:, n:]
    Z = np.empty((len(L), len(L)), complex)
    Z[n:, n:], Z[n:, :n], Z[:n, n:] = Z_bb, -(Z_bb @ down), -(along @ Z_bb)
    Z[:n, :n] = U_inverse @ L_inverse - along @ Z[n:, :n]
    return Z
