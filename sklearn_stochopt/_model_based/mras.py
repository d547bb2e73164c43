"""Model reference adaptive search, in its Monte Carlo form."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from scipy.special import logsumexp, softmax

from .._population import MAX_COORDINATES
from .._sklearn import Interval
from .._typing import Array
from .sampling import Sampler, _Sampling, quantile

#: The default of `smoothing`, given enough elites.
SMOOTHING = 0.5


@dataclass(kw_only=True, eq=False, repr=False)
class MRAS(_Sampling):
    """Fit a sampling distribution to a reference that narrows around the minimum.

    At iteration k the reference is proportional to ``exp(-r k loss)`` below a falling
    threshold, and it is fitted by importance sampling. Beyond a few variables one
    sample gets nearly all the weight, so prefer `GASS`, whose distributions and
    limits it shares. The parameters and results of `StochasticOptimizer` apply too.

    Parameters
    ----------
    population_size : int or callable, default=None
        Samples for each iteration, and so workers that it can use; as in `GASS`.
    elite_fraction : float, default=None
        The share of the samples whose losses set the threshold; as in `GASS`.
    step_size : float, array-like or dict, default=None
        The first standard deviation; as in `GASS`.
    covariance : {"auto", "full", "diagonal"}, default="auto"
        As in `GASS`.
    smoothing : float, default=None
        The share of the way to the fitted distribution that a step goes, the paper's
        v. If None, 0.5, or less if there are few elites for the number of variables.
    mixing : float, default=0.01
        The share of the samples that come from the first distribution: lambda.
    sharpness : float, default=None
        The paper's r, per unit of loss. If None, ``r k`` is the reciprocal of the
        range of the elite's losses.
    min_improvement : float, default=None
        The paper's epsilon: the threshold only falls, and by at least half of this.
        If None, it follows each sample's quantile, which also works under noise.
    population_growth : float, default=1.0
        The paper's alpha: it multiplies the population whenever the threshold cannot
        fall by enough. A schedule in `population_size` overrides it.

    Notes
    -----
    The steps follow the package PyPop7, and the symbols Zhou and Hu's paper on GASS.
    Three details may differ from the original paper. The second moment is smoothed,
    not the covariance, which in 20 variables collapses far from the minimum. A fifth
    of the usual number of elites, and at least 2, may set a threshold or move the
    distribution. A lowered `elite_fraction` holds for one iteration only.

    References
    ----------
    J. Hu, M. C. Fu and S. I. Marcus, "A Model Reference Adaptive Search Method for
    Global Optimization", Operations Research 55(3), 2007.

    Examples
    --------
    >>> from sklearn_stochopt import MRAS
    >>> opt = MRAS(bounds=[(-5, 5)] * 2, max_evals=5000, random_state=0)
    >>> opt.fit(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2).x_.round(1)
    array([ 1., -2.])
    """

    smoothing: float | None = None
    mixing: float = 0.01
    sharpness: float | None = None
    min_improvement: float | None = None
    population_growth: float = 1.0

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_Sampling._parameter_constraints,
        "smoothing": [Interval(Real, 0, 1, closed="right"), None],
        "mixing": [Interval(Real, 0, 1, closed="left")],
        "sharpness": [Interval(Real, 0, None, closed="left"), None],
        "min_improvement": [Interval(Real, 0, None, closed="left"), None],
        "population_growth": [Interval(Real, 1, None, closed="left")],
    }

    @property
    def _size_changes(self) -> bool:
        return super()._size_changes or self.population_growth > 1

    def _n_initial(self, state: Sampler) -> int:
        return int(state.rng.binomial(state.size, self.mixing))

    def _elite(self, state: Sampler, y: Array) -> np.ndarray | None:
        """Lower the threshold if it can be; return the samples below it, if enough."""
        gamma = quantile(y, state.elite_fraction)
        if self.min_improvement is None:
            return y <= gamma
        usual = int(np.count_nonzero(y <= gamma))
        fewest = min(max(state.elite_fraction * len(y) / 5, 2), usual)
        better = y[y <= min(gamma, state.threshold - self.min_improvement / 2)]
        if len(better) >= fewest:
            state.threshold = better.max()
        else:
            most = MAX_COORDINATES // state.domain.n_dims
            state.size = min(math.ceil(self.population_growth * state.size), most)
        elite = y <= state.threshold
        return elite if elite.sum() >= fewest else None

    def _learn(self, state: Sampler, y: Array) -> None:
        elite, parts = self._elite(state, y), state.model.parts
        if elite is None:
            return
        excess = y[elite] - y.min()
        if self.sharpness is None:
            log_reference = -excess / (excess.max() or 1.0)
        else:
            log_reference = -self.sharpness * (state.k - 1) * excess
        densities = np.sum([part.log_densities() for part in parts], axis=0)[:, elite]
        shares = [[1 - self.mixing], [self.mixing]]
        w = np.zeros(len(y))
        w[elite] = softmax(log_reference - logsumexp(densities, axis=0, b=shares))
        for part in parts:
            part.blend(
                w, self.smoothing or SMOOTHING * state.gain_share, raw_moments=True
            )
