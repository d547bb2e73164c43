"""SPSA on a lattice of whole numbers, with or without real variables beside them."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar

import numpy as np

from .._core.limits import check_size, most_trials
from .._sklearn import Interval
from .._space import Domain
from .._typing import Array
from .base import GAMMA
from .descent import Descent, _Descent
from .perturbation import Signs, mean_gradient, mirrored
from .tuner import MAX_STEP, Tuner

#: Gradient estimates at the start, from which Spall's rule chooses `a`.
N_CALIBRATIONS = 4
#: The adapted gain is this, over the root of the sum of squares of the slopes so far.
STRIDE = 0.25


class Lattice(Descent):
    """A descent whose iterate moves freely between the lattice's points, or on them."""

    on_grid = False

    def __init__(
        self, opt: "DiscreteSPSA", domain: Domain, rng: np.random.Generator
    ) -> None:
        super().__init__(opt, domain, rng)
        self.signs = Signs(rng, domain.n_dims)
        self.tuner = Tuner(1.0)
        self.squares, self.n_estimates = 0.0, 0
        if opt.on_grid:
            self.on_grid = self.confined = True
            self.alpha, self.gamma = float(opt.alpha or 0), float(opt.gamma or 0)
        if opt.c is None and self.adaptive:
            self.c, self.gamma = 0.1, GAMMA if opt.gamma is None else opt.gamma
        elif opt.c is None:  # the textbook's probes are the corners of one cell
            self.reach = np.where(domain.discrete, 0.0, self.unit)

    def project(self, x: Array) -> Array:
        domain = self.domain
        x = domain.snap(x) if self.on_grid else x.clip(domain.low, domain.high)
        if domain.constrained and not domain.feasible(x[None])[0]:
            return domain.repair(x[None])[0]
        return x


@dataclass(kw_only=True, eq=False, repr=False)
class DiscreteSPSA(_Descent):
    """SPSA for whole numbers, alone or mixed with real variables.

    The iterate moves freely, the probes are opposite corners of the lattice's cell
    around it, and the answer is the iterate rounded. So the loss only sees valid whole
    numbers, and small steps still add up. It suits many ordered variables, such as
    stock levels or the weights in a game engine, on which the loss has one broad basin.
    It has no limit on their number; an iteration can use ``2 * n_gradients`` workers.

    The parameters of `SPSA` apply, but for `perturbation` and `probes_leave_bounds`.
    ``alpha=0`` gives a fixed gain. With `a`, `A` and `alpha` unset, the gain falls with
    the root of the sum of the squared gradients, and to zero with the budget.

    Parameters
    ----------
    c : float, array-like or dict, default=None
        The probe distance. For whole numbers it is rounded to 0.5, 1.5, 2.5, ... If
        None, it starts at a tenth of each range; but with `a`, `A` or `alpha` set, it
        is 0.5 for whole numbers and a twentieth of the range for real ones.
    n_gradients : int, default=1
        Gradient estimates averaged in each iteration, measured as one batch.
    on_grid : bool, default=False
        The form that Spall describes: the gains are fixed, the probes are
        ``x +- c delta`` with `c` rounded to a whole number (1 if None), and each new
        iterate is rounded to the grid. A step of less than half a unit is lost, so `a`
        must not be too small. `alpha` and `gamma` are 0 if None.

    References
    ----------
    J. C. Spall, "Stochastic Optimization", *Handbook of Computational Statistics*,
    section 6.3.3.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_stochopt import DiscreteSPSA
    >>> def loss(x, rng):
    ...     return ((x - [3, 14, 15, 92]) ** 2).sum() + rng.normal()
    >>> opt = DiscreteSPSA(bounds=[(0, 100)] * 4, integrality=True, random_state=0)
    >>> opt.fit(loss).x_
    array([ 3., 14., 15., 92.])
    """

    n_gradients: int = 1
    on_grid: bool = False

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_Descent._parameter_constraints,
        "n_gradients": [Interval(Integral, 1, None, closed="left")],
        "on_grid": ["boolean"],
    }
    _variable_kinds: ClassVar[frozenset[str]] = frozenset({"real", "integer"})
    _auto_average: ClassVar[float] = 0.25

    @property
    def _adaptive(self) -> bool:
        return super()._adaptive and not self.on_grid

    def _cost(self, n_dims: int) -> int:
        check_size(2 * self.n_gradients, most_trials(n_dims), "Lower n_gradients.")
        return 2 * self.n_gradients

    def _start(self, domain: Domain, rng: np.random.Generator) -> Lattice:
        return Lattice(self, domain, rng)

    def _probes(self, state: Any) -> Array:
        domain, x = state.domain, state.x
        if state.adaptive and state.bounded:
            state.fit_probes()
            state.set_widths()
        nearest = domain.snap(x)
        half = domain.spacing(nearest) / 2  # 0 for real variables
        signs = state.signs.draw(state.cost // 2)
        if state.on_grid:
            gaps = np.where(domain.discrete, 2 * half, 1.0)
            whole = np.maximum(np.rint(state.widths / gaps), 1) * gaps
            return x + mirrored(np.where(domain.discrete, whole, state.widths) * signs)
        upward = (x >= nearest) & (nearest < domain.high) | (nearest <= domain.low)
        middle = nearest + np.where(upward, half, -half)
        widths = np.maximum(state.widths, half)
        # A whole distance would leave both probes halfway between two points.
        cells = np.floor(widths / np.where(domain.discrete, 2 * half, 1.0))
        widths = np.where(domain.discrete, (2 * cells + 1) * half, widths)
        return middle + mirrored(widths * signs)

    def _gradient(self, state: Any, X: Array, y: list[float]) -> tuple[float, Array]:
        chords, nominal = X[::2] - X[1::2], 2 * state.c_k * state.unit
        if state.adaptive:  # a coarse variable must move as readily as a fine one
            chords = np.sign(chords) * nominal
        else:  # (6.6), over the distances as they were measured
            least = np.where(state.domain.discrete, 1e-100, nominal / 2)
            chords = nominal * (nominal * chords / np.maximum(chords**2, least**2))
        return mean_gradient(chords, y, state.c_k, state.unit)

    def _step(self, state: Any, slope: float, chord: Array) -> None:
        if self.a is not None or state.adaptive or state.n_estimates == N_CALIBRATIONS:
            return super()._step(state, slope, chord)
        state.n_estimates += slope > 0
        state.squares += slope**2
        if state.n_estimates == N_CALIBRATIONS:
            typical = math.sqrt(state.squares / N_CALIBRATIONS)
            state.a = MAX_STEP / max(typical, 1e-100) / state.a_decay()

    def _length(self, state: Any, slope: float) -> float:
        if not state.adaptive:
            state.a_k = state.a * state.a_decay()
            return state.a_k * slope
        slope = state.tuner.clip_slope(slope)
        state.squares += slope**2
        extent = state.extent()
        stride = STRIDE * extent * state.taper()
        state.a_k = stride / max(math.sqrt(state.squares), 1e-100)
        return min(state.a_k * slope, MAX_STEP * extent)
