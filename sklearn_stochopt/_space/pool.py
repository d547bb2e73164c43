"""A table whose rows are the only candidates."""

import math
import zlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from .._tables.catalogues import read_catalogue
from .._tables.cells import is_blank, is_number, plain, short
from .._tables.matching import ROUNDING
from .._typing import Array, Mask
from .base import row_keys
from .choices import Lookup, Unlisted, as_list, identity
from .named import NamedSpace
from .variables import Categorical, Integer, Real, Variable

#: In the search for the nearest row, up to this many choices are equally far apart.
MAX_ONE_HOT = 16


@dataclass(frozen=True, eq=False, repr=False)
class Pool:
    """A catalogue, given as `space`: its rows are the only candidates.

    The loss gets a row as a dict. Every column is a variable, so leave out any that
    holds a result. Numbers lie at their own distances, and other values are choices.
    A column that has another text in each row, such as a name, is handed to the loss
    but tells a model nothing.

    Parameters
    ----------
    table : DataFrame, list of dicts or dict of columns
        The candidates. Rows that are equal count once. The table is copied.

    Examples
    --------
    >>> from sklearn_stochopt import BlindRandomSearch, Pool
    >>> pool = Pool([{"salt": "KCl", "mol": 0.1}, {"salt": "NaCl", "mol": 0.25}])
    >>> BlindRandomSearch(space=pool).fit(lambda row: row["mol"]).x_
    {'salt': 'KCl', 'mol': 0.1}
    """

    table: Any

    def __post_init__(self) -> None:
        columns = _columns(self.table)
        if not columns or len({len(column) for column in columns.values()}) > 1:
            raise ValueError(
                "A Pool takes a DataFrame, a list of dicts or a dict of columns of one "
                f"length, with at least one row. Got {short(self.table)}."
            )
        blank = [all(map(is_blank, row)) for row in zip(*columns.values(), strict=True)]
        rows = np.flatnonzero(np.logical_not(blank)).tolist()
        if not rows:
            raise ValueError(f"The Pool has the columns {list(columns)} but no rows.")
        columns = read_catalogue(columns, rows)
        arrays = {name: _array(name, cells, rows) for name, cells in columns.items()}
        object.__setattr__(self, "table", arrays)

    def __sklearn_clone__(self) -> Self:
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pool) and self._content() == other._content()

    def __hash__(self) -> int:
        return self._checksum

    def __repr__(self) -> str:
        n_rows, names = len(next(iter(self.table.values()))), short(list(self.table))
        return f"Pool(<{n_rows} rows of {names}, checksum {self._checksum:08x}>)"

    def _content(self) -> list[tuple[Any, bytes]]:
        return [
            (name, repr(c.tolist()).encode() if c.dtype == object else c.tobytes())
            for name, c in self.table.items()
        ]

    @cached_property
    def _checksum(self) -> int:
        return zlib.crc32(b"".join(data for _, data in self._content()))


def _columns(table: Any) -> dict[Any, list[Any]]:
    """Return the cells of a table by column; nothing if it is no table."""
    names = getattr(getattr(table, "dtype", None), "names", None)
    if hasattr(table, "columns") or isinstance(table, Mapping):
        names = list(getattr(table, "columns", table))
    if names is not None:
        if len(set(names)) < len(names):
            raise ValueError(f"The Pool has the columns {names}. Drop repeated ones.")
        return {name: as_list(table[name]) or [] for name in names}
    records = as_list(table)
    if not records or not all(isinstance(record, Mapping) for record in records):
        return {}
    for row, record in enumerate(records):
        if record.keys() != records[0].keys():
            raise ValueError(
                f"Pool, row {row}: it has the keys {list(record)}, but row 0 has "
                f"{list(records[0])}. Give each row the same keys."
            )
    return {name: [record[name] for record in records] for name in records[0]}


def _array(name: Any, column: list[Any], rows: list[int]) -> np.ndarray:
    """Return some cells as whole numbers, as floats, or else as objects."""
    cells = [column[row] for row in rows]
    if not set(map(type, cells)) <= {int, float, str}:
        cells = [plain(cell) for cell in cells]
    kinds = set(map(type, cells))
    if kinds == {int} and max(map(abs, cells)) <= 2**53:
        array = np.array(cells, dtype=np.int64)
    elif kinds == {float} or (
        kinds != {int} and all(is_number(c) or is_blank(c) for c in cells)
    ):
        array = np.array([math.nan if is_blank(c) else c for c in cells], dtype=float)
        for i in np.flatnonzero(~np.isfinite(array)):
            raise ValueError(
                f"Pool, row {rows[i]}, column {name!r}: the cell is "
                f"{'infinite' if np.isinf(array[i]) else 'empty'}, among numbers. Fill "
                "it in, or drop the row or the column."
            )
    else:
        cells = [None if isinstance(c, float) and c != c else c for c in cells]
        array = np.fromiter(cells, dtype=object, count=len(cells))
    array.flags.writeable = False
    return array


