"""What six measurements on a line through the iterate say about the loss."""

import math
from typing import NamedTuple

import numpy as np

from .._typing import Array

NEAR, FAR = 0.1, 3.0
#: The places on the line, in units of the probe distance c.
OFFSETS = np.array([1.0, -1.0, NEAR, -NEAR, FAR, -FAR])[:, None]

# An odd cubic through the points at 1 and FAR has these weights at NEAR.
_ON_FAR = NEAR * (NEAR**2 - 1) / (FAR * (FAR**2 - 1))
_ON_ONE = NEAR - FAR * _ON_FAR


class LineFit(NamedTuple):
    """The terms of ``level + slope t + curvature t^2 / 2`` on a line, and the rest.

    The rest is in units of the loss, scaled so that under pure noise each term has
    about the noise's standard deviation.
    """

    level: float
    slope: float
    curvature: float
    cubic: float  # the cubic term, which biases a gradient estimate
    quartic: float  # how far the curvature fades toward the ends, as in a periodic loss
    noise: float  # what no cubic explains; so a rough loss counts as a noisy one

    @classmethod
    def fit(cls, y: list[float], c: float) -> "LineFit":
        """Fit the measurements at ``OFFSETS * c``."""
        odd, odd_near, odd_far = ((y[i] - y[i + 1]) / 2 for i in (0, 2, 4))
        even, even_near, even_far = ((y[i] + y[i + 1]) / 2 for i in (0, 2, 4))
        inner = (even - even_near) / (1 - NEAR**2)
        outer = (even_far - even_near) / (FAR**2 - NEAR**2)
        return cls(
            level=even_near - NEAR**2 * inner,
            slope=odd / c,
            curvature=2 * outer / c**2,
            cubic=abs(odd_far - FAR * odd) / math.sqrt((1 + FAR**2) / 2),
            quartic=(inner - outer) * math.copysign(1, outer),
            noise=abs(odd_near - _ON_ONE * odd - _ON_FAR * odd_far) * math.sqrt(2),
        )


class LineScan:
    """The six points, and any others, while they are being measured.

    All are needed, so one that fails is tried again, up to `n_tries` times in all.
    """

    def __init__(self, X: Array, c: float, n_tries: int) -> None:
        self.X, self.c, self.n_tries = X, c, n_tries
        self.y = np.full(len(X), math.inf)
        self.straight = True  # False if a constraint has moved a point off the line

    def missing(self) -> Array:
        """Return the points that have no value yet."""
        return self.X[self.y == math.inf]

    def take(self, X: Array, y: Array) -> bool:
        """Take the missing points as measured; tell whether the scan is over."""
        self.straight &= np.array_equal(X, self.missing())
        self.y[self.y == math.inf] = y
        self.n_tries -= 1
        return not (self.n_tries and math.inf in y)
