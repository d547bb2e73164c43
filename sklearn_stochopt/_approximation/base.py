"""The recursion ``x <- x - a_k g_k`` that the whole family shares."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from .._core import StochasticOptimizer
from .._scales import LogScale
from .._sklearn import Interval, StrOptions
from .._space import Domain
from .._typing import Array

NON_NEGATIVE = Interval(Real, 0, None, closed="left")
PER_VARIABLE = [Interval(Real, 0, None, closed="neither"), "array-like", dict, None]

#: About the slowest decays that meet the conditions for convergence.
ALPHA, GAMMA = 0.602, 0.101
#: An adapted gain falls to zero over this last share of the budget.
TAPER_SHARE = 0.6
#: The share of the budget that always counts as left, so that no gain reaches zero.
LEAST_SHARE_LEFT = 0.005
#: The length of one block of a `TailAverage`, as a share of the average's.
BLOCK_SHARE = 0.6
#: Probes narrow by this factor at each further step that fails.
FAILED_NARROWING = 0.7


class TailAverage:
    """The mean of about the last `share` of the iterates, whenever the run ends.

    It keeps the sums of two blocks, and drops the older when the newer is full.
    """

    def __init__(self, share: float, n_dims: int) -> None:
        self.block = BLOCK_SHARE * share if share < 1 else math.inf
        self.older, self.newer = np.zeros(n_dims), np.zeros(n_dims)
        self.n_older = self.n_newer = 0

    def add(self, x: Array, k: int) -> None:
        """Take the `k`-th iterate."""
        if self.n_newer >= self.block * k:
            self._rotate()
        self.newer += x
        self.n_newer += 1

    def _rotate(self) -> None:
        self.older, self.n_older = self.newer, self.n_newer
        self.newer, self.n_newer = np.zeros(len(self.older)), 0

    def clear(self) -> None:
        """Drop all iterates so far."""
        self._rotate()
        self._rotate()

    def mean(self, latest: Array) -> Array:
        """Return the average of the iterates taken and the `latest`."""
        return (self.older + self.newer + latest) / (self.n_older + self.n_newer + 1)


class Recursion:
    """Where the recursion stands. A step measures `cost` points."""

    def __init__(
        self,
        opt: "_StochasticApproximation",
        domain: Domain,
        rng: np.random.Generator,
        cost: int,
    ) -> None:
        self.domain, self.rng, self.cost = domain, rng, cost
        self.x, self.scale = domain.x0, domain.scale
        self.log: LogScale | None = None  # if set, the state is in its coordinates
        self.box: Domain | LogScale = domain  # has the bounds of the iterate
        self.safe: Array | None = None  # the last iterate around which nothing failed
        self.k = 0  # steps made
        self.spent = 0  # candidates measured
        self.n_failures = 0  # steps in a row that failed
        self.loss = math.nan  # a running estimate
        self.bounded = bool(np.isfinite([domain.low, domain.high]).any())
        self.confined = self.bounded or domain.constrained

        self.adaptive = opt._adaptive
        self.alpha = ALPHA if opt.alpha is None else float(opt.alpha)
        steady = opt.alpha == 0 or (self.adaptive and opt.c is None)
        usual = 0.0 if steady else GAMMA
        self.gamma = usual if opt.gamma is None else float(opt.gamma)
        tenth = 0.1 * domain.budget / cost if domain.budget < math.inf else 100.0
        self.A = (tenth if opt.a is None else 0.0) if opt.A is None else float(opt.A)

        auto = opt._auto_average if self.adaptive else 0.0
        share = auto if opt.average == "auto" else float(opt.average)
        self.average = TailAverage(share, domain.n_dims) if share else None
        self.max_step = optional(domain, opt.max_step, "max_step")

    def a_decay(self) -> float:
        """Return a_k / a."""
        return (self.k + 1 + self.A) ** -self.alpha

    def c_decay(self) -> float:
        """Return c_k / c. Probes also draw in while they keep failing."""
        narrowing = FAILED_NARROWING ** max(self.n_failures - 1, 0)
        return (self.k + 1) ** -self.gamma * narrowing

    def share_left(self) -> float:
        """Return the share of the budget that is left; with none, of an epoch."""
        end = self.domain.budget
        if end == math.inf:
            end = 512 << (self.spent >> 9).bit_length()
        return max(1 - self.spent / end, LEAST_SHARE_LEFT)

    def taper(self) -> float:
        """Return the factor that takes an adapted gain to zero with the budget."""
        return min(self.share_left() / TAPER_SHARE, 1.0)

    def extent(self) -> float:
        """Return 1, or the farthest a variable has gone, in ranges, if that is more.

        The range of an unbounded variable is a guess, which may be far too small.
        """
        distance = np.abs((self.x - self.domain.x0) / self.scale).max()
        return min(max(distance, 1.0), 1e20)

    def move(self, step: Array) -> None:
        """Go to ``x - step``, within the step limit and the domain."""
        if self.max_step is not None:
            step = within(step, self.max_step)
        if self.average is not None:
            self.average.add(self.x, self.k)
        self.safe, self.x = self.x, self.x - step
        if self.confined:
            self.x = self.project(self.x)
        self.k += 1
        self.n_failures = 0

    def project(self, x: Array) -> Array:
        """Return the feasible point that stands for `x`."""
        if self.domain.constrained:
            return self.domain.repair(x[None])[0]
        if self.log is not None:
            return x.clip(self.log.low, self.log.high)
        return self.domain.snap(x) if self.bounded else x

    def to_x(self, U: Array) -> Array:
        """Return the domain's points for those of the state."""
        return U if self.log is None else self.log.to_x(U)

    def to_u(self, X: Array) -> Array:
        """Return the state's points for those of the domain."""
        return X if self.log is None else self.log.to_u(X)

    def stretch(self) -> Array | float:
        """Return the user's units for each of the state's, at the iterate."""
        return 1.0 if self.log is None else self.log.slope(self.x)

    def retreat(self, X: Array, failed: list[bool]) -> None:
        """Back away from failed measurements, toward a place where the loss worked."""
        self.n_failures = min(self.n_failures + 1, 30)
        if not all(failed) and self.n_failures > 3:
            self.safe = self.project(X[failed.index(False)])
        if self.safe is not None:
            self.x = self.project((self.x + self.safe) / 2)

    def restart_average(self) -> None:
        """Forget iterates that an adaptive run has left behind for good."""
        if self.average is not None and self.average.block < math.inf:
            self.average.clear()


