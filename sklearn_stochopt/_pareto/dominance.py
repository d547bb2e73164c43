"""Which rows dominate which: no worse in any column, and better in one."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

_BLOCK = 256  # rows compared with the front at once


def non_dominated(Y: ArrayLike) -> NDArray[np.bool_]:
    """Mark the rows that no other dominates: equal rows all, rows with a NaN never."""
    Y = np.asarray(Y, dtype=float)
    mask = np.zeros(len(Y), dtype=bool)
    rows = np.flatnonzero(~np.isnan(Y).any(axis=1))
    if len(rows):
        rows = rows[np.lexsort(Y[rows].T[::-1])]
        ordered = Y[rows]
        distinct = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]
        mask[rows] = _sweep(ordered[distinct])[np.cumsum(distinct) - 1]
    return mask


def _sweep(Y: NDArray[np.float64]) -> NDArray[np.bool_]:
    """`non_dominated` for distinct rows in lexicographic order.

    Only an earlier row can dominate, and the first column need not be compared.
    """
    if Y.shape[1] <= 2:
        return np.r_[True, Y[1:, -1] < np.minimum.accumulate(Y[:-1, -1])]
    mask = np.zeros(len(Y), dtype=bool)
    for start in range(0, len(Y), _BLOCK):
        block = Y[start : start + _BLOCK, 1:]
        beaten = np.triu(_no_worse(block, block), 1).any(axis=0)
        beaten |= _no_worse(Y[mask, 1:], block).any(axis=0)
        mask[start : start + _BLOCK] = ~beaten
    return mask


def _no_worse(A: NDArray[np.float64], B: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Entry (i, j) says whether A[i] <= B[j] in every column."""
    result = np.ones((len(A), len(B)), dtype=bool)
    for a, b in zip(A.T, np.ascontiguousarray(B.T), strict=True):
        result &= a[:, None] <= b
    return result


def non_domination_ranks(Y: NDArray[np.float64]) -> NDArray[np.intp]:
    """Number the fronts: 0 for the non-dominated rows, 1 for those of the rest, ...

    This is the sorting of Deb et al. (2002), section III-A. `Y` holds no NaN.
    """
    no_worse = _no_worse(Y, Y)
    dominates = no_worse & ~no_worse.T
    n_dominating = dominates.sum(axis=0)
    ranks = np.zeros(len(Y), dtype=np.intp)
    rank = 0
    while len(front := np.flatnonzero(n_dominating == 0)):
        ranks[front] = rank
        n_dominating[front] = -1
        n_dominating -= dominates[front].sum(axis=0)
        rank += 1
    return ranks


def crowding_distances(Y: NDArray[np.float64]) -> NDArray[np.float64]:
    """Sum over columns of the gap between a row's neighbours, as a share of the range.

    Deb et al. (2002), section III-B. The ends of a column that varies get infinity.
    """
    distances = np.zeros(len(Y))
    for column in Y.T:
        order = np.argsort(column, kind="stable")
        values = column[order]
        if len(values) and values[-1] > values[0]:
            gaps = values[2:] - values[:-2]
            distances[order[1:-1]] += gaps / (values[-1] - values[0])
            distances[order[[0, -1]]] = np.inf
    return distances
