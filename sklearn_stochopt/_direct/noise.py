"""What repeated measurements say about a point, and about the noise."""

import math
from dataclasses import dataclass, field

from .._core.estimate import agree
from .._core.noise import NoiseEstimate


@dataclass
class RunningMean:
    """The mean of `count` measurements of one point; inf if none succeeded."""

    mean: float = math.inf
    count: int = 0


@dataclass
class Noise:
    """The noise that a search's own repeats show, and when to look for it."""

    estimate: NoiseEstimate = field(default_factory=NoiseEstimate)
    found: bool = False  # whether a repeat has differed
    next_look: int = 4

    def due(self, k: int) -> bool:
        """Tell whether step `k` should spend a repeat on finding noise: ever rarer."""
        if self.found or k < self.next_look:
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
        elif self.found or not agree(y, running.mean):
            self.found = True
            self.estimate.add(running.mean, y, running.count - 1)
            running.mean += (y - running.mean) / running.count

    def error(self, count: int) -> float:
        """Return the standard error of a mean; NaN while no noise has been seen."""
        return (self.estimate.std or math.nan) / math.sqrt(max(count, 1))