class Label(Variable):
    """A column that names the rows.

    Its coordinate only tells apart the rows that are otherwise equal, by counting
    them, so in most pools it is fixed. `PoolSpace` looks up the names.
    """

    def __init__(self, names: Categorical, counts: Array) -> None:
        self.names, self.counts = names, counts

    @property
    def _discrete(self) -> bool:
        return True

    @property
    def _lookup(self) -> Lookup:
        return self.names._lookup

    @property
    def _limits(self) -> tuple[float, float]:
        return 0, self.counts.max()

    def _decode(self, column: Array) -> list[Any]:
        return [Unlisted.VALUE] * len(column)

    def _encode(self, value: Any) -> float:
        row = self._lookup.find(value)
        return self.counts.item(int(row)) if row == row else math.nan


def _encode_column(array: np.ndarray) -> tuple[Variable, Array]:
    if array.dtype != object:
        kind = Real if array.dtype == float else Integer
        return kind(array.min().item(), array.max().item()), array + 0.0
    places: dict[Any, int] = {}
    codes = np.array([places.setdefault(identity(cell), len(places)) for cell in array])
    return Categorical(list(array[np.unique(codes, return_index=True)[1]])), codes + 0.0


class PoolSpace(NamedSpace):
    """Named variables that take only the combinations in `rows`."""

    pooled = True

    def __init__(self, pool: Pool) -> None:
        variables, columns = zip(*map(_encode_column, pool.table.values()), strict=True)
        full = np.column_stack([np.zeros(len(columns[0])), *columns])
        first = {key: i for i, key in reversed(list(enumerate(row_keys(full))))}
        full = full[sorted(first.values())]

        spec = dict(zip(pool.table, variables, strict=True))
        self._labels = {
            j: (name, variable)
            for j, (name, variable) in enumerate(spec.items(), 1)
            if isinstance(variable, Categorical)
            and len(variable.choices) == len(full) > 1
        }
        if self._labels:
            full[:, list(self._labels)] = 0
            seen: Counter[bytes] = Counter()
            counts = np.empty(len(full))
            for i, key in enumerate(row_keys(full)):
                counts[i], seen[key] = seen[key], seen[key] + 1
            for j, (name, names) in self._labels.items():
                spec[name], full[:, j] = Label(names, counts), counts
        super().__init__(spec)
        self.rows = full[:, self.free]
        self.discrete = np.ones(len(self.low), dtype=bool)
        self._row_of = {key: i for i, key in enumerate(row_keys(self.rows))}

    def _find(self, X: Array) -> np.ndarray:
        """Return the number of each row in the pool, or -1."""
        return np.array([self._row_of.get(k, -1) for k in row_keys(X)], dtype=int)

    def _nearest(self, X: Array) -> np.ndarray:
        found = self._find(X)
        if (found < 0).any():
            found[found < 0] = self._tree.query(self._features(X[found < 0]))[1]
        return found

    def _features(self, X: Array) -> Array:
        X = np.fmin(np.fmax(X, self.low), self.high)
        few = self.categorical & (self.high < MAX_ONE_HOT)
        levels = [
            np.eye(int(self.high[j]) + 1)[np.rint(X[:, j]).astype(int)]
            for j in np.flatnonzero(few)
        ]
        return np.hstack([((X - self.low) / (self.high - self.low))[:, ~few], *levels])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._features(self.rows), balanced_tree=False)

    @cached_property
    def _gaps(self) -> Array:
        return np.array([np.median(np.diff(np.unique(c))) for c in self.rows.T])

    def decode(self, X: Array) -> list[dict[str, Any]]:
        points = super().decode(X)
        if self._labels:
            for point, row in zip(points, self._find(X).tolist(), strict=True):
                if row >= 0:
                    point.update({n: v.choices[row] for n, v in self._labels.values()})
        return points

    def locate(self, points: Any) -> Array:
        """Return the full rows; those that a file has rounded become exact again."""
        full = super().locate(points)
        X = full[:, self.free]
        rows = self._nearest(X)
        near = self.rows[rows]
        slack = ROUNDING * np.abs(near) + 1e-6 * np.minimum(self.high - self.low, 1.0)
        close = (np.abs(X - near) <= np.where(self.categorical, 0, slack)).all(axis=1)
        full[np.ix_(close, self.free)] = near[close]
        for j, (name, names) in self._labels.items():
            named = np.array([names._encode(point[name]) for point in points])
            full[close & (named != rows), j] = math.nan
        return full

    def from_unit(self, U: Array) -> Array:
        if not U.shape[1]:
            return U
        return self.rows[(U[:, 0] * len(self.rows)).astype(int)]

    def snap(self, X: Array) -> Array:
        return self.rows[self._nearest(np.atleast_2d(X))].reshape(X.shape)

    def off_grid(self, X: Array) -> Mask:
        return (self._find(X) < 0)[:, None] & (self.snap(X) != X)

    def spacing(self, x: Array) -> Array:
        return self._gaps.copy()

    def size(self) -> float:
        return len(self.rows)

    def grid(self) -> Array:
        return self.rows.copy()

    def _describe(self, point: Any, j: int) -> str:
        lookup = self.variables[j]._lookup
        if lookup and math.isnan(lookup.find(point[self.labels[j]])):
            return super()._describe(point, j)
        nearest = self.decode(self.snap(self.locate([point])[:, self.free]))[0]
        return (
            f"{short(dict(point))} is not a row of the pool; the nearest is "
            f"{short(nearest)}"
        )


def named_space(spec: Any) -> NamedSpace:
    """Return the space that a user's `space` parameter describes."""
    return PoolSpace(spec) if isinstance(spec, Pool) else NamedSpace(spec)
