"""Wider draws on open variables, for as long as the loss shows no sign of them."""

import numpy as np

from .._models.local_model import LocalModel
from .._scales import MAX_DISTANCE, MAX_GROUPS, MAX_RADIUS
from .._typing import Array
from .distribution import SearchDistribution

#: Variables show in the loss if they add this much to the model's log likelihood.
EVIDENCE = 5.0
#: The points before the first widening, and the factor of each.
PATIENCE, GROWTH = 24, 1.7
#: The factor at the edge of a plateau: the draws must span several such steps.
PAST_EDGE = 8.0
#: Among losses that otherwise all differ, so many equal ones lie on a plateau.
MIN_TIES = 3


class Widening:
    """Tests each group of open variables that share a scale guessed from the start.

    A group's test ends once it shows. If it does not up to the limit of `ScaleSearch`,
    its draws return to their first place and size.
    """

    def __init__(self, gaussian: SearchDistribution) -> None:
        self.gaussian, self.first_mean = gaussian, gaussian.mean.copy()
        self.first_widths = np.zeros(len(gaussian.mean))
        self.first_widths[gaussian.free] = gaussian.widths
        domain = gaussian.domain
        self.guesses = np.unique(domain.scale[~domain.closed])[:MAX_GROUPS].tolist()
        self.hidden: list[float] = []
        self.on_plateau = False

    def judge(self, model: LocalModel, X: Array) -> None:
        """Find the groups that the model, fitted at `X`, could do without."""
        if not self.guesses or len(X) < PATIENCE:
            return
        if _reaches_a_plateau(model.t):
            self.guesses = []
            return
        full = model.evidence(model.Z)
        self.guesses = self.hidden = [
            guess
            for guess in self.guesses
            if full - model.evidence(self._without(guess, X)) < EVIDENCE
        ]

    def judge_exact(self) -> None:
        """End the tests, as a loss that is free of noise has changed."""
        gaussian, self.guesses = self.gaussian, []
        if self.on_plateau:
            is_open = ~gaussian.domain.closed[gaussian.free]
            gaussian.widen(np.where(is_open, PAST_EDGE, 1.0))
        self.on_plateau = False

    def _group(self, guess: float) -> np.ndarray:
        domain = self.gaussian.domain
        return ~domain.closed & (domain.scale == guess)

    def _without(self, guess: float, X: Array) -> Array:
        gaussian = self.gaussian
        return gaussian.whiten(np.where(self._group(guess), gaussian.mean, X))

    def apply(self) -> None:
        """Widen the groups that were found hidden."""
        self._widen(self.hidden)
        self.hidden = []

    def cross_plateau(self) -> None:
        """Widen all groups, as the loss has been constant."""
        self._widen(self.guesses)
        self.on_plateau = True

    def _widen(self, guesses: list[float]) -> None:
        """Widen these groups, or give them up."""
        gaussian = self.gaussian
        for guess in guesses:
            group = self._group(guess)
            free, widths = group[gaussian.free], gaussian.widths
            limit = max(MAX_RADIUS * guess, MAX_DISTANCE) / GROWTH**2
            if free.any() and widths[free].max() < limit:
                gaussian.widen(np.where(free, GROWTH, 1.0))
                continue
            self.guesses = [other for other in self.guesses if other != guess]
            mean = gaussian.mean.copy()
            mean[gaussian.free[free]] = self.first_mean[gaussian.free[free]]
            widths = np.where(free, self.first_widths[gaussian.free], widths)
            gaussian.reset(mean, widths)


def _reaches_a_plateau(y: Array) -> bool:
    """Tell whether some draws lie on a plateau, which shows that the place matters."""
    counts = np.sort(np.unique(y, return_counts=True)[1])
    return len(counts) > PATIENCE / 2 and counts[-1] >= MIN_TIES and counts[-2] == 1
