"""The regions that a front does and does not dominate, as disjoint boxes.

The decomposition is by local upper bounds: Lacour, Klamroth and Fonseca (2017),
"A box decomposition algorithm to compute the hypervolume indicator".
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.stats import qmc

from .dominance import non_dominated

_Boxes = tuple[NDArray[np.float64], NDArray[np.float64]]

#: An estimate of the hypervolume counts 2 to this power points.
_LOG_SAMPLES = 15


def hypervolume(Y: ArrayLike, reference: ArrayLike) -> float:
    """Return the exact volume below `reference` that the rows of `Y` dominate."""
    reference = np.asarray(reference, dtype=float)
    lower, upper = non_dominated_boxes(Y, reference)
    # Along the first axis, what is dominated begins where each box ends.
    depth = reference[0] - upper[:, 0]
    hit = depth > 0
    return float(depth[hit] @ np.prod(upper[hit, 1:] - lower[hit, 1:], axis=1))


def estimate_hypervolume(Y: ArrayLike, reference: ArrayLike) -> float:
    """Estimate `hypervolume` from a fixed Sobol sample of its bounding box."""
    reference = np.asarray(reference, dtype=float)
    Y = np.asarray(Y, dtype=float).reshape(-1, len(reference))
    if not len(Y := Y[(Y < reference).all(axis=1)]):
        return 0.0
    low = Y.min(axis=0)
    U = qmc.Sobol(len(reference), seed=0).random_base2(_LOG_SAMPLES)
    free = low + U * (reference - low)
    for y in Y:
        free = free[(free < y).any(axis=1)]
    return float((1 - len(free) / len(U)) * np.prod(reference - low))


def non_dominated_boxes(Y: ArrayLike, reference: ArrayLike) -> _Boxes:
    """Partition the region below `reference` that no row of `Y` dominates.

    Returns the lower and upper corners, each of shape (n_boxes, n_objectives).
    Every box reaches -inf along the first axis, and some along others. A front of
    n points gives n + 1 boxes in two objectives and at most 2 n + 1 in three.
    """
    reference = np.asarray(reference, dtype=float)
    m = len(reference)
    Y = np.asarray(Y, dtype=float).reshape(-1, m)
    Y = Y[(Y < reference).all(axis=1)]
    Y = Y[non_dominated(Y)]
    if m == 2:
        Y = Y[np.argsort(Y[:, 0])]
        lower, upper = np.full((2, len(Y) + 1, 2), -np.inf)
        upper[:-1, 0], upper[-1, 0] = Y[:, 0], reference[0]
        upper[1:, 1], upper[0, 1] = Y[:, 1], reference[1]
        lower[:-1, 1] = Y[:, 1]
    else:
        # Ranks stand in for the values, so that no two are tied.
        order = np.argsort(Y, axis=0, kind="stable")
        Z = _defining_points(np.argsort(order, axis=0) + 1)
        values = np.vstack([np.full(m, -np.inf), np.sort(Y, axis=0), reference])
        axes = np.arange(m)
        lower = values[(Z * (axes[:, None] < axes)).max(axis=1), axes]
        upper = values[Z[:, axes, axes], axes]
    solid = (lower < upper).all(axis=1)
    return lower[solid], upper[solid]


def _defining_points(ranks: NDArray[np.intp]) -> NDArray[np.intp]:
    """Find the local upper bounds of points whose columns are permutations of 1..n.

    Z[i, k] is the point that limits bound i along axis k, so the bound itself is
    the diagonal of Z[i]. Rank 0 stands for -inf and n + 1 for the reference.
    """
    n, m = ranks.shape
    others = 1 - np.eye(m, dtype=np.intp)
    Z = (n + 1) * (1 - others)[None]
    finished = []
    for z in ranks[np.argsort(ranks[:, 0])]:
        cut = (z < Z.diagonal(axis1=1, axis2=2)).all(axis=1)
        old = Z[cut]
        bound, axis = np.nonzero(z > (old * others).max(axis=1))
        new = old[bound]
        new[np.arange(len(new)), axis] = z
        # No later point can cut a bound that this one sets along the first axis.
        finished.append(new[axis == 0])
        Z = np.concatenate([Z[~cut], new[axis > 0]])
    return np.concatenate([*finished, Z])
