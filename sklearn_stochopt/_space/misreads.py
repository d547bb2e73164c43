"""Signs that a sheet of earlier experiments does not mean what its numbers say."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._typing import Array
from .base import Space
from .cells import folded, is_number

#: What a spreadsheet's last rows are called, in a few languages.
SUMMARY_WORDS = frozenset(
    {"total", "totals", "subtotal", "grand total", "sum", "average", "avg", "mean"}
    | {"median", "summe", "gesamt", "mittelwert", "durchschnitt", "somme", "moyenne"}
    | {"suma", "promedio", "media", "totale", "totaal", "gemiddelde", "média"}
)


def check_sheet(
    space: Space, table: Any, points: Any, y: Array, numbers: Sequence[int]
) -> None:
    """Refuse a row of totals, and warn of numbers that a file reader has spoilt.

    `points` and `y` were read from the rows of `table` that have these `numbers`.
    """
    if not hasattr(table, "columns") or len(y) < 2:
        return
    _refuse_summary(table, y, numbers)
    if np.isnan(y).all():
        warnings.warn(
            "y is empty in every row, so all are recorded as failed. If the file's "
            "rows end in a separator, pandas has shifted its columns: read it with "
            "read_csv(index_col=False).",
            stacklevel=4,
        )
    if (k := _lost_thousands(y)) is not None:
        _warn_of_thousands(f"y, row {numbers[k]}", y[k])
    for name in dict.fromkeys(space.labels).keys() - {None}:
        cells = [p.get(name) if isinstance(p, Mapping) else p[name] for p in points]
        column = np.array([c if is_number(c) else np.nan for c in cells], dtype=float)
        if (k := _lost_thousands(column)) is not None:
            meant = points[k].copy()
            meant[name] = round(1000 * column[k])
            if space.complaint(space.listed([meant]), 0) is None:
                _warn_of_thousands(f"X, row {numbers[k]}, column {name!r}", column[k])


def _refuse_summary(table: Any, y: Array, numbers: Sequence[int]) -> None:
    """A summary has such a word once in a column, and the sum or mean of `y` above."""
    for name in table.columns:
        cells = list(table[name])
        texts = [cells[row] for row in numbers]
        counts = Counter(text for text in texts if isinstance(text, str))
        for k in range(max(len(y) - 5, 2), len(y)):
            text, above = texts[k], y[:k][np.isfinite(y[:k])]
            if not (isinstance(text, str) and counts[text] == 1 and len(above)):
                continue
            summaries = [above.sum(), above.mean(), np.median(above)]
            is_named = folded(text).rstrip(" :.") in SUMMARY_WORDS
            if is_named and np.isclose(summaries, y[k], rtol=0.01, atol=0).any():
                raise ValueError(
                    f"X, row {numbers[k]}: column {name!r} says {text!r}, and y sums "
                    "up the rows above, so it is no experiment. Drop the row, as with "
                    "read_csv(skipfooter=...)."
                )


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
    warnings.warn(
        f"{where}: {value:.3f} is read as {value:g}, but stands among whole numbers in "
        f"the hundreds. If it means {1000 * value:.0f}, read the file with "
        "read_csv(thousands='.', decimal=',').",
        stacklevel=5,
    )
