"""Finding the variables' columns in DataFrames and records, as files give them."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np

from .cells import Style, folded, is_blank, plain, short, stripped, style_of

PREFIX = "param_"

Record: TypeAlias = dict[Any, Any]

_NO_HEADER = re.compile(r"Unnamed: \d+|_duplicated_\d+|__UNNAMED__\d+|")
_GIVE_A_COLUMN = (
    "Give a column for each variable, under its name. If the table starts lower down "
    "or on another sheet, read the file with skiprows=... or sheet_name=..."
)
_NUMBERED = re.compile(rf"({PREFIX}|x_?)?\d+")


def columns_of(table: Any) -> dict[Any, list[Any]] | None:
    """Return the cells of a DataFrame, a record array or a ``history_``, by column."""
    names = getattr(getattr(table, "dtype", None), "names", None)
    if hasattr(table, "columns"):
        names = list(table.columns)
    elif is_history(table):
        names = list(table)
    if names is None:
        return None
    if len(set(names)) < len(names):
        raise ValueError(f"X has the columns {names}. Drop the repeated ones.")
    return {name: list(map(plain, table[name])) for name in names}


def is_history(table: Any) -> bool:
    """Tell whether a table is a ``history_``, as it is or as a DataFrame."""
    names = table if isinstance(table, Mapping) else getattr(table, "columns", ())
    return "status" in names and "loss" in names and np.ndim(table["loss"]) == 1


def as_records(points: Any) -> list[Record] | None:
    """Return a table's rows as dicts, or None if `points` is no table."""
    if (columns := columns_of(points)) is not None:
        rows = zip(*columns.values(), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]
    if isinstance(points, Mapping):
        return [dict(points)]
    if isinstance(points, Sequence) and all(isinstance(p, Mapping) for p in points):
        return [dict(point) for point in points]
    return None


def without_columns(table: Any, arguments: Iterable[Any]) -> Any:
    """Return a DataFrame without the columns that are also arguments, such as `y`.

    A column is known by the argument's name, or else by its values.
    """
    headers = list(getattr(table, "columns", ()))
    if len(headers) < 2 or len(set(headers)) < len(headers):
        return table
    told = set()
    for argument in arguments:
        name = getattr(argument, "name", None)
        possible = [name] if name in headers else headers[::-1] * (len(table) > 1)
        for header in possible if np.iterable(argument) else ():
            is_free = isinstance(header, str) and not _NUMBERED.fullmatch(
                folded(header)
            )
            if is_free and _same_cells(table[header], argument):
                told.add(header)
                break
    return table[[h for h in headers if h not in told]] if told else table


def _same_cells(a: Iterable[Any], b: Iterable[Any]) -> bool:
    first, second = ([None if is_blank(v) else plain(v) for v in c] for c in (a, b))
    return not any(isinstance(v, np.ndarray) for v in second) and first == second


def table_style(table: Any) -> Style:
    """Return what a DataFrame's numbers, typed as text, show of points and commas."""
    if not hasattr(table, "columns"):
        return frozenset()
    return style_of(cell for name in table.columns for cell in table[name])


def index_of(argument: Any) -> Any:
    """Return the index of a pandas object; an index is its own. Otherwise None."""
    index = getattr(argument, "index", argument)
    return index if hasattr(index, "is_monotonic_increasing") else None


def check_order(arguments: Mapping[str, Any]) -> None:
    """Refuse pandas objects whose indexes hold the same rows in different orders.

    Whether they pair by index or by position cannot be known, unless one is a column of
    the other.
    """
    indexed = [
        (name, part, index)
        for name, argument in arguments.items()
        if not isinstance(argument, list | np.ndarray | None)
        for part in (argument.values() if isinstance(argument, Mapping) else [argument])
        if (index := index_of(part)) is not None
    ]
    for (first, a, i), (second, b, j) in combinations(indexed, 2):
        if i.equals(j) or Counter(i) != Counter(j):
            continue
        name = getattr(b, "name", None) if np.ndim(b) == 1 else None
        if not (name in list(getattr(a, "columns", ())) and _same_cells(a[name], b)):
            raise ValueError(
                f"The index of {second} has the rows of {first} in another order, as "
                "after sorting only one of them. Take both from the same table. To "
                f"pair them by position, pass {second}.to_numpy()."
            )


