"""What GASS, cross-entropy and MRAS share: the sampling distribution and its elite."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np

from .._population import check_population
from .._sklearn import Interval
from .._space import Domain
from .._typing import Array
from .base import PopulationState, _ModelBased, integer_std, level, without_common_shift
from .box_transform import BoxTransform
from .families import Choices, GaussianFamily

#: The first standard deviation, as a share of each range.
FIRST_STD = 0.3
#: The elites that a full step needs for each variable, and the limits of their share.
ELITES_PER_VARIABLE, FEWEST_ELITES, MOST_ELITES = 2.5, 0.05, 0.25
#: Convergence in p variables takes about ``a + b sqrt(p)`` iterations.
ITERATIONS = 20, 15

GAINS = {
    "a": [Interval(Real, 0, None, closed="neither"), None],
    "A": [Interval(Real, 0, None, closed="left")],
    "alpha": [Interval(Real, 0, 1, closed="both")],
}


class Model:
    """A Gaussian in the box for ordered variables, times a table for each choice."""

    def __init__(
        self, domain: Domain, scale: Array | None, std: Array, diagonal: bool
    ) -> None:
        self.domain, self.diagonal = domain, diagonal
        self.ordered = ordered = np.flatnonzero(~domain.categorical)
        self.transform = BoxTransform(domain, scale, ordered)
        self.origin = self.transform.invert(domain.x0[ordered])
        self.unit = self.transform.first_std(std[ordered])
        self.gaussian = GaussianFamily(len(ordered), diagonal)
        self.choices = Choices(domain.high[domain.categorical].astype(int) + 1)
        self.parts = [p for p in (self.gaussian, self.choices) if p.n_statistics]

    def place(self, values: list[Array]) -> Array:
        """Return the domain's points for values of the `parts`."""
        if not len(self.ordered):
            return values[0]
        inside = self.transform(self.origin + self.unit * values[0])
        if len(values) == 1:
            return inside
        X = np.empty((*inside.shape[:-1], self.domain.n_dims))
        X[..., self.ordered], X[..., self.domain.categorical] = inside, values[1]
        return X

    def replace(self, rows: np.ndarray, X: Array) -> None:
        """Put the domain's points `X` in these rows of the last sample."""
        if self.gaussian.n_statistics:
            mean = self.origin + self.unit * self.gaussian.mode
            U = self.transform.invert(X[:, self.ordered], mean)
            self.gaussian.replace(rows, (U - self.origin) / self.unit)
        if self.choices.n_statistics:
            self.choices.replace(rows, X[:, self.domain.categorical])

    @property
    def mode(self) -> Array:
        """The most likely point."""
        return self.place([part.mode for part in self.parts])

    def whiten(self, steps: Array) -> Array:
        """Return steps in standard deviations; a change of choice counts as one."""
        Z = (steps != 0).astype(float)
        Z[:, self.ordered] = steps[:, self.ordered] / (self.unit * self.gaussian.std)
        return Z

    def limit(self, size: int) -> None:
        """Keep the spread useful: within the box, and enough to change a value."""
        domain, gaussian = self.domain, self.gaussian
        low = 1e-15 * (1 + np.abs(gaussian.mode))
        if domain.discrete.any():
            if self.choices.n_statistics:
                self.choices.limit(1 / (size * len(self.choices.counts)))
            floor = integer_std(domain, self.mode, size)[self.ordered]
            low = np.maximum(low, floor / self.unit)
        gaussian.limit(low, np.minimum(self.transform.max_std / self.unit, 1e20))


@dataclass(kw_only=True)
class Sampler(PopulationState):
    """The distribution, and the settings that were chosen for it."""

    model: Model
    size: int
    elite_fraction: float
    gain_share: float  # the share of a published gain that so few elites can bear
    X: Array  # the last sample, before the core repaired it
    y: Array = field(default_factory=lambda: np.empty(0))
    worst: float = -math.inf
    threshold: float = math.inf

    def gain(self, a: float, A: float, alpha: float) -> float:
        """Return the gain of the iteration that has just been measured."""
        return a / max(self.k - 1 + A, 1) ** alpha


