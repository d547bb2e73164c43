"""Second-order SPSA: a stochastic form of the Newton-Raphson method."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from sklearn.exceptions import NotFittedError

from .._space import Domain
from .._typing import Array
from .base import NON_NEGATIVE
from .hessian import FittedHessian, MeanHessian
from .perturbation import Signs, mean_gradient, mirrored, slope_and_chord
from .tuned import Tuned, _Tuned
from .tuner import GAIN_SHARE

MAX_DIMS = 1000

_SUM_AND_DIFFERENCE = np.array([[1.0, 1.0], [1.0, -1.0]]) / math.sqrt(2)


class Newton(Tuned):
    """A descent with an estimate of the Hessian with respect to ``x / unit``."""

    def __init__(
        self, opt: "SecondOrderSPSA", domain: Domain, rng: np.random.Generator
    ) -> None:
        super().__init__(opt, domain, rng)
        p, ridge = domain.n_dims, opt.regularization
        self.signs = Signs(rng, p)
        self.deltas = np.empty((2, p))  # the last two perturbations
        self.hessian: Any = FittedHessian(p)
        self.has_hessian = False
        self.shape = np.eye(p)  # turns signs into probes
        if not self.adaptive:
            self.hessian = MeanHessian(
                p, None if ridge is None else ridge * self.unit**2
            )
        if self.metric is not None:  # a Newton step has the units of x already
            self.metric = self.metric * self.unit**2

    def fit_probes(self) -> None:
        """Treat a near bound as curvature, so that the probes keep to the valleys."""
        W = self.hessian.whitener
        barrier = np.maximum((self.unit / self.room(1.5)) ** 2 - 1 / (W**2).sum(1), 0)
        self.shape = W
        if barrier.any():
            values, vectors = np.linalg.eigh(W * barrier @ W)
            self.shape = vectors / np.sqrt(1 + values.clip(0)) @ vectors.T @ W


@dataclass(kw_only=True, eq=False, repr=False)
class SecondOrderSPSA(_Tuned):
    """SPSA that also estimates the Hessian, from four measurements per step.

    Choose it over `SPSA` for a smooth loss with narrow, slanted valleys, little noise
    and a budget of ``5 * p**2`` measurements or more. It takes up to 1000 variables;
    an iteration can use 4 workers. The parameters of `SPSA` apply, but for
    `n_gradients` and `perturbation`.

    With `a`, `A` or `alpha` set, this is Spall's recursion ``x - a_k inv(H_k) g_k``.
    ``H_k`` is the mean of the estimates so far, with the sizes of its eigenvalues in
    place of the eigenvalues, and both perturbations have the size ``c_k``. Otherwise
    the Hessian is fitted to recent steps by least squares, the probes reach farther
    where the loss is flat, and the gains adapt as in `SPSA`.

    Parameters
    ----------
    regularization : float, default=None
        Added to the diagonal of ``H_k`` in Spall's recursion. If None, the mean
        eigenvalue over ``sqrt(k + 1)``.

    Attributes
    ----------
    hessian_ : ndarray of shape (p, p)
        The estimate that the steps use: positive definite, or negative definite if
        `maximize`. Fixed variables are left out, and log ranges are on a log scale.

    References
    ----------
    J. C. Spall, "Stochastic Optimization", *Handbook of Computational Statistics*,
    section 6.3.3, which describes the adaptive method of Spall (2000).

    Examples
    --------
    >>> from sklearn_stochopt import SecondOrderSPSA
    >>> def valley(x):
    ...     return 50 * (x[0] - x[1]) ** 2 + (x[0] + x[1] - 2) ** 2
    >>> opt = SecondOrderSPSA(x0=[3.0, -2.0], random_state=0).fit(valley)
    >>> opt.x_.round(4)
    array([1., 1.])
    >>> opt.hessian_.round()
    array([[102., -98.],
           [-98., 102.]])
    """

    regularization: float | None = None

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_Tuned._parameter_constraints,
        "regularization": [NON_NEGATIVE, None],
    }

    @property
    def hessian_(self) -> Array:
        state = self._state
        if not state.has_hessian:
            raise NotFittedError(
                "There is no estimate of the Hessian yet. It takes a step for each "
                "variable, and at least four: go on, or raise max_evals."
            )
        unit = state.unit * state.stretch()
        matrix = state.hessian.matrix / np.outer(unit, unit)
        return (matrix + matrix.T) / (-2 if self.maximize else 2)

    def _user_gain(self, state: Any) -> Array:
        if state.adaptive:
            return np.full(
                len(state.x), state.a_k * state.tuner.curvature / len(state.x)
            )
        return state.a_k * (np.ones(len(state.x)) if self.a is None else state.metric)

    def _cost(self, n_dims: int) -> int:
        return 4

    def _group(self, n_dims: int) -> int:
        return 4

    def _n_pairs(self, n_dims: int) -> int:
        return 2

    def _first_gain(self, state: Any) -> float:
        return GAIN_SHARE / len(state.x)  # one estimate sees one direction in p

    def _start(self, domain: Domain, rng: np.random.Generator) -> Newton:
        if domain.n_dims > MAX_DIMS:
            raise ValueError(
                f"SecondOrderSPSA takes at most {MAX_DIMS} variables, got "
                f"{domain.n_dims}: it keeps a full matrix. Use SPSA instead."
            )
        if self._adaptive and self.regularization is not None:
            raise ValueError(
                "regularization belongs to Spall's recursion. Set a, A or alpha too, "
                "or leave it unset."
            )
        return Newton(self, domain, rng)

    def _line(self, state: Any) -> Array:
        delta = state.signs.draw(1)[0]
        return state.unit * (delta @ state.shape)

    def _probes(self, state: Any) -> Array:
        state.deltas = deltas = state.signs.draw(2)
        if state.adaptive:
            # Spall's parallelogram, centred on x: each diagonal then gives a gradient.
            D = mirrored(_SUM_AND_DIFFERENCE @ deltas @ state.shape)
        else:
            pair = mirrored(deltas[:1])
            D = np.vstack([pair, pair + deltas[1]])
        D *= state.widths
        if not state.bounded or self.probes_leave_bounds:
            return state.x + D
        # Clipping would bend it, so it moves inward. Spall's first shrinks, to half.
        x, low, high = state.x, state.box.low, state.box.high
        extent = np.abs(D).max(axis=0) + 1e-300
        room = np.minimum(extent, (high - low) / 2)
        if not state.adaptive:
            room = np.minimum(x - low, high - x).clip(room / 2, room)
        state.deltas = deltas * (room / extent)
        return x.clip(low + room, high - room) + D * (room / extent)

    def _gradient(self, state: Any, X: Array, y: list[float]) -> tuple[float, Array]:
        if state.adaptive:
            return self._whitened_gradient(state, X, y)
        (delta, tilde), c = state.deltas, state.c_k
        # The change, from x - c delta to x + c delta, of one-sided gradient estimates.
        change = ((y[2] - y[0]) - (y[3] - y[1])) / (c * tilde)
        bent = not self._is_parallelogram(state, X[2] - X[0], X[3] - X[1])
        if not (bent and state.has_hessian):
            state.hessian.add(np.outer(change / (2 * c), 1 / delta))
            state.has_hessian = True
        gradient = (y[0] - y[1]) / (2 * c * delta)
        step = np.linalg.solve(state.hessian.matrix, gradient).clip(-1e100, 1e100)
        return slope_and_chord(step, c, state.unit)

    def _whitened_gradient(
        self, state: Any, X: Array, y: list[float]
    ) -> tuple[float, Array]:
        chords, tuner = X[::2] - X[1::2], state.tuner
        if self._is_parallelogram(state, X[0] - X[2], X[3] - X[1]):
            u, v = chords / (2 * state.unit)
            due = state.hessian.add(u, v, (y[0] + y[1]) - (y[2] + y[3]))
            if due and tuner.curvature > 1e-100:
                tuner.curvature = state.hessian.refit(tuner.curvature, tuner.noise)
                state.has_hessian, state.shape = True, state.hessian.whitener
                if state.bounded and not self.probes_leave_bounds:
                    state.fit_probes()
        return mean_gradient(chords, y, state.c_k, state.unit)

    def _is_parallelogram(self, state: Any, side: Array, opposite: Array) -> bool:
        """Tell whether the probes kept their shape: if not, slope acts as curvature."""
        parallel = (np.abs(side - opposite) <= 1e-6 * state.widths).all()
        return bool(parallel) and not state.moved
