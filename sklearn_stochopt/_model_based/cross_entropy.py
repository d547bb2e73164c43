"""The cross-entropy method, modified and classic."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

from .._sklearn import Interval, StrOptions
from .._typing import Array
from .sampling import GAINS, Sampler, _Sampling, quantile

#: The defaults of `a` and of `smoothing`, given enough elites.
FIRST_GAIN, SMOOTHING = 5, 0.3


@dataclass(kw_only=True, eq=False, repr=False)
class CrossEntropy(_Sampling):
    """Move a sampling distribution toward the one that fits the best samples.

    It suits the same problems as `GASS`, and has the same distributions and limits.
    The parameters and results of `StochasticOptimizer` apply too.

    Parameters
    ----------
    population_size : int or callable, default=None
        Samples for each iteration, and so workers that it can use; as in `GASS`.
    elite_fraction : float, default=None
        The share of the samples that are fitted; as in `GASS`.
    step_size : float, array-like or dict, default=None
        The first standard deviation; as in `GASS`.
    covariance : {"auto", "full", "diagonal"}, default="auto"
        As in `GASS`.
    method : {"modified", "classic"}, default="modified"
        "modified" moves the mean and the raw second moment, by a falling gain.
        "classic" moves the mean and the covariance, by a constant share. It shrinks
        faster, and on a slope it often stops short of the minimum.
    a : float, default=None
        Under "modified", iteration k = 0, 1, ... has the gain
        ``min(a / (k + A) ** alpha, 1)``. If None, Zhou and Hu's 5, or less if there
        are few elites for the number of variables.
    A : float, default=100.0
        See `a`.
    alpha : float, default=0.5
        See `a`.
    smoothing : float, default=None
        Under "classic", the share of the way that a step goes. If None, 0.3, or less
        if there are few elites for the number of variables.

    Notes
    -----
    The gain is the one that Zhou and Hu report. Of Hu, Hu and Chang's paper only the
    abstract and opening could be read, so three things are unconfirmed: that their
    recursion uses the exact moments of the present distribution, as here, and not
    sample moments; that it weights the elite equally; and that it mixes in no
    samples from the first distribution.

    References
    ----------
    J. Hu, P. Hu and H. S. Chang, "A Stochastic Approximation Framework for a Class of
    Randomized Optimization Algorithms", IEEE Transactions on Automatic Control 57(1),
    2012.

    Examples
    --------
    >>> from sklearn_stochopt import CrossEntropy
    >>> opt = CrossEntropy(bounds=[(-5, 5)] * 2, random_state=0)
    >>> opt.fit(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2).x_.round(2)
    array([ 1., -2.])
    """

    method: str = "modified"
    a: float | None = None
    A: float = 100.0
    alpha: float = 0.5
    smoothing: float | None = None

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_Sampling._parameter_constraints,
        **GAINS,
        "method": [StrOptions({"modified", "classic"})],
        "smoothing": [Interval(Real, 0, 1, closed="right"), None],
    }

    def _learn(self, state: Sampler, y: Array) -> None:
        elite = y <= quantile(y, state.elite_fraction)
        modified = self.method == "modified"
        if modified:
            a = self.a or FIRST_GAIN * state.gain_share
            rate = min(state.gain(a, self.A, self.alpha), 1)
        else:
            rate = self.smoothing or SMOOTHING * state.gain_share
        for part in state.model.parts:
            part.blend(elite / elite.sum(), rate, raw_moments=modified)
