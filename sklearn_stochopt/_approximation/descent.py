"""Descent on gradients that are estimated from measurements of the loss alone."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._retries import Retries
from .._space import Domain
from .._typing import Array
from .base import (
    NON_NEGATIVE,
    PER_VARIABLE,
    Recursion,
    _StochasticApproximation,
    optional,
)
from .blocking import Blocking

#: The first probe distance, as a share of each variable's range.
FIRST_C = 0.05
#: The weight of the past in the running estimate of the loss.
LEVEL_KEPT = 0.8
#: The ridge of a plane through probes that were run elsewhere, relative to their span.
PLANE_RIDGE = 0.01


class Descent(Recursion):
    """The iterate and its gains, in units in which all variables have a range near 1.

    Probes lie ``widths = c_k * reach`` from the iterate. `reach` is `unit`, unless a
    bound is near.
    """

    def __init__(self, opt: "_Descent", domain: Domain, rng: np.random.Generator):
        super().__init__(opt, domain, rng, opt._cost(domain.n_dims))
        self.unit, self.c = domain.scale, FIRST_C
        if (widths := optional(domain, opt.c, "c")) is not None:
            self.c = math.exp(np.log(widths / self.unit).mean())
            self.unit = widths / self.c
        self.reach = self.widths = self.unit
        self.c_k = 0.0  # 0 while `widths` is out of date
        self.a, self.a_k = 1.0, 0.0
        a = optional(domain, opt.a, "a")
        self.metric = None if a is None else a / self.unit**2
        self.injected_noise = optional(domain, opt.injected_noise, "injected_noise")
        self.blocking = Blocking(opt.allowed_increase) if opt.blocking else None
        self.n_rows = 0  # of the present proposal
        # A retry would have another stream, and the textbook has none.
        retry = self.adaptive and not opt.common_random_numbers
        self.retries = Retries() if retry else None
        self.missing: Array | None = None  # the probes that are being tried again
        self.moved = False  # whether this step's probes were run elsewhere

    def set_widths(self) -> None:
        """Bring `c_k` and `widths` up to date."""
        c_k = self.c * self.c_decay()
        if c_k != self.c_k:
            self.c_k, self.widths = c_k, c_k * self.reach

    def fit_probes(self) -> None:
        """Narrow the probes of variables near a bound, so that they fit.

        This also keeps the steep slope at a bound out of the other variables'
        estimates. Early on they stay wider, as a variable must be able to leave.
        """
        self.reach = np.minimum(self.room(1.0), self.unit)
        self.c_k = 0.0

    def room(self, margin: float) -> Array:
        """Return the reach at which `margin` times the probes would touch a bound."""
        room = np.minimum(self.x - self.box.low, self.box.high - self.x)
        least = 0.5 * self.share_left() ** 2 * self.unit
        return np.maximum(room / (margin * self.c), least)

    def cooling(self) -> float:
        """Return the size of this step's injected noise, relative to the first's."""
        if self.adaptive:
            return self.share_left()
        # The temperature q_k^2 / a_k falls as 1 / log(k), as in annealing.
        fall = self.a_decay() * (1 + self.A) ** self.alpha
        return math.sqrt(fall / math.log(self.k + math.e))


@dataclass(kw_only=True, eq=False, repr=False)
class _Descent(_StochasticApproximation):
    """Spall's (6.4). A subclass says where to probe, and what gradient results."""

    common_random_numbers: bool = False
    blocking: bool = False
    allowed_increase: float | None = None
    injected_noise: Any = None

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_StochasticApproximation._parameter_constraints,
        "common_random_numbers": ["boolean"],
        "blocking": ["boolean"],
        "allowed_increase": [NON_NEGATIVE, None],
        "injected_noise": PER_VARIABLE,
    }

    @abstractmethod
    def _probes(self, state: Any) -> Array:
        """Return the points around the iterate that give a gradient estimate."""

    @abstractmethod
    def _gradient(self, state: Any, X: Array, y: list[float]) -> tuple[float, Array]:
        """Return the estimate as a slope and a chord.

        The slope is the root mean square of the gradient with respect to
        ``x / unit``, up to sign. The chord is its direction, ``2 c_k unit`` long.
        """

    @abstractmethod
    def _length(self, state: Any, slope: float) -> float:
        """Set `a_k`, and return the step's length in units: about ``a_k * slope``."""

    def _group(self, n_dims: int) -> int:
        """Return how many probes in a row are compared with each other."""
        return 2

    def _propose(self, state: Any) -> Array:
        if state.missing is not None:
            return state.missing
        state.set_widths()
        X = self._probes(state)
        if state.blocking is not None:
            X = np.vstack([X, *[state.x] * state.blocking.n_checks])
        state.n_rows = len(X)
        return state.to_x(X)

    def _streams(self, state: Any) -> Any:
        if not self.common_random_numbers:
            return None
        rows = np.arange(state.n_rows)
        rows[: state.cost] -= rows[: state.cost] % self._group(len(state.x))
        return rows

    def _update(self, state: Any, X: Array, y: Array) -> None:
        values = y.tolist()
        state.spent += len(values)
        if state.retries and (state.missing is not None or math.inf in values):
            batch = state.retries.take(X, y)
            state.missing = state.retries.pending
            if batch is None:
                return
            X, values = batch[0], batch[1].tolist()
        X = state.to_u(X)
        if state.blocking is not None:
            X, values, checks = X[: state.cost], *_split(values, state.cost)
            if not state.blocking.accepts(checks):
                state.x, state.k = state.safe, state.k + 1
                return
            state.safe = state.x
        if math.inf in values:
            mended = self._mend(state, values)
            if math.inf in mended:
                return state.retreat(X, [value == math.inf for value in values])
            values = mended
        self._note_level(state, values)
        self._step(state, *self._gradient(state, X, values))

    def _update_moved(self, state: Any, asked: Array, X: Array, y: Array) -> None:
        """Step with the losses that a plane through the rows as run predicts."""
        n = min(state.cost, len(y))
        good = np.flatnonzero(y[:n] < math.inf)
        if len(good) > 1 and state.missing is None:
            y = y.copy()
            U, wanted = state.to_u(X[good]), state.to_u(asked[good])
            y[good] = _predict(U, y[good], wanted, state.c_k * state.unit)
        state.moved = True
        self._update(state, asked, y)
        state.moved = False

    def _mend(self, state: Any, y: list[float]) -> list[float]:
        """Make groups with a failed probe show no slope, if another group is whole."""
        groups = np.reshape(y, (-1, self._group(len(state.x))))
        whole = np.isfinite(groups).all(axis=1)
        if whole.any():
            groups[~whole] = groups[whole].mean()
        return groups.ravel().tolist()

    def _note_level(self, state: Any, y: list[float]) -> None:
        """Estimate the loss by the probes' mean, which lies a little above it."""
        level = sum(y) / len(y)
        earlier = state.loss if state.loss < math.inf else level
        state.loss = level + LEVEL_KEPT * (earlier - level)

    def _step(self, state: Any, slope: float, chord: Array) -> None:
        step = chord * (self._length(state, slope) / (2 * state.c_k))
        if state.metric is not None:
            step *= state.metric
        if state.injected_noise is not None:
            std = state.cooling() * state.injected_noise
            step += std * state.rng.standard_normal(len(step))
        state.move(step)

    def _recommend(self, state: Any) -> tuple[Array, float, float]:
        x = state.x
        if state.blocking is not None and state.safe is not None:
            x = state.safe  # the last step has not been checked
        if state.average is not None:
            x = state.average.mean(x)
        return state.to_x(x), state.loss, math.nan

    @property
    def gains_(self) -> dict[str, Array]:
        """The latest ``"a"`` and ``"c"`` for each free variable, in its own units."""
        state = self._state
        return {
            "a": self._user_gain(state),
            "c": state.c * state.c_decay() * state.unit * state.stretch(),
        }

    def _user_gain(self, state: Any) -> Array:
        metric = 1.0 if state.metric is None else state.metric
        return state.a_k * metric * (state.unit * state.stretch()) ** 2


def _predict(X: Array, y: Array, at: Array, widths: Array) -> Array:
    """Return the values `at` some points of the least steep plane through (X, y).

    Slopes are trusted less if they were seen over a much shorter distance than the
    probes' `widths`, or far away.
    """
    seen, wanted = (X - X.mean(axis=0)) / widths, (at - at.mean(axis=0)) / widths
    shift = np.mean(((X - at).mean(axis=0) / widths) ** 2)
    ridge = PLANE_RIDGE * (1 + shift) * max((wanted**2).sum() / len(y), 1.0)
    weights = np.linalg.solve(seen @ seen.T + ridge * np.eye(len(y)), y - y.mean())
    return y.mean() + wanted @ (weights @ seen)


def _split(values: list[float], n: int) -> tuple[list[float], list[float]]:
    return values[:n], values[n:]
