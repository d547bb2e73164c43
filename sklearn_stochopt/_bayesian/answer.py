"""Under noise: the point to recommend, its outcomes and their standard errors."""

import math
from typing import Self

import numpy as np
from scipy.special import stdtrit

from .._core.outcomes.front import Estimates
from .._models.outcome_model import OutcomeModel
from .._space.domain import HUGE
from .._typing import Array
from .acquisition import Acquisition
from .ascent import climb
from .factors import Factor, Posterior, Slopes
from .maximise import maximise
from .models import Models

#: The answer is feasible with this probability, if any point is. It is picked for its
#: prediction, so at the front's 0.9 it would be infeasible in one run of ten.
SAFE = 0.98
#: After this share of the budget it may be a point that was never measured.
LATE_SHARE = 0.9
#: An earlier estimate of the noise counts as this many degrees of freedom.
PRIOR_DEGREES = 4


class LowMean(Factor):
    """Its logarithm is minus the predicted loss."""

    @classmethod
    def of(cls, models: Models) -> Self:
        return cls()

    def log_value(self, posterior: Posterior, slopes: Slopes | None) -> Array:
        if slopes is not None:
            slopes.mean[0] -= 1
        return -posterior.mean[0]


def low_mean(models: Models) -> Acquisition:
    """Return a function that is highest at the model's minimum."""
    return Acquisition([models.outcomes[0].process], [], [LowMean()])


def best_point(models: Models) -> Array:
    """Return the best point in one objective that is safely feasible, or the safest."""
    trials, inputs, goals = models.trials, models.inputs, models.trials.goals
    merit = low_mean(models)

    def score(X: Array) -> Array:
        values = merit(inputs(X))
        if not goals.limited.any():
            return values
        mean, sd = np.stack([model.predict(X) for model in models.outcomes], axis=-1)
        # Safe points rank by their loss, and above all others, which rank by chance.
        chance = goals.probability(mean, sd)
        return np.where(chance >= SAFE, 3 + np.arctan(values), chance)

    X = models.leaders(len(trials) if goals.limited.any() else 2)
    X = X[np.argsort(-score(X), kind="stable")[:2]]
    spent = max(trials.n_spent, trials.n_proposed)
    # An untried point might fail, or break a limit that a measurement can settle.
    is_risky = models.failed.any() or (goals.limited > trials.noisy_outcomes).any()
    if is_risky or spent < LATE_SHARE * trials.domain.budget:
        return X[0]
    if goals.limited.any():
        found = maximise(score, inputs, np.random.default_rng(len(trials)), X)[0][:1]
    else:
        found = climb(merit, inputs, X)
    X = np.vstack([X, found])
    return X[score(X).argmax()]


def modelled_estimates(models: Models) -> Estimates:
    """Return the true outcomes at the measured points, by the models where noisy."""
    trials, points = models.trials, models.trials.estimates()
    for j, model in enumerate(models.outcomes):
        if model.is_noisy and len(points.rows):
            points.mean[:, j], points.se[:, j] = model.predict(trials.X[points.rows])
    return points


def estimate_outcome(
    model: OutcomeModel, x: Array, values: list[float], is_objective: bool
) -> tuple[float, float]:
    """Return an outcome at `x` and its error, by its final `values` or the model."""
    prior, prior_se = (value.item() for value in model.predict(x[None]))
    if not values:
        return prior, prior_se
    mean, se = measured_loss(values, model.noise_std(x))
    if is_objective or not se > 0:
        return mean, se
    # The search has measured a limit all around the answer. A few final values
    # alone would often put a safe answer past it.
    weight = (se / math.hypot(se, prior_se)) ** 2
    return mean + weight * (prior - mean), se * math.sqrt(1 - weight)


def measured_loss(losses: list[float], noise_std: float) -> tuple[float, float]:
    """Return the mean of the final measurements, and its error.

    A few measurements say little about their own scatter, so an earlier estimate of
    the noise is pooled with it. Student's t widens the error until two cover 95%.
    """
    values = np.clip(losses, -HUGE, HUGE)
    n, degrees = len(values), len(values) - 1 + PRIOR_DEGREES
    if n > 1 and values.min() == values.max():
        return losses[0], 0.0
    squares = n * (values - values[0]).var() + PRIOR_DEGREES * noise_std**2
    widening = stdtrit(degrees, 0.975) / 2
    return float(values.mean()), float(widening * math.sqrt(squares / degrees / n))
