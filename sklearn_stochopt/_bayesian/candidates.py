"""Feasible points to choose from: spread over the domain, or near given points."""

import numpy as np

from .._models.input_transform import InputTransform
from .._typing import Array

#: A search begins with so many candidates from anywhere, and as many near the best
#: points, within this share of the box.
N_CANDIDATES, FIRST_RADIUS = 200, 0.25
#: A pool gives more from anywhere, as no gradient leads to its other rows.
N_POOL_CANDIDATES = 2000
#: Each point of a design is the best of this many draws.
DESIGN_DRAWS = 200
#: A design keeps away from at most this many of the latest points.
DESIGN_MEMORY = 200
#: The share of steps past a bound that stop on it. The others are reflected.
ON_BOUND = 0.3
#: A pool is searched for the neighbours of at most this many points.
MAX_CENTRES = 3


def anywhere(inputs: InputTransform, rng: np.random.Generator, n: int) -> Array:
    """Return up to `n` random feasible points, and at least one."""
    domain = inputs.domain
    X = domain.draw(rng, n)
    if not domain.closed.all():
        uniform = inputs.low + inputs.width * rng.random(X.shape)
        redrawn = ~domain.closed & (rng.random((n, 1)) < 0.5)
        X = domain.snap(np.where(redrawn, uniform, X))
    if not domain.constrained:
        return X
    ok = domain.feasible(X)
    return X[ok] if ok.sum() >= 4 else np.vstack([X[ok], domain.repair(X[:4])])


def near(
    inputs: InputTransform,
    rng: np.random.Generator,
    centres: Array,
    n: int,
    radius: float,
) -> Array:
    """Return up to `n` feasible points that differ from a centre in some variables."""
    domain = inputs.domain
    if domain.pooled:
        return _nearest_rows(inputs, rng, centres, n)
    X = centres[rng.integers(len(centres), size=n)]
    fresh = domain.draw(rng, n)
    lots = rng.random(X.shape)
    moves = lots <= np.maximum(lots.min(axis=1), rng.random(n) ** 2)[:, None]
    sd = radius * 0.03 ** (rng.random((n, 1)) ** 2) * inputs.width
    sd = np.maximum(sd, domain.spacing(centres[0]))
    stepped = X + moves * sd * rng.standard_normal(X.shape)
    clipped = stepped.clip(inputs.low, inputs.high)
    stepped = np.where(rng.random((n, 1)) < ON_BOUND, clipped, 2 * clipped - stepped)
    stepped = np.where(domain.categorical, np.where(moves, fresh, X), stepped)
    X = domain.snap(np.where(domain.active(X), stepped, fresh))
    return X[domain.feasible(X)] if domain.constrained else X


def first_candidates(
    inputs: InputTransform, rng: np.random.Generator, leaders: Array, n_more: int = 0
) -> Array:
    """Return feasible points from anywhere, and from around the `leaders`."""
    n = (N_POOL_CANDIDATES if inputs.domain.pooled else N_CANDIDATES) + n_more
    spread = anywhere(inputs, rng, n)
    return np.vstack([spread, near(inputs, rng, leaders, N_CANDIDATES, FIRST_RADIUS)])


def _nearest_rows(
    inputs: InputTransform, rng: np.random.Generator, centres: Array, n: int
) -> Array:
    """Return the nearest rows of a pool, with random weights on the columns."""
    rows, U = inputs.pool
    categorical, found = inputs.domain.categorical, []
    for u in inputs(centres[:MAX_CENTRES]):
        squares = (U - u) ** 2
        squares[:, categorical] = 0.25 * (squares[:, categorical] > 0)
        k = min(2 * n // min(len(centres), MAX_CENTRES), len(rows) - 1)
        found.append(np.argpartition(squares @ rng.random(len(u)), k)[: k + 1])
    return rows[np.unique(np.concatenate(found))]


def design(
    inputs: InputTransform, rng: np.random.Generator, taken: Array, n: int
) -> Array:
    """Return `n` points that spread out from `taken` and cover the choices evenly.

    Each adds least to the wrap-around discrepancy (Hickernell, 1998), which unlike
    the distance to the nearest point does not favour the corners.
    """
    domain = inputs.domain
    X = domain.draw(rng, DESIGN_DRAWS + 2 * n)
    if (ok := domain.feasible(X)).sum() < 2 * n:
        X = np.vstack([X[ok], domain.repair(X[~ok][: 2 * n + 4])])
    else:
        X = X[ok]
    U = inputs(X)
    # The two ends of a discrete range must not wrap onto each other.
    shrink = 1 / (1 + domain.spacing(domain.x0) / inputs.width)

    def closeness(u: Array) -> Array:
        gaps = np.minimum(np.abs(U - u) * shrink, 1.0)
        factors = np.where(
            domain.categorical, 1 + (gaps == 0), 1.2 - 0.8 * gaps * (1 - gaps)
        )
        return factors.prod(axis=1)

    crowding = np.zeros(len(X))
    for u in np.nan_to_num(inputs(taken[-DESIGN_MEMORY:])):
        crowding += closeness(u)
    rows = []
    for _ in range(n):
        rows.append(crowding.argmin())
        crowding += closeness(U[rows[-1]])
        crowding[rows[-1]] = np.inf
    return X[rows]
