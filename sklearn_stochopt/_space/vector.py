"""A space of float vectors, from `x0`, `bounds` and `integrality`."""

import numbers
import re
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from .._tables.cells import BadCell, folded, is_blank, read_numbers, short, style_of
from .._tables.columns import (
    PREFIX,
    Record,
    as_records,
    is_unnamed,
    misread_file,
    missing_column,
    pick,
)
from .._typing import Array, Columns, Mask
from .base import Space

#: Columns of `history_` that are never a coordinate.
NOT_COORDINATES = frozenset({"loss", "loss_se", "status", "error", "iteration"})


class VectorSpace(Space):
    """Points are 1-D float arrays, and coordinates are the user's own."""

    by_position = True

    def __init__(self, x0: Any, bounds: Any, integrality: Any) -> None:
        low, high = read_bounds(bounds)
        whole = np.asarray(False if integrality is None else integrality, dtype=bool)
        sizes = {} if x0 is None else {"x0": len(_read_start(x0))}
        # As in SciPy, Bounds(0, 1) and a lone integrality flag cover all coordinates.
        if low.ndim and (low.size > 1 or not (sizes and isinstance(bounds, Bounds))):
            sizes["bounds"] = low.size
        if whole.size != 1 or (whole.ndim and not sizes):
            sizes["integrality"] = whole.size
        if not sizes:
            raise ValueError(
                "The number of variables is unknown. Give x0, or bounds with a "
                "(low, high) pair for each variable, or space."
            )
        if len(set(sizes.values())) > 1 or 0 in sizes.values():
            found = ", ".join(f"{name} has {n}" for name, n in sizes.items())
            raise ValueError(
                f"The lengths do not fit: {found}. Give one entry for each variable."
            )
        p = max(sizes.values())
        low, high, whole = (np.broadcast_to(a, p).copy() for a in (low, high, whole))
        for j in np.flatnonzero(~(low <= high) | (low == np.inf) | (high == -np.inf)):
            raise ValueError(
                f"bounds of variable {j} are ({low[j]}, {high[j]}), but low must be "
                "at most high. Write (low, high), with None for an open side."
            )
        low[whole], high[whole] = np.ceil(low[whole]) + 0.0, np.floor(high[whole])
        for j in np.flatnonzero(low > high):
            raise ValueError(
                f"bounds of variable {j} hold no whole number. Widen them, or take "
                "the variable out of integrality."
            )
        self.whole = whole
        super().__init__(list(range(p)), low, high, whole, np.zeros(p, dtype=bool))

    def decode(self, X: Array) -> Array:
        return X.copy() if self.all_free else self.expand(X)

    def batch(self, X: Array) -> Array:
        return self.expand(X)

    def columns(self, X: Array) -> Columns:
        return {f"param_{j}": column for j, column in enumerate(self.expand(X).T)}

    def listed(self, points: Any) -> Array:
        p = len(self.labels)
        if self._is_labelled(points):
            return self.read(points)[0]
        try:
            X = np.asarray(points, dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"Points must be rows of {p} numbers, but: {error}"
            ) from None
        if X.ndim < 2 and (X.size in (0, p) or p == 1):
            X = X.reshape(-1, p)
        if X.ndim != 2 or X.shape[1] != p:
            raise ValueError(
                f"Points must have shape (n, {p}) or ({p},), got shape {X.shape}."
            )
        return X

    def _is_labelled(self, points: Any) -> bool:
        """Tell whether `points` is a Series whose labels name the coordinates."""
        if getattr(points, "ndim", 0) != 1 or not hasattr(points, "items"):
            return False
        labels = list(points.keys())
        if any(isinstance(label, str) for label in labels):
            return len(self.labels) > 1 or any(
                folded(n) in (*NOT_COORDINATES, f"{PREFIX}0") for n in labels
            )
        return len(self.labels) > 1 and set(labels) == set(self.labels)

    def read(self, points: Any) -> tuple[Array, Mask]:
        if isinstance(points, np.ndarray) and points.dtype.kind == "f":
            X, names = self.listed(points), self.labels
        else:
            X, names = self._read_cells(points)
        empty = np.isnan(X)
        if not empty.any():
            return X, np.ones(len(X), dtype=bool)
        kept = np.asarray(~empty.all(axis=1))
        for i, j in np.argwhere(empty & kept[:, None]):
            raise BadCell(
                f"X, row {i}: column {names[j]!r} is empty (NaN). Fill in the cell, "
                "or drop the row.",
                int(i),
            )
        return X[kept], kept

    def _read_cells(self, points: Any) -> tuple[Array, list[Any]]:
        """Return the numbers in a table or in lists, and the names of the columns."""
        names = self.labels
        if self._is_labelled(points):
            points = dict(points.items())
        if records := as_records(points):
            rows = self._by_name(records)
            names, points = list(rows[0]), [list(row.values()) for row in rows]
        elif records is not None:
            points = []
        cells = np.array(points, dtype=object, ndmin=2)
        if len(names) == 1 and np.ndim(points) < 2:
            cells = cells.T
        if cells.shape[1:] != (len(names),) or set(map(type, cells.flat)) <= {
            float,
            int,
        }:
            return self.listed(points), names
        style = style_of(cells.flat)
        for j, name in enumerate(names):
            column = read_numbers(cells[:, j].tolist(), "X", name, style)
            cells[:, j] = [np.nan if is_blank(cell) else cell for cell in column]
        return self.listed(cells), names

    def _by_name(self, records: list[Record]) -> list[Record]:
        """Order columns called 0, 1, ... or param_0, ...; others keep their order."""
        rows = []
        for i, picked in enumerate(pick(records, self.labels)):
            record = records[i]
            headers = [] if picked else _coordinates(record, len(self.labels))
            if len(headers) == len(self.labels):
                rows.append({header: record[header] for header in headers})
                continue
            if not picked and not misread_file(records, [f"{PREFIX}0"]):
                raise ValueError(
                    f"X has the columns {short(headers)} beside the loss, but there "
                    f"are {len(self.labels)} variables. Give a column for each and no "
                    f"others, or name them {PREFIX}0, {PREFIX}1, ..."
                )
            for j in self.labels:
                if j not in picked:
                    raise missing_column(records, i, f"{PREFIX}{j}")
            prefixed = f"{PREFIX}0" in record
            rows.append({f"{PREFIX}{j}" if prefixed else j: picked[j] for j in picked})
        return rows

    def locate(self, points: Array) -> Array:
        return points

    def from_unit(self, U: Array) -> Array:
        with np.errstate(invalid="ignore"):
            X = self.low + U * (self.high - self.low + self.discrete)
        return np.where(self.discrete, np.floor(X), X)

    def _describe(self, point: Any, j: int) -> str:
        kind = "a whole number" if self.whole[j] else "a finite number"
        value = "NaN" if np.isnan(point[j]) else point[j]
        return (
            f"column {j} is {value}, but must be {kind} within the bounds "
            f"[{self.full_low[j]}, {self.full_high[j]}]"
        )


