"""Moving proposed points that would bring no news."""

from collections.abc import Container, Iterator

import numpy as np

from ..._space import Domain
from ..._typing import Array
from ..observations import Observations


def distinct(
    X: Array,
    seen: Observations,
    taken: set[bytes],
    known: Container[bytes],
    rng: np.random.Generator,
) -> Array:
    """Return `X` with no row twice, and none whose key is `taken` or `known`.

    Such a row is moved to a point nearby. A finite space may have too few points left,
    and then fewer are returned.
    """
    rows, taken = [], set(taken)
    for x, key in zip(X, seen.keys(X), strict=True):
        if key in taken or key in known:
            n_used = len(seen.labels) + len(taken)
            others = (
                pair
                for Y in _ever_farther(seen.domain, rng, x, X.std(axis=0), n_used)
                for pair in zip(Y, seen.keys(Y), strict=True)
                if pair[1] not in taken and pair[1] not in known
            )
            if (other := next(others, None)) is None:
                continue
            x, key = other
        taken.add(key)
        rows.append(x)
    return np.reshape(rows, (len(rows), X.shape[1]))


def _ever_farther(
    domain: Domain, rng: np.random.Generator, x: Array, size: Array, n_used: int
) -> Iterator[Array]:
    """Yield batches of feasible points: neighbours of `x` at about `size`, then any."""
    step = np.where(domain.categorical, 0.0, np.maximum(size, domain.spacing(x) / 2))
    for factor in (1, 4):
        X = domain.snap(x + factor * step * rng.standard_normal((8, len(x))))
        yield X[domain.feasible(X)]
    for share in (0.1, 0.3, 1.0, 1.0, 1.0):
        fresh = domain.draw(rng, 30)
        X = domain.snap(np.where(rng.random(fresh.shape) < share, fresh, x))
        yield X[domain.feasible(X)]
    if (grid := domain.grid(20 * n_used + 1000)) is not None:
        yield rng.permutation(grid)
    else:
        yield domain.repair(domain.draw(rng, 5))
