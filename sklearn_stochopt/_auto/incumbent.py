"""The best measured point under noise, for a loss too rough for the model."""

import math
from statistics import median_high

from .._typing import Array

#: The most measurements of the incumbent.
MAX_REPEATS = 6


class Incumbent:
    """A point whose low loss has stood a second measurement.

    Where the roughness that a model cannot follow exceeds the noise, such a point
    beats the model's minimum.
    """

    def __init__(self, x: Array) -> None:
        self.x, self.losses = x, [math.inf]
        self.repeated: tuple[Array, list[float]] | None = None

    @property
    def loss(self) -> float:
        """A cautious estimate, which neither luck nor one outlier decides."""
        return median_high(self.losses)

    def point_to_repeat(self, X: Array, y: Array, bar: float) -> Array | None:
        """Return a point to measure again: it seems to beat the model's `bar`."""
        i = y.argmin()
        is_new = (X[i] == X).all(axis=1).sum() == 1 and (X[i] != self.x).any()
        if is_new and y[i] < min(bar, self.loss):
            self.repeated = X[i], [y[i]]
        elif self.loss < bar and len(self.losses) < MAX_REPEATS:
            self.repeated = self.x, self.losses
        else:
            self.repeated = None
        return self.repeated and self.repeated[0]

    def observe(self, X: Array, y: Array) -> None:
        """Take measurements, among which may be that of the point to repeat."""
        if self.repeated is None:
            return
        x, losses = self.repeated
        losses += y[(x == X).all(axis=1)].tolist()
        if len(losses) > 1 and median_high(losses) < self.loss:
            self.x, self.losses = x, losses
