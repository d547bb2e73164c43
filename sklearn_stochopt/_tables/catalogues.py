"""A pool's columns as a file gives them. No space says which of them are numbers."""

import re
from typing import Any

from .cells import is_blank, is_number, read_numbers, readings, short, style_of, warn
from .columns import is_unnamed

Cells = dict[Any, list[Any]]


def read_catalogue(columns: Cells, rows: list[int]) -> Cells:
    """Return the columns with their numbers read; warn of signs of a misread file.

    `rows` are those that are not empty.
    """
    columns = {
        name: cells
        for name, cells in columns.items()
        if not (is_unnamed(name) and all(map(is_blank, cells)))
    }
    numeric = {name: cells for name, cells in columns.items() if _spells_numbers(cells)}
    style = style_of(cell for cells in numeric.values() for cell in cells)
    columns |= {n: read_numbers(c, "Pool", n, style) for n, c in numeric.items()}
    signs = (_sign_of_misreading(name, cells, rows) for name, cells in columns.items())
    if sign := next(filter(None, signs), None):
        warn(sign)
    return columns


def _spells_numbers(cells: list[Any]) -> bool:
    """Tell numbers typed as text from codes, such as "007", or "1.1" beside "1.10"."""
    texts = {cell for cell in cells if isinstance(cell, str) and cell.strip()}
    if not texts or not all(map(readings, texts)):
        return False
    if any("," in text for text in texts) or any(map(is_number, cells)):
        return True
    if all(re.fullmatch("[0-9A-Za-z]+", text) for text in texts):
        return False
    return len({min(readings(text).values()) for text in texts}) == len(texts)


def _sign_of_misreading(name: Any, cells: list[Any], rows: list[int]) -> str | None:
    if is_unnamed(name):
        return (
            f"Pool: column {name!r} has no header, but counts as a variable. If it "
            "numbers the rows, read the file with read_csv(index_col=0); if the header "
            "is below a title, with skiprows=..."
        )
    if isinstance(name, str) and (separator := re.search("[;\t]", name)):
        return (
            f"Pool: {short(name)} is read as one column. If it is several, read the "
            f"file with read_csv(sep={separator[0]!r})."
        )
    text_rows = []
    for row in rows:
        if isinstance(cells[row], str) and not readings(cells[row]):
            text_rows.append(row)
            if 3 * len(text_rows) > len(rows):
                return None
    if not text_rows:
        return None
    first, others = text_rows[0], [cells[i] for i in set(rows).difference(text_rows)]
    # Numbers beside a word, as in [0.5, 1.0, "sqrt"], are choices that somebody listed.
    is_spoilt = re.search(r"\d|^#", cells[first]) and all(map(is_number, others))
    if is_spoilt or all(isinstance(cell, str) for cell in others):
        return (
            f"Pool, row {first}, column {name!r}: {short(cells[first])} is "
            "text among numbers, so the column is read as choices with no order. "
            "Correct the cell, or drop the row if it holds units or a second header."
        )
    return None
