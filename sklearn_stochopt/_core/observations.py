"""The table of trials as an algorithm sees it: minimised, in plain arrays."""

import math
from hashlib import blake2b
from typing import Any, NamedTuple, Self

import numpy as np

from .._pareto import merge_fronts
from .._space import Domain
from .._space.domain import HUGE
from .._typing import Array, Mask
from .estimate import Estimate
from .noise import NoiseTest
from .outcomes.front import Estimates, choose, front_of
from .outcomes.goals import Goals


class Measurements(NamedTuple):
    """Candidates that arrived together, each with its repeats averaged."""

    X: Array  # as measured
    asked: Array
    Y: Array  # a column for each outcome; NaN if it failed
    se: Array  # like `Y`; NaN unless it was told
    streams: np.ndarray  # the label of a shared random stream, or -1
    inside: Mask
    ids: np.ndarray
    external: bool

    @classmethod
    def of_loss(cls, x: Array, loss: float) -> Self:
        """Return one measurement that stands for no trial."""
        Y, none = np.array([[loss]]), np.array([-1])
        return cls(x[None], x[None], Y, Y * np.nan, none, none < 0, none, True)

    @property
    def y(self) -> Array:
        """The loss, which is the first outcome; inf if it failed."""
        return np.fmin(self.Y[:, 0], math.inf)

    def take(self, rows: Any) -> Self:
        """Return some of the rows."""
        columns = {name: getattr(self, name)[rows] for name in self._fields[:-1]}
        return self._replace(**columns)


