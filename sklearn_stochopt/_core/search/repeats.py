"""When a table algorithm's run repeats a point to test for noise, and which point."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from ..._space import Domain
from ..._typing import Array
from ..observations import Observations

#: The first repeat that tests for noise follows this many measurements.
FIRST_CHECK = 10
#: A coarse loss needs more repeats. After two they are spread out, by this many rows.
COARSE_WAIT = 8
#: Under noise, about one measurement in this many repeats an earlier one.
CHECK_EVERY = 16
#: A noisy loss may often repeat exactly, as a profit does whenever stock sells out. So
#: one that seems exact is tested again after so many rows, until so many repeats agree,
RECHECK_EVERY, MAX_AGREEMENTS = 20, 14
#: if between two of its latest points it is this many times steeper than across them.
JUMP_SLOPE, N_LATEST = 50, 60


def repeat_is_due(seen: Observations, domain: Domain, step: int) -> bool:
    """Tell whether it is time for a repeat, in a run with steps of this size."""
    noise, n_since = seen.noise, len(seen) - seen.last_repeat
    if seen.noisy:
        return n_since >= max(min(4 + 2 * seen.n_pairs, CHECK_EVERY), 2 * step)
    if seen.noisy is None:
        has_begun = len(seen) >= min(FIRST_CHECK, domain.budget / 3)
        return has_begun and (noise.n_agreeing < 2 or n_since >= COARSE_WAIT)
    if noise.hint is not None or domain.discrete.all():
        return False
    if noise.n_agreeing >= MAX_AGREEMENTS or n_since < RECHECK_EVERY:
        return False
    return _steepest(seen, domain)[1] > JUMP_SLOPE


def point_to_repeat(seen: Observations, domain: Domain) -> Array | None:
    """Choose the best point for the first test, and later a recent one.

    Noise may vanish in places, so the test looks at several: off plateaus, or else at
    their edges. Its size is judged on points not picked for their luck.
    """
    noise = seen.noise
    if seen.noisy is None and not noise.n_agreeing:
        if not noise.is_tied(seen.lowest):
            return seen.lowest_x
    if not seen.noisy and (seen.noisy is False or not noise.n_untied):
        if (x := _steepest(seen, domain)[0]) is not None:
            return x
    X, y, inside = seen.X, seen.y, seen.inside
    if not seen.keeps_points:
        assert seen.new is not None
        X, y, inside = seen.new.X, seen.new.y, seen.new.inside
    first = 0 if seen.noisy is None else max(len(y) - 100, 0)
    usable = inside[first:] & (y[first:] < math.inf)
    rows = (first + np.flatnonzero(usable)).tolist()
    if seen.noisy is None:
        labels = seen.label[len(seen) - len(y) :]
        fresh = [row for row in rows if labels[row] not in noise.gaps]
        rows = [row for row in fresh if not noise.is_tied(y[row])] or fresh or rows
    return X[rows[-1]].copy() if len(rows) else None


def _steepest(seen: Observations, domain: Domain) -> tuple[Array | None, float]:
    """Return the recent point, not yet repeated, where the loss is steepest."""
    rows = np.arange(max(len(seen) - N_LATEST, 0), len(seen))
    rows = rows[seen.inside[rows] & (seen.y[rows] < math.inf)]
    if not (seen.keeps_points and len(rows)):
        return None, 0.0
    slopes = _steepness(seen.X[rows] / domain.scale, seen.y[rows])
    slopes[[label in seen.noise.gaps for label in seen.label[rows].tolist()]] = 0
    best = slopes.argmax()
    return (seen.X[rows[best]].copy() if slopes[best] else None), slopes[best]


def _steepness(X: Array, y: Array) -> Array:
    """Return each point's steepest slope to another, over the slope across all."""
    if len(y) < 3 or np.ptp(y) <= 1e-9 * np.abs(y).max():
        return np.zeros(len(y))
    distances = cdist(X, X)
    changes = np.abs(y[:, None] - y) / np.ptp(y) * distances.max()
    return (changes / np.where(distances > 0, distances, np.inf)).max(axis=1)
