"""Listed objects: reading the list, and finding the one that a told value means."""

import enum
import math
import numbers
from collections import defaultdict
from collections.abc import KeysView, Mapping, Sequence, ValuesView
from functools import cached_property
from typing import Any

import numpy as np

from .._tables.cells import (
    MISSING_WORDS,
    folded,
    is_blank,
    is_number,
    nearest,
    readings,
    short,
    stripped,
)
from .base import FLOAT32_SLACK

_PLAIN = (str, int, float, bool, type(None))
#: A longer `range` is refused, as listing it would take gigabytes.
MAX_RANGE = 10**7
#: The texts that ``pandas.read_csv`` turns into NaN, but for some rare ones.
_READ_AS_NAN = ("NA", "N/A", "n/a", "None", "NULL", "null", "NaN", "nan")


class Unlisted(enum.Enum):
    """Stands for a told value that has no coordinate, such as a dropped choice."""

    VALUE = "unlisted"

    def __repr__(self) -> str:
        return "<not in the space>"

    __str__ = __repr__


def as_list(given: Any) -> list[Any] | None:
    """Return the entries of a list, an array or a table's column; else None."""
    if isinstance(given, range) and given[MAX_RANGE:]:
        low, high = sorted([given[0], given[-1]])
        step = "" if abs(given.step) == 1 else f", step={abs(given.step)}"
        raise ValueError(
            f"{given} has too many values to list as choices. Write "
            f"Integer({low}, {high}{step})."
        )
    if isinstance(given, np.ndarray):
        return (
            given.tolist() if given.ndim == 1 else list(given) if given.ndim else None
        )
    if isinstance(given, str | bytes | Mapping) or hasattr(given, "columns"):
        return None
    if isinstance(given, Sequence | KeysView | ValuesView):
        return list(given)
    if hasattr(given, "__array__") and len(getattr(given, "shape", ())) == 1:
        entries = given.to_list() if hasattr(given, "to_list") else list(given)
        entries = [v.item() if isinstance(v, np.generic) else v for v in entries]
        return [None if is_blank(v) and not isinstance(v, str) else v for v in entries]
    return None


def identity(value: Any) -> Any:
    """Return equal keys for copies; an estimator's ``repr`` lists its settings."""
    return type(value), value if type(value) in (str, int, bool) else repr(value)


class Lookup:
    """Finds a value among choices: itself, a copy, or what a file has made of it."""

    def __init__(self, choices: Sequence[Any]) -> None:
        self.choices = choices
        self._plain: dict[Any, int] = {}
        self._objects: list[int] = []
        for index, choice in enumerate(choices):
            if type(choice) in _PLAIN:
                self._plain.setdefault(identity(choice), index)
            else:
                self._objects.append(index)

    def find(self, value: Any) -> float:
        """Return the index of the choice, or NaN if there is none or no single one."""
        matches = self.matches(value)
        return matches[0] if len(matches) == 1 else math.nan

    def exact(self, value: Any) -> list[int]:
        """Return the first choice that is `value`, or else a copy of it, if any."""
        if type(value) in _PLAIN:
            index = self._plain.get(identity(value))
            return [] if index is None else [index]
        same = [i for i in self._objects if self.choices[i] is value]
        if not same and self._objects:
            key = identity(value)
            same = [i for i in self._objects if identity(self.choices[i]) == key]
        return same[:1]

    def matches(self, value: Any) -> list[int]:
        """Return the choices that `value` could be, by the strictest test that fits."""
        if found := self.exact(value):
            return found
        if is_blank(value):
            return self._empty(value)
        if isinstance(value, numbers.Real) and (equal := self._equal(float(value))):
            return equal[:1]
        # A file reader turns both "1.1" and "1.10" into 1.1, and "TRUE" into True.
        if is_number(value) and (spelt := self._by_number.get(value)):
            return spelt
        found = (
            [] if isinstance(value, bool) else self._by_text.get(stripped(value), [])
        )
        found = found[:1] or self._by_folded.get(folded(value), [])
        if found or not isinstance(value, str):
            return found
        possible = set(readings(value).values())
        return sorted({i for number in possible for i in self._equal(number)[:1]})

    def _empty(self, value: Any) -> list[int]:
        """Return the choices that an empty cell could be."""
        is_nan = isinstance(value, float)
        spellings = ("nan", "") if is_nan else ("",)
        empty = [i for text in spellings for i in self._by_text.get(text, ())]
        found = ([i for i in empty if self.choices[i] is None] or empty)[:1]
        words = (
            self.exact(word) for word in (_READ_AS_NAN if is_nan and found else ())
        )
        return sorted({*found, *(i for indices in words for i in indices)})

    def explain(self, value: Any) -> str:
        """Say in a few words why `find` fails."""
        if len(matches := self.matches(value)) > 1:
            return f"which could be any of {short([self.choices[i] for i in matches])}"
        if len(self.choices) <= 10:
            return f"which is none of the choices {short(list(self.choices))}"
        return (
            f"which is none of the {len(self.choices)} choices; the nearest are "
            f"{short(nearest(value, self.choices))}"
        )

    def taken_for_empty(self) -> list[str]:
        """Return the choices that a file reader turns into an empty cell."""
        texts = (choice for choice in self.choices if isinstance(choice, str))
        return [text for text in texts if folded(text) in MISSING_WORDS]

    def _equal(self, number: float) -> list[int]:
        """Return the choices that may have been rounded to it, nearest first."""
        indices, values, slack = self._numbers
        with np.errstate(invalid="ignore"):
            gaps = np.where(values == number, 0.0, np.abs(values - number))
        close = np.flatnonzero(gaps <= slack)
        return indices[close[np.argsort(gaps[close], kind="stable")]].tolist()

    @cached_property
    def _numbers(self) -> tuple[Any, Any, Any]:
        found = {
            i: c for i, c in enumerate(self.choices) if isinstance(c, numbers.Real)
        }
        values = np.array(list(found.values()), dtype=float)
        exact = [isinstance(c, numbers.Integral) for c in found.values()]
        slack = np.where(
            np.array(exact, dtype=bool) | np.isinf(values),
            0.0,
            FLOAT32_SLACK * np.abs(values),
        )
        return np.array(list(found), dtype=int), values, slack

    @cached_property
    def _by_text(self) -> dict[str, list[int]]:
        places = defaultdict(list)
        for index, choice in enumerate(self.choices):
            places[stripped(choice)].append(index)
            if choice is None:
                places[""].append(index)
        return dict(places)

    @cached_property
    def _by_folded(self) -> dict[str, list[int]]:
        places = defaultdict(list)
        for text, indices in self._by_text.items():
            places[folded(text)].append(indices[0])
        return dict(places)

    @cached_property
    def _by_number(self) -> dict[Any, list[int]]:
        places = defaultdict(list)
        for text, indices in self._by_text.items():
            if "." in (found := readings(text)):
                places[found["."]].append(indices[0])
        return dict(places)
