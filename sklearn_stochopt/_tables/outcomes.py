"""Reading measurements that are mappings from names to outcomes."""

import difflib
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from .._typing import Array
from .cells import Style, folded, is_blank, plain, read_numbers, short
from .columns import PREFIX, as_records
from .measurements import Reader, SpaceLike, blank_text

#: The prefixes of the outcomes' columns in `history_`, and of their errors'.
OUTCOME, ERROR = "outcome_", "se_"


class OutcomesReader(Reader):
    """Returns dicts that begin with the goals' outcomes, or NaN if all has failed."""

    def __init__(self, space: SpaceLike, goals: Any) -> None:
        super().__init__(space, vector=False, maximize=False)
        self.names, self.variables = goals.names, set(space.labels)

    def one(self, raw: Any, source: str) -> Any:
        if type(raw) is not dict and not hasattr(raw, "keys"):
            if is_blank(raw) and not isinstance(raw, str):
                return math.nan
            raise ValueError(
                f"{source} {short(raw)}, but a measurement must be a dict with the "
                f"outcomes {list(self.names)}, or None or NaN if it failed."
            )
        outcomes: dict[str, Any] = {}
        for name in self.names:
            if name not in raw:
                raise ValueError(
                    f"{source} no outcome {name!r}{_nearest(name, raw.keys())}. Give "
                    f"each of {list(self.names)}, with None or NaN for one that failed."
                )
            if not isinstance(value := raw[name], float):
                value = super().one(value, f"{source} for {name!r}")
            outcomes[name] = float(value) if math.isfinite(value) else math.nan
        if len(raw) > len(outcomes):
            others = {
                str(k): _as_stored(v) for k, v in raw.items() if k not in outcomes
            }
            outcomes |= others
        return outcomes

    def many(self, raw: Any, n: int, source: str) -> list[Any]:
        if type(raw) is dict and raw.keys() == set(self.names):
            columns = [raw[name] for name in self.names]
            if all(
                _are_floats(column, n) for column in columns
            ):  # no cell needs a check
                Y = np.where(np.isfinite(columns), columns, math.nan).T
                return [dict(zip(self.names, y, strict=True)) for y in Y.tolist()]
        return self._read(_rows(raw, self.names), n, source)

    def told(self, y: Any, n: int, style: Style = frozenset()) -> list[Any]:
        rows = [self._outcomes_in(row) for row in _rows(y, self.names)]
        return self._read(self._with_numbers(rows, "y", style), n, "y holds")

    def errors(self, se: Any, n: int, style: Style = frozenset()) -> list[Any] | None:
        """Read errors by name. Bare numbers are those of the first objective."""
        if se is None:
            return None
        rows = _rows(se, self.names)
        if not any(isinstance(row, Mapping) for row in rows):
            return [{self.names[0]: e} for e in super().errors(se, n, style) or []]
        rows = [row if isinstance(row, Mapping) else {} for row in rows]
        names = list(dict.fromkeys(name for row in rows for name in row))
        for name in names:
            if name not in self.names:
                raise ValueError(
                    f"se names {name!r}, which is none of the outcomes "
                    f"{list(self.names)}{_nearest(name, self.names)}."
                )
        rows *= n if len(rows) == 1 else 1
        read = super().errors
        columns = [read([row.get(name) for row in rows], n, style) for name in names]
        return [
            {name: column[i] for name, column in zip(names, columns, strict=True)}  # type: ignore[index]
            for i in range(n)
        ]

    def as_array(self, values: Sequence[Any]) -> Array:
        rows = [value if isinstance(value, dict) else {} for value in values]
        cells = [row.get(name, math.nan) for row in rows for name in self.names]
        return np.reshape(cells, (len(rows), len(self.names)))

    def has_failed(self, value: Any) -> bool:
        is_dict = isinstance(value, dict)
        return not is_dict or all(math.isnan(value[name]) for name in self.names)

    def blank_texts(self, y: Any) -> list[str | None]:
        rows = (self._outcomes_in(row) for row in _rows(y, self.names))
        return [
            blank_text([row.get(name) for name in self.names])
            if isinstance(row, Mapping)
            else None
            for row in rows
        ]

    def _read(self, rows: list[Any], n: int, source: str) -> list[Any]:
        if len(rows) != n:
            raise ValueError(
                f"{source} {len(rows)} measurements, but there must be one for each of "
                f"the {n} points: a list of dicts, a dict of columns or a DataFrame."
            )
        return [self.one(row, f"{source}, in row {i},") for i, row in enumerate(rows)]

    def _outcomes_in(self, row: Any) -> Any:
        """Leave out the variables, where the row is of a whole sheet or a history."""
        if not isinstance(row, Mapping):
            return row
        if self.names[0] not in row and OUTCOME + self.names[0] in row:
            ours = (key for key in row if str(key).startswith(OUTCOME))
            return {key.removeprefix(OUTCOME): row[key] for key in ours}
        return {
            key: value
            for key, value in row.items()
            if key in self.names
            or not (key in self.variables or str(key).startswith(PREFIX))
        }

    def _with_numbers(self, rows: list[Any], what: str, style: Style) -> list[Any]:
        filled = [row if isinstance(row, dict) else {} for row in rows]
        for name in self.names:
            cells = [row.get(name) for row in filled]
            numbers = read_numbers(cells, what, name, style)
            for row, number in zip(filled, numbers, strict=True):
                if name in row:
                    row[name] = number
        return rows


def _are_floats(column: Any, n: int) -> bool:
    return type(column) is np.ndarray and (column.dtype, column.shape) == (float, (n,))


def _rows(table: Any, names: tuple[str, ...]) -> list[Any]:
    """Return the rows of a DataFrame, a list, or a dict of columns; or a lone row."""
    if hasattr(table, "columns"):
        renamed = _loosely_spelt(list(table.columns), names)
        rows = as_records(table) or []
        return [{renamed.get(key, key): v for key, v in row.items()} for row in rows]
    if hasattr(table, "keys") and any(isinstance(key, str) for key in table.keys()):  # noqa: SIM118
        table = dict(table.items())
        ours = [v for k, v in table.items() if str(k).removeprefix(OUTCOME) in names]
        if not any(np.ndim(column) == 1 for column in ours):
            return [table]
        size = max(len(column) for column in ours if np.ndim(column) == 1)
        columns = {
            key: list(column) if np.shape(column)[:1] == (size,) else [column] * size
            for key, column in table.items()
        }
        return [{key: c[i] for key, c in columns.items()} for i in range(size)]
    if np.iterable(table) and not isinstance(table, str | bytes | Mapping):
        return [dict(row.items()) if hasattr(row, "keys") else row for row in table]
    return [table]


def _loosely_spelt(headers: list[Any], names: tuple[str, ...]) -> dict[Any, str]:
    """Match the headers that differ from one name only in letter case or spaces."""
    found = {}
    for name in set(names) - set(headers):
        alike = [text for text in (*headers, *names) if folded(text) == folded(name)]
        if len(alike) == 2 and alike[0] not in names:
            found[alike[0]] = name
    return found


def _nearest(name: Any, others: Any) -> str:
    texts = {str(other).casefold(): other for other in others}
    close = difflib.get_close_matches(str(name).casefold(), texts, n=1)
    return f" (the nearest name is {texts[close[0]]!r})" if close else ""


def _as_stored(value: Any) -> Any:
    """Return a further outcome in a form that a journal keeps exactly."""
    value = plain(value)
    if isinstance(value, str | bool):
        return value
    if is_blank(value):
        return math.nan
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else str(value)
    return str(value)