class Observations:
    """The measurements that count, in the order of arrival. Rows are only ever added.

    Attributes
    ----------
    goals : Goals
        The outcomes. A plain loss is one objective.
    X, Y, y, se, streams, inside, ids, external : ndarray
        The columns of `Measurements`. A row that is not `inside` today's space may be
        learnt from, but must not be recommended.
    label : ndarray of int
        Equal for rows at the same point.
    new : Measurements
        The latest rows. Only these have coordinates once `keeps_points` is off.
    pending : ndarray of shape (m, p)
        The points that are under way.
    n_spent : int
        The candidates that were measured and charged, out of ``domain.budget``.
    n_proposed : int
        The candidates that the algorithm has proposed, whatever became of them.
    lowest_x, lowest
        The lowest loss inside the space; inf if there is none.
    """

    def __init__(self, domain: Domain, goals: Goals, noise: NoiseTest) -> None:
        self.domain, self.goals, self.noise = domain, goals, noise
        self.keeps_points = True
        self.new: Measurements | None = None
        self.pending: Array = np.empty((0, domain.n_dims))
        self.n_spent = self.n_proposed = 0
        self.lowest_x, self.lowest = domain.x0, math.inf
        self.labels: dict[bytes, int] = {}  # a number for each distinct point
        self.last_repeat = 0  # the number of rows when a point was last repeated
        self._n = 0
        self._lowest_feasible = math.inf
        self._exact_front = 0, np.empty(0, dtype=int)  # a number of rows, and its rows
        self._labelled: tuple[Array | None, list[int]] = None, []
        self._columns: dict[str, np.ndarray] = {
            "X": np.empty((0, domain.n_dims)),
            "y": np.empty(0),
            **{name: np.empty((0, len(goals.names))) for name in ("Y", "se")},
            **{name: np.empty(0, dtype=int) for name in ("streams", "ids", "label")},
            **{name: np.empty(0, dtype=bool) for name in ("inside", "external")},
        }

    def __len__(self) -> int:
        return self._n

    X = property(lambda self: self._columns["X"][: self._n])
    Y = property(lambda self: self._columns["Y"][: self._n])
    y = property(lambda self: self._columns["y"][: self._n])
    se = property(lambda self: self._columns["se"][: self._n])
    streams = property(lambda self: self._columns["streams"][: self._n])
    inside = property(lambda self: self._columns["inside"][: self._n])
    ids = property(lambda self: self._columns["ids"][: self._n])
    external = property(lambda self: self._columns["external"][: self._n])
    label = property(lambda self: self._columns["label"][: self._n])

    # Noise

    @property
    def noisy(self) -> bool | None:
        """Whether measurements of one point differ; None until that is known."""
        return self.noise.noisy

    @property
    def noisy_outcomes(self) -> list[bool]:
        """Which outcomes are noisy. Beside a noisy one, one that repeats is not."""
        noise = self.noise
        if not (self.noisy and any(noise.differing)):
            return [bool(self.noisy)] * len(noise.differing)
        both = zip(noise.differing, noise.estimates, strict=True)
        return [differs or not estimate.pairs for differs, estimate in both]

    @property
    def n_pairs(self) -> int:
        """The number of repeats behind `noise_std`."""
        return len(self.noise.estimates[0].pairs)

    def noise_std(self) -> float:
        """Return the size of the loss's noise: 0 without any, NaN while unknown."""
        return self.noise.std()

    # Single points

    def keys(self, X: Array) -> list[bytes]:
        """Return short keys, equal for rows that the loss cannot tell apart."""
        return [blake2b(key, digest_size=16).digest() for key in self.domain.keys(X)]

    def has(self, x: Array) -> bool:
        """Tell whether `x` has been measured."""
        return self.keys(x[None])[0] in self.labels

    def latest_loss(self, key: bytes) -> float:
        """Return the last loss at a point: inf if all failed, NaN if there is none."""
        if key not in self.labels:
            return math.nan
        return self.noise.latest.get(self.labels[key], (math.inf,))[0]

    def largest_gap(self, x: Array) -> float:
        """Return the most by which repeats at `x` differed; NaN if there are none."""
        label = self.labels.get(self.keys(x[None])[0], -1)
        return self.noise.gaps.get(label, math.nan)

    def rows_at(self, x: Array) -> np.ndarray:
        """Return the rows that were measured at `x`."""
        return np.flatnonzero(self.label == self.labels.get(self.keys(x[None])[0], -1))

    def estimate_at(self, x: Array) -> Array:
        """Return the mean outcomes measured at `x`, and in a second row the errors."""
        if not len(rows := self.rows_at(x)):
            return np.full((2, len(self.goals.names)), math.nan)
        return np.vstack(self.estimates_at(rows)[1:])

    # The best points, by their measurements alone

    def estimates(self) -> Estimates:
        """Return the mean outcomes of each point of the space that has them all."""
        points = self.estimates_at(np.arange(len(self)))
        is_whole = ~np.isnan(points.mean).any(axis=1)
        return points.take(self.inside[points.rows] & is_whole)

    def estimates_at(self, rows: np.ndarray) -> Estimates:
        """Return the mean outcomes of these rows' points; NaN where all have failed.

        Measurements are weighted by their told errors, where they have them.
        """
        is_wanted = np.zeros(len(self.labels), dtype=bool)
        is_wanted[self.label[rows]] = True
        rows = np.flatnonzero(is_wanted[self.label])
        usual = np.array([self.usual_error(j) for j in range(len(self.goals.names))])
        if len(rows) == np.count_nonzero(is_wanted):  # no point was repeated
            se = self.se[rows]
            return Estimates(rows, self.Y[rows], np.where(np.isnan(se), usual, se))
        rows = rows[np.argsort(self.label[rows], kind="stable")]
        starts = np.flatnonzero(np.diff(self.label[rows], prepend=-1))
        Y, known = self.Y[rows], ~np.isnan(self.Y[rows])
        ratios = self.se[rows] / np.where(usual > 0, usual, math.nan)
        weights = known / np.nan_to_num(ratios, nan=1.0).clip(1e-9, 1e9) ** 2
        terms = [weights, weights * np.where(known, Y, 0.0)]
        totals, sums = np.add.reduceat(terms, starts, axis=1)
        totals[totals == 0] = math.nan
        low, high = (f.reduceat(Y, starts) for f in (np.fmin, np.fmax))
        mean = np.where(low == high, low, sums / totals)  # a mean of equals may round
        return Estimates(rows[starts], mean, usual / np.sqrt(totals))

    def usual_error(self, j: int) -> float:
        """Return the noise of outcome `j` or, failing that, its median told error."""
        std = self.noise.std(j)
        if std > 0 or not len(told := self.se[self.se[:, j] > 0, j]):
            return std
        return float(np.median(told))

    def front(self) -> Estimates:
        """Return the points that are probably feasible, and not dominated."""
        if self.noise.differed:
            return front_of(self.estimates(), self.goals)
        # Without noise, a row that has left the front never returns.
        n_seen, rows = self._exact_front
        if n_seen < len(self):
            new = np.arange(n_seen, len(self))
            new = new[self.inside[new] & ~np.isnan(self.Y[new]).any(axis=1)]
            new = new[~np.isin(self.label[new], self.label[rows], kind="table")]
            new = np.sort(new[np.unique(self.label[new], return_index=True)[1]])
            new = front_of(self._as_measured(new), self.goals).rows
            F = self.Y[:, : self.goals.n_objectives]
            stays, joins = merge_fronts(F[rows], F[new])
            rows = np.append(rows[stays], new[joins])
            self._exact_front = len(self), rows
        return self._as_measured(rows)

    def _as_measured(self, rows: np.ndarray) -> Estimates:
        Y = self.Y[rows]
        return Estimates(rows, Y, np.full(Y.shape, self.noise_std()))

    def best(self) -> Estimate:
        """Return the best point measured; under noise, by its mean and its error."""
        if self.goals.has_tradeoffs:
            front = self.front()
            return self.chosen(front if len(front.rows) else self.estimates(), front)
        if self.noise.differed and self.keeps_points and math.isfinite(self.lowest):
            rows, mean, se = self.estimates()
            if len(rows):
                i = (mean + np.nan_to_num(se)).argmin()
                return Estimate(self.X[rows[i]].copy(), mean.item(i), se.item(i))
        return self._lowest()

    def exact_best(self) -> Estimate:
        """Return the best point, with its measurement taken at its word."""
        best = self.best() if self.goals.has_tradeoffs else self._lowest()
        return best._replace(se=math.nan)

    def chosen(self, points: Estimates, front: Estimates) -> Estimate:
        """Return the one of these points to recommend, given their front."""
        if not len(points.rows):
            return self._lowest()
        row, mean, se = choose(points, front, self.goals)
        return Estimate(self.X[row].copy(), mean.item(0), se.item(0))

    def _lowest(self) -> Estimate:
        loss = self.lowest if self.lowest < math.inf else math.nan
        return Estimate(self.lowest_x, loss, math.nan)

    @property
    def lowest_feasible(self) -> float:
        """The lowest loss whose outcomes are within their limits."""
        return self._lowest_feasible if self.goals.has_tradeoffs else self.lowest

    # For the core

    def note(self, rows: Measurements) -> None:
        """Count rows toward the lowest loss and the test for noise."""
        losses = np.where(rows.inside, rows.y, math.inf)
        if losses.item(least := losses.argmin()) < self.lowest:
            self.lowest_x, self.lowest = rows.X[least].copy(), losses.item(least)
        Y = rows.Y.clip(-HUGE, HUGE)
        if self.goals.has_tradeoffs:
            feasible = losses[self.goals.violation(Y) == 0]
            self._lowest_feasible = feasible.min(initial=self._lowest_feasible)
        for j in np.nonzero(rows.se > 0)[1].tolist():
            self.noise.note_noise(j)
        columns = self._labels(rows.X), Y.tolist(), rows.streams.tolist()
        for i, (label, values, stream) in enumerate(zip(*columns, strict=True)):
            if self.noise.add(label, values, stream, not rows.external):
                self.last_repeat = self._n + i + 1

    def append(self, rows: Measurements) -> slice:
        """Add rows that have been noted, and return their place."""
        self.new = rows = rows._replace(Y=rows.Y.clip(-HUGE, HUGE))
        new = slice(self._n, self._n + len(rows.Y))
        values = rows._asdict() | {"y": rows.y, "label": self._labels(rows.X)}
        for name, column in self._columns.items():
            if name == "X" and not self.keeps_points:
                continue
            if new.stop > len(column):
                grown = np.zeros((2 * new.stop, *column.shape[1:]), column.dtype)
                grown[: self._n] = column[: self._n]
                self._columns[name] = column = grown
            column[new] = values[name]
        self._n = new.stop
        return new

    def _labels(self, X: Array) -> list[int]:
        if X is not self._labelled[0]:  # rows are noted first, and then appended
            labels = self.labels
            self._labelled = (
                X,
                [labels.setdefault(k, len(labels)) for k in self.keys(X)],
            )
        return self._labelled[1]


def clip_finite(y: Array) -> Array:
    """Return losses whose finite entries can be squared."""
    return np.where(y == math.inf, y, y.clip(-HUGE, HUGE))
