"""Algorithms that work from the table of trials, and not step by step."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from .._typing import Array
from .estimate import Estimate, mean_and_error
from .observations import Observations
from .outcomes.front import Estimates


class TableAlgorithm(ABC):
    """Chooses any number of points from the trials so far, whatever is still pending.

    What it keeps is only a cache. A run that is resumed or corrected builds a new one
    and calls `update` for all rows again, but repeats no call of the other methods.
    So these must depend on nothing but their arguments and on what `update` has seen.
    It is called before any measurement, or once one has succeeded.
    """

    #: Whether it reads ``trials.X``. If not, only ``trials.new`` has coordinates.
    reads_all_points: ClassVar[bool] = True
    #: Whether it does linear algebra, which then runs on one thread: more are slower
    #: at these sizes, and give other bits.
    uses_blas: ClassVar[bool] = True

    @abstractmethod
    def suggest(self, trials: Observations, n: int, rng: np.random.Generator) -> Array:
        """Return up to `n` points.

        They are made feasible. One that is pending, or known and free of noise, is
        moved to a point nearby.
        """

    def update(self, trials: Observations, new: slice) -> None:  # noqa: B027
        """Bring the cache up to date with rows that arrived together."""

    def recommend(self, trials: Observations) -> Estimate:
        """Return the answer, its loss and that loss's standard error."""
        return trials.best()

    def batch_size(self, trials: Observations) -> int:
        """Return the number of points in a step, if the user has set none."""
        return 1

    def streams(self, trials: Observations, n: int) -> Sequence[int] | None:
        """Label the next `n` points: throughout the run, equal labels share ``rng``."""
        return None

    def stop_reason(self, trials: Observations) -> str | None:
        """Return the name of the algorithm's own parameter that ends the search."""
        return None

    def front(self, trials: Observations) -> Estimates:
        """Return the measured points that are probably feasible, and not dominated."""
        return trials.front()

    def estimate(
        self, trials: Observations, j: int, x: Array, values: list[float]
    ) -> tuple[float, float]:
        """Return outcome `j` at `x` and its error, NaN where unknown.

        `values` are its final measurements, which `trials` lacks. There may be none.
        """
        mean, se = mean_and_error(values) if values else (math.nan, math.nan)
        if math.isnan(se):
            earlier, error = trials.estimate_at(x)[:, j].tolist()
            if not values or error == 0:
                return earlier, error
        return mean, se
