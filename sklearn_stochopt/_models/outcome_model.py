"""A model of one outcome, in the domain's coordinates and the outcome's units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from .gaussian_process import Process
from .input_transform import InputTransform
from .outcome_transforms import OutcomeTransform

#: Predictions are made for this many points at a time, to bound the memory.
CHUNK = 2000
#: The hyperparameters and the transform were fitted to the same n values, so the
#: posterior is too narrow. Reported variances are multiplied by 1 + this / root n.
VARIANCE_INFLATION = 4.0


@dataclass
class OutcomeModel:
    """A Gaussian process, with the maps from the domain and to the outcome's units.

    Attributes
    ----------
    inputs : InputTransform
        Maps points to the process's coordinates.
    transform : OutcomeTransform
        Maps outcomes to the process's values. It is increasing.
    process : GaussianProcess
        The posterior.
    nugget : float
        The variance of a transformed measurement about the process.
    is_noisy : bool
        Whether the nugget is noise. If not, it is detail of the true outcome.
    rows : ndarray of int
        The rows of the table that it has learnt from.
    U, y : ndarray
        Their coordinates in the process, and their outcomes.
    """

    inputs: InputTransform
    transform: OutcomeTransform
    process: Process
    nugget: float
    is_noisy: bool
    rows: np.ndarray
    U: Array
    y: Array

    @property
    def noise(self) -> float:
        """The variance of a transformed measurement about the true value."""
        return self.nugget if self.is_noisy else 0.0

    @cached_property
    def values(self) -> Array:
        """The best guess of the transformed true value in each of `rows`."""
        if not self.is_noisy:
            return self.transform(self.y)
        return np.concatenate([self.process.mean(U) for U in _chunks(self.U)])

    def predict(self, X: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of the true outcome."""
        U = self.inputs(X)
        mean, sd = np.hstack([self._moments(chunk) for chunk in _chunks(U)])
        if not self.is_noisy:
            measured = dict(zip(map(bytes, self.U), self.y, strict=True))
            known = np.array([measured.get(bytes(u), np.nan) for u in U])
            mean, sd = np.where(np.isnan(known), (mean, sd), (known, 0 * sd))
        return mean, sd

    def noise_std(self, x: Array) -> float:
        """Return the standard deviation of a measurement at `x`."""
        mean = self.process.mean(self.inputs(x[None]))
        return self.transform.moments(mean, np.array([self.noise]), 0.0)[1].item()

    def _moments(self, U: Array) -> tuple[Array, Array]:
        prediction = self.process.predict(U)
        variance = prediction.variance + (self.nugget - self.noise)
        variance *= 1 + VARIANCE_INFLATION / np.sqrt(len(self.y))
        return self.transform.moments(prediction.mean, variance, self.noise)


def _chunks(U: Array) -> list[Array]:
    return np.array_split(U, 1 + len(U) // CHUNK)
