"""The objectives, and the limits on outcomes."""

import math
from collections.abc import Mapping
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..._typing import Array

_SIGNS = {"min": 1.0, "max": -1.0}


class Goals:
    """The outcomes that matter: the objectives, and then the other limited ones.

    Attributes
    ----------
    names : tuple of str
    signs : ndarray
        Factors that make lower values the better ones. All arrays have them applied.
    low, high : ndarray
        The limits, infinite where there is none.
    limited : ndarray of bool
    """

    def __init__(self, objectives: Any, constraints: Any) -> None:
        if not objectives:
            raise ValueError(
                "objectives must name at least one outcome, as in "
                "objectives={'yield': 'max'}. The loss then returns a dict of outcomes."
            )
        limits = {n: _read_limits(n, pair) for n, pair in (constraints or {}).items()}
        signs = {name: _read_sign(name, goal) for name, goal in objectives.items()}
        for name, (_, high) in limits.items():
            signs.setdefault(name, -1.0 if high == math.inf else 1.0)
        for name in signs:
            if not isinstance(name, str):
                raise ValueError(f"An outcome's name must be text, got {name!r}.")
        self.names, self.n_objectives = tuple(signs), len(objectives)
        self.signs = np.array(list(signs.values()))
        ends = np.array([limits.get(name, (-math.inf, math.inf)) for name in signs])
        self.low, self.high = np.sort(ends.T * self.signs, axis=0)
        self.limited = np.isfinite(ends).any(axis=1)

    @property
    def has_tradeoffs(self) -> bool:
        """False for one objective with no limits, which is the same as a plain loss."""
        return len(self.names) > 1 or bool(self.limited[0])

    @staticmethod
    def of(objectives: Any, constraints: Any) -> "Goals | None":
        """Return the goals that these parameters state; None for a plain loss."""
        if objectives is None and constraints is None:
            return None
        return Goals(objectives, constraints)

    @staticmethod
    @cache
    def of_loss(sign: float) -> "Goals":
        """Return the goals of a plain loss, which `sign` turns into one to minimise."""
        return Goals({"loss": "min" if sign > 0 else "max"}, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Goals) and all(
            np.array_equal(value, vars(other)[name])
            for name, value in vars(self).items()
        )

    def violation(self, Y: Array) -> Array:
        """Return how far each row is past the limits; inf if such an outcome failed.

        Each outcome counts in units of its interquartile range among these rows.
        """
        total = np.zeros(len(Y))
        for j in np.flatnonzero(self.limited):
            y = Y[:, j]
            excess = np.maximum(np.maximum(self.low[j] - y, y - self.high[j]), 0)
            n = len(known := np.sort(y[~np.isnan(y)]))
            total += excess / ((known[3 * n // 4] - known[n // 4] if n else 0.0) or 1.0)
        return np.where(np.isnan(total), math.inf, total)

    def probability(self, mean: Array, se: Array) -> Array:
        """Return the chance that each row's true outcomes are within all limits."""
        j = self.limited
        mean, se, low, high = mean[:, j], se[:, j], self.low[j], self.high[j]
        scale = np.where(se > 0, se, 1.0)
        normal = ndtr((high - mean) / scale) - ndtr((low - mean) / scale)
        return np.where(se > 0, normal, (low <= mean) & (mean <= high)).prod(axis=1)


def _read_sign(name: Any, goal: Any) -> float:
    if not isinstance(goal, str) or goal not in _SIGNS:
        raise ValueError(f"objectives[{name!r}] must be 'min' or 'max', got {goal!r}.")
    return _SIGNS[goal]


def _read_limits(name: Any, pair: Any) -> tuple[float, float]:
    ends = list(pair) if np.iterable(pair) and not isinstance(pair, Mapping) else []
    if len(ends) == 2 and all(end is None or isinstance(end, Real) for end in ends):
        low = -math.inf if ends[0] is None else float(ends[0])
        high = math.inf if ends[1] is None else float(ends[1])
        if low < high:
            return low, high
    raise ValueError(
        f"outcome_constraints[{name!r}] must be a pair (low, high) with low < high, "
        f"and None for an open side. Got {pair!r}."
    )
