"""Reading what a loss returns, or what is told."""

import math
import reprlib
from collections.abc import Sequence
from typing import Any, ClassVar, Protocol

import numpy as np

from .._typing import Array, Mask
from .cells import Style, is_blank, read_numbers


class SpaceLike(Protocol):
    """What reading needs of a space; see `_space.Space`."""

    by_position: ClassVar[bool]
    labels: list[Any]
    free: Any

    def read(self, points: Any) -> tuple[Any, Mask]: ...
    def listed(self, points: Any) -> Any: ...
    def complaint(self, points: Any, i: int) -> str | None: ...


class Reader:
    """Turns raw results into floats, or vectors for root-finding; NaN if failed."""

    def __init__(self, space: SpaceLike, *, vector: bool, maximize: bool) -> None:
        self.space = space
        self.free = space.free[[label is not None for label in space.labels]]
        self.vector = vector
        self.width = len(self.free) if vector else 1
        self.bad_infinity = -math.inf if maximize else math.inf

    def one(self, raw: Any, source: str) -> Any:
        """Read one measurement. `source` starts the sentence of an error."""
        if isinstance(raw, float) and not self.vector:
            return math.nan if raw == self.bad_infinity else float(raw)
        if is_blank(raw) and not isinstance(raw, str):
            return math.nan
        values = _as_floats(raw)
        if values is not None and self.vector:
            if values.size in (1, self.width) and not np.isfinite(values).all():
                return math.nan
            if values.size == self.width:
                return values[self.free]
        elif values is not None and values.size == 1:
            number = values.item()
            return math.nan if number == self.bad_infinity else number
        wanted = f"a vector of {self.width} numbers" if self.vector else "one number"
        cure = " For a dict of outcomes, set objectives." * isinstance(raw, dict)
        raise ValueError(
            f"{source} {_describe(raw)}, but a measurement must be {wanted}, or None "
            f"or NaN if it failed.{cure}"
        )

    def told(self, y: Any, n: int, style: Style = frozenset()) -> list[Any]:
        """Read the `y` of `tell`, which may be a table's column."""
        if isinstance(y, str) and n == 1:
            y = [y]
        if type(y) is list and len(y) == n and all(isinstance(v, float) for v in y):
            if not self.vector:
                return [self.one(value, "") for value in y]
        if _is_list(y) and not (isinstance(y, np.ndarray) and y.dtype == float):
            y = read_numbers(_cells(y), "y", style=style)
        return self.many(y, n, "y holds")

    def errors(self, se: Any, n: int, style: Style = frozenset()) -> list[float] | None:
        """Read the `se` of `tell`: one for all points, or for each; NaN if unknown."""
        if se is None:
            return None
        items = [se] * n
        if _is_list(se):
            items = read_numbers(_cells(se), "se", style=style)
        if n == 1 and len(items) == self.width > 1:
            items = [items]
        rows = [np.full(1, math.nan) if is_blank(v) else _as_floats(v) for v in items]
        if len(rows) != n or not all(
            row is not None
            and row.size in (1, self.width)
            and not ((row < 0) | (row == math.inf)).any()
            for row in rows
        ):
            raise ValueError(
                f"se holds {_describe(se)}, but must be one standard error, or one for "
                f"each of the {n} points: a finite number >= 0, or NaN if unknown."
            )
        return [math.hypot(*row.tolist()) for row in rows]

    def many(self, raw: Any, n: int, source: str) -> list[Any]:
        """Read the measurements of `n` points; for one point, a bare one will do."""
        if isinstance(raw, np.ndarray) and raw.dtype == float and raw.shape == (n,):
            if not self.vector:
                return np.where(raw == self.bad_infinity, math.nan, raw).tolist()
        items = list(raw) if _is_list(raw) else [raw]
        if n == 1 and len(items) == self.width > 1:
            items = [items]
        if len(items) != n:
            raise ValueError(
                f"{source} {_describe(raw)}, but there must be one measurement for "
                f"each of the {n} points."
            )
        return [
            self.one(item, f"{source}, in row {i},") for i, item in enumerate(items)
        ]

    def as_array(self, values: Sequence[Any]) -> Array:
        """Return measurements or errors that have been read as an ``(n, m)`` array."""
        if not self.vector:
            return np.array(values, dtype=float)[:, None]
        m = int(self.free.sum())
        rows = [np.broadcast_to(value, m) for value in values]
        return np.reshape(rows, (len(values), m))

    def has_failed(self, value: Any) -> bool:
        """Tell whether a measurement that has been read holds no number."""
        return isinstance(value, float) and math.isnan(value)

    def blank_texts(self, y: Any) -> list[str | None]:
        """Return for each row of `y` its text if that is blank, and otherwise None."""
        return [blank_text([cell]) for cell in (_cells(y) if _is_list(y) else [y])]


def blank_text(cells: list[Any]) -> str | None:
    """Return those cells that are blank text, joined; None if there are none."""
    texts = [cell for cell in cells if isinstance(cell, str) and is_blank(cell)]
    return "".join(texts) if texts else None


def _is_list(raw: Any) -> bool:
    return np.iterable(raw) and not isinstance(raw, str | bytes | dict)


def _cells(column: Any) -> list[Any]:
    """Return the entries of a list or a column; of a wider table, the rows."""
    if hasattr(column, "columns"):
        column = column.to_numpy()
        return list(column[:, 0] if column.shape[1] == 1 else column)
    return list(column)


def _as_floats(raw: Any) -> Any:
    """Return a flat float array, or None for anything but real numbers."""
    try:
        values = np.asarray(raw)
        is_text = values.dtype == object and any(
            isinstance(v, str) for v in values.flat
        )
        if values.dtype.kind not in "biufO" or is_text:
            return None
        return values.astype(float).ravel()
    except (TypeError, ValueError, OverflowError):
        return None


def _describe(raw: Any) -> str:
    shape = f" of shape {raw.shape}" if getattr(raw, "shape", ()) else ""
    return f"{reprlib.repr(raw)} ({type(raw).__name__}{shape})"
