"""CMA-ES with restarts, on a domain with bounds, constraints and whole numbers."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np

from .._population import MAX_COORDINATES, check_population
from .._sklearn import Interval
from .._space import Domain
from .._typing import Array
from .base import (
    PopulationState,
    _ModelBased,
    integer_std,
    level,
    shortened,
    without_common_shift,
)
from .box_transform import BoxTransform
from .strategy import Strategy, default_population_size
from .uncertainty import RankUncertainty

#: The first standard deviation, as a share of each range.
FIRST_STD = 0.2
#: A restart's population grows only while the budget lasts for so many iterations.
MIN_ITERATIONS = 30


@dataclass(kw_only=True)
class CMAState(PopulationState):
    """The present run of the strategy, and what the earlier ones left."""

    strategy: Strategy
    transform: BoxTransform
    has_integers: bool
    X: Array  # the last sample, before the core repaired it
    near_bound: bool = False  # whether the transform has changed it
    n_spent: int = 0  # candidates of earlier runs
    n_restarts: int = 0
    earlier_best: float = math.inf  # the best loss of earlier runs
    centre: tuple[Array, float, float] | None = None  # the best of their answers
    ended: bool = False
    uncertainty: RankUncertainty | None = None  # under noise, unless the size is given

    @property
    def max_std(self) -> Array:
        """A loose limit, since narrowing one coordinate skews what C has learned."""
        return 2 * self.transform.max_std


@dataclass(kw_only=True, eq=False, repr=False)
class CMAES(_ModelBased):
    """The covariance matrix adaptation evolution strategy, active and with restarts.

    The first choice for real variables when the loss is badly scaled, rugged or has
    several minima, and the budget is at least 100 measurements for each variable.
    It uses only the ranks of the losses. Bounds are met by a smooth map onto the
    box, and whole numbers keep enough spread to go on changing. The parameters
    and results of `StochasticOptimizer` apply too.

    Parameters
    ----------
    population_size : int, default=None
        Candidates for each iteration of the first run, and so the number of workers
        that it can use. If None, ``4 + 3 ln p`` for p variables. Times p, it is
        limited to 25 million.
    step_size : float, array-like or dict, default=None
        The first standard deviation, for all variables or for each: pycma's
        ``sigma0``. If None, a fifth of each range.
    covariance : {"auto", "full", "diagonal"}, default="auto"
        "full" learns correlations, and is limited to 5000 variables. "diagonal"
        takes time and memory linear in p, and learns scales sooner. "auto" is
        diagonal above 1000 variables, and from 40 on if the budget is below
        ``10 p**2``, too little to learn a matrix.
    max_restarts : int, default=None
        A run that stalls is followed by one from a random point. Stop when this many
        restarts have stalled too. If None, go on until the budget is spent.
    population_growth : float, default=2.0
        Each restart multiplies the population by this, as far as the rest of the
        budget then lasts for 30 iterations. 1 keeps the size, as for a cluster.

    Attributes
    ----------
    n_restarts_ : int
        The restarts so far.

    Notes
    -----
    `x_` is the best point measured or, under noise, the distribution's mean. To find
    noise, iterations 1, 3, 9, 27, ... hold one candidate twice. If there is any, all
    later ones do; and while noise hides the ranking, the spread is kept from
    shrinking and `x_` is an average of the means. Setting `population_size`, or
    ``n_final_evals=0``, turns that second part off.

    References
    ----------
    N. Hansen, "The CMA Evolution Strategy: A Tutorial", arXiv:1604.00772. Its
    equations were checked against the packages ``cmaes`` and pycma, not against its
    text. The rank-mu learning rate is up to 1.5 times theirs.

    Examples
    --------
    >>> from sklearn_stochopt import CMAES
    >>> opt = CMAES(bounds=[(-5, 5)] * 2, random_state=0)
    >>> opt.fit(lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2).x_.round(3)
    array([1., 1.])
    """

    population_size: int | None = None
    max_restarts: int | None = None
    population_growth: float = 2.0

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_ModelBased._parameter_constraints,
        "population_size": [Interval(Integral, 2, None, closed="left"), None],
        "max_restarts": [Interval(Integral, 0, None, closed="left"), None],
        "population_growth": [Interval(Real, 1, None, closed="left")],
    }
    _variable_kinds = frozenset({"real", "integer"})

    @property
    def n_restarts_(self) -> int:
        """The restarts so far."""
        return self._state.n_restarts

    def _start(self, domain: Domain, rng: np.random.Generator) -> CMAState:
        n, default = domain.n_dims, self.step_size is None
        transform = BoxTransform(domain, domain.scale if default else None)
        size = int(self.population_size or default_population_size(n))
        check_population(size, n)
        diagonal = self._is_diagonal(n, advised=n >= 40 and domain.budget < 10 * n**2)
        std = transform.first_std(self._first_std(domain, FIRST_STD * domain.scale))
        return CMAState(
            domain=domain,
            rng=rng,
            best_x=domain.x0,
            strategy=Strategy(transform.invert(domain.x0), std, size, diagonal),
            transform=transform,
            scale_is_guess=default,
            given_size=self.population_size,
            has_integers=bool(domain.discrete.any()),
            X=domain.x0[None],
        )

    def _rescale(self, state: CMAState, scale: Array) -> None:
        old, state.transform = state.strategy, BoxTransform(state.domain, scale)
        mean = state.transform.invert(state.domain.x0)
        std = state.transform.first_std(FIRST_STD * scale)
        state.strategy = Strategy(mean, std, old.size, old.diagonal)

    def _propose(self, state: CMAState) -> Array:
        if state.scale_search is not None:
            return state.scale_search.propose()
        strategy = state.strategy
        Z = state.rng.standard_normal((strategy.size, strategy.n))
        if state.reevaluation_due or state.uncertainty:
            Z[-1] = Z[0]
        elif not state.k and state.domain.x0_given:
            Z[0] = 0.0  # the answer is then never worse than the user's start
        U = strategy.sample(Z)
        state.X = state.transform(U)
        state.near_bound = state.X is not U
        return state.X

    def _update(self, state: CMAState, X: Array, y: Array) -> None:
        if state.scale_search is not None:
            return self._search_scale(state, X, y)
        strategy, uncertainty = state.strategy, state.uncertainty
        floor: Any = None
        if uncertainty and uncertainty.is_high:
            floor = np.minimum(strategy.std, strategy.first_sigma)
        state.count(X, y)
        strategy.update(y, state.order(X, y, state.X, strategy.whiten))
        if floor is not None or state.near_bound:
            strategy.limit(0.0 if floor is None else floor, state.max_std)
        if state.has_integers:
            mean = state.transform(strategy.mean)
            floor = integer_std(state.domain, mean, strategy.size)
            strategy.limit(floor, state.max_std)
        if uncertainty:
            uncertainty.update(y)
            uncertainty.add_mean(state.transform(strategy.mean))
        elif state.noisy and self.population_size is None and self.n_final_evals != 0:
            state.uncertainty = RankUncertainty()
        if strategy.stalled(state.earlier_best):
            self._restart(state)

    def _update_moved(self, state: CMAState, asked: Array, X: Array, y: Array) -> None:
        if state.scale_search is None:
            strategy, moved = state.strategy, (asked != X).any(axis=1)
            Z = strategy.Z.copy()
            injected = without_common_shift(asked, X, state.domain)[moved]
            steps = state.transform.invert(injected, strategy.mean) - strategy.mean
            Z[moved] = shortened(strategy.whiten(steps))
            strategy.sample(Z)
            state.X = np.where(moved[:, None], X, state.X)
        self._update(state, X, y)

    def _restart(self, state: CMAState) -> None:
        domain, old = state.domain, state.strategy
        state.ended = self.max_restarts is not None and (
            state.n_restarts >= self.max_restarts
        )
        if state.ended:
            return
        state.centre, state.earlier_best = self._centre(state), state.best_loss
        state.n_spent += old.generation * old.size
        state.n_restarts += 1
        state.uncertainty = None
        left = domain.budget - state.n_spent
        room = min(left / MIN_ITERATIONS, MAX_COORDINATES / old.n)
        size = max(int(min(old.size * self.population_growth, room)), old.size)
        mean = state.transform.invert(domain.repair(domain.draw(state.rng, 1))[0])
        state.strategy = Strategy(mean, old.first_sigma, size, old.diagonal)

    def _centre(self, state: CMAState) -> tuple[Array, float, float]:
        loss, se = level(state.strategy.medians[-10:])
        if state.centre is not None and not loss + se < state.centre[1]:
            return state.centre
        if state.uncertainty and state.uncertainty.average is not None:
            return state.uncertainty.average, loss, se
        return state.transform(state.strategy.mean), loss, se

    def _stop_reason(self, state: CMAState) -> str | None:
        return "max_restarts" if state.ended else None
