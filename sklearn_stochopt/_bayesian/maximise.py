"""The search of a domain for the points at which a function is highest."""

from collections.abc import Callable

import numpy as np

from .._models.input_transform import InputTransform
from .._typing import Array
from . import candidates

#: A finite space with at most this many points is searched in full.
MAX_GRID = 2500
#: Each further round draws so many candidates near so many of the best,
N_NEIGHBOURS, N_STARTS = 80, 4
#: within these shares of the box.
RADII = 0.25, 0.1, 0.03, 0.01


def maximise(
    score: Callable[[Array], Array],
    inputs: InputTransform,
    rng: np.random.Generator,
    leaders: Array,
    n: int = 1,
    *,
    allowed: Callable[[Array], np.ndarray] | None = None,
    climb: Callable[[Array, Array], Array] | None = None,
) -> tuple[Array, Array]:
    """Return feasible candidates and their scores, the highest first.

    Parameters
    ----------
    score : callable
        Maps points of the domain to values.
    inputs : InputTransform
        The box to search.
    rng : Generator
        The source of the candidates.
    leaders : ndarray of shape (m, p)
        Good points, near which to look more closely.
    n : int
        How many points will be chosen from the candidates.
    allowed : callable, optional
        Maps points to whether they may be returned. If none may, all are.
    climb : callable, optional
        Maps the candidates and their scores to a few better feasible points. It
        stands in for most rounds of the random search.
    """
    domain = inputs.domain

    def ranked(X: Array, values: Array) -> tuple[Array, Array]:
        order = np.argsort(-values, kind="stable")
        return X[order], values[order]

    def permitted(X: Array) -> Array:
        return X[allowed(X)] if allowed and domain.discrete.all() else X

    X = grid = domain.grid(MAX_GRID)
    if X is None:
        X = candidates.first_candidates(inputs, rng, leaders, 2 * n)
    X = fresh if len(fresh := permitted(X)) else X
    X, values = ranked(X, score(X))
    if grid is not None:
        return X, values
    radii = RADII if climb is None else RADII[1 : 3 if domain.constrained else 2]
    for radius in radii:
        tops = climb(X, values) if climb and radius == radii[-1] else X[:0]
        starts = tops if len(tops) else X[: max(N_STARTS, n)]
        more = candidates.near(
            inputs, rng, starts, N_NEIGHBOURS + 10 * min(n, 50), radius
        )
        if len(more := permitted(np.vstack([tops, more]))):
            X, values = ranked(np.vstack([X, more]), np.append(values, score(more)))
    if allowed and (ok := allowed(X[: 50 + 20 * n])).any():
        kept = np.append(ok, np.ones(len(X) - len(ok), dtype=bool))
        X, values = X[kept], values[kept]
    if domain.discrete.all():
        first = np.sort(np.unique(X, axis=0, return_index=True)[1])
        X, values = X[first], values[first]
    return X, values
