"""Between the user's points and the table's, for points that the run did not choose."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._space import Domain, Space
from .._space.tables import PREFIX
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


def tolerance_units(domain: Domain, full: Array) -> Array:
    """Rescale located points, so that copies kept to six digits lie within 1."""
    absolute = np.full(full.shape[1], 1e-100)
    absolute[domain.space.free] += 1e-6 * np.minimum(domain.scale, 1.0)
    full = np.nan_to_num(full, nan=-1e150).clip(-1e150, 1e150)
    return np.sign(full) * np.log1p(1e-5 * np.abs(full) / absolute) / 1e-5


def locate_trials(space: Space, points: Points) -> Array:
    """Return full rows by way of the user's form: one for all that decode alike."""
    return space.locate(decode(space, points))


def take(points: Any, rows: Sequence[int]) -> Any:
    """Return some of the listed points."""
    if isinstance(points, np.ndarray):
        return points[list(rows)]
    return [points[row] for row in rows]
