"""Power transforms (Yeo and Johnson, 2000), with a power for each side of a centre."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import boxcox1p, inv_boxcox1p

from ..._typing import Array
from .base import OutcomeTransform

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


@dataclass(frozen=True)
class PowerTransform(OutcomeTransform):
    """Box-Cox transforms of the distance from a centre, and then standardisation.

    Beyond its `ends` it goes on in a straight line, so every value has an inverse. If
    `unit` and `std` are columns, it gives a row of results for each of their entries.
    """

    centre: float
    unit: Any
    powers: Array  # below the centre, and above it
    ends: Array  # in units from the centre
    mean: float
    std: Any
    penalty: float = 0.0

    def __call__(self, y: Any) -> Array:
        z = _in_units(y, self.centre, self.unit)
        inside = z.clip(*self.ends)
        value = _bend(inside, self.powers)
        if (beyond := z - inside).any():
            value += beyond * _slope(inside, self.powers)
        return (value - self.mean) / self.std

    def slope(self, y: Array) -> Array:
        z = _in_units(y, self.centre, self.unit).clip(*self.ends)
        return _slope(z, self.powers) / (self.std * self.unit)

    def inverse(self, t: Any) -> Any:
        value = np.asarray(self.mean + self.std * t)
        inside = value.clip(*_bend(self.ends, self.powers))
        power = np.where(inside < 0, *self.powers)
        z = (np.sign(inside) * inv_boxcox1p(np.abs(inside), power)).clip(*self.ends)
        return self.centre + self.unit * (z + (value - inside) / _slope(z, self.powers))


def candidates(y: Array) -> list[OutcomeTransform]:
    """Return a transform around the median for each of the `POWERS`."""
    ordered = np.sort(y)
    median = ordered[(len(y) - 1) // 2]
    unit = median - ordered[int(UNIT_QUANTILE * len(y))]
    if not unit:  # most losses tie
        gaps = np.abs(y - median)
        unit = np.median(gaps[gaps > 0]) if gaps.any() else 1.0
    z = _in_units(ordered, median, unit)
    values = _bend(z, POWERS.T[:, :, None])
    means, stds = values.mean(axis=1), values.std(axis=1)
    stds[stds == 0] = 1.0
    penalties = FLATTENING_PENALTY * np.maximum(1 - POWERS[:, 0], 0)
    return [
        PowerTransform(median, unit, powers, z[[0, -1]], *rest)
        for powers, *rest in zip(POWERS, means, stds, penalties, strict=True)
    ]


def logarithmic(centre: float, distance: float, knee: Any) -> PowerTransform:
    """Return a transform that is 0 at `centre`, and 1 at that `distance` from it.

    It is linear up to `knee` times that distance, and logarithmic beyond.
    """
    ends = np.array([-REACH, REACH])
    std = np.log1p(1 / knee)
    return PowerTransform(centre, knee * distance, np.zeros(2), ends, 0.0, std)


def _in_units(y: Array, centre: float, unit: float) -> Array:
    return np.clip(y - centre, -REACH * unit, REACH * unit) / unit


def _bend(z: Array, powers: Array) -> Array:
    return np.sign(z) * boxcox1p(np.abs(z), np.where(z < 0, *powers))


def _slope(z: Array, powers: Array) -> Array:
    return (1 + np.abs(z)) ** (np.where(z < 0, powers[0], powers[1]) - 1)