def _coordinates(record: Record, p: int) -> list[Any]:
    """Return the headers that may be coordinates; x1, x2, ... go by their numbers."""
    headers = [
        h for h in record if folded(h) not in NOT_COORDINATES and not is_unnamed(h)
    ]
    parts = [re.fullmatch(r"(\D*)(\d+)\D*", folded(header)) for header in headers]
    numbered = {int(m[2]): h for m, h in zip(parts, headers, strict=True) if m}
    if len({m[1] for m in parts if m}) == 1 and len(headers) == p:
        if sorted(numbered) in (list(range(p)), list(range(1, p + 1))):
            return [numbered[k] for k in sorted(numbered)]
    return headers


def _read_start(x0: Any) -> Array:
    try:
        start = np.atleast_1d(np.asarray(x0, dtype=float))
    except (TypeError, ValueError):
        raise ValueError(
            f"x0 must be a vector of numbers, got {x0!r}. Named variables need space."
        ) from None
    if start.ndim != 1:
        raise ValueError(f"x0 must be 1-D, got shape {start.shape}. Flatten it.")
    return start


def read_bounds(bounds: Any) -> tuple[Array, Array]:
    """Return the lows and highs: 0-d if one pair stands for all coordinates."""
    if bounds is None:
        bounds = (None, None)
    if isinstance(bounds, Bounds):
        ends = np.array(np.broadcast_arrays(bounds.lb, bounds.ub), dtype=object).T
    else:
        ends = np.array(bounds, dtype=object)
        if _looks_like_lows_and_highs(bounds, ends):
            raise ValueError(
                f"bounds={bounds!r} looks like (lows, highs). For that, pass "
                "scipy.optimize.Bounds(lows, highs); otherwise write a list of "
                "(low, high) tuples, one for each variable."
            )
    if (
        ends.ndim not in (1, 2)
        or ends.shape[-1] != 2
        or not all(end is None or isinstance(end, numbers.Real) for end in ends.flat)
    ):
        raise ValueError(
            "bounds must be one (low, high) pair of numbers, a list of such pairs or "
            f"scipy.optimize.Bounds, got {bounds!r}. Named variables need space."
        )
    ends = np.where(np.equal(ends, None), [-np.inf, np.inf], ends).astype(float)  # type: ignore[call-overload]
    return ends[..., 0], ends[..., 1]


def _looks_like_lows_and_highs(bounds: Any, ends: Array) -> bool:
    if ends.ndim == 1 and len(ends) == 2:  # such as (0, [5, 5])
        return any(np.ndim(end) for end in ends)
    if ends.ndim != 2 or len(ends) != 2:
        return False
    if ends.shape[1] != 2:
        return True
    # Two by two can be read both ways, so the spelling decides.
    if not all(isinstance(end, numbers.Real) for end in ends.flat):
        return False
    if not (ends[0] < ends[1]).all():
        return False
    outer_tuple, inner_tuple = isinstance(bounds, tuple), isinstance(bounds[0], tuple)
    if inner_tuple and not outer_tuple:
        return False
    senseless_as_pairs = (ends[:, 0] >= ends[:, 1]).all()
    return bool(senseless_as_pairs or (outer_tuple and not inner_tuple))
