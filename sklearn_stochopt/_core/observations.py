"""The table of trials as an algorithm sees it: minimised, in plain arrays."""

import math
from collections import deque
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np

from .._space import Domain
from .._space.domain import HUGE
from .._typing import Array, Mask
from .estimate import Estimate
from .noise import NoiseTest


class Rows(NamedTuple):
    """Candidates that arrived together, each with its repeats averaged."""

    X: Array  # as measured
    asked: Array
    y: Array  # inf if it failed
    se: Array  # NaN unless it was told
    streams: np.ndarray  # the label of a shared random stream, or -1
    inside: Mask
    ids: np.ndarray
    Y: Array  # a column for each outcome, if there are several
    Y_se: Array
    external: bool

    def take(self, rows: Any) -> "Rows":
        """Return some of the rows."""
        return Rows(*(column[rows] for column in self[:-1]), self.external)  # type: ignore[index, call-arg]


class Observations:
    """The measurements that count, in the order of arrival. Rows are only ever added.

    Attributes
    ----------
    X, y, se, streams, inside, external : ndarray
        The columns of `Rows`. A row that is not `inside` today's space may be learnt
        from, but must not be recommended.
    new : Rows
        The latest rows. Only these have coordinates once `keeps_points` is off.
    pending : ndarray of shape (m, p)
        The points that are under way.
    n_spent : int
        The candidates that were measured and charged, out of ``domain.budget``.
    n_proposed : int
        The candidates that the algorithm has proposed, whatever became of them.
    lowest_x, lowest
        The lowest measurement inside the space; its loss is inf if there is none.
    """

    def __init__(self, domain: Domain, noise: NoiseTest) -> None:
        self.domain, self.noise = domain, noise
        self.keeps_points = True
        self.new: Rows | None = None
        self.pending: Array = np.empty((0, domain.n_dims))
        self.n_spent = self.n_proposed = 0
        self.lowest_x, self.lowest = domain.x0, math.inf
        self.labels: dict[bytes, int] = {}  # a number for each distinct point
        self.last_repeat = 0  # the number of rows when a point was last repeated
        self._n = 0
        self._labelled: tuple[Array | None, list[int]] = None, []
        self._columns: dict[str, np.ndarray] = {
            "X": np.empty((0, domain.n_dims)),
            **{name: np.empty(0) for name in ("y", "se")},
            **{name: np.empty(0, dtype=int) for name in ("streams", "label")},
            **{name: np.empty(0, dtype=bool) for name in ("inside", "external")},
        }

    def __len__(self) -> int:
        return self._n

    X = property(lambda self: self._columns["X"][: self._n])
    y = property(lambda self: self._columns["y"][: self._n])
    se = property(lambda self: self._columns["se"][: self._n])
    streams = property(lambda self: self._columns["streams"][: self._n])
    inside = property(lambda self: self._columns["inside"][: self._n])
    external = property(lambda self: self._columns["external"][: self._n])
    label = property(lambda self: self._columns["label"][: self._n])

    # For algorithms

    @property
    def noisy(self) -> bool | None:
        """Whether measurements of one point differ; None until that is known."""
        return self.noise.noisy

    @property
    def pairs(self) -> deque[tuple[float, float]]:
        """The latest pairs of measurements of one point."""
        return self.noise.pairs

    def noise_std(self) -> float:
        """Return the size of the latest noise: 0 without any, NaN while unknown."""
        return self.noise.std()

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

    def best(self) -> Estimate:
        """Return the best point measured; under noise, by its mean and its error."""
        can_pool = self._n and self.keeps_points and math.isfinite(self.lowest)
        if self.noise.differed and can_pool:
            rows, means, errors = self.pooled()
            usable = self.inside[rows] & (means < math.inf)
            if usable.any():
                i = np.where(usable, means + np.nan_to_num(errors), np.inf).argmin()
                return Estimate(self.X[rows[i]].copy(), means.item(i), errors.item(i))
        return self.exact_best()

    def exact_best(self) -> Estimate:
        """Return the best measurement, taken at its word."""
        loss = self.lowest if self.lowest < math.inf else math.nan
        return Estimate(self.lowest_x, loss, math.nan)

    @property
    def lowest_feasible(self) -> float:
        """The lowest measurement whose other outcomes are within their limits."""
        return self.lowest

    def error_at(self, x: Array) -> float:
        """Return the standard error of the mean measured at `x`; NaN if unknown."""
        label = self.labels.get(self.keys(x[None])[0], -1)
        if label not in self.label:
            return math.nan
        rows, _, errors = self.pooled()
        return errors[self.label[rows] == label].item()

    def pooled(self) -> tuple[np.ndarray, Array, Array]:
        """Return each distinct point's first row, mean loss, and that mean's error."""
        _, rows, point = np.unique(self.label, return_index=True, return_inverse=True)
        good, told = self.y < math.inf, self.se[self.se > 0]
        usual = self.noise_std()
        if not usual > 0:
            usual = float(np.median(told)) if len(told) else math.nan
        ratios = np.nan_to_num(self.se / usual, nan=1.0).clip(1e-9, 1e9)
        weights = good / ratios**2
        totals = np.bincount(point, weights)
        shares = weights / np.where(totals > 0, totals, 1.0)[point]
        means = np.bincount(point, shares * np.where(good, self.y, 0.0))
        errors = usual / np.sqrt(np.where(totals > 0, totals, np.nan))
        return rows, np.where(totals > 0, means, math.inf), errors

    # For the core

    def note(self, rows: Rows) -> None:
        """Count rows toward the lowest measurement and the test for noise."""
        losses = np.where(rows.inside, rows.y, math.inf)
        if losses.item(least := losses.argmin()) < self.lowest:
            self.lowest_x, self.lowest = rows.X[least].copy(), losses.item(least)
        self.noise.differed |= bool((rows.se > 0).any())
        y, streams = clip_finite(rows.y).tolist(), rows.streams.tolist()
        for i, label in enumerate(self._labels(rows.X)):
            if self.noise.add(label, y[i], streams[i], not rows.external):
                self.last_repeat = self._n + i + 1

    def append(self, rows: Rows) -> slice:
        """Add rows that have been noted, and return their place."""
        self.new = rows = rows._replace(y=clip_finite(rows.y))
        new = slice(self._n, self._n + len(rows.y))
        values = rows._asdict() | {"label": self._labels(rows.X)}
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
