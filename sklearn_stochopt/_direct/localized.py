"""Localized random search: Spall's algorithm B."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from .._population import check_population
from .._scales import LogScale, ScaleSearch
from .._sklearn import Interval, StrOptions
from .._space import Domain
from .._space.sampling import DISTRIBUTION, draw
from .._typing import Array
from .random_search import RandomSearchState, _RandomSearch

#: The share of the steps that take any length up to the first one.
LONG_STEP_RATE = 0.1
#: The share of the steps that are jumps between discrete values, if all are discrete.
JUMP_RATE = 0.5
#: A jump changes a geometric number of variables, and of steps, with this parameter.
JUMP_PARAMETER = 0.6
#: The step size stays as it is at this rate of success. Larger batches raise the rate,
#: up to the second number.
SUCCESS_RATE, MAX_SUCCESS_RATE = 0.2, 0.7
#: The first step, as a share of each range.
FIRST_STEP = 0.2
#: A step that noise has let grow by this factor casts doubt on a guessed range.
SUSPECT_GROWTH = 1.5


@dataclass(kw_only=True)
class Neighbourhood(RandomSearchState):
    """The incumbent, and the size of the steps around it."""

    step: Array
    max_factor: float
    jump_rate: float
    factor: float = 1.0  # what adaptation has made of `step`
    usual: bool = True  # whether the last steps were of that size, and so test it
    log: LogScale | None = None  # if set, steps are taken in its coordinates
    scale_is_guess: bool = False
    scale_search: ScaleSearch | None = None


@dataclass(kw_only=True, eq=False, repr=False)
class LocalizedRandomSearch(_RandomSearch):
    """Take a random step from the best point so far, and keep it if it is better.

    A robust choice for mixed variables and rough losses when modest precision will
    do. Whole numbers take rounded steps, and choices switch at random. The
    parameters and results of `StochasticOptimizer` apply too.

    Parameters
    ----------
    step_size : float, array-like or dict, default=None
        The standard deviation of a step, for all variables or for each. If None,
        it starts at a fifth of each range and adapts so that a fifth of the steps
        succeed, with a longer one now and then.
    step_distribution : frozen scipy.stats distribution or callable, default=None
        Replaces the standard normal; it should have mean zero. A callable is
        ``step_distribution(rng, size)``. Draws are multiplied by `step_size`, which
        is then 1 if None.
    step_decay : float, default=0.0
        Step k = 1, 2, ... is divided by ``k ** step_decay``; 0.5 divides its
        variance by k. If positive, the step does not adapt.
    boundary : {"auto", "resample", "clip"}, default="auto"
        An infeasible step is drawn again, or moved to the nearest feasible point.
        "auto" clips while the step adapts, and otherwise resamples.
    batch_size : int, default=1
        Candidates for each iteration, of which the best challenges the incumbent.
    threshold : float or callable, default=None
        How much better than the incumbent a candidate must measure: a number, or
        ``threshold(k)`` for step k = 0, 1, ...
    remeasure : bool or "auto", default="auto"
        True replaces the incumbent's loss by a new measurement in each iteration,
        for a loss that changes. "auto" looks for noise, and if there is any, a
        candidate must stay ahead over as many measurements as the incumbent has
        had. It is False if a step parameter or `threshold` is set, or
        ``n_final_evals=0``.

    References
    ----------
    J. C. Spall, *Introduction to Stochastic Search and Optimization*, Wiley, 2003,
    sections 2.2 and 2.3.

    Examples
    --------
    >>> from sklearn_stochopt import LocalizedRandomSearch
    >>> opt = LocalizedRandomSearch(bounds=[(-5, 5)] * 2, random_state=0)
    >>> opt.fit(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2).x_.round(3)
    array([ 1., -2.])
    """

    step_size: Any = None
    step_distribution: Any = None
    step_decay: float = 0.0
    boundary: str = "auto"

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_RandomSearch._parameter_constraints,
        "step_size": [
            Interval(Real, 0, None, closed="neither"),
            "array-like",
            dict,
            None,
        ],
        "step_distribution": DISTRIBUTION,
        "step_decay": [Interval(Real, 0, None, closed="left")],
        "boundary": [StrOptions({"auto", "resample", "clip"})],
    }

    @property
    def _adaptive(self) -> bool:
        unset = self.step_size is None and self.step_distribution is None
        return unset and not self.step_decay

    @property
    def _textbook(self) -> bool:
        return super()._textbook or not self._adaptive

    def _start(self, domain: Domain, rng: np.random.Generator) -> Neighbourhood:
        check_population(self.batch_size, domain.n_dims, "batch_size")
        if self.step_size is not None:
            step = domain.per_coordinate(self.step_size, "step_size")
        elif self.step_distribution is not None:
            step = np.ones(domain.n_dims)
        else:
            step = FIRST_STEP * domain.scale
        # An adapted step soon gets too short to move a whole number.
        resampled = domain.discrete if self._adaptive else domain.categorical
        return Neighbourhood(
            domain=domain,
            rng=rng,
            x=domain.x0,
            step=np.where(domain.categorical, 0.0, step),
            max_factor=2.0 if domain.closed.all() else 1e12,
            jump_rate=JUMP_RATE * resampled.mean(),
            log=LogScale.at_start(domain, domain.scale) if self._adaptive else None,
            scale_is_guess=self._adaptive and not domain.closed.all(),
        )

    def _propose(self, state: Any) -> Array:
        if state.scale_search is not None:
            return state.scale_search.propose()
        return super()._propose(state)

    def _update(self, state: Any, X: Array, y: Array) -> None:
        if state.scale_search is not None:
            return self._search_scale(state, y)
        super()._update(state, X, y)
        # Without noise the step soon grows by itself; with it, races slow that down.
        is_suspect = state.noise.found and state.factor > SUSPECT_GROWTH
        if state.scale_is_guess and is_suspect and state.challenger is None:
            state.scale_is_guess = False
            state.scale_search = ScaleSearch(state.domain, state.rng, self.batch_size)

    def _update_moved(self, state: Any, asked: Array, X: Array, y: Array) -> None:
        if state.scale_search is not None:
            return self._search_scale(state, y)
        super()._update_moved(state, asked, X, y)

    def _search_scale(self, state: Neighbourhood, y: Array) -> None:
        search, domain = state.scale_search, state.domain
        assert search is not None
        if search.update(y):
            state.scale_search = None
            if search.grew:
                state.step = state.step * search.scale / domain.scale
                state.factor, state.log = 1.0, LogScale.at_start(domain, search.scale)

    def _candidates(self, state: Any) -> Array:
        return self._neighbours(state, state.x)[0]

    def _neighbours(self, state: Neighbourhood, centre: Array) -> tuple[Array, Array]:
        """Step 1: return feasible points ``centre + d``, and the deviations d."""
        domain, rng = state.domain, state.rng
        factor, state.usual = state.factor / (state.k + 1) ** self.step_decay, True
        if self._adaptive and factor < 1 and rng.random() < LONG_STEP_RATE:
            # Any length up to the first one: the way out of a local minimum.
            factor, state.usual = max(factor, 1e-3) ** rng.random(), False
        D = self._deviations(state, factor)
        if self.boundary == "resample" or (
            self.boundary == "auto" and not self._adaptive
        ):
            for _ in range(100):  # then the core moves what is left inside
                # Independent normal coordinates can be drawn again one by one,
                # which still ends in a corner of many dimensions.
                outside = (centre + D < domain.low) | (centre + D > domain.high)
                if domain.constrained or self.step_distribution is not None:
                    outside[:] = ~domain.feasible(centre + D)[:, None]
                if not outside.any():
                    break
                D = np.where(outside, self._deviations(state, factor), D)
        if state.log is not None:
            D = state.log.to_x(state.log.to_u(centre) + D) - centre
        X = centre + D
        if domain.discrete.any():
            X = domain.snap(X)
            stuck = ((state.x == X) | ~domain.active(X)).all(axis=1)
            jumps = stuck | (rng.random(len(X)) < state.jump_rate)
            for i in np.flatnonzero(jumps):
                X[i], D[i] = self._jump(state), 0.0
            state.usual &= bool((stuck | ~jumps).any())
        return X, D

    def _deviations(self, state: Neighbourhood, factor: float) -> Array:
        shape = (self.batch_size, len(state.x))
        if self.step_distribution is None:
            return state.rng.standard_normal(shape) * (factor * state.step)
        d = draw(self.step_distribution, state.rng, shape, "step_distribution")
        return d * (factor * state.step)

    def _jump(self, state: Neighbourhood) -> Array:
        """Return the incumbent with a few discrete coordinates changed, often one."""
        domain, rng = state.domain, state.rng
        active = domain.active(state.x)
        x = np.where(active, state.x, domain.draw(rng, 1)[0])
        spacing = domain.spacing(x)
        for j in rng.permutation(np.flatnonzero(domain.discrete & active))[
            : rng.geometric(JUMP_PARAMETER)
        ]:
            if domain.categorical[j]:
                n_choices = int(domain.high[j]) + 1
                x[j] = (x[j] + rng.integers(1, n_choices)) % n_choices
            else:
                up = x[j] < domain.high[j] and (
                    x[j] == domain.low[j] or rng.random() < 0.5
                )
                x[j] += spacing[j] * rng.geometric(JUMP_PARAMETER) * (1 if up else -1)
        return x

    def _adapt_to(self, state: Any, x: Array, accepted: bool) -> None:
        # Only a step that left the discrete coordinates alone tests its size.
        discrete = state.domain.discrete
        state.usual = bool(discrete.all() or (x == state.x)[discrete].all())
        LocalizedRandomSearch._adapt(self, state, accepted)

    def _adapt(self, state: Any, accepted: bool) -> None:
        state.k += 1
        if not (self._adaptive and state.usual):
            return
        # Rechenberg's one-fifth rule. Steps that are lost in noise, or on a plateau,
        # look promising half the time or more, so they grow.
        wanted = min(SUCCESS_RATE * math.sqrt(self.batch_size), MAX_SUCCESS_RATE)
        change = (state.promising - wanted) / (1 - wanted) / math.sqrt(len(state.x) + 2)
        state.factor = min(state.factor * math.exp(change), state.max_factor)
        if state.factor < 1e-15:
            state.factor = 1.0
