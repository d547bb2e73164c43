"""The kinds of named variable, each with its map to and from one float coordinate."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._tables.cells import is_number, short
from .._typing import Array
from .base import FLOAT32_SLACK
from .choices import Lookup, Unlisted, as_list, identity
from .levels import Levels, Steps, round_significant


class Variable(ABC):
    """A variable's codec. Coordinates come in columns, values one at a time.

    A number outside the range has a coordinate too, and decodes to itself.
    """

    #: The part that the variable plays in the table of trials.
    role: ClassVar[str] = "chosen"

    @property
    @abstractmethod
    def _limits(self) -> tuple[float, float]:
        """The range of the coordinate."""

    @abstractmethod
    def _decode(self, column: Array) -> list[Any]:
        """Return the values that the loss gets."""

    @abstractmethod
    def _encode(self, value: Any) -> float:
        """Return the coordinate of a value, or NaN if it has none."""

    @property
    def _discrete(self) -> bool:
        """Whether the coordinate takes separate values."""
        return False

    @property
    def _lookup(self) -> Lookup | None:
        """The objects that the variable lists; None if it takes any number."""
        return None

    def _from_unit(self, u: Array) -> Array:
        """Map uniform draws on [0, 1) to coordinates with the prior's distribution."""
        low, high = self._limits
        if self._discrete:
            return low + np.floor(u * (high - low + 1))
        return low + u * (high - low)

    def _explain(self, value: Any) -> str:
        """Say why a value is not one of the variable's."""
        return self._lookup.explain(value) if self._lookup else f"outside {self}"


@dataclass(frozen=True, repr=False)
class _Range(Variable):
    low: float
    high: float
    log: bool = False
    step: float | None = field(default=None, metadata={"omit_default": True})

    _whole: ClassVar[bool]

    def __post_init__(self) -> None:
        for end in (self.low, self.high):
            if not isinstance(end, numbers.Real) or math.isnan(end):
                raise ValueError(f"{self}: low and high must be numbers, got {end!r}.")
        if self.low > self.high:
            raise ValueError(f"{self}: low is greater than high. Swap them.")
        if self.log and self.low <= 0:
            raise ValueError(
                f"{self}: a log range must start above 0. Raise low, or set log=False."
            )
        if self.step is not None:
            self._check_step(self.step)

    def _check_step(self, step: float) -> None:
        if not is_number(step) or not 0 < step < math.inf or (self._whole and step % 1):
            kind = "whole number" if self._whole else "number"
            raise ValueError(f"{self}: step must be a positive {kind}, or None.")
        if self.log and not (self._whole and step == 1):
            raise ValueError(
                f"{self}: a log range has no equal steps. Leave out step or log, or "
                "list the values in an Ordinal."
            )
        if math.isinf(self.low):
            raise ValueError(f"{self}: steps count from low. Make it finite.")
        if self._steps and self._steps.last == 0 and self.low < self.high:
            raise ValueError(f"{self}: step is wider than the range. Make it smaller.")

    def __repr__(self) -> str:
        step = "" if self.step is None else f", step={self.step!r}"
        ends = f"low={self.low!r}, high={self.high!r}"
        return f"{type(self).__name__}({ends}, log={self.log!r}{step})"

    @cached_property
    def _steps(self) -> Steps | None:
        if self.step is None or (self._whole and self.step == 1):
            return None
        return Steps(self.low, self.high, self.step, self._whole)

    @property
    def _discrete(self) -> bool:
        return self._whole or self.step is not None

    @property
    def _limits(self) -> tuple[float, float]:
        if self._steps:
            return 0, self._steps.last
        if self.log:
            return math.log(self.low), math.log(self.high)
        return self.low, self.high

    def _encode(self, value: Any) -> float:
        if not isinstance(value, numbers.Real) or (self.log and value <= 0):
            return math.nan
        if self._steps and math.isfinite(value):
            return self._steps.coordinate(float(value))
        inside = min(max(float(value), self.low), self.high)
        if math.isclose(value, inside, rel_tol=FLOAT32_SLACK):
            value = inside
        return math.log(value) if self.log else float(value)

    def _explain(self, value: Any) -> str:
        if is_number(value) and self.low <= value <= self.high:
            return f"between the values of {self}"
        return super()._explain(value)


@dataclass(frozen=True, repr=False)
class Real(_Range):
    """A real variable.

    Parameters
    ----------
    low, high : float
        The ends of the range, both included. An infinite end leaves that side open.
    log : bool, default=False
        Search the natural logarithm of the variable. Step sizes and gains then
        apply to the logarithm.
    step : float, default=None
        Take only the values ``low + k * step``, as you would write them: 0.3, not
        0.30000000000000004. The optimizer must take whole numbers.

    Examples
    --------
    >>> from sklearn_stochopt import Real
    >>> Real(1e-4, 0.2, log=True)
    Real(low=0.0001, high=0.2, log=True)
    >>> Real(0, 1, step=0.1)
    Real(low=0, high=1, log=False, step=0.1)
    """

    _whole = False

    def _decode(self, column: Array) -> list[Any]:
        if self._steps:
            return [self._steps.value(k) for k in column.tolist()]
        if not self.log:
            return column.tolist()
        low, high = self._limits
        values = np.array(
            [round_significant(v) for v in np.exp(np.minimum(column, 700.0))]
        )
        # Rounding must not carry a value over an end, nor keep it from reaching one.
        inside = (low < column) & (column < high)
        values[inside] = values[inside].clip(self.low, self.high)
        values[column == low] = self.low
        values[column == high] = self.high
        return values.tolist()


