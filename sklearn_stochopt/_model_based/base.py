"""What the model-based methods share: two settings, their limits, and the answer."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from .._core import StochasticOptimizer
from .._core.estimate import agree
from .._population import STEP_SIZE
from .._scales import ScaleSearch
from .._sklearn import StrOptions
from .._space import Domain
from .._typing import Array

#: A full covariance matrix of this order takes 200 MB.
MAX_FULL_COVARIANCE = 5000
#: A repair of one standard deviation sets a point back by this share of the ranks.
REPAIR_PENALTY = 0.1


@dataclass(kw_only=True)
class PopulationState:
    """The best measurement, and whether noise makes it a lucky draw."""

    domain: Domain
    rng: np.random.Generator
    best_x: Array
    best_loss: float = math.inf
    noisy: bool = False
    k: int = 0  # iterations done
    next_reevaluation: int = 1
    scale_is_guess: bool  # until the first re-evaluation
    scale_search: ScaleSearch | None = None
    given_size: int | None  # the user's population size, which its batches then keep

    @property
    def reevaluation_due(self) -> bool:
        """Whether this population's last row should repeat its first, to find noise."""
        return not self.noisy and self.k >= self.next_reevaluation

    def note(self, X: Array, y: Array) -> None:
        """Keep the best of these measurements."""
        i = y.argmin()
        if y.item(i) < self.best_loss:
            self.best_x, self.best_loss = X[i].copy(), y.item(i)

    def count(self, X: Array, y: Array) -> None:
        """End an iteration."""
        self.note(X, y)
        is_due = self.reevaluation_due and max(y[0], y[-1]) < math.inf
        if is_due and (X[0] == X[-1]).all():
            self.noisy = not agree(y[0], y[-1])
            self.next_reevaluation = 3 * self.k
            if self.scale_is_guess:
                self.scale_is_guess = False
                first, repeats = (X[1:-1], y[1:-1].tolist()), y[[0, -1]].tolist()
                self.scale_search = ScaleSearch.if_affordable(
                    self.domain, self.rng, first, repeats, self.given_size or 0
                )
        self.k += 1

    def order(
        self, X: Array, y: Array, drawn: Array, whiten: Callable[[Array], Array]
    ) -> np.ndarray:
        """Rank the candidates, so that a distribution stays where it can measure.

        Failures go by their distance from the best point. A point that had to be
        moved from where it was `drawn` is set back by the length of that repair.
        """
        order = y.argsort()
        if y.item(order[-1]) == math.inf:
            distance = np.abs((X - self.best_x) / self.domain.scale).sum(axis=1)
            order = np.lexsort((distance, y))
        if self.domain.constrained:
            repairs = whiten(self.domain.forced_moves(drawn, X))
            penalty = REPAIR_PENALTY * len(y) * (repairs**2).sum(axis=1)
            order = (order.argsort() + penalty).argsort()
        return order


@dataclass(kw_only=True, eq=False, repr=False)
class _ModelBased(StochasticOptimizer):
    """Recommends the best sample or, under noise, the distribution's centre."""

    step_size: Any = None
    covariance: str = "auto"

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **StochasticOptimizer._parameter_constraints,
        "step_size": STEP_SIZE,
        "covariance": [StrOptions({"auto", "full", "diagonal"})],
    }

    @abstractmethod
    def _centre(self, state: Any) -> tuple[Array, float, float]:
        """Return the answer under noise, a typical loss near it, and its error."""

    @abstractmethod
    def _rescale(self, state: Any, scale: Array) -> None:
        """Begin again at `x0`, with a distribution that suits this scale."""

    def _search_scale(self, state: PopulationState, X: Array, y: Array) -> None:
        search = state.scale_search
        assert search is not None
        state.note(X, y)
        if search.update(y):
            state.scale_search = None
            if search.grew:
                self._rescale(state, search.scale)

    def _first_std(self, domain: Domain, default: Array) -> Array:
        if self.step_size is None:
            return default
        return domain.per_coordinate(self.step_size, "step_size")

    def _is_diagonal(self, n: int, *, advised: bool) -> bool:
        if self.covariance == "auto":
            return advised or n > 1000
        if self.covariance == "full" and n > MAX_FULL_COVARIANCE:
            raise ValueError(
                f"A full covariance is limited to {MAX_FULL_COVARIANCE} variables, "
                f'got {n}. Use covariance="diagonal" instead.'
            )
        return self.covariance == "diagonal"

    def _observe(self, state: PopulationState, X: Array, y: Array) -> None:
        state.note(X, y)

    def _recommend(self, state: PopulationState) -> tuple[Array, float, float]:
        if state.noisy:
            return self._centre(state)
        return state.best_x, state.best_loss, math.nan


def without_common_shift(asked: Array, X: Array, domain: Domain) -> Array:
    """Return the points as run, less the shift that most of them share.

    A distribution that followed such a shift would drift with it for ever.
    """
    shift = np.where(domain.categorical, 0.0, np.median(X - asked, axis=0))
    return X - shift


def shortened(Z: Array) -> Array:
    """Cut whitened rows to the length of a long draw, as Hansen does when injecting."""
    n = Z.shape[1]
    lengths = np.linalg.norm(Z, axis=1, keepdims=True)
    return Z / np.maximum(lengths / (math.sqrt(n) + 2 * n / (n + 2)), 1.0)


def integer_std(domain: Domain, x: Array, size: int) -> Array:
    """Return the spread at which one of `size` points near `x` moves an integer."""
    chance = 1 / (size * np.count_nonzero(domain.discrete))
    return domain.spacing(x) / 2 / -ndtri(chance / 2)


def level(losses: Any) -> tuple[float, float]:
    """Return the mean of the losses that succeeded, and its standard error."""
    good = [loss for loss in losses if loss < math.inf]
    if len(good) < 2:
        return (good[0] if good else math.nan), math.nan
    mean = math.fsum(good) / len(good)
    error = math.dist(good, [mean] * len(good)) / math.sqrt(len(good) * (len(good) - 1))
    return mean, error or math.nan
