"""Linear constraints: the public class, and their rows over a space's variables."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from .._tables.cells import is_number, short
from .._typing import Array
from .base import Space
from .named import NamedSpace

#: A sum of listed values may miss its limit by this share of the size of its terms,
#: so that 0.1 + 0.2 is at most 0.3.
SUM_SLACK = 1e-13


@dataclass(frozen=True)
class Linear:
    """The constraint ``lb <= sum(coefficient * variable) <= ub``, by name.

    With ``lb == ub`` it is an equality, whose variables must be real. Call it with a
    point to learn whether the point meets it.

    Parameters
    ----------
    coefficients : dict
        A number for each variable that takes part. The variables must be numeric. If
        `space` is a list, the constraint holds in each dict that has any of them, and
        those that the dict lacks count as zero. A vector's variables are 0, 1, ...
    lb, ub : float, default=-inf and inf
        The limits of the sum, both included. None leaves a side open too.

    Examples
    --------
    >>> from sklearn_stochopt import Linear
    >>> blend = Linear({"oil": 1, "water": 1}, lb=1, ub=1)
    >>> blend({"oil": 0.3, "water": 0.7, "heat": 60})
    True
    """

    coefficients: Mapping[Any, float]
    lb: float = -math.inf
    ub: float = math.inf

    def __post_init__(self) -> None:
        given = self.coefficients
        terms = dict(given.items()) if hasattr(given, "items") else {}
        if not terms or not all(
            is_number(c) and math.isfinite(c) for c in terms.values()
        ):
            raise ValueError(
                "Linear takes a dict from the names of variables to finite numbers, "
                f"got {short(given)}."
            )
        object.__setattr__(self, "coefficients", terms)
        for side, default in (("lb", -math.inf), ("ub", math.inf)):
            if getattr(self, side) is None:
                object.__setattr__(self, side, default)
        if not (is_number(self.lb) and is_number(self.ub)):
            raise ValueError(f"{self}: lb and ub must be numbers.")
        if self.lb > self.ub:
            raise ValueError(f"{self}: lb is greater than ub. Swap them.")
        if math.isinf(self.lb) and math.isinf(self.ub):
            raise ValueError(f"{self} limits nothing. Give a finite lb, ub or both.")

    def __call__(self, point: Any) -> bool:
        """Tell whether a point meets the constraint, but for rounding errors."""
        values = point if isinstance(point, Mapping) else dict(enumerate(point))
        terms = [c * values[n] for n, c in self.coefficients.items() if n in values]
        share = 1e-9 if self.lb == self.ub else SUM_SLACK
        slack = share * math.fsum(map(abs, terms))
        return not terms or self.lb - slack <= math.fsum(terms) <= self.ub + slack


class Rows(NamedTuple):
    """``lb <= A @ values <= ub``, with a column for each of the space's variables."""

    A: Array
    lb: Array
    ub: Array
    branch: int | None = None  # the only dict of the space in which the rows hold

    def take(self, rows: np.ndarray) -> "Rows":
        """Return some of the rows."""
        return Rows(self.A[rows], self.lb[rows], self.ub[rows], self.branch)


class Quantities:
    """A space's variables as the numbers that linear constraints add up.

    These are all of a vector's coordinates, and a named space's without the one that
    chooses the branch.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.named = space if isinstance(space, NamedSpace) else None
        first = int(self.named is not None)
        self.labels = space.labels[first:]
        self.variables = self.named.variables[1:] if self.named else []
        self.free = space.free[first:]
        #: Each free variable's column in the rows that algorithms see.
        self.column = (np.cumsum(space.free) - 1)[first:]
        self.low, self.high = (
            space.full_low[first:] + 0.0,
            space.full_high[first:] + 0.0,
        )
        self.real = self.free.copy()
        self.real[self.free] = ~space.discrete[self.column[self.free]]
        self.log = np.zeros(len(self.labels), dtype=bool)
        self.used: set[int] = set()

    def rows(self, constraint: Linear | LinearConstraint) -> list[Rows]:
        """Return the rows of a user's constraint."""
        if isinstance(constraint, Linear):
            found = self._rows_by_name(constraint)
        else:
            found = [self._rows_by_position(constraint)]
        if self.named:
            for rows in found:
                for j in set(np.flatnonzero(rows.A.any(axis=0)).tolist()) - self.used:
                    self._use(j)
        return found

    def _rows_by_name(self, constraint: Linear) -> list[Rows]:
        terms = constraint.coefficients
        if unknown := terms.keys() - set(self.labels):
            raise ValueError(
                f"{constraint} names {sorted(unknown, key=str)}, but the variables are "
                f"{short(list(dict.fromkeys(self.labels)))}. Correct the names."
            )
        named = self.named
        branches = named.branches if named else [{j: j + 1 for j in self.labels}]
        found = []
        for index, branch in enumerate(branches):
            A = np.zeros((1, len(self.labels)))
            for name in terms.keys() & branch.keys():
                A[0, branch[name] - 1] = terms[name]
            if terms.keys() & branch.keys():
                lb, ub = np.array([[constraint.lb], [constraint.ub]], dtype=float)
                found.append(Rows(A, lb, ub, index if len(branches) > 1 else None))
        return found

    def _rows_by_position(self, constraint: LinearConstraint) -> Rows:
        if self.named and self.space.categorical.any():
            raise ValueError(
                "A LinearConstraint needs numeric variables. With choices in the "
                "space, use Linear, which names the variables that take part."
            )
        A = constraint.A.toarray() if sparse.issparse(constraint.A) else constraint.A
        if A.shape[1] != len(self.labels):
            raise ValueError(
                f"A LinearConstraint has {A.shape[1]} columns for {len(self.labels)} "
                "variables. Give it one column for each variable."
            )
        lb, ub = (
            np.broadcast_to(end, len(A)) + 0.0 for end in (constraint.lb, constraint.ub)
        )
        if not (
            np.isfinite(A).all() and ((lb <= ub) & (lb < np.inf) & (ub > -np.inf)).all()
        ):
            raise ValueError(
                "A LinearConstraint needs finite coefficients, and lb at most ub: as "
                "it stands, it contradicts itself."
            )
        return Rows(np.asarray(A, dtype=float), lb, ub)

    def _use(self, j: int) -> None:
        """Note the range of the values of a named variable that takes part."""
        variable = self.variables[j]
        ends = np.array([self.low[j], self.high[j]])
        if variable._lookup:
            values = list(variable._lookup.choices)
        else:
            finite = iter(variable._decode(ends[np.isfinite(ends)]))
            values = [next(finite) if math.isfinite(end) else end for end in ends]
        if not all(isinstance(value, numbers.Real) for value in values):
            raise ValueError(
                f"A linear constraint has a term in {self.labels[j]!r}, whose values "
                "are not all numbers. Give that constraint as a function of the point."
            )
        self.low[j], self.high[j] = min(values), max(values)
        self.real[j] &= hasattr(variable, "log")  # not a distribution's quantile
        self.log[j] = getattr(variable, "log", False)
        self.used.add(j)

    def values(self, X: Array) -> Array:
        """Return the numbers that rows stand for; 0 where no constraint needs one."""
        full = self.space.expand(X)
        if not self.named:
            return full
        values = np.zeros((len(X), len(self.labels)))
        for j in self.used:
            values[:, j] = self.variables[j]._decode(full[:, j + 1])
        return values
