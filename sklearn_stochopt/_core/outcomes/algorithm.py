"""Algorithms for several outcomes."""

import math

import numpy as np

from ..._typing import Array
from ..estimate import Estimate, mean_and_error
from ..table import TableAlgorithm
from .front import Estimates
from .observations import OutcomeObservations


class OutcomesAlgorithm(TableAlgorithm):
    """A `TableAlgorithm` whose trials are `OutcomeObservations`.

    Only `suggest` is left to write. One that has a model overrides the estimates too.
    """

    def front(self, trials: OutcomeObservations) -> Estimates:
        """Return the measured points that are probably feasible, and not dominated."""
        return trials.front()

    def recommend(self, trials: OutcomeObservations) -> Estimate:  # type: ignore[override]
        return trials.best()

    def estimate(
        self, trials: OutcomeObservations, j: int, x: Array, values: list[float]
    ) -> tuple[float, float]:
        """Return outcome `j` at `x` and its error, given its final measurements."""
        mean, se = mean_and_error(values) if values else (math.nan, math.nan)
        if math.isnan(se):
            points = trials.estimates()
            label = trials.labels.get(trials.keys(x[None])[0], -1)
            for i in np.flatnonzero(trials.label[points.rows] == label):
                if not values or points.se[i, j] == 0:
                    return points.mean.item(i, j), points.se.item(i, j)
        return mean, se

    def final_estimate(  # type: ignore[override]
        self, trials: OutcomeObservations, x: Array, losses: list[float]
    ) -> tuple[float, float]:
        return self.estimate(trials, 0, x, losses)
