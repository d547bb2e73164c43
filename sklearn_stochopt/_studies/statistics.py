"""Intervals and tests for samples of final losses."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from .._typing import Array


class Test(NamedTuple):
    """A two-sided t-test of a difference between means."""

    difference: float
    t: float
    df: float
    p_value: float


def t_interval(samples: Array, level: float) -> tuple[Any, Any]:
    """Return the confidence interval of the mean along the first axis."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95; got {level}.")
    n = len(samples)
    if n < 2:
        unknown = np.full(samples.shape[1:], math.nan)
        return unknown, unknown.copy()
    # SciPy's own `scale` would give NaN for samples without spread.
    low, high = stats.t.interval(level, n - 1)
    mean, error = samples.mean(axis=0), samples.std(axis=0, ddof=1) / n**0.5
    return mean + low * error, mean + high * error


def paired_test(a: Array, b: Array) -> Test:
    """Test ``mean(a - b)``. Unlike SciPy's test, it takes samples without spread."""
    n = len(a)
    if n < 2:
        return Test(*[math.nan] * 4)
    return _test((a - b).mean(), (a - b).var(ddof=1) / n, n - 1)


def welch_test(a: Array, b: Array) -> Test:
    """Test ``mean(a) - mean(b)`` for independent samples of unequal variance."""
    if min(len(a), len(b)) < 2:
        return Test(*[math.nan] * 4)
    u, v = a.var(ddof=1) / len(a), b.var(ddof=1) / len(b)
    share = u / (u + v) if u + v else 0.5
    df = 1 / (share**2 / (len(a) - 1) + (1 - share) ** 2 / (len(b) - 1))
    return _test(a.mean() - b.mean(), u + v, df)


def _test(difference: float, variance: float, df: float) -> Test:
    if variance:
        t = difference / math.sqrt(variance)
    else:
        t = math.copysign(math.inf, difference) if difference else 0.0
    return Test(*map(float, (difference, t, df, 2 * stats.t.sf(abs(t), df))))


def holm(p_values: Array) -> Array:
    """Return p-values that hold for the whole family of tests."""
    order = np.argsort(p_values)  # NaN sorts last, and stays
    scaled = p_values[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(scaled).clip(max=1.0)
    return adjusted
