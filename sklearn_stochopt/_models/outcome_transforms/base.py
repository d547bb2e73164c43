"""What a model needs from an outcome transform."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import roots_hermitenorm

from ..._typing import Array

#: Gauss-Hermite quadrature for a standard normal value.
NODES, WEIGHTS = roots_hermitenorm(7)
WEIGHTS /= WEIGHTS.sum()


class OutcomeTransform(ABC):
    """An increasing map of all real numbers onto all real numbers.

    The global model expects the measured values to get a mean of 0 and a variance of 1.
    """

    #: The log likelihood that it must gain for each value, to be chosen.
    penalty: float = 0.0

    @abstractmethod
    def __call__(self, y: Array) -> Array:
        """Return the transformed values."""

    @abstractmethod
    def slope(self, y: Array) -> Array:
        """Return the derivative at `y`."""

    @abstractmethod
    def inverse(self, t: Array) -> Array:
        """Return the outcomes of transformed values."""

    def moments(
        self, mean: Array, variance: Array, noise: float
    ) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of the expected outcome.

        The transformed value is normal, and `noise` is the variance that a measurement
        adds to it. Under a curved transform, noise moves the expected outcome.
        """
        values = mean[:, None] + np.sqrt(variance)[:, None] * NODES
        offsets, weights = (np.sqrt(noise) * NODES, WEIGHTS) if noise else ([0], [1])
        y = self.inverse(values[:, :, None] + offsets)
        centre = y[:, len(NODES) // 2, len(offsets) // 2]  # keeps a large offset exact
        gaps = (y - centre[:, None, None]) @ weights
        expected = gaps @ WEIGHTS
        return centre + expected, np.sqrt((gaps - expected[:, None]) ** 2 @ WEIGHTS)
