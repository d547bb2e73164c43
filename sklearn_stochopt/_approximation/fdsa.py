"""Finite-difference stochastic approximation, after Kiefer and Wolfowitz."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._space import Domain
from .._typing import Array
from .line_scan import LineFit
from .perturbation import mirrored, slope_and_chord
from .tuned import Tuned, _Tuned

#: A step holds 2p points of p coordinates: 400 MB at this size.
MAX_DIMS = 5000


@dataclass(kw_only=True, eq=False, repr=False)
class FDSA(_Tuned):
    """Follow a gradient that is estimated one variable at a time.

    A step costs 2p measurements where `SPSA` needs two, and under noise gains little
    more. Choose it for a few variables, or to keep up to 2p workers busy. It takes up
    to 5000 variables. The parameters and results of `SPSA` apply, but for
    `n_gradients` and `perturbation`.

    Parameters
    ----------
    one_sided : bool, default=False
        Use p + 1 measurements for a gradient in place of 2p. Its bias is then of the
        order of `c` rather than ``c**2``.

    References
    ----------
    J. C. Spall, "Stochastic Optimization", *Handbook of Computational Statistics*,
    section 6.3.2.

    Examples
    --------
    >>> from sklearn_stochopt import FDSA
    >>> opt = FDSA(bounds=[(-5, 5)] * 2, random_state=0)
    >>> opt.fit(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2).x_.round(2)
    array([ 1., -2.])
    """

    one_sided: bool = False

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_Tuned._parameter_constraints,
        "one_sided": ["boolean"],
    }

    def _cost(self, n_dims: int) -> int:
        return n_dims + 1 if self.one_sided else 2 * n_dims

    def _group(self, n_dims: int) -> int:
        return n_dims + 1 if self.one_sided else 2

    def _variance_ratio(self, n_dims: int) -> float:
        return 1 / n_dims

    def _start(self, domain: Domain, rng: np.random.Generator) -> Tuned:
        if domain.n_dims > MAX_DIMS:
            raise ValueError(
                f"FDSA takes at most {MAX_DIMS} variables, got {domain.n_dims}. Use "
                "SPSA, which needs two measurements a step for any number."
            )
        return Tuned(self, domain, rng)

    def _probes(self, state: Any) -> Array:
        widths = state.widths
        if not self.one_sided:
            return state.x + mirrored(np.diag(widths))
        if not self.probes_leave_bounds:  # at an upper bound, look the other way
            widths = np.where(state.x + widths > state.box.high, -widths, widths)
        return np.vstack([state.x + np.diag(widths), state.x])

    def _gradient(self, state: Any, X: Array, y: list[float]) -> tuple[float, Array]:
        p = len(state.x)
        up = slice(0, p, 1) if self.one_sided else slice(0, 2 * p, 2)
        down = slice(p, p + 1, 1) if self.one_sided else slice(1, 2 * p, 2)
        rise = np.subtract(y[up], y[down])
        if state.domain.constrained:
            # A repair may have turned a pair. Its slope is along the way that it lies.
            run = state.c_k if self.one_sided else 2 * state.c_k
            gradient = rise @ (X[up] - X[down]) / (run**2 * state.unit)
        else:  # (6.5), but for probes that a bound has brought much closer than c_k
            behind = X[-1] if self.one_sided else X[down].diagonal()
            run = (X[up].diagonal() - behind) / state.unit
            gradient = rise * run / np.maximum(run**2, state.c_k**2 / 4)
        return slope_and_chord(gradient, state.c_k, state.unit)

    def _mend(self, state: Any, y: list[float]) -> list[float]:
        if not self.one_sided:
            return super()._mend(state, y)
        if min(y[:-1]) == math.inf:
            return y
        return [y[-1] if value == math.inf else value for value in y]

    def _fit_line(self, state: Any, y: list[float], c: float) -> LineFit:
        fit = LineFit.fit(y, c)
        if not self.one_sided:
            return fit
        # A one-sided difference takes the quadratic term for slope too.
        bias = 5 * abs(fit.curvature) * c**2 / len(state.x)
        return fit._replace(cubic=fit.cubic + bias)