def within(step: Array, limit: Array | float) -> Array:
    """Shorten a step until no entry exceeds its limit."""
    return step / max(np.abs(step / limit).max(), 1.0)


def optional(domain: Domain, value: Any, what: str) -> Array | None:
    """Return a positive setting for each coordinate, or None if it is unset."""
    return None if value is None else domain.per_coordinate(value, what)


@dataclass(kw_only=True, eq=False, repr=False)
class _StochasticApproximation(StochasticOptimizer):
    """The gains, the step limit and the averaging of iterates."""

    a: Any = None
    c: Any = None
    A: float | None = None
    alpha: float | None = None
    gamma: float | None = None
    average: bool | float | str = "auto"
    max_step: Any = None

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **StochasticOptimizer._parameter_constraints,
        "a": PER_VARIABLE,
        "c": PER_VARIABLE,
        "A": [NON_NEGATIVE, None],
        "alpha": [NON_NEGATIVE, None],
        "gamma": [NON_NEGATIVE, None],
        "average": [
            "boolean",
            Interval(Real, 0, 1, closed="both"),
            StrOptions({"auto"}),
        ],
        "max_step": PER_VARIABLE,
    }

    #: The share of the iterates that ``average="auto"`` takes while the gain adapts.
    _auto_average: ClassVar[float] = 0.15

    @property
    def _adaptive(self) -> bool:
        """Whether the user has left the whole sequence a_k to the algorithm."""
        return self.a is None and self.A is None and self.alpha is None

    @abstractmethod
    def _cost(self, n_dims: int) -> int:
        """Return the number of points that a step measures."""

    def _recommend(self, state: Any) -> tuple[Array, float, float]:
        x = state.x if state.average is None else state.average.mean(state.x)
        return x, state.loss, math.nan
