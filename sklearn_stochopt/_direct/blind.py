"""Blind random search: Spall's algorithm A."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from .._population import check_population
from .._space import Domain
from .._space.sampling import DISTRIBUTION, draw, is_scipy
from .._typing import Array
from .random_search import RandomSearchState, _RandomSearch


@dataclass(kw_only=True)
class BlindState(RandomSearchState):
    seen: set[bytes] = field(default_factory=set)
    n_points: int = 0  # of a space that is small enough to draw without replacement


@dataclass(kw_only=True, eq=False, repr=False)
class BlindRandomSearch(_RandomSearch):
    """Try independent random points, and keep the best.

    It needs no tuning and takes any space, but its cost grows exponentially with the
    number of variables: use it as a baseline, or for a few of them. A `Pool` or a
    small finite space is drawn without replacement. The parameters and results of
    `StochasticOptimizer` apply too.

    Parameters
    ----------
    distribution : frozen scipy.stats distribution or callable, default=None
        Where points come from: a distribution of each coordinate or of the whole
        vector, or ``distribution(rng)``, which returns a point as the loss takes
        it. Infeasible points are drawn again. If None, uniform over the space,
        which must then be bounded.
    batch_size : int, default=1
        Candidates for each iteration.
    threshold : float or callable, default=None
        How much better than the incumbent a candidate must measure: a number, or
        ``threshold(k)`` for candidate batch k = 0, 1, ...
    remeasure : bool or "auto", default="auto"
        True replaces the incumbent's loss by a new measurement in each iteration,
        for a loss that changes. "auto" looks for noise, and if there is any, a
        candidate must stay ahead over as many measurements as the incumbent has
        had. It is False if `threshold` is set or ``n_final_evals=0``.

    References
    ----------
    J. C. Spall, *Introduction to Stochastic Search and Optimization*, Wiley, 2003,
    sections 2.2 and 2.3.

    Examples
    --------
    >>> from sklearn_stochopt import BlindRandomSearch, Integer
    >>> space = {"n": Integer(1, 9), "sign": [-1, 1]}
    >>> opt = BlindRandomSearch(space=space, random_state=0)
    >>> opt.fit(lambda p: abs(p["sign"] * p["n"] + 4)).x_
    {'n': 4, 'sign': -1}
    >>> opt.stop_reason_
    'exhausted'
    """

    distribution: Any = None

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_RandomSearch._parameter_constraints,
        "distribution": DISTRIBUTION,
    }
    _variable_kinds = _RandomSearch._variable_kinds | {"pool"}

    @property
    def _open_bounds(self) -> bool:
        return self.distribution is not None

    def _start(self, domain: Domain, rng: np.random.Generator) -> BlindState:
        check_population(self.batch_size, domain.n_dims, "batch_size")
        if is_scipy(self.distribution) and self.space is not None:
            raise ValueError(
                "Under space, distribution must be a function that returns a dict. "
                "Put a SciPy distribution in the space itself, under its variable."
            )
        state = BlindState(domain=domain, rng=rng, x=domain.x0)
        if self.distribution is None:
            small = min(10 * domain.budget, 100_000)
            grid = domain.grid(math.inf if domain.pooled else small)
            state.n_points = 0 if grid is None else len(set(domain.keys(grid)))
            state.seen.update(domain.keys(state.x[None]))
        elif not domain.x0_given:
            state.x = self._sample(state, 1)[0]
        return state

    def _candidates(self, state: BlindState) -> Array:
        if not state.n_points:
            return self._sample(state, self.batch_size)
        if len(state.seen) >= state.n_points:
            state.seen.clear()
        rows: list[Array] = []
        while len(rows) < self.batch_size and len(state.seen) < state.n_points:
            X = self._sample(
                state, state.n_points // (state.n_points - len(state.seen))
            )
            for x, key in zip(X, state.domain.keys(X), strict=True):
                if key not in state.seen:
                    state.seen.add(key)
                    rows.append(x)
                    break
        return np.array(rows)

    def _one_candidate(self, state: BlindState) -> Array:
        return self._sample(state, 1)

    def _sample(self, state: BlindState, n: int) -> Array:
        def from_scipy(rng: np.random.Generator) -> Array:
            shape = (n, len(state.domain.space.labels))
            return draw(self.distribution, rng, shape, "distribution")

        source = from_scipy if is_scipy(self.distribution) else self.distribution
        return state.domain.sample(state.rng, n, source)

    def _adapt(self, state: BlindState, accepted: bool) -> None:
        state.k += 1

    def _observe(self, state: Any, X: Array, y: Array) -> None:
        super()._observe(state, X, y)
        if state.n_points:
            state.seen.update(state.domain.keys(X))
