"""From estimated outcomes to the Pareto front, and to one point on it."""

from typing import NamedTuple

import numpy as np

from ..._pareto import non_dominated
from ..._typing import Array
from .goals import Goals

#: A point is *probably feasible* if it is within all limits with this probability.
PROBABLE = 0.9


class Estimates(NamedTuple):
    """Distinct measured points, with a column for each outcome, minimised."""

    rows: np.ndarray  # each point's first row in the table
    mean: Array
    se: Array  # NaN if unknown

    def take(self, which: np.ndarray) -> "Estimates":
        """Return some of the points."""
        return Estimates(*(column[which] for column in self))


def front_of(points: Estimates, goals: Goals) -> Estimates:
    """Return the probably feasible points that no other such point dominates."""
    if goals.limited.any():
        points = points.take(goals.probability(points.mean, points.se) >= PROBABLE)
    return points.take(non_dominated(points.mean[:, : goals.n_objectives]))


def choose(
    points: Estimates, front: Estimates, goals: Goals
) -> tuple[int, Array, Array]:
    """Return the row, the outcomes and the errors of the point to recommend.

    With each objective scaled so that the front spans 0 to 1, it is the point nearest
    to 0 in all. If the front is empty, it is the point nearest to being feasible.
    """
    if len(front.rows):
        Y = front.mean[:, : goals.n_objectives]
        spans = np.ptp(Y, axis=0)
        gaps = (Y - Y.min(axis=0)) / np.where(spans > 0, spans, 1.0)
        points, best = front, (gaps**2).sum(axis=1).argmin()
    else:
        chance = goals.probability(points.mean, points.se).round(3)
        best = np.lexsort([points.mean[:, 0], goals.violation(points.mean), -chance])[0]
    return int(points.rows[best]), points.mean[best], points.se[best]
