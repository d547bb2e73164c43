"""Reading the arguments of `tell`, which may be the columns of somebody's sheet."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._space import VectorSpace
from .._space.cells import short
from .._space.misreads import check_sheet
from .._space.tables import table_style, warn_if_empty, without_outcomes
from .points import take
from .run import Run
from .trials import norm


class Told(NamedTuple):
    """The arguments of `tell`, read. All have an entry for each row that counts."""

    points: Any
    values: list[Any]
    se: list[float] | None
    measured_at: Any
    #: Where each row stands in the user's `X`, for messages.
    numbers: list[int]

    def take(self, rows: Sequence[int]) -> "Told":
        """Return some of the rows."""
        columns: Any = (None if c is None else take(c, rows) for c in self)
        return Told(*columns)


def read_told(
    run: Run, X: Any, y: Any, se: Any, measured_at: Any, external: bool
) -> Told:
    """Read the arguments of `tell`, without the empty rows and the retracted ones."""
    by_position = isinstance(run.space, VectorSpace)
    points, kept = run.space.read(without_outcomes(X, y, se) if by_position else X)
    numbers, style = np.flatnonzero(kept).tolist(), table_style(X)
    if not numbers:
        warn_if_empty(X)

    def n_entries(column: Any) -> int:
        """A column has an entry for each row, or only for those that are not empty."""
        is_short = len(numbers) < len(kept) and np.shape(column)[:1] == (len(numbers),)
        return len(numbers) if is_short else len(kept)

    def filled(column: Any) -> Any:
        return column if len(column) == len(numbers) else take(column, numbers)

    values = run.reader.told(y, n_entries(y), style)
    if len(values) > len(numbers):
        for row in np.flatnonzero(~kept):
            if not math.isnan(norm(values[row])):
                raise ValueError(
                    f"X, row {row}: the variables are empty, but y is "
                    f"{short(values[row])}. Fill in the cells, or drop the row if it "
                    "is a total or a note."
                )
    errors = run.reader.errors(se, n_entries(se), style)
    if measured_at is not None:
        measured_at = _read_measured(run, measured_at, points, numbers, len(kept))
    told = Told(points, filled(values), errors and filled(errors), measured_at, numbers)
    if (status := _status_column(X)) is None:
        if external:
            losses = np.array([norm(value) for value in told.values])
            check_sheet(run.space, X, points, losses, numbers)
        return told
    return told.take([k for k, row in enumerate(numbers) if status[row] != "retracted"])


def _read_measured(
    run: Run, measured_at: Any, asked: Any, numbers: list[int], n_rows: int
) -> Any:
    """Return the point that was run for each asked one; an empty row means the same."""
    try:
        ran, kept = run.space.read(measured_at)
    except ValueError as error:
        raise ValueError(re.sub("^X", "measured_at", str(error))) from None
    if len(kept) not in (n_rows, len(numbers)):
        raise ValueError(
            f"measured_at has {len(ran)} points, but X has {len(asked)}. "
            "Give for each point of X the one that was run, the same if it was."
        )
    by_row = dict(zip(np.flatnonzero(kept).tolist(), ran, strict=True))
    rows = numbers if len(kept) == n_rows else range(len(kept))
    return run.space.listed(
        [by_row.get(row, point) for row, point in zip(rows, asked, strict=True)]
    )


def _status_column(X: Any) -> list[str] | None:
    """Return the statuses, if `X` is a ``history_``."""
    names = X if isinstance(X, Mapping) else getattr(X, "columns", ())
    is_history = "status" in names and "loss" in names and np.ndim(X["status"]) == 1
    return list(map(str, X["status"])) if is_history else None
