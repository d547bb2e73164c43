"""The knowledge gradient (Frazier, Powell and Dayanik, 2009), among candidates.

A noisy measurement of one candidate moves the posterior mean of each, by a multiple of
one standard normal value. The knowledge gradient is how far the least mean is expected
to fall. It values a point on the slope of a minimum, which tells where the minimum
lies, though that point has no hope of being the best.
"""

import numpy as np
from scipy.special import roots_hermitenorm

from .._typing import Array
from .acquisition import ExpectedImprovement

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


def select_informative(acquisition: ExpectedImprovement, X: Array, n: int) -> list[int]:
    """Return the rows of up to `n` candidates that best tell which is the best.

    Each is chosen as if those before it had come out as predicted. Of equals, the
    first is chosen.
    """
    prediction, noise = acquisition.model.predict(X), acquisition.noise
    success = np.exp(acquisition.log_success(X))
    chosen: list[int] = []
    while len(chosen) < min(n, len(X)):
        if chosen:
            prediction.believe(chosen[-1], noise)
        covariance = prediction.covariance(np.arange(len(X)))
        values = success * knowledge_gradient(prediction.mean, covariance, noise)
        values[chosen] = -np.inf
        chosen.append(int(values.argmax()))
    return chosen
