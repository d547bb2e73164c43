"""The local model's minimum, and averages of it over many fits."""

import math

import numpy as np

from .._models.local_model import LocalModel
from .._typing import Array
from .distribution import SearchDistribution

#: The first trust radius, in standard deviations of each coordinate; and the steps.
TRUST_RADIUS, N_STEPS = 1.5, 3
#: Under noise the model is averaged under this share of the distribution's variance.
SMOOTHING = 0.2
#: Minima agree while the mean squared slope between them is below this many errors.
AGREEMENT = 3
#: The running average reaches back over this share of the minima that have agreed.
MEMORY = 0.4
#: The fewest and most minima in a long average, which takes a third of them all.
MIN_MINIMA, MAX_MINIMA = 8, 200


def minimise(
    model: LocalModel, gaussian: SearchDistribution, z: Array, variance: float
) -> Array:
    """Take trust-region steps from `z` on the model, smoothed by that variance."""
    radius = TRUST_RADIUS * math.sqrt(len(z))
    value, g, H = model.expand(z, variance)
    for _ in range(N_STEPS):
        h, V = np.linalg.eigh(H)
        h = np.abs(h) + model.curvature_error + 1e-99
        h += 1e-12 * (h.max() + np.abs(g).max())
        trial = z + gaussian.step_within(radius, z, g, h, V)
        expansion = model.expand(trial, variance)
        if expansion[0] < value:
            z, (value, g, H) = trial, expansion
            radius /= 2
        else:
            radius = max(float(np.linalg.norm(trial - z)) / 4, 1e-9)
    return z


class Minima:
    """The minima of successive fits under noise. The model forgets; these do not.

    Attributes
    ----------
    latest : ndarray of shape (p,)
    average : ndarray of shape (p,)
        It reaches back for as long as the slope there is within the model's error.
    n_settled : int
        The measurements over which the minima have agreed with each other.
    """

    def __init__(self, x0: Array) -> None:
        self.latest = self.average = self.unclipped = x0
        self.all: list[Array] = []
        self.n_settled = 0

    def add(
        self, model: LocalModel, gaussian: SearchDistribution, n_fresh: int
    ) -> float:
        """Take the minimum of a fit with that many new points; return its value."""
        z = minimise(model, gaussian, np.zeros(gaussian.d), SMOOTHING)
        self.latest = gaussian.points(z[None])[0]
        self.all.append(self.latest)
        value, _, H = model.expand(z, 0.0)

        u = z - gaussian.whiten(self.average[None])[0]
        slope = np.linalg.norm(H @ u) + model.curvature_error * np.linalg.norm(u)
        if slope**2 * model.central.sum() < AGREEMENT * gaussian.d * model.nugget**2:
            self.n_settled += n_fresh
        else:
            self.n_settled //= 2
        gain = 1 / (1 + MEMORY * self.n_settled / n_fresh)
        aim = gaussian.overshoot(self.latest)
        self.unclipped = aim + (1 - gain) * (self.unclipped - aim)
        self.average = self.unclipped.clip(gaussian.domain.low, gaussian.domain.high)
        return value

    def long_average(self, gaussian: SearchDistribution, n_fresh: int) -> Array | None:
        """Return the whitened mean of many minima, if they scatter but do not drift.

        Heavy noise moves the minimum from fit to fit by more than the model admits.
        """
        n = min(len(self.all) // 3, MAX_MINIMA)
        if n < MIN_MINIMA or self.n_settled > n * n_fresh / 2:
            return None
        Z = gaussian.whiten(np.array(self.all[-n:]))
        older, newer = np.array_split(Z, 2)
        drift = older.mean(axis=0) - newer.mean(axis=0)
        return None if drift @ drift > newer.var(axis=0).sum() else Z.mean(axis=0)
