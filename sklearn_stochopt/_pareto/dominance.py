"""Which rows dominate which: no worse in any column, and better in one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

_BLOCK = 256  # rows compared with the front at once


def non_dominated(Y: ArrayLike) -> NDArray[np.bool_]:
    """Mark the rows that no other dominates: equal rows all, rows with a NaN never."""
    Y = np.asarray(Y, dtype=float)
    mask = np.zeros(len(Y), dtype=bool)
    rows = np.flatnonzero(~np.isnan(Y).any(axis=1))
    if len(rows):
        order, distinct, place = _sorted_distinct(Y[rows])
        mask[rows[order]] = _sweep(distinct)[place]
    return mask


def merge_fronts(
    A: NDArray[np.float64], B: NDArray[np.float64]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Mark the rows of each of two fronts that no row of the other dominates."""
    stays, joins = np.ones(len(A), dtype=bool), np.ones(len(B), dtype=bool)
    for start in range(0, len(B), _BLOCK):
        block = B[start : start + _BLOCK]
        leads, trails = _no_worse(block, A), _no_worse(-block, -A)
        stays &= ~(leads > trails).any(axis=0)
        joins[start : start + _BLOCK] = ~(trails > leads).any(axis=1)
    return stays, joins


def _sorted_distinct(
    Y: NDArray[np.float64],
) -> tuple[NDArray[np.intp], NDArray[np.float64], NDArray[np.intp]]:
    """Return the lexicographic order, its distinct rows, and each one's place there."""
    order = np.lexsort(Y.T[::-1])
    Y = Y[order]
    is_new = np.append(True, (Y[1:] != Y[:-1]).any(axis=1))
    return order, Y[is_new], np.cumsum(is_new) - 1


def _sweep(Y: NDArray[np.float64]) -> NDArray[np.bool_]:
    """`non_dominated` for distinct rows in lexicographic order.

    Only an earlier row can dominate, and the first column need not be compared.
    """
    if Y.shape[1] <= 2:
        return np.append(True, Y[1:, -1] < np.minimum.accumulate(Y[:-1, -1]))
    mask = np.zeros(len(Y), dtype=bool)
    for start in range(0, len(Y), _BLOCK):
        block = Y[start : start + _BLOCK, 1:]
        # Each row is no worse than itself, so it is beaten if an earlier one is too.
        beaten = _no_worse(block, block).argmax(axis=0) < np.arange(len(block))
        if start:
            beaten |= _no_worse(Y[mask, 1:], block).any(axis=0)
        mask[start : start + _BLOCK] = ~beaten
    return mask


def _no_worse(A: NDArray[np.float64], B: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Entry (i, j) says whether A[i] <= B[j] in every column."""
    result = np.ones((len(A), len(B)), dtype=bool)
    for a, b in zip(A.T, np.ascontiguousarray(B.T), strict=True):
        result &= a[:, None] <= b
    return result


def fronts(Y: NDArray[np.float64]) -> Iterator[NDArray[np.intp]]:
    """Yield the non-dominated rows, then those of the rest, and so on.

    These are the fronts of Deb et al. (2002), section III-A. `Y` holds no NaN.
    """
    if not len(Y):
        return
    rows, ordered, place = _sorted_distinct(Y)
    if Y.shape[1] == 1:
        yield from np.split(rows, np.flatnonzero(np.diff(place)) + 1)
        return
    rest = np.arange(len(ordered))
    while len(rest):
        leads = np.zeros(len(ordered), dtype=bool)
        leads[rest] = _sweep(ordered[rest])
        yield rows[leads[place]]
        rest = rest[~leads[rest]]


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
