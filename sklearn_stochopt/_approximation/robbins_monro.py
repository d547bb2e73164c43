"""The Robbins-Monro algorithm: a root of a function that is measured with noise."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._sklearn import StrOptions
from .._space import Domain
from .._typing import Array
from .base import Recursion, _StochasticApproximation, optional, within
from .jacobian import FittedJacobian, MeanJacobian
from .perturbation import Signs, mirrored
from .tuner import MAX_STEP

#: The most variables with ``jacobian=True``, and for which "auto" chooses it.
MAX_DIMS, MAX_AUTO_DIMS = 1000, 50
#: Measurements at the start, from which Spall's rule chooses `a`.
N_CALIBRATIONS = 4
#: The longest adapted step, as a share of each variable's range.
STRIDE = 0.25
#: The rate of the running means of the Newton steps.
STEP_MEMORY = 0.2
#: Kesten's rule: the first gain, and the power at which it falls with the reversals.
NEWTON_GAIN, REVERSAL_POWER = 0.7, 0.7


class Root(Recursion):
    """The iterate, what is known of the measurements' size, and their Jacobian."""

    def __init__(self, opt: "RobbinsMonro", domain: Domain, rng: np.random.Generator):
        p = domain.n_dims
        super().__init__(opt, domain, rng, opt._cost(p))
        self.a = optional(domain, opt.a, "a")
        widths = optional(domain, opt.c, "c")
        self.widths = 0.1 * domain.scale if widths is None else widths
        self.signs = Signs(rng, p)
        self.jacobian: Any = None  # with respect to x / scale
        if opt._uses_jacobian(p):
            self.jacobian = (FittedJacobian if self.adaptive else MeanJacobian)(p)
        self.recent: Any = 0.0  # a running mean of the measurements
        self.squares, self.n_squares = np.zeros(p), 0
        self.last_step, self.n_reversals = np.zeros(p), 0.0
        self.drift, self.power = np.zeros(p), 0.0  # recent Newton steps: mean, square


