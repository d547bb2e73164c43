"""Fewer rows for a model: outliers left out, and neighbours merged."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from .._typing import Array, Mask
from .gaussian_process import Process

#: An outlier is mispredicted by this many robust standard deviations,
OUTLIER_SCORE = 4.5
#: and has a neighbour within this root-mean-square distance in each variable.
NEIGHBOUR_DISTANCE = 0.06
MAX_OUTLIER_SHARE = 0.1
#: This share of the centres of a merge are the best rows.
BEST_SHARE = 1 / 3


def squared_distances(A: Array, B: Array, categorical: Mask) -> Array:
    """Return the squared distances between rows; unequal choices are 1 apart."""
    squares = cdist(A[:, ~categorical], B[:, ~categorical], "sqeuclidean")
    if categorical.any():
        unequal = cdist(A[:, categorical], B[:, categorical], "hamming")
        squares += categorical.sum() * unequal
    return squares


def outliers(process: Process) -> Mask:
    """Tell which values their neighbours contradict.

    The worst is set aside first, as it also spoils its neighbours' predictions. A value
    with no near neighbour is believed: it may be the first sign of another basin.
    """
    X, t, P = process.U, process.t, process.precision()
    found = np.zeros(len(t), dtype=bool)
    for _ in range(int(MAX_OUTLIER_SHARE * len(t))):
        rows = np.flatnonzero(~found)
        scores = np.abs(P @ t)[rows] / np.sqrt(np.abs(P.diagonal()[rows]))
        suspects = np.flatnonzero(
            scores > OUTLIER_SCORE * np.median(scores) / ndtri(0.75)
        )
        if not len(suspects):
            break
        squares = squared_distances(
            X[rows[suspects]], X[rows], process.kernel.layout.categorical
        )
        n_near = (squares < X.shape[1] * NEIGHBOUR_DISTANCE**2).sum(axis=1)
        if not len(suspects := suspects[n_near > 1]):
            break
        worst = rows[suspects[scores[suspects].argmax()]]
        found[worst] = True
        P = P - np.outer(P[worst], P[worst] / P[worst, worst])
    return found


def merge(
    X: Array, t: Array, noise: Array, categorical: Mask, size: int, keep_best: bool
) -> tuple[Array, Array, Array]:
    """Return at most `size` rows, each the weighted mean of a group of neighbours.

    The groups form around the best rows, and then around those farthest from any centre
    so far. With `keep_best`, the best rows stay as they are.
    """
    if len(t) <= size:
        return X, t, noise
    best = np.argsort(t, kind="stable")[: int(BEST_SHARE * size)]
    centres = best.tolist()
    if keep_best:
        group, nearest = np.zeros(len(t), dtype=int), np.full(len(t), np.inf)
        group[best], nearest[best] = np.arange(len(best)), -1.0
    else:
        squares = squared_distances(X, X[best], categorical)
        group, nearest = squares.argmin(axis=1), squares.min(axis=1)
    while len(centres) < size and nearest[row := int(nearest.argmax())] > 0:
        squares = squared_distances(X[row, None], X, categorical)[0]
        group[squares < nearest] = len(centres)
        nearest = np.minimum(nearest, squares)
        centres.append(row)
    used, group = np.unique(group, return_inverse=True)
    precisions = np.bincount(group, 1 / noise)
    shares = 1 / (noise * precisions[group])
    means: np.ndarray = np.column_stack(
        [np.bincount(group, shares * x) for x in (*X.T, t)]
    )
    # Where a group's values differ by more than noise, their mean is that much vaguer.
    scatter = np.bincount(group, shares * (t - means[group, -1]) ** 2)
    variances = np.maximum(1 / precisions, scatter / np.bincount(group))
    return (
        np.where(categorical, X[centres][used], means[:, :-1]),
        means[:, -1],
        variances,
    )
