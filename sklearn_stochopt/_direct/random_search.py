"""What the random searches share: an incumbent, and the test that replaces it."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np

from .._core import Observations, StochasticOptimizer, TableAlgorithm
from .._sklearn import Interval, StrOptions
from .._space import Domain
from .._typing import Array
from .asynchronous import AsynchronousSearch
from .noise import Noise, RunningMean


@dataclass(kw_only=True)
class RandomSearchState:
    """The best point so far, and the challenger that it may be racing."""

    domain: Domain
    rng: np.random.Generator
    x: Array
    loss: RunningMean = field(default_factory=RunningMean)
    noise: Noise = field(default_factory=Noise)
    k: int = 0  # batches of candidates judged
    measured: bool = False  # whether step 0 is done
    n_own: int = 0  # how many of the first rows of this iteration repeat `x`
    challenger: Array | None = None
    rival: RunningMean = field(default_factory=RunningMean)
    pick: int = 0  # the challenger's row in its batch
    promising: bool = False  # whether its first measurement was no worse


@dataclass(kw_only=True, eq=False, repr=False)
class _RandomSearch(StochasticOptimizer):
    """Draw candidates, and keep the best of them if it beats the incumbent."""

    batch_size: int = 1
    threshold: float | Callable[[int], float] | None = None
    remeasure: bool | str = "auto"

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **StochasticOptimizer._parameter_constraints,
        "batch_size": [Interval(Integral, 1, None, closed="left")],
        "threshold": [Interval(Real, 0, None, closed="left"), callable, None],
        "remeasure": ["boolean", StrOptions({"auto"})],
    }
    _variable_kinds = frozenset({"real", "integer", "categorical"})
    _has_table_algorithm = True

    @abstractmethod
    def _candidates(self, state: Any) -> Array:
        """Return new points to try."""

    def _adapt(self, state: Any, accepted: bool) -> None:
        """Learn from the verdict on the last candidates."""

    def _one_candidate(self, state: Any) -> Array:
        """Return a new point to try; change nothing that `state` shares with a copy."""
        return self._candidates(state)

    def _adapt_to(self, state: Any, x: Array, accepted: bool) -> None:
        """Like `_adapt`, for a candidate that was drawn some time ago."""
        self._adapt(state, accepted)

    def _margin(self, state: RandomSearchState) -> float:
        """Return by how much a candidate must beat the incumbent."""
        tau = self.threshold(state.k) if callable(self.threshold) else self.threshold
        return tau or 0.0

    @property
    def _tests_noise(self) -> bool:
        return self.remeasure == "auto" and not self._textbook

    @property
    def _batch_size(self) -> int:
        return self.batch_size

    def _table_algorithm(
        self, domain: Domain, rng: np.random.Generator, trials: Observations
    ) -> TableAlgorithm:
        if self.remeasure != "auto" and self.remeasure:
            raise ValueError(
                "remeasure=True measures the incumbent in each iteration, and an "
                'asynchronous run has none. Use remeasure="auto", or '
                "asynchronous=False."
            )
        one_by_one = self._settings_only()
        one_by_one.batch_size = 1
        return AsynchronousSearch(one_by_one, one_by_one._start(domain, rng))

    @property
    def _textbook(self) -> bool:
        return self.n_final_evals == 0 or self.threshold is not None

    def _propose(self, state: RandomSearchState) -> Array:
        if not state.measured:  # step 0
            state.n_own = 1
            return state.x[None]
        if state.challenger is not None:
            # Double the challenger's sample. Each race adds one to the incumbent's,
            # so a lucky incumbent is found out, and the bar rises as the run goes.
            count = state.rival.count
            state.n_own = int(count == 1)
            n = max(min(count, state.loss.count - count), 1)
            return np.array([state.x] * state.n_own + [state.challenger] * n)
        X = self._candidates(state)
        if self.remeasure == "auto":
            state.n_own = int(not self._textbook and state.noise.due(state.k))
        else:
            state.n_own = int(self.remeasure)
        return np.vstack([state.x, X]) if state.n_own else X

    def _update(self, state: RandomSearchState, X: Array, y: Array) -> None:
        losses = y.tolist()
        if state.n_own:
            if self.remeasure != "auto" and losses[0] < math.inf:
                state.loss = RunningMean()
            state.noise.add(state.loss, losses.pop(0))
        if not losses:  # step 0
            state.measured = True
            return
        if state.challenger is None:
            least = min(losses)
            state.pick = losses.index(least)
            state.challenger = X[state.n_own + state.pick]
            state.rival = RunningMean(least, 1)
            state.promising = least <= state.loss.mean
        else:
            for loss in losses:
                state.noise.add(state.rival, loss)
            if min(losses) == math.inf:
                state.rival = RunningMean()

        accepted = state.rival.mean < state.loss.mean - self._margin(state)  # (2.6)
        if (
            accepted
            and state.noise.found
            and state.rival.count < max(state.loss.count, 2)
        ):
            return  # the race goes on
        if accepted:
            state.x, state.loss = state.challenger, state.rival
        state.challenger = None
        self._adapt(state, accepted)

    def _update_moved(
        self, state: RandomSearchState, asked: Array, X: Array, y: Array
    ) -> None:
        if not state.measured:
            state.x = X[0]
            return self._update(state, X, y)
        # A repeat that was run elsewhere says nothing about its point.
        n_repeats = state.n_own if state.challenger is None else len(y)
        elsewhere = (X != asked).any(axis=1) & (np.arange(len(y)) < n_repeats)
        self._update(state, X, np.where(elsewhere, math.inf, y))
        if elsewhere.any():
            self._observe(state, X[elsewhere], y[elsewhere])

    def _observe(self, state: RandomSearchState, X: Array, y: Array) -> None:
        # Under noise, one measurement does not unseat an incumbent that has raced.
        i = int(y.argmin())
        if y[i] < state.loss.mean and not state.noise.found and not self.threshold:
            if not state.measured and not np.array_equal(X[i], state.x):
                return  # the user's x0 comes first
            state.x, state.measured = X[i], True
            state.loss = RunningMean(float(y[i]), 1)

    def _recommend(self, state: RandomSearchState) -> tuple[Array, float, float]:
        return state.x, state.loss.mean, state.noise.error(state.loss.count)
