"""What the model has learnt: which variables matter, and how."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .._tables.cells import is_number, short
from ._axes import levels, variable_scale
from ._common import axes_or_new, is_maximized, measurements
from ._labels import as_text, outcome_label, shorten, variable_label, wrapped
from ._panels import fit_axis, make_room_for_labels, panel_grid

#: The number of values along a range, and the most choices that are shown.
N_VALUES, MAX_CHOICES = 60, 30
#: The most variables that get a bar, and that get a panel.
MAX_BARS, MAX_PANELS = 25, 12


def plot_importances(fitted: Any, *, outcome: str | None = None, ax: Any = None) -> Any:
    """Plot ``importances_`` as bars, the largest on top.

    Parameters
    ----------
    fitted : fitted AutoOptimizer, BayesianOptimizer or StochasticSearchCV
        Only the 25 most important of its variables are shown.
    outcome : str, default=None
        Under `objectives`, the outcome to show. If None, each has its own bars.
    ax : matplotlib Axes, default=None

    Returns
    -------
    matplotlib Axes
    """
    tables = _importances(fitted, outcome)
    first = next(iter(tables.values()))
    names = sorted(first, key=lambda name: -sum(t[name] for t in tables.values()))
    names, is_new, ax = names[:MAX_BARS], ax is None, axes_or_new(ax)
    height = 0.8 / len(tables)
    for k, (label, shares) in enumerate(tables.items()):
        places = np.arange(len(names)) - 0.4 + (k + 0.5) * height
        ax.barh(places, [shares[name] for name in names], height, label=as_text(label))
    labels = shorten([str(name) for name in names], 32)
    ax.set_yticks(range(len(names)), [variable_label(label) for label in labels])
    what = wrapped(name) if (name := next(iter(tables))) else outcome_label(fitted)
    what = f" in {what}" if len(tables) == 1 else ""
    ax.set(xlabel=f"share of the variation{what}", ylim=(len(names) - 0.5, -0.5))
    if len(tables) > 1:
        ax.legend()
    if is_new:
        ax.figure.set_figheight(1.2 + len(names) * (0.15 + 0.15 * len(tables)))
    return ax


def plot_effects(
    fitted: Any,
    *,
    variables: Sequence[Any] | None = None,
    outcome: str | None = None,
    ax: Any = None,
) -> Any:
    """Plot what ``surrogate_`` predicts as each variable moves from the best point.

    It moves through its levels, or the range that was measured. The others keep their
    best values, except to keep an equality true. The band is two standard deviations of
    the true value. For effects that are averaged over the other variables, pass
    ``surrogate_`` to scikit-learn's ``PartialDependenceDisplay``.

    Parameters
    ----------
    fitted : fitted AutoOptimizer, BayesianOptimizer or StochasticSearchCV
        In a conditional space, a variable or a choice that does not go with the best
        point is shown at the best measured point that has it.
    variables : list of names or indices, default=None
        If None, the 12 most important, in that order.
    outcome : str, default=None
        Under `objectives`, the outcome to show. If None, the first.
    ax : matplotlib Axes or array of them, default=None
        One for each variable, or a single one whose area they share.

    Returns
    -------
    matplotlib Axes or array of them
        `ax`, or if that is None, an array with one for each variable.
    """
    outcome, shares = next(iter(_importances(fitted, outcome).items()))
    known = {str(name): name for name in sorted(shares, key=shares.get, reverse=True)}
    best, measured = _best_point(fitted), _measured_points(fitted)
    names = [str(v) for v in variables] if variables is not None else list(known)
    if not names or not set(names) <= set(known):
        raise ValueError(f"variables must be among {list(known)}, got {variables}.")
    grids = {name: _grid(fitted, known[name], measured) for name in names}
    if variables is None:
        names = [name for name in names if len(grids[name]) > 1][:MAX_PANELS] or names
    panels, model = panel_grid(ax, len(names)), fitted.surrogate_
    for panel, name in zip(panels, names, strict=False):
        key = known[name]
        values, points = _along(model, key, grids[name], [best, *measured])
        mean, std = model.predict(points, return_std=True)
        if mean.ndim == 2:
            mean, std = (v[:, model.outcomes.index(outcome)] for v in (mean, std))
        listed, marks = levels(fitted, name), [best[key]] if _has(best, key) else []
        x = fit_axis(panel, values + marks, listed, variable_scale(fitted, name))
        if len(values) > 3 and all(map(is_number, values)):
            panel.plot(x[: len(values)], mean)
            band = mean - 2 * std, mean + 2 * std
            panel.fill_between(x[: len(values)], *band, alpha=0.25, linewidth=0)
        else:
            panel.errorbar(x[: len(values)], mean, 2 * std, fmt="o", capsize=3)
        if marks:
            panel.axvline(x[-1], color="tab:red", linewidth=1, zorder=1)
        panel.set(xlabel=variable_label(name))
    ends = np.array([panel.get_ylim() for panel in panels[: len(names)]])
    for panel in panels[: len(names)]:  # one scale, so that the effects compare
        panel.set_ylim(ends.min(), ends.max())
    panels[0].set_ylabel(
        f"predicted {wrapped(outcome) if outcome else outcome_label(fitted)}"
    )
    if ax is None:
        make_room_for_labels(panels)
    return np.array(panels) if ax is None else ax


def _importances(fitted: Any, outcome: str | None) -> dict[Any, Any]:
    """Return the shares for each outcome to show; a plain loss is named None."""
    if not hasattr(type(fitted), "importances_"):
        raise TypeError(
            f"{short(fitted)} has no model. Pass a fitted AutoOptimizer, "
            "BayesianOptimizer or StochasticSearchCV, or use plot_slices."
        )
    shares = fitted.importances_
    has_outcomes = isinstance(next(iter(shares.values())), Mapping)
    tables = shares if has_outcomes else {None: shares}
    if outcome is not None and outcome not in tables:
        cure = f"be one of {list(tables)}" if has_outcomes else "be None: it has one"
        raise ValueError(f"outcome must {cure}, got {outcome!r}.")
    return tables if outcome is None else {outcome: tables[outcome]}


def _best_point(fitted: Any) -> Any:
    if hasattr(type(fitted), "x_"):
        return fitted.x_
    return getattr(fitted, "best_params_", None) or _measured_points(fitted)[0]


def _measured_points(fitted: Any) -> list[dict[Any, Any]]:
    """Return the points that have a value, the best first."""
    columns, y = measurements(fitted)
    order = np.argsort(-y if is_maximized(fitted) else y)[: np.isfinite(y).sum()]
    cells = {name: np.ma.array(column).tolist() for name, column in columns.items()}
    absent = {name: np.ma.getmaskarray(column) for name, column in columns.items()}
    return [{n: cells[n][i] for n in cells if not absent[n][i]} for i in order]


def _has(point: Any, key: Any) -> bool:
    return not isinstance(point, Mapping) or key in point


def _grid(fitted: Any, key: Any, measured: list[dict[Any, Any]]) -> list[Any]:
    """Return a variable's levels, or values across the range that was measured."""
    seen = [point[str(key)] for point in measured if str(key) in point]
    listed = levels(fitted, str(key))
    values = _distinct(listed or seen)
    if not all(map(is_number, values)):
        return values if len(values) <= MAX_CHOICES else _distinct(seen)[:MAX_CHOICES]
    if len(values) < 2 or (listed and len(values) <= N_VALUES):
        return sorted(values)
    spaced = np.geomspace if variable_scale(fitted, str(key)) == "log" else np.linspace
    grid = spaced(min(values), max(values), N_VALUES)
    if listed:
        ordered = np.sort(values)
        grid = ordered[np.searchsorted(ordered, grid).clip(max=len(ordered) - 1)]
    elif all(isinstance(value, Integral) for value in values):
        grid = grid.round().astype(int)
    return np.unique(grid).tolist()


def _distinct(values: list[Any]) -> list[Any]:
    return list({repr(value): value for value in values}.values())


def _along(
    model: Any, key: Any, grid: list[Any], anchors: list[Any]
) -> tuple[list[Any], list[Any]]:
    """Return the values that can be shown, and a point of the space with each."""
    anchors = [anchor for anchor in anchors if _has(anchor, key)]
    values, points = [], []
    for value in grid:
        others = (a for a in anchors[1:] if repr(a[key]) == repr(value))
        for anchor in (*anchors[:1], *others):
            try:
                points.append(model._varied(anchor, key, value))
            except ValueError:  # the value belongs to another branch
                continue
            values.append(value)
            break
    return values, points
