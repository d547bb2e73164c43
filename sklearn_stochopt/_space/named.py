"""A space of named variables, or a choice between several such spaces."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._tables.cells import BadCell, is_blank, read_numbers, short, style_of
from .._tables.columns import Record, as_records, missing_column, pick
from .._typing import Array, Columns, Mask
from .base import Space, product
from .choices import Lookup, Unlisted
from .distributions import OpenReal
from .specs import as_variable
from .variables import Categorical, EvenOrdinal, Integer, Ordinal, Real, Variable


class NamedSpace(Space):
    """Points are dicts.

    Coordinate 0 chooses the branch, one of the user's dicts; it is fixed when there
    is only one. The variables of all branches follow, side by side.
    """

    def __init__(self, spec: Any) -> None:
        dicts = [spec] if isinstance(spec, Mapping) else list(spec)
        if not all(isinstance(d, Mapping) for d in dicts) or not any(dicts):
            raise ValueError(
                "space must be a dict from names to variables, a list of such dicts "
                f"or a Pool, got {short(spec)}. For a plain vector, use bounds."
            )
        labels: list[Any] = [None]
        self.variables: list[Variable] = [Categorical(range(len(dicts)))]
        self.branches: list[dict[str, int]] = []
        for entries in dicts:
            self.branches.append({n: len(labels) + k for k, n in enumerate(entries)})
            labels += entries
            self.variables += [as_variable(n, v) for n, v in entries.items()]
        self.names = list(dict.fromkeys(labels[1:]))
        low, high = np.array([v._limits for v in self.variables], dtype=float).T
        discrete = np.array([v._discrete for v in self.variables])
        unordered = [
            not isinstance(v, Real | Integer | Ordinal) for v in self.variables
        ]
        super().__init__(labels, low, high, discrete, discrete & unordered)
        self.units = np.array([getattr(v, "step", 1) or 1 for v in self.variables])
        self.logarithmic[:] = [getattr(v, "log", False) for v in self.variables]
        self._free_variables = [self.variables[j] for j in np.flatnonzero(self.free)]
        self.roles = tuple(variable.role for variable in self._free_variables)
        self._log_integers = {
            j: v
            for j, v in enumerate(self._free_variables)
            if isinstance(v, Integer) and v.log
        }
        self._uneven = {
            j: v._levels
            for j, v in enumerate(self._free_variables)
            if isinstance(v, Ordinal) and v._levels and not isinstance(v, EvenOrdinal)
        }
        self.open_ends[:] = [isinstance(v, OpenReal) for v in self._free_variables]
        self._named: dict[Any, list[Variable]] = {name: [] for name in self.names}
        for name, variable in zip(labels[1:], self.variables[1:], strict=True):
            self._named[name].append(variable)
        # A valid full row, to stand in for the branches that are not chosen.
        self._default_row = np.zeros(len(labels)).clip(low, high)
        self._listings: dict[Any, Lookup] = {}
        self._branch_of = np.repeat(range(-1, len(dicts)), [1, *map(len, dicts)])

    def decode(self, X: Array) -> list[dict[str, Any]]:
        full = self.expand(X)
        values = [v._decode(c) for v, c in zip(self.variables, full.T, strict=True)]
        return [
            {name: values[j][i] for name, j in self.branches[branch].items()}
            for i, branch in enumerate(values[0])
        ]

    def dump(self, X: Array) -> list[Any]:
        return [self.dump_point(point) for point in self.decode(X)]

    def dump_point(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """Return a point as JSON: a choice that has no such form, by its place."""
        stored = {}
        for name, value in point.items():
            plain = type(value) in (int, str, bool, type(None))
            if not plain and not (type(value) is float and math.isfinite(value)):
                place = self._choices(name).find(value)
                value = {"choice": None if math.isnan(place) else place}
            stored[str(name)] = value
        return stored

    def load(self, stored: list[Any]) -> Array:
        points = [self.load_point(point) for point in stored]
        X = self.locate(points)[:, self.free]
        return np.where(self.off_grid(X), X, self.snap(X))

    def load_point(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        """Undo `dump_point`."""
        names = {str(name): name for name in self.names}
        point = {}
        for key, value in stored.items():
            if value == {"choice": None}:
                value = Unlisted.VALUE
            elif isinstance(value, dict):
                value = self._choices(names[key]).choices[value["choice"]]
            point[names[key]] = value
        return point

    def _choices(self, name: str) -> Lookup:
        """Return a variable's choices in all branches, end to end."""
        if name not in self._listings:
            self._listings[name] = Lookup(
                [c for v in self._named[name] for c in _listed(v)]
            )
        return self._listings[name]

    def batch(self, X: Array) -> Columns:
        points = self.decode(X)
        return {name: self._column(name, points) for name in self.names}

    def columns(self, X: Array) -> Columns:
        return {f"param_{name}": column for name, column in self.batch(X).items()}

    def _column(self, name: str, points: list[dict[str, Any]]) -> Any:
        """Return one variable's values, masked where the branch lacks it."""
        variables = self._named[name]
        dtype: type = object
        if not any(variable._lookup for variable in variables):
            exact = all(type(point.get(name, 0)) is int for point in points)
            dtype = int if exact and not any(map(_gives_floats, variables)) else float
        column: Any = np.zeros(len(points), dtype=dtype)
        for i, point in enumerate(points):  # one by one: a tuple must stay one entry
            column[i] = point.get(name, 0)
        if all(name in branch for branch in self.branches):
            return column
        return np.ma.masked_array(column, [name not in point for point in points])

    def listed(self, points: Any) -> list[Mapping[str, Any]]:
        if isinstance(points, Mapping):
            return [points]
        if not np.iterable(points) or not all(isinstance(p, Mapping) for p in points):
            raise ValueError(
                f"Under space, a point is a dict with the keys {self.names}, and "
                f"several points are a list of dicts. Got {short(points)}. Trials' ids "
                "go by keyword, as ids=."
            )
        return list(points)

    def read(self, points: Any) -> tuple[list[Mapping[str, Any]], Mask]:
        if getattr(points, "ndim", 0) == 1 and hasattr(points, "items"):  # a Series
            points = dict(points.items())
        records = as_records(points)
        if records is None:
            records = [dict(point) for point in self.listed(np.ravel(points).tolist())]
        picked = pick(records, self.names)
        self._read_numbers(picked)
        found = [self._in_branch(point, records, i) for i, point in enumerate(picked)]
        kept = np.array([point is not None for point in found], dtype=bool)
        return [point for point in found if point is not None], kept

    def _read_numbers(self, points: list[Record]) -> None:
        """Replace text by the number that it spells, where a number must stand."""
        columns = {}
        for name, variables in self._named.items():
            if not any(variable._lookup for variable in variables):
                column = [point.get(name, 0) for point in points]
                if not set(map(type, column)) <= {float, int}:
                    columns[name] = column
        style = style_of(cell for column in columns.values() for cell in column)
        for name, column in columns.items():
            values = read_numbers(column, "X", name, style)
            for point, value in zip(points, values, strict=True):
                if name in point:
                    point[name] = value

    def _in_branch(
        self, point: Record, records: list[Record], row: int
    ) -> Record | None:
        """Return a row without the blanks of other branches; None if it is empty."""
        filled = {name for name, value in point.items() if not is_blank(value)}
        fits = [b for b in self.branches if filled <= b.keys() <= point.keys()]
        if len(fits) > 1:  # None is a choice where it can be, and else an empty cell
            nones = {name for name, value in point.items() if value is None}
            fits.sort(key=lambda b: (self._mismatch(point, b), len(nones - b.keys())))
        if fits:
            causes = {
                n: self._bad_cell(point[n], self.variables[j])
                for n, j in fits[0].items()
            }
            for name, cause in causes.items():
                if cause and filled:
                    raise BadCell(f"X, row {row}: column {name!r} {cause}.", row)
            if any(causes.values()):
                return None
            return {
                n: _as_listed(point[n], self.variables[j]) for n, j in fits[0].items()
            }
        if all(map(is_blank, records[row].values())):
            return None
        nearest = min(self.branches, key=lambda b: len(b.keys() ^ filled))
        for name in nearest:
            if name not in point:
                raise missing_column(records, row, name)
        raise ValueError(
            f"X, row {row}: column {min(filled - nearest.keys())!r} has a value, but "
            f"the space does not have it beside {list(nearest)}. Leave that cell empty."
        )

    @staticmethod
    def _bad_cell(value: Any, variable: Variable) -> str | None:
        """Say why a cell cannot be read. A value outside the space can."""
        lookup = variable._lookup
        matches = lookup.matches(value) if lookup else []
        if len(matches) > 1:
            return (
                f"is {short(value)}, {variable._explain(value)}. Spell it as listed, "
                "and read a file with read_csv(dtype=str, keep_default_na=False)"
            )
        if matches or (
            not lookup and isinstance(value, numbers.Real) and math.isfinite(value)
        ):
            return None
        if not is_blank(value):
            return None if lookup else f"is {short(value)}, but must be a finite number"
        if lookup and (words := lookup.taken_for_empty()):
            return (
                f"is empty. If it was the choice {words[0]!r}, which pandas takes for "
                "a missing value, read the file with keep_default_na=False"
            )
        return "is empty. Fill in the cell, or drop the row"

    def locate(self, points: Any) -> Array:
        rows = [self._locate_one(point) for point in points]
        return np.reshape(rows, (len(points), len(self.labels)))

    def _locate_one(self, point: Mapping[str, Any]) -> Array:
        fits = [branch for branch in self.branches if branch.keys() == point.keys()]
        if not fits:
            names = min(self.branches, key=lambda b: len(b.keys() ^ point.keys()))
            missing = [name for name in names if name not in point]
            unknown = [name for name in point if name not in names]
            raise ValueError(
                f"The point {dict(point)} must have the keys {list(names)}. "
                f"Missing: {missing}; unknown: {unknown}."
            )
        if len(fits) > 1:
            fits.sort(key=lambda branch: self._mismatch(point, branch))
        return self._row(point, fits[0])

    def _row(self, point: Mapping[str, Any], branch: dict[str, int]) -> Array:
        row = self._default_row.copy()
        row[0] = self.branches.index(branch)
        for name, j in branch.items():
            row[j] = self.variables[j]._encode(point[name])
        return row

    def _mismatch(self, point: Mapping[str, Any], branch: dict[str, int]) -> list[int]:
        """Count a point's bad cells, wrong values and loose spellings in a branch."""
        row = self._row(point, branch)
        cells = [(point[name], self.variables[j]) for name, j in branch.items()]
        return [
            sum(self._bad_cell(value, v) is not None for value, v in cells),
            int(self.invalid(row[None]).sum()),
            sum(not v._lookup.exact(value) for value, v in cells if v._lookup),
        ]

    def from_unit(self, U: Array) -> Array:
        X = np.empty_like(U)
        with np.errstate(invalid="ignore"):
            for j, variable in enumerate(self._free_variables):
                X[:, j] = variable._from_unit(U[:, j])
        return X

    def _describe(self, point: Any, j: int) -> str:
        name = self.labels[j]
        value = point[name]
        return f"column {name!r} is {short(value)}, {self.variables[j]._explain(value)}"

    def snap(self, X: Array) -> Array:
        snapped = super().snap(X)
        for j, variable in self._log_integers.items():
            snapped[..., j] = variable._snap(X[..., j])
        return snapped

    def positions(self, X: Array) -> Array:
        X = X.copy() if self._uneven else X
        for j, levels in self._uneven.items():
            X[..., j] = levels.positions(X[..., j])
        return X

    def spacing(self, x: Array) -> Array:
        gaps = super().spacing(x)
        for j in self._log_integers:
            gaps[j] = math.log1p(math.exp(-max(x[j], 0.0)))
        return gaps

    def active(self, X: Array) -> Mask:
        if len(self.branches) == 1:
            return super().active(X)
        branch_of = self._branch_of[self.free]
        return (branch_of == -1) | (branch_of == np.rint(X[..., :1]))

    def size(self) -> float:
        if not self.discrete.all():
            return math.inf
        return sum(
            math.prod(self._count(j) for j in branch.values())
            for branch in self.branches
        )

    def _count(self, j: int) -> float:
        variable = self.variables[j]
        if isinstance(variable, Integer) and variable.log:
            return float(variable.high - variable.low + 1)
        return float(self.full_high[j] - self.full_low[j] + 1)

    def grid(self) -> Array:
        blocks = []
        for index, branch in enumerate(self.branches):
            axes = [np.array([value]) for value in self._default_row]
            axes[0][0] = index
            for j in branch.values():
                variable, steps = self.variables[j], np.arange(self._count(j))
                if isinstance(variable, Integer) and variable.log:
                    axes[j] = np.log(variable.low + steps)
                else:
                    axes[j] = self.full_low[j] + steps
            blocks.append(product(axes))
        return self.snap(np.vstack(blocks)[:, self.free])


def _listed(variable: Variable) -> Any:
    if isinstance(variable, Ordinal):
        return variable.values
    return variable._lookup.choices if variable._lookup else ()


def _as_listed(value: Any, variable: Variable) -> Any:
    """Return the choice that a cell spells, or else the cell."""
    lookup = variable._lookup
    return (
        lookup.choices[found[0]]
        if lookup and (found := lookup.matches(value))
        else value
    )


def _gives_floats(variable: Variable) -> bool:
    if isinstance(variable, Ordinal):
        return any(type(value) is not int for value in variable.values)
    return isinstance(variable, Real)
