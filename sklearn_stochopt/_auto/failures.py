"""Telling failures that belong to a place from those that strike at random."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from .._typing import Array, Mask

#: The z-score at which the failures as a whole are taken to cluster.
CLUSTERED = 2.5
#: The z-score that a failure's neighbourhood needs if they do, and if they do not.
AMONG_OTHERS, ALONE = 0.5, 3.5
#: Squared length scales of the neighbourhoods, for each dimension.
LENGTHS = (1.0, 0.1)


def random_failures(Z: Array, failed: Mask) -> Mask:
    """Tell which failures have no more failures around them than chance explains.

    This is the local statistic of Getis and Ord, in whitened coordinates `Z`.
    """
    n, d = Z.shape
    n_failed = np.count_nonzero(failed)
    if n_failed < 2 or n_failed > n - 3:
        return failed & (n_failed < 2)
    # Far points are drawn in, so that those on one side are each other's neighbours.
    radii = np.linalg.norm(Z, axis=1, keepdims=True)
    Z = Z / np.maximum(radii / math.sqrt(2 * d), 1.0)
    squares = cdist(Z[failed], Z, "sqeuclidean")
    weights = sum(np.exp(-squares / (2 * length * d)) for length in LENGTHS)
    others = np.arange(n) != np.flatnonzero(failed)[:, None]
    weights = np.reshape(np.asarray(weights)[others], (n_failed, n - 1))
    weights -= weights.mean(axis=1, keepdims=True)
    marks = np.broadcast_to(failed, others.shape)[others].reshape(weights.shape)
    rate = (n_failed - 1) / (n - 1)
    spread = np.sqrt(rate * (1 - rate) * (weights**2).sum(axis=1)) + 1e-100
    scores = (weights * marks).sum(axis=1) / spread
    # Each pair of failures counts in two scores.
    clustered = scores.sum() / math.sqrt(2 * n_failed) > CLUSTERED
    random = failed.copy()
    random[failed] = scores < (AMONG_OTHERS if clustered else ALONE)
    return random
