"""What repeated measurements say about a point, and about the noise."""

import math
from dataclasses import dataclass

from .._core.estimate import agree


@dataclass
class RunningMean:
    """The mean of `count` measurements of one point; inf if none succeeded."""

    mean: float = math.inf
    count: int = 0


@dataclass
class Noise:
    """The noise level, pooled over the latest repeats, and when to look for it."""

    variance: float = 0.0
    n_repeats: int = 0
    next_look: int = 4

    def due(self, k: int) -> bool:
        """Tell whether step `k` should spend a repeat on finding noise: ever rarer."""
        if self.variance or k < self.next_look:
            return False
        self.next_look *= 8
        return True

    def add(self, running: RunningMean, y: float) -> None:
        """Add a measurement to a mean, and learn from its distance to the rest."""
        if y == math.inf:
            return
        running.count += 1
        if running.count == 1:
            running.mean = y
        elif self.variance or not agree(y, running.mean):
            # Welford's increment is an unbiased estimate of the variance. Old ones
            # fade, as the noise may depend on the place.
            square = (y - running.mean) ** 2 * (1 - 1 / running.count)
            self.n_repeats += 1
            self.variance += (square - self.variance) / min(self.n_repeats, 30)
            running.mean += (y - running.mean) / running.count

    def error(self, count: int) -> float:
        """Return the standard error of a mean; NaN while no noise has been seen."""
        return math.sqrt(self.variance / max(count, 1)) if self.variance else math.nan
