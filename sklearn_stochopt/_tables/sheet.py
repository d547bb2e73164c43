"""Reading the arguments of `tell`, which may be the columns of somebody's sheet."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .cells import BadCell, short, warn
from .columns import check_order, is_history, table_style, without_columns
from .labels import Label, read_ids, read_labels
from .measurements import Reader, SpaceLike
from .misreads import check_experiments, explain_row


class Sheet(NamedTuple):
    """The arguments of `tell`, read. Each has an entry for each row, or is None."""

    #: Where each row stands in the user's table, for messages.
    numbers: list[int]
    points: Any
    values: list[Any]
    se: list[Any] | None
    measured_at: list[Any] | None  # None for a row that was run as it was asked for
    ids: list[int | None] | None
    labels: list[Label | None] | None

    def take(self, rows: Sequence[int]) -> "Sheet":
        """Return some of the rows."""
        if len(rows) == len(self.numbers) and list(rows) == list(range(len(rows))):
            return self
        columns: Any = (None if c is None else take(c, rows) for c in self)
        return Sheet(*columns)


def take(column: Any, rows: Sequence[int]) -> Any:
    """Return some entries of a list or an array."""
    if isinstance(column, np.ndarray):
        return column[list(rows)]
    return [column[row] for row in rows]


def read_sheet(reader: Reader, given: dict[str, Any], external: bool) -> Sheet:
    """Read the arguments of `tell`, `given` by name, without rows that say nothing."""
    X, y = given["X"], given["y"]
    try:
        sheet = _read_columns(reader, **given)
    except BadCell as error:
        cause = explain_row(X, error.row)
        raise ValueError(f"{cause} ({error})" if cause else str(error)) from None
    if len(sheet.numbers) > 1:
        check_order(given)
    if is_history(X):
        status = list(map(str, X["status"]))
        rows = [k for k, row in enumerate(sheet.numbers) if status[row] != "retracted"]
        return sheet.take(rows)
    if external:
        losses = reader.as_array(sheet.values)[:, 0]
        names = zip(*filter(None, (sheet.ids, sheet.labels)), strict=True)
        named = {k for k, pair in enumerate(names) if set(pair) != {None}}
        check_experiments(reader.space, X, sheet.points, losses, sheet.numbers, named)
    return _without_outstanding(reader, sheet, y)


def read_points(space: SpaceLike, X: Any, *others: Any) -> tuple[Any, np.ndarray]:
    """Return the points in `X`, and which of its rows are not empty.

    The `others` are arguments of the same call, which may be columns of `X`.
    """
    return space.read(without_columns(X, others) if space.by_position else X)


def _read_columns(
    reader: Reader, X: Any, y: Any, se: Any, measured_at: Any, ids: Any, labels: Any
) -> Sheet:
    space, style = reader.space, table_style(X)
    names = {
        "ids": None if ids is None else read_ids(ids),
        "labels": None if labels is None else read_labels(labels),
    }
    if X is not None:
        points, kept = read_points(space, X, y, se, ids, labels)
    else:
        stated = [column for column in names.values() if column is not None]
        filled = [set(row) != {None} for row in zip(*stated, strict=False)]
        points, kept = None, np.array(filled, dtype=bool)
    numbers, n_rows = kept.nonzero()[0].tolist(), len(kept)
    if not numbers and len(getattr(X, "columns", ())):
        warn(
            f"X has the columns {short(list(X.columns))} but no rows, or only empty "
            "ones, so nothing was told."
        )

    def n_entries(column: Any) -> int:
        """A column has an entry for each row, or only for those that are not empty."""
        is_short = len(numbers) < n_rows and np.shape(column)[:1] == (len(numbers),)
        return len(numbers) if is_short else n_rows

    values = reader.told(y, n_entries(y), style)
    for row in np.flatnonzero(~kept).tolist() if len(values) > len(numbers) else ():
        if not reader.has_failed(values[row]):
            place = "ids" if X is None else "X"
            what = "there is no id or label" if X is None else "the variables are empty"
            raise ValueError(
                f"{place}, row {row}: {what}, but y is {short(values[row])}. Fill in "
                "the cells, or drop the row if it holds a total, a mean or a note."
            )
    if measured_at is not None:
        measured_at = _read_measured(space, measured_at, y, se, ids, labels)
    errors = None if se is None else reader.errors(se, n_entries(se), style)
    columns: dict[str, Any] = {"y": values, "se": errors, "measured_at": measured_at}
    columns |= names
    for name, column in columns.items():
        if column is not None and len(column) != len(numbers):
            if len(column) != n_rows:
                raise ValueError(
                    f"{name} has {len(column)} entries, but there are {n_rows} points. "
                    "Give one for each."
                )
            columns[name] = take(column, numbers)
    return Sheet(numbers, points, *columns.values())


def _read_measured(space: SpaceLike, measured_at: Any, *others: Any) -> Any:
    try:
        points, kept = read_points(space, measured_at, *others)
    except ValueError as error:
        raise ValueError(re.sub("^X", "measured_at", str(error))) from None
    rest = iter(points)
    return [next(rest) if is_filled else None for is_filled in kept]


def _without_outstanding(reader: Reader, sheet: Sheet, y: Any) -> Sheet:
    """Warn of results that are blank text, and leave out those that are spaces."""
    failed = [k for k, value in enumerate(sheet.values) if reader.has_failed(value)]
    if not failed:
        return sheet
    texts = reader.blank_texts(y)
    places = range(len(texts)) if len(texts) == len(sheet.numbers) else sheet.numbers
    spaces = [k for k in failed if texts[places[k]]]
    if empty := [k for k in failed if texts[places[k]] == ""]:
        warn(
            f"y is blank in the rows {short(take(sheet.numbers, empty))}, so these "
            "count as failed. Leave out rows whose results are not in yet, and write "
            "None or NaN for a failure."
        )
    if spaces:
        warn(
            f"y is blank in the rows {short(take(sheet.numbers, spaces))}, but for "
            "spaces. These results count as not in yet, and the rows are left out. "
            "Write None or NaN for a failure."
        )
    return sheet.take(sorted(set(range(len(sheet.numbers))).difference(spaces)))
