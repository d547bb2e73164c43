"""Gradient-based adaptive stochastic search: Zhou and Hu's algorithms 1 and 2."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import lstsq, solve
from scipy.special import expit

from .._population import MAX_COORDINATES
from .._sklearn import Interval, StrOptions
from .._space import Domain
from .._typing import Array
from .sampling import GAINS, Sampler, _Sampling, quantile

#: The largest sample variance matrix that is inverted: 60 variables in full.
MAX_STATISTICS = 2000
#: The default of `a`, given enough elites: Zhou and Hu's.
FIRST_GAIN = 10


@dataclass(kw_only=True, eq=False, repr=False)
class GASS(_Sampling):
    """Move a sampling distribution by quasi-Newton steps on its natural parameters.

    For a cheap loss with many local minima, and a budget of thousands of
    measurements for each variable. Numbers are drawn from a Gaussian, mapped into
    the bounds, and choices from categorical distributions. The parameters and
    results of `StochasticOptimizer` apply too.

    Parameters
    ----------
    population_size : int or callable, default=None
        Samples for each iteration, and so the number of workers that it can use; or
        ``population_size(k)`` for iteration k = 0, 1, ... If None, the size for which
        the budget lasts ``20 + 15 sqrt(p)`` iterations with p variables, at most
        ``100 + 50 p`` and 2000. Times p, it is limited to 25 million.
    elite_fraction : float, default=None
        The share of the samples that count, the paper's rho. If None, 0.05, or up to
        0.25 in a small population.
    step_size : float, array-like or dict, default=None
        The first standard deviation, for all variables or for each. If None, 0.3 of
        each range.
    covariance : {"auto", "full", "diagonal"}, default="auto"
        "full" learns correlations, and is limited to 5000 variables. "auto" is
        diagonal above 1000 variables, and above 3 if the budget is below ``30 p**2``.
    a : float, default=None
        Iteration k = 0, 1, ... has the gain ``a / (k + A) ** alpha``. If None, the
        paper's 10, or less if there are few elites for the number of variables.
    A : float, default=50.0
        See `a`.
    alpha : float, default=0.5
        See `a`.
    feedback : float, default=0.0
        The pull toward the average of the past parameters: the c of algorithm 2.
    shape : {"threshold", "smooth"}, default="threshold"
        A sample's weight is its lead over the worst loss seen, times a function of
        its distance from the elite's threshold: the paper's step, or a sigmoid.
    fisher : {"exact", "sample"}, default="exact"
        The variance of the sufficient statistics, or the paper's estimate of it.
        That is slower, and limited to 2000 statistics: 60 variables in full.
    ridge : float, default=None
        The paper's epsilon, added to the diagonal of that variance. If None, 0 for
        "exact", and for "sample" the number of statistics over that of samples.

    Notes
    -----
    Steps are taken in the coordinates in which the distribution is standard, and
    `ridge` applies there. The paper's step often leads to a covariance that is not
    positive definite, so it is shortened until no variance more than doubles.

    `x_` is the best point measured or, under noise, the distribution's mode. To find
    noise, iterations 1, 3, 9, 27, ... hold one candidate twice.

    References
    ----------
    E. Zhou and J. Hu, "Combining Gradient-Based Optimization with Stochastic Search".

    Examples
    --------
    >>> from sklearn_stochopt import GASS
    >>> from sklearn_stochopt.problems import Griewank
    >>> opt = GASS(bounds=[(-50, 50)] * 20, max_evals=100_000, vectorized=True,
    ...            random_state=0)
    >>> opt.fit(Griewank(20)).loss_ < 1e-3
    True
    """

    a: float | None = None
    A: float = 50.0
    alpha: float = 0.5
    feedback: float = 0.0
    shape: str = "threshold"
    fisher: str = "exact"
    ridge: float | None = None

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_Sampling._parameter_constraints,
        **GAINS,
        "feedback": [Interval(Real, 0, None, closed="left")],
        "shape": [StrOptions({"threshold", "smooth"})],
        "fisher": [StrOptions({"exact", "sample"})],
        "ridge": [Interval(Real, 0, None, closed="left"), None],
    }

    def _start(self, domain: Domain, rng: np.random.Generator) -> Sampler:
        state = super()._start(domain, rng)
        d = sum(part.n_statistics for part in state.model.parts)
        too_large = d > MAX_STATISTICS or d * state.size > MAX_COORDINATES
        if self.fisher == "sample" and too_large:
            raise ValueError(
                f'fisher="sample" is limited to {MAX_STATISTICS} statistics, and to '
                f"{MAX_COORDINATES} for the whole population. Here each of "
                f'{state.size} samples has {d}. Use fisher="exact" instead.'
            )
        return state

    def _weights(self, state: Sampler, y: Array) -> Array:
        """Step 3: return the normalized values of the shape function."""
        good = y < math.inf
        state.worst = max(state.worst, y[good].max())
        gamma = quantile(y, state.elite_fraction)
        S = (y <= gamma).astype(float)
        if self.shape == "smooth" and (lead := gamma - y.min()) > 1e-200:
            S = expit(4 * (gamma - y) / lead)
        if state.worst > y.min():
            S[good] *= state.worst - y[good]
        return S / S.sum()

    def _learn(self, state: Sampler, y: Array) -> None:
        parts, w = state.model.parts, self._weights(state, y)
        step = np.concatenate([part.gradient(w) for part in parts])  # (11), less E[T]
        if self.fisher == "exact":
            step /= 1 + (self.ridge or 0.0)
        else:
            variance = np.cov(np.vstack([part.statistics() for part in parts]))  # (12)
            ridge = len(step) / len(y) if self.ridge is None else self.ridge
            variance += ridge * np.eye(len(step))
            if ridge > 1e-8:
                step = solve(variance, step, assume_a="pos")
            else:  # the variance may be singular
                step = lstsq(variance, step, cond=1e-10)[0]
        gain = state.gain(self.a or FIRST_GAIN * state.gain_share, self.A, self.alpha)
        for part in parts:  # (13) and (14)
            part.step(gain * step[: part.n_statistics], gain * self.feedback, state.k)
            step = step[part.n_statistics :]