def is_unnamed(header: Any) -> bool:
    """Tell whether a file reader has made up this header for a column without one."""
    return header is None or bool(_NO_HEADER.fullmatch(stripped(header)))


def pick(records: list[Record], names: Sequence[Any]) -> list[Record]:
    """Return each record's entries for those of the names that it has."""
    wanted, layouts, picked = set(names), {}, []
    for row, record in enumerate(records):
        if record.keys() == wanted:
            picked.append({name: record[name] for name in names})
            continue
        if (headers := tuple(record)) not in layouts:
            layouts[headers] = _find_columns(headers, names)
        entries = {}
        for name, (first, *others) in layouts[headers].items():
            entries[name] = record[first]
            for other in others:
                if not is_blank(record[other]) and record[other] != record[first]:
                    raise ValueError(
                        f"X, row {row}: the columns {first!r} and {other!r} could both "
                        f"be {name!r}, and they differ. Drop or rename one of them."
                    )
        picked.append(entries)
    return picked


def _find_columns(headers: Sequence[Any], names: Sequence[Any]) -> dict[Any, list[Any]]:
    """Return the headers that each name could have, in the closest spelling found."""
    found: dict[Any, list[Any]] = {}
    for spell in (str, stripped, _loose):
        taken = {header for columns in found.values() for header in columns}
        by_text: dict[str, list[Any]] = {}
        for header in headers:
            if header not in taken:
                by_text.setdefault(spell(header), []).append(header)
        open_names = {name: spell(name) for name in names if name not in found}
        spellings = list(open_names.values())
        for name, text in open_names.items():
            columns = by_text.get(spell(f"{PREFIX}{name}")) or by_text.get(text)
            if columns and (spell is str or spellings.count(text) == 1):
                found[name] = columns
    taken = {header for columns in found.values() for header in columns}
    spare = set(headers) - taken
    for columns in found.values():  # how pandas and polars rename a repeated header
        columns += spare & {f"{columns[0]}.1", f"{columns[0]}_duplicated_0"}
    return {name: found[name] for name in names if name in found}


def _loose(header: Any) -> str:
    return folded(str(header).replace("_", " ")).removeprefix("ï»¿")


def missing_column(records: list[Record], row: int, name: Any) -> ValueError:
    """Return the error for a row that lacks a variable, with the likely cause."""
    headers = list(records[row])
    return ValueError(
        f"X, row {row}: column {name!r} is missing; there are {short(headers)}. "
        + (misread_file(records, [name]) or _GIVE_A_COLUMN)
    )


def misread_file(records: list[Record], names: Iterable[Any]) -> str | None:
    """Guess why a table lacks these columns, and return the cure."""
    wanted = {_loose(name) for name in names}
    headers = [str(header) for header in records[0]]
    for separator in ";\t|,":
        if any(_holds(header, separator, wanted) for header in headers):
            return (
                f"The file seems to have {separator!r} as its separator: read it "
                f"with read_csv(sep={separator!r})."
            )
    for row, record in enumerate(records[:20]):
        if any(_holds(str(cell), ";\t|,", wanted) for cell in record.values()):
            return (
                f"The header seems to be in row {row}, below a title: skip the lines "
                "above it, as with read_csv(skiprows=...)."
            )
    if any(re.search("[ÃÂ\ufffd\0]", header) for header in headers):
        return "The file seems to have another encoding: set read_csv(encoding=...)."
    return None


def _holds(line: str, separators: str, wanted: set[str]) -> bool:
    parts = re.split(f"[{separators}]", line)
    return any(_loose(part.strip('" ')) in wanted for part in parts)


def path_points(table: Mapping[str, Any], rows: Any, like: Any) -> Any:
    """Return rows of `history_` or `path_` as points of the same form as `like`."""
    columns = {
        name.removeprefix(PREFIX): column[rows]
        for name, column in table.items()
        if name.startswith(PREFIX)
    }
    if not isinstance(like, Mapping):
        return np.column_stack(list(columns.values()))
    points: list[dict[str, Any]] = [{} for _ in rows]
    for name, column in columns.items():
        present = ~np.ma.getmaskarray(column)
        for i, value in enumerate(np.ma.getdata(column).tolist()):
            if present[i]:
                points[i][name] = value
    return points
