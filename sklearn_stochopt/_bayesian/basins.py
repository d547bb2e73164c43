"""Basins other than the best: finding them in the model, and following them down.

Expected improvement ignores the rim of an unexplored basin, as it lies far above the
best loss. Here such a basin competes only with itself, for as long as it improves
quickly enough to catch up.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._gaussian_process.acquisition import ExpectedImprovement
from .._gaussian_process.reduction import squared_distances
from .._typing import Array
from . import candidates
from .model import OutcomeModel

#: The search for basins reads at most this many rows, and tests the most isolated.
MAX_ROWS, MAX_TESTED = 500, 24
#: The model must rise by `MIN_RIDGE` on the way to each of so many better points.
N_BETTER, MIN_RIDGE = 3, 0.02
#: The places along that way at which the model is read.
STOPS = np.array([0.2, 0.4, 0.6])
#: The best so many basins are searched, each with that many candidates.
MAX_BASINS, N_CANDIDATES = 8, 50
#: A basin is followed if this many of its expected improvements would make it the best.
HORIZON = 25.0
#: Over so many draws, a plateau rises above its median by this share of its depth.
PLATEAU_DRAWS, PLATEAU_RISE = 100, 0.2


class Basin(NamedTuple):
    """The best measured point of a basin."""

    x: Array
    value: float  # transformed
    reach: float  # half the distance to a better point, in length scales


def other_basins(model: OutcomeModel, X: Array) -> list[Basin]:
    """Return the basins other than the best one, the lowest first.

    `X` holds the points of the model's table. Points far from any better one (Preuss,
    2010) are tested for a ridge in between (Ursem, 1999). Another choice is a ridge.
    """
    rows = np.argsort(model.values, kind="stable")
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, MAX_ROWS).astype(int))]
    U, values = model.U[rows], model.values[rows]
    squares = _squares(model, U, U)
    squares[np.triu_indices(len(U))] = np.inf
    nearest = squares.min(axis=1)
    tested = np.sort(1 + np.argsort(-nearest[1:], kind="stable")[:MAX_TESTED])
    if not len(tested):
        return []
    better = np.argsort(squares[tested], axis=1, kind="stable")[:, :N_BETTER]
    better = np.where(better < tested[:, None], better, 0)
    categorical = model.process.kernel.categorical
    gaps = U[better] - U[tested, None]
    ways = U[tested, None] + STOPS[:, None, None, None] * gaps * ~categorical
    heights = model.process.mean(ways.reshape(-1, U.shape[1])).reshape(ways.shape[:3])
    has_ridge = heights.max(axis=0) > values[tested, None] + MIN_RIDGE
    apart = (has_ridge | gaps[:, :, categorical].any(axis=2)).all(axis=1)
    return [
        Basin(X[model.rows[rows[i]]], values[i], np.sqrt(nearest[i]) / 2)
        for i in tested[apart][:MAX_BASINS]
    ]


def follow(
    basins: list[Basin],
    model: OutcomeModel,
    acquisition: ExpectedImprovement,
    rng: np.random.Generator,
) -> Array:
    """Return the next point in each basin that may catch up, the likeliest first."""
    cube, kernel, found = model.cube, model.process.kernel, []
    length = np.exp(np.log(kernel.lengths).mean())
    for x, value, reach in basins:
        radius = min(reach * length / np.sqrt(len(x)), 0.25)
        X = candidates.near(cube, rng, x[None], N_CANDIDATES, radius)
        X = X[_squares(model, cube(X), cube(x[None]))[:, 0] <= reach**2]
        if len(X):
            scores = replace(acquisition, incumbent=value, exploration=1.0, margin=0.0)(
                cube(X)
            )
            lag = max(value - acquisition.incumbent, 1e-9)
            found.append((scores.max() + np.log(HORIZON / lag), X[scores.argmax()]))
    found.sort(key=lambda pair: -pair[0])
    return np.reshape([x for merit, x in found if merit > 0], (-1, cube.domain.n_dims))


def has_plateau(model: OutcomeModel, rng: np.random.Generator) -> bool:
    """Tell whether most of the space is level, so that no trend rules out a basin."""
    U = model.cube(candidates.anywhere(model.cube, rng, PLATEAU_DRAWS))
    t = np.append(np.quantile(model.process.mean(U), [0.9, 0.5]), model.values.min())
    high, middle, low = model.transform.inverse(t)
    return bool(high - middle < PLATEAU_RISE * (middle - low))


def _squares(model: OutcomeModel, A: Array, B: Array) -> Array:
    """Return squared distances in which a variable counts as much as in the model."""
    kernel = model.process.kernel
    return squared_distances(A / kernel.lengths, B / kernel.lengths, kernel.categorical)
