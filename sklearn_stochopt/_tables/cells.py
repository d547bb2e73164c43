"""Single cells of a table: empty ones, numbers typed as text, and loose spellings."""

import difflib
import math
import numbers
import re
import reprlib
import sys
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np

#: Text that ``pandas.read_csv`` takes for an empty cell, in lower case.
MISSING_WORDS = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "none", "null"})

#: What a table's unambiguous numbers show: pairs such as ``(",", "decimal")``.
Style: TypeAlias = frozenset[tuple[str, str]]

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
_SIGNS = str.maketrans("\u2212\u2013\u2019\xa0\u202f\u2009", "--'   ")
_SIGNS |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width forms
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?=\{mark}?\d)(\d*|[1-9]\d{{0,2}}([{group} '])\d{{3}}(\2\d{{3}})*)"
        rf"(\{mark}\d*)?([eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80
_SHORT.maxlist = _SHORT.maxtuple = _SHORT.maxdict = 12


class BadCell(ValueError):
    """A cell cannot be read. `row` is its row in the user's table."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


def warn(message: str) -> None:
    """Warn at the line that called into this package."""
    frame, level = sys._getframe(), 1
    package = __name__.partition(".")[0] + "."
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def short(value: Any) -> str:
    """Return a ``repr`` that fits in a message."""
    return _SHORT.repr(value)


def is_blank(value: Any) -> bool:
    """Tell whether a cell is empty."""
    if isinstance(value, float):
        return math.isnan(value)
    if isinstance(value, str):
        return not value.strip()
    missing = type(value).__name__ in ("NAType", "NaTType")
    return missing or value is None or value is np.ma.masked


def is_number(value: Any) -> bool:
    """Tell whether a value is a real number, and neither NaN nor a truth value."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and value == value


def plain(value: Any) -> Any:
    """Return a table's entry as a Python object; one marked as missing is NaN."""
    if isinstance(value, np.generic):
        return value.item()
    return math.nan if is_blank(value) and not isinstance(value, str | None) else value


def stripped(value: Any) -> str:
    """Return text without the differences that cannot be seen."""
    return unicodedata.normalize("NFC", str(value)).translate(_INVISIBLE).strip()


def folded(value: Any) -> str:
    """Return text without its letter case, with one space between its words."""
    return " ".join(unicodedata.normalize("NFKC", stripped(value)).casefold().split())


def nearest(value: Any, options: Iterable[Any]) -> list[Any]:
    """Return the three options that are spelled most like `value`."""
    text, by_text = folded(value)[:200], {folded(o)[:200]: o for o in options}
    pairs = {text[i : i + 2] for i in range(len(text))}
    # Counting shared letter pairs is quick, and leaves difflib only a few.
    likely = sorted(by_text, key=lambda o: -sum(pair in o for pair in pairs))[:200]
    return [by_text[o] for o in difflib.get_close_matches(text, likely, cutoff=0)]


def readings(text: str) -> dict[str, float]:
    """Return the number that `text` spells under each decimal mark that fits it."""
    text = stripped(text).translate(_SIGNS).removeprefix("'")
    if re.fullmatch(r"(?i)[+-]?inf(inity)?", text):
        return dict.fromkeys(_NUMBERS, float(text))
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(text)
    }


def style_of(cells: Iterable[Any]) -> Style:
    """Learn what points and commas mean from the numbers that have one reading."""
    return frozenset(
        (symbol, "decimal" if symbol in found else "thousands")
        for text in {cell for cell in cells if isinstance(cell, str)}
        if len(found := readings(text)) == 1
        for symbol in _NUMBERS
        if symbol in text
    )


def _decimal_mark(symbol: str, style: Style) -> str | None:
    """Return the decimal mark of a number such as 1,234, if the style settles it."""
    other = "," if symbol == "." else "."
    roles = {role for shown, role in style if shown == symbol}
    if roles:
        return None if len(roles) > 1 else symbol if "decimal" in roles else other
    if (other, "decimal") in style:
        return None
    return symbol if symbol == "." or (other, "thousands") in style else None


def read_numbers(
    column: Sequence[Any], table: str, name: Any = None, style: Style = frozenset()
) -> list[Any]:
    """Return a column with its text read as numbers, and as NaN where it is empty.

    `style` is that of the rest of the table, and counts if the column shows none.
    """
    values: list[Any] = [float(v) if isinstance(v, Decimal) else v for v in column]
    rows = [i for i, value in enumerate(values) if isinstance(value, str | bytes)]
    style = (style_of(values) or style) if rows else style
    for i in rows:
        text = values[i]
        found = readings(text) if isinstance(text, str) else {}
        where = f"{table}, row {i}" + ("" if name is None else f", column {name!r}")
        if folded(text) in MISSING_WORDS:
            values[i] = math.nan
        elif not found:
            raise BadCell(
                f"{where}: {short(text)} is text, but must be a number. Correct the "
                "cell, and leave out any unit or per cent sign.",
                i,
            )
        elif len(set(found.values())) == 1:
            values[i] = found.popitem()[1]
        elif mark := _decimal_mark("," if "," in text else ".", style):
            values[i] = found[mark]
        else:
            raise ValueError(
                f"{where}: {text!r} is ambiguous, as it could be {min(found.values())} "
                f"or {max(found.values())}. Say which when you read the file, as with "
                "read_csv(decimal=..., thousands=...)."
            )
    return values
