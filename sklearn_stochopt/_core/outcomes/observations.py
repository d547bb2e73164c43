"""The table of trials as an algorithm sees it, with a column for each outcome."""

import math

import numpy as np

from ..._space import Domain
from ..._typing import Array, Mask
from ..estimate import Estimate, agree
from ..noise import NoiseTest
from ..observations import Observations, Rows
from .front import Estimates, choose, front_of
from .goals import Goals


class OutcomeObservations(Observations):
    """`Observations` whose `y` is the first of several outcomes.

    Attributes
    ----------
    outcomes : Goals
    Y, Y_se : ndarray of shape (n, n_outcomes)
        The minimised outcomes, NaN where one failed, and their told errors.
    ids : ndarray of int
        The trial of each row.
    """

    def __init__(self, domain: Domain, noise: NoiseTest, goals: Goals) -> None:
        super().__init__(domain, noise)
        self.outcomes, m = goals, len(goals.names)
        self._columns |= {name: np.empty((0, m)) for name in ("Y", "Y_se")}
        self._columns["ids"] = np.empty(0, dtype=int)
        self._latest: dict[int, Array] = {}  # each point's last outcomes
        self._squares, self._n_pairs = np.zeros(m), np.zeros(m)  # of repeats' changes
        self._differed = np.zeros(m, dtype=bool)
        self._lowest_feasible = math.inf
        self._exact_front = 0, np.empty(0, dtype=int)  # of so many rows

    Y = property(lambda self: self._columns["Y"][: self._n])
    Y_se = property(lambda self: self._columns["Y_se"][: self._n])
    ids = property(lambda self: self._columns["ids"][: self._n])

    @property
    def noisy_outcomes(self) -> Mask:
        """Which outcomes are noisy. One whose repeats have all agreed is not."""
        return (self._differed | (self._n_pairs == 0)) & bool(self.noisy)

    @property
    def lowest_feasible(self) -> float:
        return self._lowest_feasible

    def note(self, rows: Rows) -> None:
        super().note(rows)
        feasible = rows.inside & (self.outcomes.violation(rows.Y) == 0)
        self._lowest_feasible = rows.y[feasible].min(initial=self._lowest_feasible)
        differ: Mask = np.any(rows.Y_se > 0, axis=0)
        for label, new in zip(self._labels(rows.X), rows.Y, strict=True):
            old, self._latest[label] = self._latest.get(label), new
            if old is not None:
                both = ~np.isnan(new - old)
                self._n_pairs += both
                self._squares[both] += (new - old)[both] ** 2 / 2
                differ |= both & ~np.array(list(map(agree, old, new)))
        self.note_differences(differ)

    def note_differences(self, differ: Mask) -> None:
        """Take these outcomes for noisy."""
        self._differed |= differ
        self.noise.differed |= bool(self._differed.any())

    def estimates(self) -> Estimates:
        """Return the mean outcomes of each point of the space that has them all."""
        if not len(self):
            return Estimates(self.ids, self.Y, self.Y_se)
        _, rows, point = np.unique(self.label, return_index=True, return_inverse=True)
        usual = np.sqrt(self._squares / np.where(self._n_pairs, self._n_pairs, np.nan))
        if self.noisy is False:
            usual[:] = 0.0
        variances = np.where(np.isnan(self.Y_se), usual, self.Y_se) ** 2
        known = ~np.isnan(self.Y)
        counts, sums, squares = (
            np.column_stack([np.bincount(point, column) for column in values.T])
            for values in np.where(known, [known, self.Y, variances], 0.0)
        )
        usable = self.inside[rows] & counts.all(axis=1)
        counts = np.maximum(counts, 1)
        is_exact = known[rows] & ~self._differed  # where a mean would round
        mean = np.where(is_exact, self.Y[rows], sums / counts)
        return Estimates(rows, mean, np.sqrt(squares) / counts).take(usable)

    def front(self) -> Estimates:
        """Return the front by the measurements alone."""
        if self.noise.differed:
            return front_of(self.estimates(), self.outcomes)
        # Without noise, a row that has left the front never returns.
        n_seen, rows = self._exact_front
        rows = np.append(rows, np.arange(n_seen, len(self)))
        rows = rows[self.inside[rows] & ~np.isnan(self.Y[rows]).any(axis=1)]
        rows = np.sort(rows[np.unique(self.label[rows], return_index=True)[1]])
        se = np.full((len(rows), self.Y.shape[1]), 0 if self.noisy is False else np.nan)
        front = front_of(Estimates(rows, self.Y[rows], se), self.outcomes)
        self._exact_front = len(self), front.rows
        return front

    def best(self) -> Estimate:
        front = self.front()
        return self.chosen(front if len(front.rows) else self.estimates(), front)

    def exact_best(self) -> Estimate:
        return self.best()._replace(se=math.nan)

    def chosen(self, points: Estimates, front: Estimates) -> Estimate:
        """Return the point to recommend, with its first objective."""
        if not len(points.rows):
            return super().exact_best()
        row, mean, se = choose(points, front, self.outcomes)
        return Estimate(self.X[row].copy(), mean.item(0), se.item(0))
