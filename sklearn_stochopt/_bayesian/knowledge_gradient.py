"""The knowledge gradient (Frazier, Powell and Dayanik, 2009), among candidates.

A noisy measurement of one candidate moves the posterior mean of each, by a multiple of
one standard normal value. The knowledge gradient is how far the least mean is expected
to fall. It values a point on the slope of a minimum, which tells where the minimum
lies, though that point has no hope of being the best.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import roots_hermitenorm

from .._core import Observations
from .._typing import Array
from . import candidates
from .acquisition import Acquisition
from .answer import low_mean
from .ascent import climb
from .factors import Factor, Posterior, Slopes
from .models import Models

#: It chooses the points after this share of the budget, in batches up to this size.
FIRST_SHARE, MAX_BATCH = 0.6, 20
#: Noise is heavy if it exceeds this share of the way from a usual loss to the lowest.
HEAVY_NOISE = 0.01
#: A usual loss is the median of the first so many measurements for each variable.
USUAL_EACH = 5
#: The noise near the minimum is no more than the range of so many lowest losses.
N_LOWEST = 8
#: So many of the points with the highest expected improvement are compared with so
#: many around the model's minima, drawn within this share of the box.
N_HOPEFUL, N_NEAR_MINIMA, MINIMUM_RADIUS = 20, 120, 0.15
#: Gauss-Hermite quadrature for that normal value.
NODES, WEIGHTS = roots_hermitenorm(12)
WEIGHTS /= WEIGHTS.sum()


def knowledge_gradient(mean: Array, covariance: Array, noise: float) -> Array:
    """Return it for a measurement of each candidate, with that variance of noise."""
    leader = mean.argmin()
    shifts = covariance / np.sqrt(np.abs(covariance.diagonal()) + noise)
    # The leader's own shift averages to 0. Without it no term is negative.
    gaps, shifts = (mean - mean[leader])[:, None], shifts - shifts[leader]
    return -WEIGHTS @ [(gaps + z * shifts).min(axis=0) for z in NODES]


@dataclass(frozen=True)
class KnowledgeGradient(Factor):
    """A factor that compares the points that it is given. It has no gradient."""

    noise: float

    @staticmethod
    def applies(models: Models) -> bool:
        trials = models.trials
        is_late = models.progress >= FIRST_SHARE and not trials.goals.has_tradeoffs
        return is_late and bool(trials.noisy) and noise_is_heavy(trials)

    @classmethod
    def of(cls, models: Models) -> Self:
        return cls(models.outcomes[0].noise)

    def log_value(self, posterior: Posterior, slopes: Slopes | None) -> Array:
        assert posterior.joint is not None
        covariance = posterior.joint.covariance(np.arange(len(posterior.U)))
        gain = knowledge_gradient(posterior.mean[0], covariance, self.noise)
        return np.log(np.maximum(gain, 1e-100))


def noise_is_heavy(trials: Observations) -> bool:
    """Tell whether even the losses near the minimum are blurred, on the box's scale."""
    y = trials.y[trials.y < np.inf]
    usual = np.median(y[: max(USUAL_EACH * trials.domain.n_dims, N_LOWEST)])
    lowest = np.sort(y)[:N_LOWEST]
    noise = min(trials.usual_error(0), np.ptp(lowest))
    return bool(noise > HEAVY_NOISE * (usual - lowest[0]))


def contenders(
    models: Models, improvement: Acquisition, rng: np.random.Generator
) -> Array:
    """Return distinct feasible points that may yet prove the best."""
    inputs, domain, leaders = models.inputs, models.trials.domain, models.leaders()
    drawn = candidates.first_candidates(inputs, rng, leaders)
    order = np.argsort(-improvement(inputs(drawn)), kind="stable")
    minima = leaders[:2]
    if not domain.pooled:
        minima = climb(low_mean(models), inputs, minima)
    around = candidates.near(inputs, rng, minima, N_NEAR_MINIMA, MINIMUM_RADIUS)
    X = np.vstack([drawn[order[:N_HOPEFUL]], leaders, minima, around])
    X = X[domain.feasible(X)]
    return X[list({key: row for row, key in enumerate(domain.keys(X))}.values())]