@dataclass(kw_only=True, eq=False, repr=False)
class RobbinsMonro(_StochasticApproximation):
    """Find where the mean of a noisy vector is zero: ``x <- x - a_k Y(x)``.

    Use it for equations, and for minimising when you can measure the gradient. The
    function that `fit` takes returns one number for each variable, and `tell` takes a
    row of these for each point. `loss_` is the norm of the mean measurement at `x_`,
    and `history_` holds the norm of each. `maximize` has no effect.

    Without a Jacobian, each entry of the function must rise with its own variable, as
    the gradient of a convex loss does; there is then no limit on the variables, and a
    step is one measurement. With it, signs, order and units of the equations do not
    matter; it takes up to 1000 variables, and an iteration can use 3 workers. The
    parameters and results of `StochasticOptimizer` apply too.

    Parameters
    ----------
    a, A, alpha : float, default=None
        Step k = 0, 1, ... has the gain ``a / (k + 1 + A)**alpha``, as in `SPSA`. With
        all three unset the gain adapts: without a Jacobian, it falls for each variable
        with the root of the sum of its squared measurements; with one, it falls each
        time that the steps turn back.
    jacobian : bool or "auto", default="auto"
        Take Newton steps, with a Jacobian estimated from two more measurements, at
        ``x +- c_k delta``. With `a`, `A` or `alpha` set, it is the mean of an estimate
        from each step, after Spall (2000). Otherwise it is a least-squares fit, and
        the probes get rarer. "auto" estimates it if the gain adapts and there are at
        most 50 variables, but uses it only while it is sharp, or shows that plain
        steps would lead the wrong way.
    c, gamma : float, default=None
        ``c_k = c / (k + 1)**gamma``. If None, `c` is a tenth of each range.
    average : bool, float or "auto", default="auto"
        `x_` is the mean of about this last share of the iterates; True is all of them.
        "auto" is 0.6 if the gain adapts, and otherwise 0.
    max_step : float, array-like or dict, default=None
        A step is shortened until no variable moves farther than this.

    See Also
    --------
    root_loss : Turns the equations into a loss for any other optimizer.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_stochopt import RobbinsMonro
    >>> def residuals(x, rng):
    ...     return np.array([x[0] * x[1] - 6, x[1] - x[0] - 1]) + rng.normal(0, 0.1, 2)
    >>> RobbinsMonro(bounds=[(0, 5)] * 2, random_state=0).fit(residuals).x_.round(1)
    array([2., 3.])
    """

    jacobian: bool | str = "auto"

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_StochasticApproximation._parameter_constraints,
        "jacobian": ["boolean", StrOptions({"auto"})],
    }
    _vector_measurements: ClassVar[bool] = True
    _auto_average: ClassVar[float] = 0.6

    def _uses_jacobian(self, n_dims: int) -> bool:
        if self.jacobian == "auto":
            return self._adaptive and n_dims <= MAX_AUTO_DIMS
        return bool(self.jacobian)

    def _cost(self, n_dims: int) -> int:
        return 3 if self._uses_jacobian(n_dims) else 1

    def _start(self, domain: Domain, rng: np.random.Generator) -> Root:
        if self._uses_jacobian(domain.n_dims) and domain.n_dims > MAX_DIMS:
            raise ValueError(
                f"jacobian=True takes at most {MAX_DIMS} variables, got "
                f"{domain.n_dims}: it keeps a full matrix. Use jacobian=False instead."
            )
        return Root(self, domain, rng)

    def _propose(self, state: Root) -> Array:
        settled = state.adaptive and state.k > 6 * len(state.x) + 20
        if state.jacobian is None or (settled and state.k % 8):
            return state.x[None]
        c_k = state.c_decay() * (state.extent() if self.c is None else 1.0)
        return np.vstack(
            [state.x, state.x + c_k * state.widths * mirrored(state.signs.draw(1))]
        )

    def _update(self, state: Root, X: Array, y: Array) -> None:
        state.spent += len(y)
        failed = (y[:, 0] == math.inf).tolist()
        if state.jacobian is not None and failed[1:] == [False, False]:
            state.jacobian.add(y[1] - y[2], (X[1] - X[2]) / state.domain.scale)
        if failed[0]:
            return state.retreat(X, failed)
        state.recent += (y[0] - state.recent) / (1 + min(state.k / 4, 20))
        state.loss = math.sqrt(state.recent @ state.recent)
        if state.adaptive:
            self._adapted_step(state, y[0])
        elif state.jacobian is not None:
            step = state.a_decay() * state.jacobian.solve(y[0])
            step = within(step, STRIDE) if state.a is None else state.a * step
            state.move(step * state.domain.scale)
        elif state.a is not None:
            state.move(state.a * state.a_decay() * y[0])
        else:
            self._calibrate(state, y[0])

    def _update_moved(self, state: Root, asked: Array, X: Array, y: Array) -> None:
        if y[0, 0] < math.inf:  # the step leads on from where it was measured
            state.x = X[0]
        self._update(state, X, y)

    def _calibrate(self, state: Root, y: Array) -> None:
        """Spall's rule: `a` gives the first steps the size that is wanted."""
        state.squares += y**2
        state.n_squares += 1
        if state.n_squares >= N_CALIBRATIONS and state.squares.any():
            sizes = np.sqrt(state.squares / state.n_squares) / state.domain.scale
            state.a = np.full(len(y), MAX_STEP / sizes.max() / state.a_decay())

    def _adapted_step(self, state: Root, y: Array) -> None:
        jacobian = state.jacobian
        if jacobian is not None and not jacobian.ready and state.k < 4 * len(y) + 12:
            state.k += 1
            return
        longest = STRIDE * state.extent()
        if jacobian is not None and (jacobian.needed or self.jacobian != "auto"):
            step = self._newton_step(state, jacobian.solve(y), longest)
        else:
            step = longest * state.taper() * self._normalized(state, y)
        state.move(step * state.domain.scale)

    def _normalized(self, state: Root, y: Array) -> Array:
        """Return each entry over the root of the sum of its squares so far."""
        state.n_squares += 1
        if state.n_squares > 10:  # an outlier would freeze its variable for good
            limit = np.where(state.squares > 0, 3 * np.sqrt(state.squares), math.inf)
            y = y.clip(-limit, limit)
        # The first measurements, far from the root, must fade.
        state.squares = state.squares * (1 - 2 / (state.n_squares + 10)) + y**2
        return y / (np.sqrt(state.squares) + 1e-200)

    def _newton_step(self, state: Root, step: Array, longest: float) -> Array:
        """Damp a Newton step by Kesten's rule: one that turns back is mostly noise."""
        step = within(step, 4 * longest)
        state.drift += STEP_MEMORY * (step - state.drift)
        state.power += STEP_MEMORY * (float(step @ step) - state.power)
        if step @ state.last_step < 0:
            state.n_reversals += 1
        elif state.drift @ state.drift > state.power / 2:  # the root is still ahead
            state.n_reversals = max(state.n_reversals - 1, 0.0)
        state.last_step = step
        slowing = (1 + state.n_reversals) ** REVERSAL_POWER
        return within(step * NEWTON_GAIN / slowing, longest)
