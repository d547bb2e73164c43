"""The axis that fits a variable: linear, logarithmic, or a row of labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._space import Categorical, Integer, Ordinal, Pool, Real
from .._space.choices import as_list
from .._tables.cells import is_number

#: Listed numbers get a logarithmic axis only if the largest is this many times the
#: smallest.
MIN_LOG_SPAN = 8


def variable_scale(fitted: Any, name: str) -> str:
    """Return "log" for a log range, or for listed numbers that grow by factors."""
    for spec in _specs(fitted, name):
        family = getattr(getattr(spec, "dist", None), "name", None)
        if (isinstance(spec, Real | Integer) and spec.log) or family in (
            "loguniform",
            "reciprocal",
        ):
            return "log"
    values = levels(fitted, name)
    if len(values) < 3 or not all(is_number(v) and 0 < v < np.inf for v in values):
        return "linear"
    numbers = np.unique(np.array(values, dtype=float))
    if numbers[-1] < MIN_LOG_SPAN * numbers[0]:
        return "linear"
    return "log" if _unevenness(np.log(numbers)) < _unevenness(numbers) else "linear"


def levels(fitted: Any, name: str) -> list[Any]:
    """Return the values that are listed for a variable, in the order given."""
    found: list[Any] = []
    for spec in _specs(fitted, name):
        if isinstance(spec, Ordinal | Categorical):
            found += spec.values if isinstance(spec, Ordinal) else spec.choices
        elif not isinstance(spec, range):
            found += as_list(spec) or []
    return found


def _specs(fitted: Any, name: str) -> list[Any]:
    space = getattr(fitted, "space", None) or getattr(fitted, "param_distributions", {})
    space = space.table if isinstance(space, Pool) else space
    branches = [space] if isinstance(space, Mapping) else space
    return [spec for b in branches for key, spec in b.items() if str(key) == name]


def _unevenness(places: Any) -> float:
    """Return how far ascending numbers lie from equal steps, as a share of the span."""
    even = np.linspace(places[0], places[-1], len(places))
    return float(np.abs(places - even).max() / np.ptp(places))