@dataclass(kw_only=True, eq=False, repr=False)
class _Sampling(_ModelBased):
    """Sample from an exponential family; a subclass says how it then moves."""

    population_size: int | Callable[[int], int] | None = None
    elite_fraction: float | None = None

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_ModelBased._parameter_constraints,
        "population_size": [Interval(Integral, 2, None, closed="left"), callable, None],
        "elite_fraction": [Interval(Real, 0, 1, closed="right"), None],
    }
    _variable_kinds = frozenset({"real", "integer", "categorical"})

    @abstractmethod
    def _learn(self, state: Sampler, y: Array) -> None:
        """Move the distribution, given losses of which at least one is finite."""

    @property
    def _size_changes(self) -> bool:
        """Whether the population follows a schedule, which nothing may interrupt."""
        return callable(self.population_size)

    def _n_initial(self, state: Sampler) -> int:
        """Return how many of the next points come from the first distribution."""
        return 0

    def _default_size(self, domain: Domain) -> int:
        """Return the largest population that leaves enough iterations to converge."""
        n = domain.n_dims
        n_iter = ITERATIONS[0] + ITERATIONS[1] * n**0.5
        most = min(100 + 50 * n, 2000)
        return int(min(max(domain.budget / n_iter, 8 + 4 * math.log(n)), most))

    def _scheduled_size(self, k: int) -> int | None:
        if not callable(self.population_size):
            return self.population_size
        size = self.population_size(k)
        if not isinstance(size, Integral) or size < 2:
            raise ValueError(
                f"population_size({k}) returned {size!r}. It must return a whole "
                "number of at least 2."
            )
        return int(size)

    def _start(self, domain: Domain, rng: np.random.Generator) -> Sampler:
        n = int(np.count_nonzero(~domain.categorical))
        diagonal = self._is_diagonal(n, advised=n > 3 and domain.budget < 30 * n**2)
        size = int(self._scheduled_size(0) or self._default_size(domain))
        check_population(size, domain.n_dims)
        # About this many elites estimate the distribution well enough for a full step.
        n_effective = max(math.sqrt(domain.n_dims), 0 if diagonal else n, 2)
        needed = ELITES_PER_VARIABLE * n_effective
        usual = min(max(needed / size, FEWEST_ELITES), MOST_ELITES)
        fraction = self.elite_fraction or usual
        default = self.step_size is None
        std = self._first_std(domain, FIRST_STD * domain.scale)
        return Sampler(
            domain=domain,
            rng=rng,
            best_x=domain.x0,
            model=Model(domain, domain.scale if default else None, std, diagonal),
            scale_is_guess=default and not self._size_changes,
            given_size=None if self.population_size is None else size,
            size=size,
            elite_fraction=fraction,
            gain_share=min(fraction * size / needed, 1.0),
            X=domain.x0[None],
        )

    def _rescale(self, state: Sampler, scale: Array) -> None:
        diagonal = state.model.diagonal
        state.model = Model(state.domain, scale, FIRST_STD * scale, diagonal)

    def _propose(self, state: Sampler) -> Array:
        if state.scale_search is not None:
            return state.scale_search.propose()
        model = state.model
        if callable(self.population_size) and state.k:
            state.size = self._scheduled_size(state.k) or state.size
            check_population(state.size, state.domain.n_dims)
        n_initial = self._n_initial(state)
        X = model.place([p.draw(state.rng, state.size, n_initial) for p in model.parts])
        if state.reevaluation_due:
            X[-1] = X[0]
            for part in model.parts:
                part.repeat_first()
        elif not state.k and state.domain.x0_given:
            X[0] = state.domain.x0
            model.gaussian.centre_first()
            model.choices.replace(slice(1), X[:1, state.domain.categorical])
        state.X = X
        return X

    def _update(self, state: Sampler, X: Array, y: Array) -> None:
        if state.scale_search is not None:
            return self._search_scale(state, X, y)
        state.count(X, y)
        if y.min() == math.inf:
            return
        state.y = y
        if state.domain.constrained:  # the same losses, in the penalized order
            order = state.order(X, y, state.X, state.model.whiten)
            y = np.sort(y)[order.argsort()]
        self._learn(state, y)
        state.model.limit(len(y))

    def _update_moved(self, state: Sampler, asked: Array, X: Array, y: Array) -> None:
        if state.scale_search is None:
            moved = (asked != X).any(axis=1)
            injected = without_common_shift(asked, X, state.domain)[moved]
            state.model.replace(moved, injected)
            state.X = np.where(moved[:, None], X, state.X)
        self._update(state, X, y)

    def _centre(self, state: Sampler) -> tuple[Array, float, float]:
        return state.model.mode, *level(state.y.tolist())


def quantile(y: Array, fraction: float) -> float:
    """Return the loss that the best `fraction` of the sample reach; it is finite."""
    good = y[y < math.inf]
    rank = min(math.ceil(round(fraction * len(y), 9)), len(good)) - 1
    return float(np.partition(good, max(rank, 0))[max(rank, 0)])
