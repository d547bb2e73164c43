"""How far noise hides the ranking of a population, and the answer when it does."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array

#: The level that is high, the one that ends an average, and the rate at which it moves.
HIGH, LOW, RATE = 0.35, 0.2, 0.1


@dataclass
class RankUncertainty:
    """A measure for populations whose last row repeats the first.

    Once the ranks are mostly noise, a distribution narrows by chance alone, and
    freezes wherever it happens to be. It does better to keep its spread, and to
    answer with the average of its means.
    """

    level: float = 0.0  # 0 if the ranks are all signal, 0.5 if all noise
    average: Array | None = None
    n_averaged: int = 0

    @property
    def is_high(self) -> bool:
        """Whether a narrower distribution would learn next to nothing."""
        return self.level > HIGH

    def update(self, y: Array) -> None:
        """Note how many losses are nearer to the first than its own repeat is."""
        if max(y[0], y[-1]) < np.inf:
            nearer = np.sign(abs(y[-1] - y[0]) - np.abs(y[1:-1] - y[0]))
            self.level += RATE * ((1 + nearer.mean()) / 2 - self.level)

    def add_mean(self, mean: Array) -> None:
        """Average the means while the ranks are uncertain; later ones weigh more."""
        if self.level < LOW:
            self.average = None
        elif self.average is not None:
            self.n_averaged += 1
            weight = 2 / (self.n_averaged + 1)
            self.average = self.average + weight * (mean - self.average)
        elif self.is_high:
            self.average, self.n_averaged = mean, 1
