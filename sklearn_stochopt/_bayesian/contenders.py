"""The points that may yet prove the best, for the knowledge gradient to compare."""

import numpy as np

from .._gaussian_process.acquisition import ExpectedImprovement, PosteriorMean
from .._typing import Array
from . import ascent, candidates
from .cube import Cube

#: Of so many draws from anywhere, and so many within this share of the box from the
#: leaders, so many with the highest expected improvement are kept.
N_ANYWHERE, N_NEAR_LEADERS, LEADER_RADIUS, N_HOPEFUL = 150, 100, 0.25, 20
#: So many are drawn around the model's minima, within this share of the box.
N_NEAR_MINIMA, MINIMUM_RADIUS = 120, 0.15
#: The minima are sought from this many leaders.
N_MINIMA = 2


def contenders(
    acquisition: ExpectedImprovement,
    cube: Cube,
    rng: np.random.Generator,
    leaders: Array,
) -> Array:
    """Return distinct feasible points: hopeful ones, and the model's minima.

    `leaders` are the best measured points, the best first.
    """
    domain = cube.domain
    drawn = np.vstack(
        [
            candidates.anywhere(cube, rng, N_ANYWHERE),
            candidates.near(cube, rng, leaders, N_NEAR_LEADERS, LEADER_RADIUS),
        ]
    )
    hopeful = drawn[np.argsort(-acquisition(cube(drawn)), kind="stable")[:N_HOPEFUL]]
    minima = leaders[:N_MINIMA]
    if not domain.pooled:
        minima = ascent.climb(PosteriorMean(acquisition.model), cube, minima)
    around = candidates.near(cube, rng, minima, N_NEAR_MINIMA, MINIMUM_RADIUS)
    X = np.vstack([hopeful, leaders[domain.feasible(leaders)], minima, around])
    return X[list({key: row for row, key in enumerate(domain.keys(X))}.values())]
