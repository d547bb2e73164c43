"""Numbers that lie on levels, and their coordinates 0, 1, 2, ...

A number between two levels, as an earlier experiment may have, gets a fraction.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .._tables.matching import ROUNDING
from .._typing import Array


def round_significant(value: float) -> float:
    """Drop the last digits, so that 0.01 is still 0.01 after log and exp."""
    return float(f"{value:.12g}")


def _as_fraction(value: float) -> Fraction:
    """Return the fraction that a float was meant to be: 1/10 for 0.1, 1/3 for 1/3."""
    value = float(value)
    simple = Fraction(value).limit_denominator(1000)
    for meant in (Fraction(f"{value:.12g}"), simple):
        if math.isclose(meant, value, rel_tol=1e-15) and not value.is_integer():
            return meant
    return Fraction(repr(value))


def _is_rounded(value: float, level: float, gap: float) -> bool:
    """Tell whether `value` is `level` after a trip through a file."""
    slack = ROUNDING * abs(level) + 1e-6 * min(gap, 1.0)
    return abs(value - level) <= min(slack, gap / 10)


class Steps:
    """The numbers ``low + k * step`` up to `high`, in exact arithmetic."""

    def __init__(self, low: float, high: float, step: float, whole: bool) -> None:
        first, gap = _as_fraction(low), _as_fraction(step)
        self.low, self.high, self.step, self.whole = low, high, step, whole
        self.last = math.inf
        if high < math.inf:
            self.last = math.floor(
                (_as_fraction(high) - first) / gap + Fraction(1, 10**9)
            )
        self._unit = math.lcm(first.denominator, gap.denominator)
        self._first, self._gap = int(first * self._unit), int(gap * self._unit)

    def value(self, k: float) -> Any:
        """Return the number at a coordinate."""
        if k % 1:
            return round_significant(self.low + k * self.step)
        count = self._first + int(k) * self._gap
        if self.whole:
            return count
        value = count / self._unit
        return (
            float(min(max(value, self.low), self.high))
            if 0 <= k <= self.last
            else value
        )

    def coordinate(self, value: float) -> float:
        """Return the coordinate of a finite number."""
        k = (value - self.low) / self.step
        near = round(k)
        return near if _is_rounded(value, self.value(near), self.step) else k


class Levels:
    """At least two finite numbers, in ascending order."""

    def __init__(self, values: Sequence[Any]) -> None:
        self.values, self.last = values, len(values) - 1
        self._numbers = np.array(values, dtype=float)
        self._gaps = np.diff(self._numbers)

    def numbers(self, column: Array) -> Array:
        """Return the numbers at coordinates; past an end, its gap repeats."""
        below = np.nan_to_num(column).clip(0, self.last - 1).astype(int)
        return self._numbers[below] + (column - below) * self._gaps[below]

    def value(self, k: float) -> Any:
        """Return the number at a coordinate."""
        if k % 1 == 0 and 0 <= k <= self.last:
            return self.values[int(k)]
        return round_significant(self.numbers(np.array([k])).item())

    def coordinate(self, value: float) -> float:
        """Return the coordinate of a finite number."""
        below = int(np.searchsorted(self._numbers[1:-1], value, side="right"))
        gap = self._gaps.item(below)
        k = below + (value - self._numbers.item(below)) / gap
        near = min(max(round(k), 0), self.last)
        return near if _is_rounded(value, self._numbers.item(near), gap) else k

    def positions(self, column: Array) -> Array:
        """Return the numbers at coordinates, rescaled to the coordinates' range."""
        low, high = self._numbers[[0, -1]]
        return (self.numbers(column) - low) / (high - low) * self.last
