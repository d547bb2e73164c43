"""What a measurement at a point is worth: the logarithm of a product of factors."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._models.gaussian_process import Process
from .._typing import Array
from .factors import FACTORS, Factor, Posterior, Slopes
from .models import Models


@dataclass(frozen=True)
class Acquisition:
    """A function of points in the unit cube.

    Attributes
    ----------
    processes : list of GaussianProcess
        Those whose predictions the factors read.
    noises : list of float
        The variance of a measurement about each process of an outcome.
    factors : list of Factor
    """

    processes: list[Process]
    noises: list[float]
    factors: list[Factor]

    @classmethod
    def of(cls, models: Models) -> Self:
        """Return the product of all the `FACTORS` that apply."""
        factors = [kind.of(models) for kind in FACTORS if kind.applies(models)]
        return cls(models.processes, [m.noise for m in models.outcomes], factors)

    def improving_by(self, factor: Factor) -> Self:
        """Return the product with another measure of improvement, its first factor."""
        return replace(self, factors=[factor, *self.factors[1:]])

    def __call__(self, U: Array) -> Array:
        predictions = [process.predict(U) for process in self.processes]
        return self.at(Posterior.of(U, predictions))

    def at(self, posterior: Posterior, slopes: Slopes | None = None) -> Array:
        """Return the values, given the processes' predictions."""
        total = np.zeros(len(posterior.U))
        for factor in self.factors:
            total += factor.log_value(posterior, slopes)
        return total

    def with_gradient(self, U: Array) -> tuple[Array, Array]:
        """Return the value at each point, and its gradient there."""
        parts = [process.with_gradient(U) for process in self.processes]
        mean, variance, pull_backs = zip(*parts, strict=True)
        slopes = Slopes(np.zeros(U.shape), *np.zeros((2, len(parts), len(U))))
        values = self.at(Posterior(U, np.array(mean), np.array(variance)), slopes)
        gradient = slopes.U
        for j, pull_back in enumerate(pull_backs):
            gradient += pull_back(slopes.mean[j], slopes.variance[j])
        return values, gradient
