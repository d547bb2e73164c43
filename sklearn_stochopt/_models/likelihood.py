"""The fit of the hyperparameters, and the choice of an outcome transform."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize

from .._typing import Array
from .gaussian_process import GaussianProcess
from .kernel import Kernel, Layout

#: The nugget's median and the deviation of its logarithm, with noise and without.
NOISY_NUGGET, EXACT_NUGGET = (0.05, 1.5), (1e-3, 2.5)
#: Where only some errors are known, this share of the nugget is added to those.
KNOWN_SHARE = 0.05
#: No hyperparameter goes farther than this many prior deviations from its median.
MAX_SCORE = 5.0
#: A fit ends once no score has a steeper slope than this.
TOLERANCE = 0.15


class Hyperparameters(NamedTuple):
    """A setting of the model."""

    kernel: Kernel
    nugget: float  # the variance of noise, and of detail too fine for the kernel
    transform: int  # the column of the candidate transform that fits best
    scores: Array  # the position in the prior, as independent standard normal values


def known_variances(se: Array, slopes: Array) -> Array:
    """Return the variances of transformed outcomes: 0 where the error is unknown."""
    return np.minimum(np.nan_to_num(se) * slopes, 1e6) ** 2


def nugget_shares(se: Array) -> Array:
    """Return how much of the nugget each outcome has, beside its known variance."""
    unknown = np.isnan(se)
    return np.where(unknown | ~unknown.any(), 1.0, KNOWN_SHARE)


class MarginalLikelihood:
    """The posterior density of the hyperparameters and of the outcome transform.

    Parameters
    ----------
    layout : Layout
        The kernel's parts.
    U : ndarray of shape (n, p)
        The points.
    T, slopes : ndarray of shape (n, k)
        The outcomes under each of k candidate transforms, and the derivatives of
        these, which make their likelihoods comparable.
    se : ndarray of shape (n,)
        The outcomes' standard errors, NaN where unknown.
    noisy : bool
        Whether the other outcomes have noise, so that the nugget may well be large.
    log_priors : ndarray of shape (k,)
        The logarithm of each transform's prior weight.
    """

    def __init__(
        self,
        layout: Layout,
        U: Array,
        T: Array,
        slopes: Array,
        se: Array,
        noisy: bool,
        log_priors: Array | float = 0.0,
    ) -> None:
        self.layout, self.U, self.features, self.T = layout, U, layout.features(U), T
        self.log_jacobians = np.log(slopes).sum(axis=0) + log_priors
        self.known = known_variances(se[:, None], slopes) if (se > 0).any() else None
        self.shares = nugget_shares(se)
        mean, root = layout.prior()
        median, deviation = (
            NOISY_NUGGET if noisy and np.isnan(se).any() else EXACT_NUGGET
        )
        self.mean = np.append(mean, np.log(median))
        self.root = block_diag(root, deviation)

    def evaluate(
        self, scores: Array, transform: int | None = None
    ) -> tuple[float, Array, Hyperparameters]:
        """Return the negative log posterior, its gradient, and the setting.

        Without known errors all transforms share one factorisation, and then
        `transform` may be None, for whichever fits best.
        """
        theta = self.mean + self.root @ scores
        kernel, nugget = Kernel(self.layout, theta[:-1]), np.exp(theta[-1])
        K, pull_back = kernel.with_theta_gradient(self.features)
        known = 0.0 if self.known is None else self.known[:, transform]
        nuggets = nugget * self.shares
        process = GaussianProcess(kernel, self.U, self.T, known + nuggets, K)
        neg_logs = process.misfit() / 2 - self.log_jacobians
        best = int(neg_logs.argmin()) if transform is None else transform
        alpha = process.alpha[:, best]
        W = process.precision() - alpha[:, None] * alpha
        gradient = np.append(pull_back(W), nuggets @ W.diagonal()) / 2
        value = neg_logs[best] + process.half_log_determinant() + scores @ scores / 2
        setting = Hyperparameters(kernel, nugget, best, scores.copy())
        return value, gradient @ self.root + scores, setting

    def maximise(self, start: Array | None, max_calls: int) -> Hyperparameters:
        """Climb from the scores `start`, or else from the prior's median."""
        x0 = np.zeros(self.root.shape[1]) if start is None else start
        transform = None
        if self.known is not None:
            transform = min(
                range(self.T.shape[1]), key=lambda k: self.evaluate(x0, k)[0]
            )
        tried: list[tuple[float, Hyperparameters]] = []

        def objective(scores: Array) -> tuple[float, Array]:
            inside = scores.clip(-MAX_SCORE, MAX_SCORE)
            value, gradient, setting = self.evaluate(inside, transform)
            tried.append((value, setting))
            excess = scores - inside
            return value + excess @ excess, np.where(excess, 2 * excess, gradient)

        options = {"maxfun": max_calls, "maxls": 5, "ftol": 0.0, "gtol": TOLERANCE}
        minimize(objective, x0, jac=True, method="L-BFGS-B", options=options)
        return min(tried, key=lambda pair: pair[0])[1]
