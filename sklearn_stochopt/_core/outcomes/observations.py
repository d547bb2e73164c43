"""The table of trials as an algorithm sees it, with a column for each outcome."""

import math

import numpy as np

from ..._pareto import merge_fronts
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
        points = self.estimates_at(np.arange(len(self)))
        is_whole = ~np.isnan(points.mean).any(axis=1)
        return points.take(self.inside[points.rows] & is_whole)

    def estimates_at(self, rows: np.ndarray) -> Estimates:
        """Return the mean outcomes of these rows' points; NaN where all have failed."""
        is_wanted = np.zeros(len(self.labels), dtype=bool)
        is_wanted[self.label[rows]] = True
        rows = np.flatnonzero(is_wanted[self.label])
        usual = np.sqrt(self._squares / np.where(self._n_pairs, self._n_pairs, np.nan))
        if self.noisy is False:
            usual[:] = 0.0
        Y, se = self.Y[rows], self.Y_se[rows]
        se = np.where(np.isnan(se), usual, se)
        if len(rows) == np.count_nonzero(is_wanted):  # no point was repeated
            return Estimates(rows, Y, se)
        order = np.argsort(self.label[rows], kind="stable")
        rows, Y, se = rows[order], Y[order], se[order]
        starts = np.flatnonzero(np.diff(self.label[rows], prepend=-1))
        known = ~np.isnan(Y)
        terms = np.where(known, [known, Y, se**2], 0.0)
        counts, sums, squares = np.add.reduceat(terms, starts, axis=1)
        counts[counts == 0] = np.nan
        is_exact = known[starts] & ~self._differed  # where a mean would round
        mean = np.where(is_exact, Y[starts], sums / counts)
        return Estimates(rows[starts], mean, np.sqrt(squares) / counts)

    def front(self) -> Estimates:
        """Return the front by the measurements alone."""
        if self.noise.differed:
            return front_of(self.estimates(), self.outcomes)
        # Without noise, a row that has left the front never returns.
        n_seen, rows = self._exact_front
        if n_seen < len(self):
            new = np.arange(n_seen, len(self))
            new = new[self.inside[new] & ~np.isnan(self.Y[new]).any(axis=1)]
            new = new[~np.isin(self.label[new], self.label[rows], kind="table")]
            new = np.sort(new[np.unique(self.label[new], return_index=True)[1]])
            new = front_of(self._as_measured(new), self.outcomes).rows
            F = self.Y[:, : self.outcomes.n_objectives]
            stays, joins = merge_fronts(F[rows], F[new])
            rows = np.append(rows[stays], new[joins])
            self._exact_front = len(self), rows
        return self._as_measured(rows)

    def _as_measured(self, rows: np.ndarray) -> Estimates:
        se = 0.0 if self.noisy is False else math.nan
        return Estimates(rows, self.Y[rows], np.full((len(rows), self.Y.shape[1]), se))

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
