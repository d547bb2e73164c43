"""What the acquisition needs from each of its factors."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..._models.gaussian_process import Prediction
from ..._typing import Array
from ..models import Models


class Posterior(NamedTuple):
    """Points in the unit cube, and a row of predictions from each process."""

    U: Array
    mean: Array
    variance: Array
    joint: Prediction | None = None  # of the first outcome, except during an ascent

    @classmethod
    def of(cls, U: Array, predictions: Sequence[Prediction]) -> Self:
        """Gather the processes' predictions at `U`."""
        mean = np.array([prediction.mean for prediction in predictions])
        return cls(U, mean, np.array([p.variance for p in predictions]), predictions[0])


class Slopes(NamedTuple):
    """The derivatives of the acquisition in the arrays of a `Posterior`."""

    U: Array
    mean: Array
    variance: Array


class Factor(ABC):
    """A positive function of a point and of the predictions there."""

    @staticmethod
    def applies(models: Models) -> bool:
        """Tell whether the acquisition has this factor."""
        return True

    @classmethod
    @abstractmethod
    def of(cls, models: Models) -> Self:
        """Return the factor for the trials so far."""

    @abstractmethod
    def log_value(self, posterior: Posterior, slopes: Slopes | None) -> Array:
        """Return its logarithm at each point, and add its derivatives to `slopes`."""

    def fantasize(self, outcomes: Array) -> Self:
        """Return the factor as it would be after a point with these outcomes."""
        return self
