"""The chances that a point is within the limits, and that its measurement succeeds."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import log_ndtr

from ..._typing import Array
from ..models import Models
from .base import Factor, Posterior, Slopes

#: The failure model's least variance, which keeps its boundary from being a cliff.
FAILURE_VARIANCE = 0.02
#: The chance of success enters with this power, as the model of the loss has no data
#: where measurements fail, and stays hopeful there.
FAILURE_AVERSION = 3.0


@dataclass(frozen=True)
class Feasibility(Factor):
    """The chance that all true outcomes are within their limits."""

    models: Models

    @staticmethod
    def applies(models: Models) -> bool:
        return bool(models.trials.goals.limited.any())

    @classmethod
    def of(cls, models: Models) -> Self:
        return cls(models)

    def log_value(self, posterior: Posterior, slopes: Slopes | None) -> Array:
        models, total = self.models, np.zeros(len(posterior.U))
        for j in np.flatnonzero(models.trials.goals.limited):
            value, by_mean, by_variance = log_chance_within(
                posterior.mean[j], posterior.variance[j], models.low[j], models.high[j]
            )
            total += value
            if slopes is not None:
                slopes.mean[j] += by_mean
                slopes.variance[j] += by_variance
        return total


class Success(Factor):
    """A power of the chance that the process of failures is below 0."""

    @staticmethod
    def applies(models: Models) -> bool:
        return models.failures is not None

    @classmethod
    def of(cls, models: Models) -> Self:
        return cls()

    def log_value(self, posterior: Posterior, slopes: Slopes | None) -> Array:
        variance = posterior.variance[-1] + FAILURE_VARIANCE
        terms = log_chance_within(posterior.mean[-1], variance, -np.inf, 0.0)
        value, by_mean, by_variance = FAILURE_AVERSION * np.array(terms)
        if slopes is not None:
            slopes.mean[-1] += by_mean
            slopes.variance[-1] += by_variance
        return value


def log_chance_within(
    mean: Array, variance: Array, low: float, high: float
) -> tuple[Array, Array, Array]:
    """Return log P(low < N(mean, variance) < high), and its derivatives in the two."""
    sd = np.sqrt(variance)
    a, b = ((low - mean) / sd).clip(-2e4, 1e4), ((high - mean) / sd).clip(-1e4, 2e4)
    # By symmetry, work in the lower tail, where the logarithm is accurate.
    outer, inner = log_ndtr(np.minimum(a, -b)), log_ndtr(np.minimum(b, -a))
    value = inner + np.log1p(-np.exp(np.minimum(outer - inner, -1e-12)))
    at_a, at_b = np.exp(-np.square([a, b]) / 2 - value) / np.sqrt(2 * np.pi)
    return value, (at_a - at_b) / sd, (a * at_a - b * at_b) / (2 * variance)
