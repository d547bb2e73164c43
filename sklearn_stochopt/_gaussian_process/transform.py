"""Monotone maps from losses to values that a Gaussian process fits well."""

from dataclasses import dataclass

import numpy as np
from scipy.special import boxcox1p, inv_boxcox1p, roots_hermitenorm

from .._typing import Array

#: The candidates' Box-Cox powers, for the good and for the bad side of the median.
POWERS = np.array(
    [
        (1, 1),
        (1, 0.5),
        (1, 0),
        (1, -1),
        (1.5, 0.5),
        (2, 0),
        (2.5, -0.7),
        (0.3, 1),
        (0, 0),
        (-1, -1),
    ],
    dtype=float,
)
#: A power below 1 on the good side flattens the differences that matter most. So for
#: each loss and unit of power, it must gain this much log likelihood.
FLATTENING_PENALTY = 0.4
#: The unit is the distance from the median down to this quantile.
UNIT_QUANTILE = 0.1
#: Losses farther than this many units from the median count as that far.
REACH = 1e12
#: Gauss-Hermite quadrature for a standard normal value.
NODES, WEIGHTS = roots_hermitenorm(7)
WEIGHTS /= WEIGHTS.sum()


@dataclass(frozen=True)
class OutcomeTransform:
    """A Yeo-Johnson transform with a power for each side, and then standardisation.

    Outside the range of the losses that it was made for it goes on in a straight line,
    so every value has an inverse.
    """

    median: float
    unit: float
    powers: Array
    ends: Array  # the least and the greatest loss, in units from the median
    mean: float
    std: float

    def __call__(self, y: Array) -> Array:
        z = _in_units(y, self.median, self.unit)
        inside = z.clip(*self.ends)
        value = _bend(inside, self.powers) + (z - inside) * _slope(inside, self.powers)
        return (value - self.mean) / self.std

    def slope(self, y: Array) -> Array:
        """Return the derivative at `y`."""
        z = _in_units(y, self.median, self.unit).clip(*self.ends)
        return _slope(z, self.powers) / (self.std * self.unit)

    def moments(
        self, mean: Array, variance: Array, noise: float
    ) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of the expected loss.

        The transformed value is normal, and `noise` is the variance that a measurement
        adds to it. Under a curved transform noise moves the expected loss.
        """
        values = mean[:, None] + np.sqrt(variance)[:, None] * NODES
        offsets = np.sqrt(noise) * NODES if noise else np.zeros(1)
        weights = WEIGHTS if noise else np.ones(1)
        losses = (self.inverse(values[:, :, None] + offsets) - self.median) @ weights
        expected = losses @ WEIGHTS
        spread = np.sqrt((losses - expected[:, None]) ** 2 @ WEIGHTS)
        return self.median + expected, spread

    def inverse(self, t: Array) -> Array:
        """Return the losses of transformed values."""
        value = self.mean + self.std * t
        inside = value.clip(*_bend(self.ends, self.powers))
        power = np.where(inside < 0, *self.powers)
        z = (np.sign(inside) * inv_boxcox1p(np.abs(inside), power)).clip(*self.ends)
        return self.median + self.unit * (z + (value - inside) / _slope(z, self.powers))


def candidates(y: Array) -> tuple[list[OutcomeTransform], Array, Array]:
    """Return the transforms to choose from, and a column of values and slopes each."""
    ordered = np.sort(y)
    median = ordered[(len(y) - 1) // 2]
    unit = median - ordered[int(UNIT_QUANTILE * len(y))]
    if not unit:  # most losses tie
        gaps = np.abs(y - median)
        unit = np.median(gaps[gaps > 0]) if gaps.any() else 1.0
    z = _in_units(y, median, unit)
    powers, ends = POWERS.T[:, :, None], np.array([z.min(), z.max()])
    values = _bend(z, powers)
    means, stds = values.mean(axis=1), values.std(axis=1)
    stds[stds == 0] = 1.0
    transforms = [
        OutcomeTransform(median, unit, pair, ends, mean, std)
        for pair, mean, std in zip(POWERS, means, stds, strict=True)
    ]
    return transforms, (values.T - means) / stds, _slope(z, powers).T / (stds * unit)


def log_priors(n: int) -> Array:
    """Return the logarithm of each candidate's prior weight, for `n` losses."""
    return -FLATTENING_PENALTY * n * np.maximum(1 - POWERS[:, 0], 0)


def _in_units(y: Array, median: float, unit: float) -> Array:
    return (y - median).clip(-REACH * unit, REACH * unit) / unit


def _bend(z: Array, powers: Array) -> Array:
    return np.sign(z) * boxcox1p(np.abs(z), np.where(z < 0, *powers))


def _slope(z: Array, powers: Array) -> Array:
    return (1 + np.abs(z)) ** (np.where(z < 0, powers[0], powers[1]) - 1)
