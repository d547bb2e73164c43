"""The names of experiments, ids and labels, in the forms that a file gives them."""

import math
import numbers
import re
from collections.abc import Mapping, Set
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np

from .cells import is_blank, is_number, plain, short, stripped

Label: TypeAlias = int | float | str

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)")


class Labels:
    """Labels by the number of their trial or row, and the other way round."""

    def __init__(self) -> None:
        self.of: dict[int, Label] = {}
        self._alike: dict[Decimal | str, list[int]] = {}

    def add(self, i: int, label: Label) -> None:
        """Give `i` a label, unless it has one."""
        if i not in self.of:
            self.of[i] = label
            self._alike.setdefault(_key(label), []).append(i)

    def find(self, label: Label) -> list[int]:
        """Return all that have this label.

        The texts "7" and "007" are two labels, but the number 7 may be either.
        """
        return [
            i
            for i in self._alike.get(_key(label), ())
            if not (isinstance(label, str) and isinstance(self.of[i], str))
            or _text(self.of[i]) == _text(label)
        ]


def _text(label: Label) -> str:
    """Return a label without what a column of floats or of dates adds to it."""
    return re.sub(r"^(-?\d+)\.0$", r"\1", str(label)).removesuffix(" 00:00:00")


def _key(label: Label) -> Decimal | str:
    text = _text(label)
    return Decimal(text) if _NUMBER.fullmatch(text) else text


def read_labels(given: Any) -> list[Label | None]:
    """Return one label or several as a journal keeps them; None where one is blank."""
    labels, seen = [_label(cell) for cell in _cells(given, "labels")], Labels()
    for row, label in enumerate(labels):
        if label is not None:
            if twins := seen.find(label):
                raise ValueError(
                    f"labels has {label!r} twice, in the rows {twins[0]} and {row}. "
                    "Give each experiment its own label, a replicate too. If a file "
                    "reader has made numbers of them, use read_csv(dtype=str)."
                )
            seen.add(row, label)
    return labels


def _label(cell: Any) -> Label | None:
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[us]")
    if is_blank(cell := plain(cell)):
        return None
    if is_number(cell) and abs(cell) < math.inf:
        return int(cell) if cell % 1 == 0 else float(cell)
    return stripped(cell)


def read_ids(given: Any) -> list[int | None]:
    """Return one id or several as ints; None where one is blank."""
    ids: list[int | None] = []
    for row, cell in enumerate(_cells(given, "ids")):
        label = cell if type(cell) is int else _label(cell)
        if isinstance(label, str) and re.fullmatch(r"\d+", _text(label)):
            label = int(_text(label))
        if not (label is None or isinstance(label, numbers.Integral)):
            raise ValueError(
                f"ids, row {row}: {short(cell)} is no id. An id is a whole number from "
                "ask(return_ids=True) or history_['id']. Your own names are labels."
            )
        ids.append(label)  # type: ignore[arg-type]
    filled = [i for i in ids if i is not None]
    if len(set(filled)) < len(filled):
        raise ValueError(f"ids names a trial twice: {short(filled)}. Give each once.")
    return ids


def _cells(given: Any, what: str) -> list[Any]:
    columns = list(getattr(given, "columns", ()))
    if len(columns) > 1 or isinstance(given, Mapping | Set):
        raise ValueError(
            f"{what} must be one value, a list or one column, got {short(given)}."
        )
    if columns:
        return list(given[columns[0]])
    if isinstance(given, np.ndarray):
        return list(np.atleast_1d(given))
    is_list = np.iterable(given) and not isinstance(given, str | bytes)
    return list(given) if is_list else [given]
