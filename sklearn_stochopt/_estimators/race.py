"""Giving folds to candidates: all of them or, in a race, only while they keep up."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._typing import Array
from .candidates import Point

#: A candidate is dropped when it is this many standard errors behind the leader.
Z = 1.28
#: The variance of score differences is pooled over at least and at most so many rivals.
MIN_RIVALS, MAX_RIVALS = 2, 10


@dataclass(eq=False)
class Trial:
    """A candidate, and scikit-learn's record of each fold that it has had."""

    point: Point
    results: list[dict[str, Any]] = field(default_factory=list)
    #: On each of those folds, what the search maximizes.
    scores: list[float] = field(default_factory=list)
    #: The leader that it fell behind, if it was dropped.
    beaten_by: "Trial | None" = None
    #: Its place in the order in which the candidates were started.
    number: int = 0

    @property
    def failed(self) -> bool:
        """Whether every fit has raised an exception."""
        return all(result["fit_error"] is not None for result in self.results)

    @property
    def score(self) -> float:
        """The mean over all folds; for a dropped candidate, an estimate of it."""
        if self.failed:
            return math.nan
        if self.beaten_by is None:
            return _mean(self.scores)
        return _mean(extrapolate(self.scores, self.beaten_by.scores))


def _mean(values: list[float]) -> float:
    with np.errstate(invalid="ignore"):
        return float(np.mean(values))


def extrapolate(scores: list[float], leader: list[float]) -> list[float]:
    """Fill in the missing folds: folds differ, but the gap to the leader is kept."""
    gap = _mean(scores) - _mean(leader[: len(scores)])
    return [*scores, *(score + gap for score in leader[len(scores) :])]


class Race:
    """Judges candidates as they go over the folds.

    Take the differences d between the leader's scores and a candidate's on the first
    m of k folds. If they have the spread s, their mean predicts the mean over all k
    folds with the standard error ``s * sqrt(1 / m - 1 / k)``. One or two differences
    say little about s, so it starts from the differences between the leader and its
    closest rivals, who have had all folds.
    """

    def __init__(self, n_folds: int, *, racing: bool) -> None:
        self.n_folds, self.racing = n_folds, racing
        self.finishers: list[Trial] = []  # the best, in order
        self.n_started = 0
        self.variance: Any = None  # pooled, of differences to the leader's scores

    @property
    def can_drop(self) -> bool:
        """Whether enough is known to drop a candidate."""
        return self.variance is not None

    def start(self, point: Point) -> Trial:
        """Return the trial of a new candidate."""
        self.n_started += 1
        return Trial(point, number=self.n_started)

    def value(self, trial: Trial) -> Any:
        """Return what the optimizer is told of a candidate that has ended."""
        return trial.score

    def judge(self, trial: Trial) -> None:
        """Drop a candidate that lacks folds, if it is clearly behind."""
        if self.can_drop and 0 < len(trial.scores) < self.n_folds:
            trial.beaten_by = self._beaten_by(trial)

    def finish(self, trials: list[Trial]) -> None:
        """Take note of candidates that have had all folds."""
        self.finishers += [trial for trial in trials if math.isfinite(trial.score)]
        self.finishers.sort(key=lambda trial: -trial.score)
        del self.finishers[1 + MAX_RIVALS :]
        if self.racing and self.n_folds > 1:
            self.variance = usual_variance(map(self._differences, self.finishers[1:]))

    def _differences(self, trial: Trial) -> Array:
        return np.subtract(self.finishers[0].scores[: len(trial.scores)], trial.scores)

    def _beaten_by(self, trial: Trial) -> Trial | None:
        d = self._differences(trial)
        if np.isfinite(d).all():
            is_behind = d.mean() > margin(d, self.variance, self.n_folds)
        else:
            is_behind = not (d < np.inf).all()
        return self.finishers[0] if is_behind else None


def usual_variance(differences: Iterable[Array]) -> float | None:
    """Return the median variance of rivals' differences, if enough of them vary."""
    telling = [variance for d in differences if (variance := d.var(ddof=1)) > 0]
    return float(np.median(telling)) if len(telling) >= MIN_RIVALS else None


def margin(d: Array, usual: Any, n_folds: int) -> Any:
    """Return `Z` standard errors of the mean of the first folds' differences `d`."""
    m, k = len(d), n_folds
    # Shrink toward the pooled variance, which weighs as much as k more folds.
    variance = ((k - 1) * usual + m * d.var(axis=0)) / (k - 1 + m - 1)
    return Z * np.sqrt(variance * (1 / m - 1 / k))


def batch_size_for(n_workers: int, n_folds: int, adaptive: bool) -> int:
    """Return the fewest candidates whose fits keep the workers 80% busy.

    In an `adaptive` search, racing or asynchronous, each may have one fit under way.
    """
    if adaptive:
        return n_workers
    size = 1
    while size * n_folds < 0.8 * n_workers * math.ceil(size * n_folds / n_workers):
        size += 1
    return size
