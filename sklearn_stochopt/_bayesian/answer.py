"""Under noise: the point that the model holds best, and the loss there."""

import math

import numpy as np
from scipy.special import stdtrit

from .._core import Observations
from .._space.domain import HUGE
from .._typing import Array
from .model import OutcomeModel

#: The model's estimate of the noise counts as this many degrees of freedom.
MODEL_DEGREES = 4
#: At a point that was chosen for its low prediction, the model's error is taken to be
#: this many times its standard deviation.
SELECTION_FACTOR = 1.5


def estimate_loss(
    model: OutcomeModel, trials: Observations, x: Array, losses: list[float]
) -> tuple[float, float]:
    """Return the loss at `x` and its error, given the final measurements there.

    A few measurements alone say little about their own scatter, so the model's noise
    is pooled with it. Student's t widens the error, so that two of them cover 95%.
    """
    if not losses:
        mean, sd = model.predict(x[None])
        return mean.item(), SELECTION_FACTOR * sd.item()
    values = np.clip(losses, -HUGE, HUGE)
    n, degrees = len(values), len(values) - 1 + MODEL_DEGREES
    if n > 1 and values.min() == values.max():
        return losses[0], 0.0
    squares = n * (values - values[0]).var() + MODEL_DEGREES * model.noise_std(x) ** 2
    widening = stdtrit(degrees, 0.975) / 2
    return float(values.mean()), float(widening * math.sqrt(squares / degrees / n))
