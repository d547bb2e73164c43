"""Under noise: the loss at the answer, and its standard error."""

import math

import numpy as np
from scipy.special import stdtrit

from .._core import Observations
from .._space.domain import HUGE
from .._typing import Array
from .model import OutcomeModel

#: An earlier estimate of the noise counts as this many degrees of freedom.
PRIOR_DEGREES = 4
#: At a point that was chosen for its low prediction, the model's error is taken to be
#: this many times its standard deviation.
SELECTION_FACTOR = 1.5


def estimate_loss(
    model: OutcomeModel, trials: Observations, x: Array, losses: list[float]
) -> tuple[float, float]:
    """Return the loss at `x` and its error, by its final `losses` or the model."""
    if losses:
        return measured_loss(losses, model.noise_std(x))
    mean, sd = model.predict(x[None])
    return mean.item(), SELECTION_FACTOR * sd.item()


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
