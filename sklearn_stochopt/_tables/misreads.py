"""Signs that a row is no experiment, or that a file reader has spoilt a number."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from .._typing import Array
from .cells import folded, is_blank, is_number, readings, short, warn
from .columns import columns_of
from .matching import ROUNDING, cells_of, decimals, is_typed
from .measurements import SpaceLike

#: What a spreadsheet's last rows are called, in a few languages.
SUMMARY_WORDS = frozenset(
    {"total", "totals", "subtotal", "grand total", "sum", "average", "avg", "mean"}
    | {"median", "summe", "gesamt", "mittelwert", "durchschnitt", "somme", "moyenne"}
    | {"suma", "promedio", "media", "totale", "totaal", "gemiddelde", "média", "means"}
)
#: A row of totals or means is looked for among so many last rows.
N_LAST_ROWS = 5

_DROP = "so it is no experiment. Drop the row, as with read_csv(skipfooter=...)."


def explain_row(table: Any, row: int) -> str | None:
    """Say what a row with a bad cell is, if it is no experiment at all."""
    columns = _sheet_columns(table)
    if not columns or row >= len(next(iter(columns.values()))):
        return None
    if named := _summary_word(columns, row):
        return f"X, row {row}: {named}, as in a row of totals or means, {_DROP}"
    if _sums_up(columns.values(), row):
        return f"X, row {row} holds the totals or means of the rows above, {_DROP}"
    cells = [c[row] for c in columns.values() if _holds_numbers(c[:row] + c[row + 1 :])]
    texts = [cell for cell in cells if not is_blank(cell)]
    words = [text for text in texts if re.match(r"[^\d#<>]", str(text))]
    if len(words) > (row > 0) and all(math.isnan(_number(text)) for text in texts):
        return (
            f"X, row {row} has {short(texts)} in place of numbers, so it seems to hold "
            "units or a second header. Drop the row, as with read_csv(skiprows=[...])."
        )
    return None


def check_experiments(
    space: SpaceLike,
    table: Any,
    points: Any,
    y: Array,
    numbers: Sequence[int],
    named: Collection[int],
) -> None:
    """Refuse a row of totals or means, and warn of numbers that were misread.

    `points` and `y` were read from the rows of `table` that have these `numbers`. Those
    at the places `named` have an id or a label.
    """
    if len(y) < 2 or not (columns := _sheet_columns(table)):
        return
    columns = {name: [cells[row] for row in numbers] for name, cells in columns.items()}
    for k in range(max(len(y) - N_LAST_ROWS, 2), len(y)):
        _check_summary(columns, y, k, f"X, row {numbers[k]}", k in named)
    if np.isnan(y).all():
        warn(
            "y is empty in every row, as if all had failed. If the file's rows end in "
            "a separator, pandas has shifted its columns: read it with "
            "read_csv(index_col=False)."
        )
    if (lost := _lost_thousands(y)) is not None:
        _warn_of_thousands(f"y, row {numbers[lost]}", y[lost])
    rows = [cells_of(point) for point in points]
    for name in dict.fromkeys(space.labels).keys() - {None}:
        cells = [row.get(name) for row in rows]
        column = np.array([c if is_number(c) else np.nan for c in cells], dtype=float)
        if (lost := _lost_thousands(column)) is not None:
            meant = points[lost].copy()
            meant[name] = round(1000 * column[lost])
            if space.complaint(space.listed([meant]), 0) is None:
                where = f"X, row {numbers[lost]}, column {name!r}"
                _warn_of_thousands(where, column[lost])


def _sheet_columns(table: Any) -> dict[Any, list[Any]]:
    """Return the columns of what came from a file: a DataFrame, or rows of text."""
    if isinstance(table, list) and table and isinstance(table[0], dict):
        if all(isinstance(cell, str) for cell in table[0].values()):
            return {name: [row.get(name) for row in table] for name in table[0]}
    return (columns_of(table) or {}) if hasattr(table, "columns") else {}


def _number(cell: Any) -> float:
    """Return the number in a cell, or NaN."""
    if isinstance(cell, str):
        return next(iter(readings(cell).values()), math.nan)
    return float(cell) if is_number(cell) else math.nan


def _holds_numbers(cells: list[Any]) -> bool:
    filled = [cell for cell in cells if not is_blank(cell)]
    return 2 * sum(not math.isnan(_number(cell)) for cell in filled) > len(filled)


# Totals and means


def _check_summary(
    columns: dict[Any, list[Any]], y: Array, k: int, where: str, is_named: bool
) -> None:
    above = y[:k][np.isfinite(y[:k])]
    if not len(above):
        return
    if word := _summary_word(columns, k):
        summaries = [above.sum(), above.mean(), np.median(above)]
        if np.isnan(y[k]) or np.isclose(summaries, y[k], rtol=0.01, atol=0).any():
            raise ValueError(
                f"{where}: {word}, as in a row of totals or means, {_DROP}"
            )
    if is_named or np.isnan(y[k]) or above.min() == above.max():
        return
    cells = [*columns.values(), y.tolist()]
    if _sums_up(cells, k):
        raise ValueError(
            f"{where} holds the totals or means of the rows above, {_DROP}"
        )
    if k == len(y) - 1 and _sums_up(cells, k, by_chance=True):
        warn(
            f"{where} holds the totals or means of the rows above. It is taken for an "
            "experiment, as it could be a centre point. If it is none, retract it."
        )


def _summary_word(columns: dict[Any, list[Any]], k: int) -> str | None:
    """Name the cell of row `k` that says "Total" or the like, unlike all above it."""
    for name, cells in columns.items():
        if isinstance(text := cells[k], str) and text not in cells[:k]:
            if folded(text).rstrip(" :.") in SUMMARY_WORDS:
                return f"column {name!r} says {text!r}"
    return None


def _sums_up(columns: Any, k: int, *, by_chance: bool = False) -> bool:
    """Tell whether each cell of row `k` is empty, or the sum or mean of those above.

    An experiment can be so `by_chance`, and then only exact figures count. Otherwise
    the row must stand out: by a gap in a full column, by more decimals, or as a sum.
    """
    n_figures, stands_out = 0, False
    for cells in columns:
        if is_blank(cells[k]):
            stands_out |= not any(map(is_blank, cells[:k]))
            continue
        if not math.isfinite(figure := _number(cells[k])):
            return False
        above = [number for cell in cells[:k] if math.isfinite(number := _number(cell))]
        if len(above) < 2:
            return False
        places = max(map(decimals, above))
        slack = 0 if by_chance else 0.5001 * 10.0 ** -max(places, decimals(figure))
        is_sum, is_mean = (
            math.isclose(figure, sum(above) / n, rel_tol=ROUNDING, abs_tol=slack)
            for n in (1, len(above))
        )
        if not (is_sum or is_mean):
            return False
        stands_out |= is_sum and len(above) > 2 and figure > 2 * max(above) > 0
        n_figures += min(above) < max(above)
        stands_out |= decimals(figure) > places and all(map(is_typed, above))
    return n_figures > 1 and (by_chance or stands_out)


# Points between thousands


def _lost_thousands(column: Array) -> int | None:
    """Find 1.2 in a column such as 950, 1.2, 800, where it was written 1.200."""
    rows = np.flatnonzero(np.isfinite(column) & (column != 0))
    sizes = np.abs(column[rows])
    has_point = sizes % 1 != 0
    if not has_point.any() or not 1 <= sizes.min() < 100 <= sizes.max() < 1000:
        return None
    if has_point.all() or (sizes != sizes.round(3)).any():
        return None
    meant = np.where(sizes <= np.ceil(sizes[has_point].max()), 1000 * sizes, sizes)
    is_tighter = 10 * meant.max() / meant.min() < sizes.max() / sizes.min()
    return int(rows[has_point.argmax()]) if is_tighter else None


def _warn_of_thousands(where: str, value: float) -> None:
    warn(
        f"{where}: {value:.3f} is read as {value:g}, but stands among whole numbers in "
        f"the hundreds. If it means {1000 * value:.0f}, read the file with "
        "read_csv(thousands='.', decimal=',')."
    )
