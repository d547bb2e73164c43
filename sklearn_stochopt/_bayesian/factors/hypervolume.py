"""The expected hypervolume improvement of several objectives.

The region that the front does not dominate is cut into boxes. The objectives are
independent, so the expected improvement is a sum over the boxes of a product over the
objectives (Yang, Emmerich, Deutz and Bäck, 2019). The front is in transformed
values, but a side of a box is measured in the outcome's own units.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from ..._models.outcome_model import OutcomeModel
from ..._pareto import non_dominated, non_dominated_boxes
from ..._typing import Array
from ..models import Models
from .base import Factor, Posterior, Slopes
from .improvement import exploration

#: Up to this many objectives the boxes are exact. With more they are too many.
MAX_EXACT = 4
#: The boxes are then those below so many random points on the front's surface.
N_RANDOM_BOXES = 100
#: A front with more points than this, by the number of objectives, is thinned.
MAX_FRONT = {2: 150, 3: 60, 4: 30}
#: The reference point lies behind the front by a share of its extent. Until the front's
#: ends are known a near one would hide them, so the share falls as the budget goes:
#: these are two shares of the budget, and the margins there.
REFERENCE_MARGINS = (0.2, 0.9), (1.0, 0.15)
#: For that, a larger budget counts as this one.
NARROWING_EVALS = 100
#: The extent leaves out what lies this many times the range of the middle 80% of the
#: values beyond that range.
FENCE = 3.0
#: The transform is taken for straight between the boxes' edges and so many more levels.
N_LEVELS = 8
#: So that one wild value cannot outweigh the front, a transformed unit counts for at
#: most this many times what it does at the mean.
MAX_STRETCH = 30.0
#: This transformed value stands for minus infinity.
FLOOR = -1e3


class Axis(NamedTuple):
    """The boxes' sides along one objective."""

    levels: Array  # transformed, ascending
    stretch: Array  # the outcome's units for each transformed one, between the levels
    lower: np.ndarray  # the level at which each box begins
    upper: np.ndarray


@dataclass(frozen=True)
class HypervolumeImprovement(Factor):
    """The expected volume below the `reference` that a point adds to the `front`."""

    models: Models
    front: Array
    reference: Array
    exploration: float

    @staticmethod
    def applies(models: Models) -> bool:
        return models.n_objectives > 1

    @classmethod
    def of(cls, models: Models) -> Self:
        trials, m = models.trials, models.n_objectives
        front = models.feasible(models.baseline)
        front = front[non_dominated(front)]
        ends = front if len(front) else models.baseline[:, :m]
        progress = trials.n_spent / min(trials.domain.budget, NARROWING_EVALS)
        margin = float(np.interp(progress, *REFERENCE_MARGINS))
        pairs = zip(models.outcomes, ends.T, strict=False)
        reference = np.array([_behind(t, model, margin) for model, t in pairs])
        return cls(models, front, reference, exploration(models))

    def fantasize(self, outcomes: Array) -> Self:
        front = np.vstack([self.front, self.models.feasible(outcomes[None])])
        return replace(self, front=front[non_dominated(front)])

    @cached_property
    def _axes(self) -> list[Axis]:
        m, front = len(self.reference), self.front
        if m > MAX_EXACT:
            boxes = _random_boxes(front, self.reference)
        else:
            if len(front) > MAX_FRONT[m]:
                steps = np.linspace(0, len(front) - 1, MAX_FRONT[m]).round().astype(int)
                front = front[front[:, 0].argsort(kind="stable")[steps]]
            boxes = non_dominated_boxes(front, self.reference)
        sides = np.transpose(boxes, (2, 0, 1)).clip(FLOOR)
        return list(map(_axis, self.models.outcomes, sides))

    def log_value(self, posterior: Posterior, slopes: Slopes | None) -> Array:
        sides, derivatives = [], []
        for j, (levels, stretch, lower, upper) in enumerate(self._axes):
            sd = self.exploration * np.sqrt(posterior.variance[j])
            # The expected part of a side that lies above the outcome is the integral
            # of the outcome's distribution function along it.
            u = ((levels[:, None] - posterior.mean[j]) / sd).clip(-30)
            below, density = (
                ndtr(u),
                np.exp(-(np.minimum(u, 30) ** 2) / 2) / np.sqrt(2 * np.pi),
            )
            terms = [sd * (u * below + density)]
            if slopes is not None:
                terms += [-below, density * sd / (2 * posterior.variance[j])]
            totals = np.zeros((len(terms), *u.shape))
            totals[:, 1:] = (np.diff(terms, axis=1) * stretch[:, None]).cumsum(axis=1)
            side, *pair = totals[:, upper] - totals[:, lower]
            sides.append(np.maximum(side, 1e-300))
            derivatives.append(pair)
        log_volumes = np.log(sides).sum(axis=0)
        largest = log_volumes.max(axis=0)
        shares = np.exp(np.maximum(log_volumes - largest, -100))
        total = shares.sum(axis=0)
        if slopes is not None:
            for j, (side, pair) in enumerate(zip(sides, derivatives, strict=True)):
                ratios = np.where(side > 1e-200, pair, 0.0) / side
                by_mean, by_variance = (ratios * shares).sum(axis=1) / total
                slopes.mean[j] += by_mean
                slopes.variance[j] += by_variance
        return largest + np.log(total)


def _behind(front: Array, model: OutcomeModel, margin: float) -> float:
    """Return the value behind the front's worst, by `margin` times its extent."""
    y, ends = np.sort(model.y), model.transform.inverse(front)
    low, high = y[len(y) // 10], y[9 * (len(y) - 1) // 10]
    if high > low:
        fences = low - FENCE * (high - low), high + FENCE * (high - low)
        y, ends = y.clip(*fences), ends.clip(*fences)
    extent = max(np.ptp(ends), y.std()) or abs(y[0]) + 1
    return float(model.transform(ends.max() + margin * extent))


def _axis(model: OutcomeModel, sides: Array) -> Axis:
    """Return the axis of sides whose lower and upper ends are these two rows."""
    more = np.linspace(model.values.min(), sides.max(), N_LEVELS)
    levels, transform = np.unique(np.append(sides, more)), model.transform
    middles = np.append((levels[1:] + levels[:-1]) / 2, 0.0)
    slopes = transform.slope(transform.inverse(middles))
    stretch = np.minimum(slopes[-1] / slopes[:-1], MAX_STRETCH)
    return Axis(levels, stretch, *np.searchsorted(levels, sides))


def _random_boxes(front: Array, reference: Array) -> tuple[Array, Array]:
    """Return the regions below the points where random rays leave what is dominated."""
    rng = np.random.default_rng(len(front))
    rays = np.abs(rng.standard_normal((N_RANDOM_BOXES, len(reference))))
    reach = ((reference - front)[:, None] / rays).min(axis=2).max(axis=0, initial=0.0)
    return np.full(rays.shape, -np.inf), reference - reach[:, None] * rays
