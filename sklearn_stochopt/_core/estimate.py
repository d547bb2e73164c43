"""A point with its estimated loss, and the statistics of repeated measurements."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._space.domain import HUGE
from .._typing import Array


class Estimate(NamedTuple):
    """A point, with its loss (minimised) and that loss's standard error."""

    x: Array
    loss: float
    se: float


def agree(a: float, b: float, spread: float = 0.0) -> bool:
    """Tell whether two measurements differ by no more than rounding.

    That is four units in the last place, or up to some hundred if that is nothing
    beside the `spread` of the loss. So noise on a large offset is not taken for it.
    """
    if a == b:
        return True
    size = min(abs(a), abs(b))
    return abs(a - b) <= max(4 * math.ulp(size), min(1e-13 * size, 1e-9 * spread))


def succeeded(values: Sequence[Any]) -> list[Any]:
    """Return the measurements that did not fail."""
    return [v for v in values if not (isinstance(v, float) and math.isnan(v))]


def mean_and_error(values: Sequence[Any]) -> tuple[float, float]:
    """Return the mean and its standard error; for vectors, the norms of these."""
    rows = np.array(values)
    if rows.ndim == 1 and (rows == rows[0]).all():  # exact, where a mean would round
        return float(rows[0]), 0.0 if len(rows) > 1 else math.nan
    rows = rows.clip(-HUGE, HUGE)
    mean = rows.mean() if rows.ndim == 1 else np.linalg.norm(rows.mean(axis=0))
    if len(rows) == 1:
        return float(mean), math.nan
    variance = (rows - rows[0]).var(axis=0, ddof=1).sum()
    return float(mean), math.sqrt(variance / len(rows))


def weighted_mean_and_error(values: Array, se: Array) -> tuple[float, float]:
    """Pool measurements of known, positive errors; widen the error if they scatter."""
    values, weights = values.clip(-HUGE, HUGE), (se.min() / se) ** 2
    mean = weights @ values / weights.sum()
    scatter = math.sqrt(weights @ (values - mean) ** 2 / max(len(values) - 1, 1))
    return float(mean), max(float(se.min()), scatter) / math.sqrt(weights.sum())
