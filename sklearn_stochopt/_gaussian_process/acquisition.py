"""What a measurement at a point is worth, as a logarithm."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, log_ndtr

from .._typing import Array
from .model import GaussianProcess

#: The failure model's least variance, which keeps its boundary from being a cliff.
FAILURE_VARIANCE = 0.02
#: The chance of success enters with this power, as the model of the loss has no data
#: where measurements fail, and stays hopeful there.
FAILURE_AVERSION = 3.0


def log_expected_improvement(gain: Array, sd: Array) -> tuple[Array, Array, Array]:
    """Return log E[max(N(gain, sd^2), 0)], and its derivatives in `gain` and `sd`.

    It stays accurate where the improvement itself underflows (Ament et al., 2023).
    """
    u = (gain / sd).clip(-1e4, 25)
    mills = np.sqrt(np.pi / 2) * erfcx(-u / np.sqrt(2))  # Phi(u) / phi(u)
    factor = 1 + u * mills
    sd = np.maximum(sd, gain / 25)  # beyond the clip the improvement is the gain
    value = np.log(sd * factor) - u**2 / 2 - np.log(2 * np.pi) / 2
    return value, mills / (factor * sd), 1 / (factor * sd)


@dataclass
class ExpectedImprovement:
    """The log expected improvement, times the chance that the measurement succeeds.

    Attributes
    ----------
    model : GaussianProcess
        The model of the loss.
    incumbent : float
        The value to improve on.
    noise : float
        The variance of a measurement. Only the part of the uncertainty that one
        measurement can resolve counts, as in the knowledge gradient.
    exploration : float
        A factor on the model's standard deviation.
    margin : float
        Only the part of an improvement beyond this much counts.
    failures : GaussianProcess or None
        A model of a value that is 1 where measurements fail and -1 elsewhere.
    """

    model: GaussianProcess
    incumbent: float
    noise: float = 0.0
    exploration: float = 1.0
    margin: float = 0.0
    failures: GaussianProcess | None = None

    def improvement(self, mean: Array, variance: Array) -> tuple[Array, Array, Array]:
        """Return the log improvement, and its derivatives in the mean and variance."""
        total = variance + self.noise
        sd = self.exploration * variance / np.sqrt(total)
        gain = self.incumbent - self.margin - mean
        value, by_gain, by_sd = log_expected_improvement(gain, sd)
        return value, -by_gain, by_sd * sd * (1 / variance - 0.5 / total)

    def log_success(self, X: Array) -> Array:
        """Return the logarithm of the chance that a measurement succeeds."""
        if self.failures is None:
            return np.zeros(len(X))
        prediction = self.failures.predict(X)
        return _log_success(prediction.mean, prediction.variance)[0]

    def __call__(self, X: Array) -> Array:
        prediction = self.model.predict(X)
        value, _, _ = self.improvement(prediction.mean, prediction.variance)
        return value + self.log_success(X)

    def with_gradient(self, X: Array) -> tuple[Array, Array]:
        """Return the value at each point, and its gradient in ordered variables."""
        mean, variance, pull_back = self.model.with_gradient(X)
        value, *slopes = self.improvement(mean, variance)
        gradient = pull_back(*slopes)
        if self.failures is not None:
            mean, variance, pull_back = self.failures.with_gradient(X)
            success, *slopes = _log_success(mean, variance)
            value, gradient = value + success, gradient + pull_back(*slopes)
        return value, gradient


@dataclass
class PosteriorMean:
    """Minus the posterior mean, less `caution` standard deviations."""

    model: GaussianProcess
    caution: float = 0.0

    def __call__(self, X: Array) -> Array:
        prediction = self.model.predict(X)
        return -prediction.mean - self.caution * np.sqrt(prediction.variance)

    def with_gradient(self, X: Array) -> tuple[Array, Array]:
        """Return the value at each point, and its gradient in ordered variables."""
        mean, variance, pull_back = self.model.with_gradient(X)
        sd = np.sqrt(variance)
        gradient = pull_back(-np.ones(len(X)), -self.caution / (2 * sd))
        return -mean - self.caution * sd, gradient


def _log_success(mean: Array, variance: Array) -> tuple[Array, Array, Array]:
    total = variance + FAILURE_VARIANCE
    u = -mean / np.sqrt(total)
    hazard = np.sqrt(2 / np.pi) / erfcx(-np.minimum(u, 25) / np.sqrt(2))
    slope = -FAILURE_AVERSION * hazard
    return (
        FAILURE_AVERSION * log_ndtr(u),
        slope / np.sqrt(total),
        slope * u / (2 * total),
    )
