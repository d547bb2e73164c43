"""AutoOptimizer: the choice of a search, the test for noise, and distinct points."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from threadpoolctl import ThreadpoolController

from .._core import StochasticOptimizer
from .._sklearn import Interval
from .._space import Domain
from .._space.domain import HUGE
from .._typing import Array
from .delegate import Delegate
from .ledger import Ledger
from .restarts import Restarts

#: The surrogates take at most this many variables.
MAX_MODELLED = 150


@dataclass
class State:
    """The ledger of all measurements, and the search that the regime calls for."""

    domain: Domain
    rng: np.random.Generator
    ledger: Ledger
    search: Restarts | Delegate


@dataclass(kw_only=True, eq=False, repr=False)
class AutoOptimizer(StochasticOptimizer):
    """The optimizer to try first: no settings, and all measurements in a model.

    It finds out whether the loss is noisy, and chooses its method from the budget
    and the variables, as :ref:`auto` tells. It takes every kind of variable, bounds
    or none, constraints and earlier experiments. Its models cost from 0.3 to 3 ms
    for each evaluation; on a loss far cheaper than that, `CMAES` gets more done in
    the same time. The parameters and results of `StochasticOptimizer` apply too.

    Parameters
    ----------
    noisy : bool, default=None
        Whether two measurements of one point can differ. If None, a few repeats
        find out. If False, no point is measured twice.
    batch_size : int, default=None
        The number of distinct points in each step: set it to the number of workers.
        If None, the method chooses. Larger batches finish sooner, but get less from
        each evaluation. At most 1000.

    Examples
    --------
    >>> from sklearn_stochopt import AutoOptimizer
    >>> def loss(x, rng):
    ...     return (x[0] - 1) ** 2 + (x[1] + 2) ** 2 + rng.normal(0, 0.1)
    >>> opt = AutoOptimizer(bounds=[(-5, 5)] * 2, max_evals=300, random_state=0)
    >>> opt.fit(loss).x_.round()
    array([ 1., -2.])
    """

    noisy: bool | None = None
    batch_size: int | None = None

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **StochasticOptimizer._parameter_constraints,
        "noisy": ["boolean", None],
        "batch_size": [Interval(Integral, 1, 1000, closed="both"), None],
    }
    _variable_kinds = frozenset({"real", "integer", "categorical", "pool"})

    def _start(self, domain: Domain, rng: np.random.Generator) -> State:
        ledger = Ledger(domain, None if self.noisy is None else bool(self.noisy))
        if domain.n_dims > MAX_MODELLED:
            delegate = Delegate(domain, rng, ledger, self.batch_size or 1)
            return State(domain, rng, ledger, delegate)
        return State(domain, rng, ledger, Restarts(domain, rng, ledger))

    def _propose(self, state: State) -> Array:
        search, ledger = state.search, state.ledger
        n = self.batch_size or search.batch_size
        # A delegate's population fills whole batches, and leaves no room for more.
        full = isinstance(search, Delegate) and (self.batch_size or 1) > 1
        repeat = None if full and ledger.noisy else ledger.repeat(search.batch_size)
        if repeat is not None and n == 1:
            return repeat[None]
        rows = [] if repeat is None else [repeat]
        with _one_thread():
            return _distinct(state, search.propose(n - len(rows)), rows)

    def _update(self, state: State, X: Array, y: Array) -> None:
        state.ledger.add(X, y)
        with _one_thread():
            state.search.update(X, y)

    def _observe(self, state: State, X: Array, y: Array) -> None:
        state.ledger.add(X, y)
        with _one_thread():
            state.search.observe(X, y)

    def _recommend(self, state: State) -> tuple[Array, float, float]:
        ledger = state.ledger
        if not ledger.noisy:
            return ledger.best_x, ledger.best_loss, ledger.noise_std()
        x, loss, _ = state.search.recommend()
        # A model's own error bar would leave out its misfit, and the luck of its
        # minimum. Until the final measurements, claim no more than one measurement.
        return x, loss, ledger.noise_std() or np.nan

    @property
    def method_(self) -> str:
        """The method that the budget and the variables call for, see :ref:`auto`."""
        return str(self._state.search.name)

    @property
    def noise_std_(self) -> float:
        """The standard deviation of one measurement near `x_`, rare outliers aside.

        It is 0 without noise, and NaN until a point has been measured twice.
        """
        history = self.history_
        finals = history["loss"][history["status"] == "final"]
        return float(self._state.ledger.noise_std(finals.clip(-HUGE, HUGE).tolist()))


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _one_thread() -> Any:
    """Keep BLAS to one thread: more are slower at this size, and give other bits."""
    return _thread_pools().limit(limits=1, user_api="blas")


def _distinct(state: State, X: Array, rows: list[Array]) -> Array:
    """Add the points of `X` to `rows`; one that brings no news is moved until it does.

    A finite space may have too few points left, and then the batch is smaller.
    """
    domain, ledger = state.domain, state.ledger
    X = domain.repair(X)
    taken = set(ledger.keys(np.array(rows))) if rows else set()
    known = {} if ledger.noisy else ledger.latest
    for x, key in zip(X, ledger.keys(X), strict=True):
        if key in taken or key in known:
            others = (
                pair
                for Y in _ever_farther(state, x, X.std(axis=0))
                for pair in zip(Y, ledger.keys(Y), strict=True)
                if pair[1] not in taken and pair[1] not in known
            )
            if (other := next(others, None)) is None:
                break
            x, key = other
        taken.add(key)
        rows.append(x)
    return np.array(rows) if rows else X[:1]


def _ever_farther(state: State, x: Array, size: Array) -> Iterator[Array]:
    """Yield batches of feasible points: neighbours of `x` at about `size`, then any."""
    domain, rng = state.domain, state.rng
    ordered = np.where(domain.categorical, 0.0, 1.0)
    step = ordered * np.maximum(size, domain.spacing(x) / 2)
    for factor in (1, 4):
        X = domain.snap(x + factor * step * rng.standard_normal((8, len(x))))
        yield X[domain.feasible(X)]
    for share in (0.1, 0.3, 1.0, 1.0, 1.0):
        fresh = domain.draw(rng, 30)
        X = np.where(rng.random(fresh.shape) < share, fresh, x)
        yield X[domain.feasible(X)]
    if (grid := domain.grid(20 * len(state.ledger.latest) + 1000)) is not None:
        yield rng.permutation(grid)
