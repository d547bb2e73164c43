"""Between the user's points and the table's, for points that the run did not choose."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._space import Domain, Space
from .._tables.cells import warn
from .._tables.columns import PREFIX
from .._typing import Array, Columns
from .trials import Points


def place(domain: Domain, points: Any) -> Points:
    """Encode listed points. One outside the space keeps its coordinates, or NaN."""
    space = domain.space
    full = space.locate(points)
    inside, X = domain.contains(full), full[:, space.free]
    X[inside] = space.snap(X[inside].clip(space.low, space.high))
    # With a fixed variable at another value, a point says nothing about this space.
    X[space.out_of_range(full)[:, ~space.free].any(axis=1)] = math.nan
    return Points(
        X, {row: points[row].copy() for row in np.flatnonzero(~inside).tolist()}
    )


def place_told(
    domain: Domain, points: Any, what: str, numbers: Sequence[int]
) -> Points:
    """Like `place`, for these rows of the argument `what`; warn of those outside."""
    placed = place(domain, points)
    for k in placed.outside:
        is_vector = isinstance(points, np.ndarray)
        if (is_vector and not np.isfinite(points[k]).all()) or (
            what == "measured_at" and not np.isfinite(placed.X[k]).all()
        ):
            raise ValueError(
                f"{what}, row {numbers[k]}: {domain.complaint(points, k)}."
            )
    if placed.outside:
        k = min(placed.outside)
        warn(
            f"{len(placed.outside)} of the {len(points)} rows of {what} lie outside "
            f"the space. The first is row {numbers[k]}: "
            f"{domain.complaint(points, k)}. They are kept, and never recommended."
        )
    return placed


def decode(space: Space, points: Points) -> Any:
    """Return points in the user's form; those outside the space, as they were told."""
    decoded = space.decode(_decodable(space, points))
    for row, point in points.outside.items():
        decoded[row] = point.copy()
    return decoded


def columns(space: Space, points: Points) -> Columns:
    """Like `decode`, but as the ``param_<name>`` columns of a table."""
    table = space.columns(_decodable(space, points))
    for row, point in points.outside.items():
        for name, value in (
            point.items() if isinstance(point, Mapping) else enumerate(point)
        ):
            column = table[key := f"{PREFIX}{name}"]
            if column.dtype != object and column[row] != value:
                table[key] = column = column.astype(
                    np.result_type(column.dtype, _dtype(value))
                )
            column[row] = value
    return table


def _dtype(value: Any) -> type:
    return float if isinstance(value, int | float) else object


def _decodable(space: Space, points: Points) -> Array:
    """Return the coordinates, with valid ones in place of those outside the space."""
    if not points.outside:
        return points.X
    X, rows = points.X.copy(), list(points.outside)
    told = space.locate(space.listed([points.outside[row] for row in rows]))
    X[rows] = np.fmin(np.fmax(told[:, space.free], space.low), space.high)
    return X