@dataclass(frozen=True, repr=False)
class Integer(_Range):
    """A whole-number variable.

    Parameters
    ----------
    low, high : int
        The ends of the range, both included.
    log : bool, default=False
        Search the natural logarithm of the variable.
    step : int, default=None
        Take only the values ``low + k * step``.

    Examples
    --------
    >>> from sklearn_stochopt import Integer
    >>> Integer(1, 500, log=True)
    Integer(low=1, high=500, log=True)
    """

    _whole = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not all(abs(end) <= 2**53 and end % 1 == 0 for end in (self.low, self.high)):
            raise ValueError(
                f"{self}: low and high must be whole numbers of at most 2**53 in "
                "size. Use Real for other ranges."
            )

    def _snap(self, column: Array) -> Array:
        values = np.exp(np.minimum(column, 700.0)) if self.log else column
        whole = np.rint(values).clip(self.low, self.high)
        return np.log(whole).clip(*self._limits) if self.log else whole

    def _decode(self, column: Array) -> list[Any]:
        if self._steps:
            return [self._steps.value(k) for k in column.tolist()]
        if self.log:
            low, high = self._limits
            values = np.exp(np.minimum(column, 700.0))
            inside = (low <= column) & (column <= high)
            column = np.where(inside, values.clip(self.low, self.high), values)
        return [
            round(v)
            if abs((v + 0.5) % 1 - 0.5) <= 1e-12 * abs(v)
            else round_significant(v)
            for v in column.tolist()
        ]

    def _from_unit(self, u: Array) -> Array:
        if self._steps:
            return super()._from_unit(u)
        # Each value owns the half unit on either side of it, the two ends too.
        low, high = self.low - 0.5, self.high + 0.5
        if self.log:
            low, high = math.log(low), math.log(high)
        return self._snap(low + u * (high - low))


def _listed(given: Any, what: str) -> list[Any]:
    if not (entries := as_list(given)):
        raise ValueError(
            f"{what} must be a list that is not empty, got {short(given)}."
        )
    return entries


def _pick(listed: Sequence[Any], column: Array) -> list[Any]:
    return [listed[round(k)] if k == k else Unlisted.VALUE for k in column.tolist()]


@dataclass(frozen=True)
class Categorical(Variable):
    """A choice between objects that have no order.

    Parameters
    ----------
    choices : sequence
        Any objects, hashable or not. The loss gets the listed object itself.

    Examples
    --------
    >>> from sklearn_stochopt import Categorical
    >>> Categorical([None, 3, "sqrt"])
    Categorical(choices=(None, 3, 'sqrt'))
    """

    choices: Sequence[Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "choices", tuple(_listed(self.choices, "Choices")))

    @property
    def _discrete(self) -> bool:
        return True

    @cached_property
    def _lookup(self) -> Lookup:
        return Lookup(self.choices)

    @property
    def _limits(self) -> tuple[float, float]:
        return 0, len(self.choices) - 1

    def _decode(self, column: Array) -> list[Any]:
        return _pick(self.choices, column)

    def _encode(self, value: Any) -> float:
        return self._lookup.find(value)


@dataclass(frozen=True)
class Ordinal(Variable):
    """Levels that have an order. The optimizer must take whole numbers.

    Parameters
    ----------
    values : sequence
        The levels. Numbers are sorted, and a model sees them at their own distances.
        Other objects are evenly spaced, in the order given. A repeat counts once.

    Examples
    --------
    >>> from sklearn_stochopt import Ordinal
    >>> Ordinal(["low", "medium", "high"])
    Ordinal(values=('low', 'medium', 'high'))
    >>> Ordinal([90, 120, 105])
    Ordinal(values=(90, 105, 120))
    """

    values: Sequence[Any]

    def __post_init__(self) -> None:
        given = _listed(self.values, "The values of an Ordinal")
        given = [v.item() if isinstance(v, np.generic) else v for v in given]
        if any(isinstance(v, float) and math.isnan(v) for v in given):
            raise ValueError(
                f"The values of an Ordinal hold NaN: {short(given)}. It has no place "
                "in their order, so leave it out."
            )
        if all(map(is_number, given)):
            values = sorted(set(given))
        else:
            values = list({identity(value): value for value in given}.values())
        object.__setattr__(self, "values", tuple(values))

    @cached_property
    def _levels(self) -> Levels | None:
        """The levels as numbers, unless floats cannot hold their distances."""
        if not all(is_number(v) and abs(v) < 1e300 for v in self.values):
            return None
        floats = set(map(float, self.values))
        return Levels(self.values) if len(floats) == len(self.values) > 1 else None

    @property
    def _discrete(self) -> bool:
        return True

    @cached_property
    def _lookup(self) -> Lookup | None:
        return None if self._levels else Lookup(self.values)

    @property
    def _limits(self) -> tuple[float, float]:
        return 0, len(self.values) - 1

    def _decode(self, column: Array) -> list[Any]:
        if self._levels:
            return [self._levels.value(k) for k in column.tolist()]
        return _pick(self.values, column)

    def _encode(self, value: Any) -> float:
        if self._lookup:
            return self._lookup.find(value)
        if self._levels and is_number(value) and math.isfinite(value):
            return self._levels.coordinate(float(value))
        return math.nan

    def _explain(self, value: Any) -> str:
        if self._lookup:
            return super()._explain(value)
        return f"which is none of the levels {short(list(self.values))}"


class EvenOrdinal(Ordinal):
    """Levels that a model sees evenly spaced, numbers too, as in a search's list."""
