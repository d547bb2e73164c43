"""Simultaneous perturbation stochastic approximation."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar

import numpy as np

from .._core.limits import check_size, most_trials
from .._sklearn import Interval
from .._space import Domain
from .._space.domain import HUGE
from .._space.sampling import DISTRIBUTION, draw
from .._typing import Array
from .line_scan import LineFit, LineScan
from .perturbation import (
    OrthogonalSigns,
    Signs,
    check_distribution,
    mean_gradient,
    mirrored,
)
from .tuned import SHORT_RUN, Tuned, _Tuned


class Simultaneous(Tuned):
    """A descent with random signs. On a cheap loss, drawing ahead saves much time."""

    def __init__(self, opt: "SPSA", domain: Domain, rng: np.random.Generator) -> None:
        super().__init__(opt, domain, rng)
        covers = self.short and domain.n_dims <= SHORT_RUN
        self.signs = (OrthogonalSigns if covers else Signs)(rng, domain.n_dims)
        self.delta = np.empty((0, domain.n_dims))  # the present perturbations
        self.offset = self.x  # from the iterate to the first of the present probes
        self.ahead: list[Array] = []  # the same for the steps until the next review
        self.pair = np.empty((2, domain.n_dims))  # is filled anew for each step
        self.plus, self.minus = self.pair
        self.is_unlimited = False  # whether no probe of those steps can meet a limit
        self.plain = (
            self.adaptive
            and self.cost == 2
            and self.blocking is None
            and self.injected_noise is None
            and not self.gamma
            and domain.n_dims <= 10_000
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.plus, self.minus = self.pair  # a copy of a view is no view

    def draw_ahead(self) -> None:
        """Draw the offsets of all steps from now on that have the same gains."""
        n_steps = 1 if self.n_failures else self.stride - self.k % self.stride
        offsets = self.signs.draw(n_steps) * self.widths
        self.ahead = list(offsets[::-1] if self.short else offsets)
        if self.scale_is_guess and not self.confined:
            # Steps of at most `Tuner.max_slope` do not lead from HUGE**0.5 to HUGE.
            size = np.vdot(self.x, self.x) + np.vdot(self.widths, self.widths)
            self.is_unlimited = bool(size < HUGE)

    def next_pair(self) -> Array:
        """Return the probes for one of those offsets."""
        self.offset = offset = self.ahead.pop()
        np.add(self.x, offset, self.plus)
        np.subtract(self.x, offset, self.minus)
        return self.pair


@dataclass(kw_only=True, eq=False, repr=False)
class SPSA(_Tuned):
    """Follow a gradient that is estimated from two measurements, in any dimension.

    Each step probes the loss at ``x + c_k delta`` and ``x - c_k delta``, where `delta`
    is a random vector of signs, and moves by ``-a_k`` times the gradient that this
    suggests. Choose it for a smooth, noisy loss of tens to millions of real variables.
    Time and memory are linear in their number, and an iteration can use
    ``2 * n_gradients`` workers. It finds a local minimum. The parameters and results of
    `StochasticOptimizer` apply too; :ref:`gains` says more about those below.

    Parameters
    ----------
    a, A, alpha : float, default=None
        Step k = 0, 1, ... has the gain ``a_k = a / (k + 1 + A)**alpha``. With all
        three unset, the gain adapts to the noise and curvature that the run measures,
        with momentum, and steps that diverge are taken back. Otherwise the recursion
        is the textbook's. `alpha` is then 0.602 if None; `a` comes from Spall's
        semi-automatic rule; and `A` is a tenth of the steps, or 0 if `a` is set.
        ``alpha=0`` gives constant gains, which track an optimum that moves. `a` may be
        an array or a dict, with a gain for each variable.
    c, gamma : float, default=None
        The probe distance is ``c_k = c / (k + 1)**gamma``. If None, `c` is chosen from
        measurements, and adapts if the gain does. `gamma` is 0.101 if None, or 0 if
        `c` adapts or ``alpha=0``. `c` may be an array or a dict too.
    n_gradients : int, default=1
        Gradient estimates averaged in each iteration, measured as one batch.
    perturbation : frozen scipy.stats distribution or callable, default=None
        The distribution of `delta`, in place of random signs; a callable is
        ``perturbation(rng, size)``. It must be symmetric, bounded and have finite
        inverse moments, which rules out the normal and the uniform.
    common_random_numbers : bool, default=False
        Give the probes that are compared with each other equal ``rng`` streams, so
        that noise which they share cancels. The loss must draw from its ``rng``.
    average : bool, float or "auto", default="auto"
        `x_` is the mean of about this last share of the iterates; True is all of them.
        "auto" is 0.15 if the gain adapts, and otherwise 0.
    max_step : float, array-like or dict, default=None
        A step is shortened until no variable moves farther than this.
    blocking : bool, default=False
        Also measure each iterate, and take back a step that made the loss worse.
    allowed_increase : float, default=None
        How much worse `blocking` lets it get. If None, twice the standard deviation
        of the difference between two measurements.
    injected_noise : float, array-like or dict, default=None
        The standard deviation of random noise added to the first step, for global
        search after Maryak and Chin. It falls as ``sqrt(a_k / log(k + e))``, or to
        zero with the budget if the gain adapts. Try the width of a basin.
    probes_leave_bounds : bool, default=False
        Let the probes, though not the iterate, go outside the bounds.

    Attributes
    ----------
    gains_ : dict
        The latest ``"a"`` and ``"c"``, with an entry for each variable that is not
        fixed, in its own units.

    References
    ----------
    J. C. Spall, "Stochastic Optimization", *Handbook of Computational Statistics*,
    section 6.3.3.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_stochopt import SPSA
    >>> def loss(x, rng):
    ...     return ((x - 3) ** 2).sum() + rng.normal()
    >>> opt = SPSA(x0=np.ones(50), max_evals=3000, random_state=0).fit(loss)
    >>> bool(np.abs(opt.x_ - 3).max() < 0.2)
    True
    """

    n_gradients: int = 1
    perturbation: Any = None

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_Tuned._parameter_constraints,
        "n_gradients": [Interval(Integral, 1, None, closed="left")],
        "perturbation": DISTRIBUTION,
    }

    def _cost(self, n_dims: int) -> int:
        check_size(2 * self.n_gradients, most_trials(n_dims), "Lower n_gradients.")
        return 2 * self.n_gradients

    def _n_pairs(self, n_dims: int) -> int:
        return self.n_gradients

    def _start(self, domain: Domain, rng: np.random.Generator) -> Simultaneous:
        if self.perturbation is not None:
            check_distribution(self.perturbation, domain.n_dims)
        return Simultaneous(self, domain, rng)

    def _propose(self, state: Any) -> Array:
        if state.ahead and state.spent < state.due:
            return state.next_pair()
        return super()._propose(state)

    def _is_feasible(self, state: Any, X: Array) -> bool:
        return X is state.pair and state.is_unlimited

    def _line(self, state: Any) -> Array:
        if state.short and not state.k:  # it also serves as the first step
            return state.reach * state.signs.draw(1)[0]
        return super()._line(state)

    def _step_along(self, state: Any, scan: LineScan, fit: LineFit) -> None:
        if scan.straight:
            state.set_widths()
            chord = (scan.X[0] - scan.X[1]) * (state.c_k / scan.c)
            self._step(state, fit.slope, chord)

    def _update(self, state: Any, X: Array, y: Array) -> None:
        if state.ahead and state.scan is None:
            # All that an adapted step comes to, between two reviews of the gains.
            plus, minus = y.tolist()
            if plus + minus < math.inf:
                state.spent += 2
                slope = state.tuner.clip_slope((plus - minus) / (2 * state.c_k))
                offset = (X[0] - X[1]) / 2 if state.confined else state.offset
                return state.move(offset * (state.a_k * slope / state.c_k))
        state.ahead = []
        super()._update(state, X.copy() if X is state.pair else X, y)

    def _update_moved(self, state: Any, asked: Array, X: Array, y: Array) -> None:
        state.ahead = []
        super()._update_moved(state, asked.copy(), X, y)  # it may be `state.pair`

    def _probes(self, state: Any) -> Array:
        if self.perturbation is not None:
            shape = (state.n_pairs, len(state.x))
            state.delta = draw(self.perturbation, state.rng, shape, "perturbation")
        elif state.plain and state.log is None:
            state.draw_ahead()
            return state.next_pair()
        else:
            state.delta = state.signs.draw(state.n_pairs)
        return state.x + mirrored(state.widths * state.delta)

    def _gradient(self, state: Any, X: Array, y: list[float]) -> tuple[float, Array]:
        # (6.6). A chord is 2 c_k delta, and for +-1 that is also 2 c_k / delta.
        if self.perturbation is None and state.n_pairs == 1:
            return (y[0] - y[1]) / (2 * state.c_k), X[0] - X[1]
        chords = X[::2] - X[1::2]
        if self.perturbation is not None:
            chords /= state.delta**2
        return mean_gradient(chords, y, state.c_k, state.unit)
