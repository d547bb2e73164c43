"""The user's start under noise, as the baseline that an answer must not fall behind."""

import math

import numpy as np

from .._core.estimate import Estimate
from .._typing import Array

#: The start is left alone once it is this many standard errors behind the answer.
BEHIND = 2.5
#: It replaces the answer once it is this many ahead, on at least so many measurements.
AHEAD, MIN_REPEATS = 1.0, 4
#: Its repeats begin after this share of the budget, and take at most that share.
FIRST_SHARE, MAX_SHARE = 0.15, 0.04
MAX_REPEATS = 40


class Baseline:
    """Measurements of the start, which is repeated while it may beat the answer.

    Wide draws can miss a narrow basin around the start, and where the noise is as
    large as that basin is deep, one measurement of the start does not reveal it.
    """

    def __init__(self, x: Array, budget: float) -> None:
        self.x = x
        self.losses: list[float] = []
        self.n_tries = 0
        self.first = min(FIRST_SHARE * budget, 500)
        self.most = min(MAX_SHARE * budget, MAX_REPEATS)

    def observe(self, X: Array, y: Array) -> None:
        """Keep the measurements of the start among these."""
        own = y[(self.x == X).all(axis=1)]
        self.n_tries += len(own)
        self.losses += own[own < math.inf].tolist()

    def estimate(self, noise: float) -> Estimate:
        """Return the start's mean loss; `noise` is what other repeats have shown."""
        n = len(self.losses)
        if not n:
            return Estimate(self.x, math.inf, math.inf)
        std = float(np.std(self.losses, ddof=1)) if n > 1 else 0.0
        std = std if n >= 2 * MIN_REPEATS else max(std, noise)
        return Estimate(self.x, float(np.mean(self.losses)), std / math.sqrt(n))

    def may_beat(self, loss: float, noise: float) -> bool:
        """Tell whether more repeats could show that the start is below this `loss`."""
        if self.n_tries >= self.most:
            return False
        if not self.losses:
            return self.n_tries < 2
        _, mean, se = self.estimate(noise)
        return mean - BEHIND * se < loss

    def beats(self, loss: float, noise: float) -> bool:
        """Tell whether the start is better than an answer with this `loss`."""
        _, mean, se = self.estimate(noise)
        return len(self.losses) >= MIN_REPEATS and mean + AHEAD * se < loss
