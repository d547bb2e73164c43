"""The search in two variables."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._core import StochasticOptimizer
from .._tables.cells import is_number
from .._tables.columns import PREFIX, path_points
from ._axes import variable_scale
from ._common import axes_or_new, is_maximized, leaders, measurements
from ._labels import outcome_label, variable_label
from ._outcomes import INFEASIBLE, past_limits


def plot_path(
    optimizer: Any,
    loss: Callable[[Any], Any] | None = None,
    *,
    variables: Sequence[Any] | None = None,
    resolution: int = 60,
    ax: Any = None,
) -> Any:
    """Plot the measured points and the recommendation's path in two variables.

    Parameters
    ----------
    optimizer : fitted optimizer or StochasticSearchCV
        A search shows its candidates, and the path of the best so far.
    loss : callable, default=None
        A cheap function for the contours, such as a problem's ``true_loss``. It is
        called up to ``resolution**2`` times, within the range that was measured and
        with the other variables at ``x_``, or as near it as equalities allow. If None,
        nothing is called, and the contours interpolate the measurements. A search
        takes none. With `objectives`, the contours are those of the first.
    variables : pair of names or indices, default=None
        Two numeric variables. If None, the first two.
    resolution : int, default=60
        Grid points along each axis.
    ax : matplotlib Axes, default=None

    Returns
    -------
    matplotlib Axes
    """
    columns, measured = measurements(optimizer)
    is_search = not isinstance(optimizer, StochasticOptimizer)
    if is_search and loss is not None:
        raise ValueError(
            "The contours of a search come from its candidates' scores. Leave out loss."
        )
    numeric = [name for name, column in columns.items() if _varies(column)]
    names = numeric[:2] if variables is None else [str(name) for name in variables]
    if len(set(names)) != 2 or not set(names) <= set(numeric):
        raise ValueError(
            f"plot_path needs two numeric variables that vary; this run has {numeric}. "
            "Name two of them in variables, or use plot_slices."
        )
    ax = axes_or_new(ax)
    u, v = (_floats(columns[name]) for name in names)
    scales = [variable_scale(optimizer, name) for name in names]
    ax.set(xscale=scales[0], yscale=scales[1])
    U, V = np.meshgrid(
        *(
            (np.geomspace if scale == "log" else np.linspace)(
                np.nanmin(w), np.nanmax(w), resolution
            )
            for w, scale in zip((u, v), scales, strict=True)
        )
    )
    if loss is None:
        Z = _interpolate(ax, np.column_stack([u, v]), measured, np.dstack([U, V]))
    else:
        Z = _cross_section(optimizer, loss, names, U, V)
    Z = np.ma.masked_invalid(Z)
    shares = np.linspace(0, 1, 13) ** 2  # the contours are closest near the best value
    if maximize := is_maximized(optimizer):
        shares = 1 - shares
    levels: Any = np.unique(np.quantile(Z.compressed(), shares)) if Z.count() else []
    if len(levels) > 1:
        from matplotlib.colors import BoundaryNorm

        cmap = "Blues_r" if maximize else "Blues"
        filled = ax.contourf(U, V, Z, levels, norm=BoundaryNorm(levels, 256), cmap=cmap)
        ax.figure.colorbar(filled, ax=ax, label=outcome_label(optimizer), format="%.3g")
    if is_search:
        rows = leaders(optimizer)
        rows = np.append(rows, getattr(optimizer, "best_index_", rows[-1]))
        path = [u[rows], v[rows]]
    else:
        path = [optimizer.path_[PREFIX + name] for name in names]
    past, style = (
        past_limits(optimizer),
        {"color": "0.3", "markersize": 2, "alpha": 0.4},
    )
    ax.plot(u[~past], v[~past], ".", label="measurements", **style)
    if past.any():
        ax.plot(u[past], v[past], label="infeasible", alpha=0.6, **INFEASIBLE)
    ax.plot(*path, color="tab:orange", label="recommendation")
    ax.plot(*(w[-1:] for w in path), "r*", markersize=12, clip_on=False, label="answer")
    ax.set(xlabel=variable_label(names[0]), ylabel=variable_label(names[1]))
    ax.legend()
    return ax


def _varies(column: Any) -> bool:
    """Tell whether a column holds finite numbers, and not all the same."""
    values = np.ma.compressed(column)
    if values.dtype.kind not in "iuf" and not all(map(is_number, values)):
        return False
    values = values.astype(float)
    return bool(len(values) and np.isfinite(values).all() and np.ptp(values) > 0)


def _floats(column: Any) -> Any:
    present = ~np.ma.getmaskarray(column)
    return np.where(present, np.ma.getdata(column), math.nan).astype(float)


def _interpolate(ax: Any, points: Any, y: Any, grid: Any) -> Any:
    """Interpolate on the axes' own scales, on which the points are evenly spread."""
    from scipy.interpolate import griddata
    from scipy.spatial import QhullError

    good = np.isfinite(y) & np.isfinite(points).all(axis=1)
    points, which = np.unique(points[good], axis=0, return_inverse=True)
    means = np.bincount(which.ravel(), y[good]) / np.bincount(which.ravel())
    flat = ax.transScale.transform
    try:
        Z = griddata(flat(points), means, flat(grid.reshape(-1, 2)), rescale=True)
    except (QhullError, ValueError):  # too few points, or all on a line
        return np.full(grid.shape[:2], math.nan)
    return Z.reshape(grid.shape[:2])


def _cross_section(optimizer: Any, loss: Any, names: list[str], U: Any, V: Any) -> Any:
    """Call the loss on the grid, at valid and feasible points only."""
    history, domain = optimizer.history_, optimizer._fitted_run().domain
    table = {k: c[-1:].repeat(U.size) for k, c in optimizer.path_.items()}
    for name, grid in zip(names, (U, V), strict=True):
        whole = history[PREFIX + name].dtype == int
        table[PREFIX + name] = (
            grid.ravel().round().astype(int) if whole else grid.ravel()
        )
    points = path_points(table, np.arange(U.size), optimizer.x_)
    X = domain.space.locate(points)[:, domain.space.free]
    if domain.pooled:
        X = domain.snap(X)
    elif domain.normals is not None:
        shown = [str(label) in names for label in domain.space.labels]
        X = _make_up_the_rest(X, np.array(shown)[domain.space.free], domain)
    Z = np.full(U.size, math.nan)
    rows = np.flatnonzero(domain.feasible(X))
    values = map(loss, domain.space.decode(domain.snap(X[rows])))
    first = next(iter(optimizer.objectives or [None]))
    Z[rows] = [y[first] if isinstance(y, Mapping) else y for y in values]
    return Z.reshape(U.shape)


def _make_up_the_rest(X: Any, shown: Any, domain: Any) -> Any:
    """Meet the equalities by moving other variables; NaN where that cannot be done."""
    normals, scale = domain.normals, np.where(shown, 0.0, domain.scale)
    X = X - (X - domain.x0) @ normals.T @ np.linalg.pinv(normals * scale).T * scale
    missed = np.abs((X - domain.x0) @ normals.T) > 1e-9 * np.abs(normals) @ domain.scale
    X[missed.any(axis=1)] = math.nan
    return X
