"""The loss against each variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._space.cells import is_number
from ._axes import levels, variable_scale
from ._common import measurements, pyplot, scale_losses
from ._labels import label_ticks, outcome_label, variable_label

#: Up to this many listed numbers get a tick each.
MAX_TICKS = 8


def plot_slices(
    fitted: Any, *, variables: Sequence[Any] | None = None, ax: Any = None
) -> Any:
    """Plot the measurements against each variable, later ones darker.

    A log range, or a list of numbers that grow by factors, gets a logarithmic axis.
    Other levels and choices stand in the order in which they are listed. Long labels
    lose their middle, but stay distinct.

    Parameters
    ----------
    fitted : fitted optimizer or StochasticSearchCV
        A search shows its candidates' mean test scores.
    variables : list of names or indices, default=None
        If None, the first 12.
    ax : matplotlib Axes or array of them, default=None
        One for each variable, or a single one whose area they share.

    Returns
    -------
    matplotlib Axes or array of them
        `ax`, or if that is None, an array with one for each variable.
    """
    columns, y = measurements(fitted)
    names = list(columns)[:12] if variables is None else [str(v) for v in variables]
    if not names or not set(names) <= set(columns):
        raise ValueError(f"variables must be among {list(columns)}, got {variables}.")
    best = fitted.x_ if hasattr(fitted, "x_") else getattr(fitted, "best_params_", {})
    best = {
        str(k): v
        for k, v in (best.items() if isinstance(best, dict) else enumerate(best))
    }
    panels = _panels(ax, len(names))
    for panel, name in zip(panels, names, strict=False):
        rows = np.flatnonzero(~np.ma.getmaskarray(columns[name]) & np.isfinite(y))
        values = [
            *np.ma.getdata(columns[name])[rows],
            *([best[name]] if name in best else []),
        ]
        values = _fit_axis(
            panel, values, levels(fitted, name), variable_scale(fitted, name)
        )
        shade = {"c": rows, "cmap": "Blues", "vmin": -len(y) / 2, "vmax": len(y)}
        panel.scatter(values[: len(rows)], y[rows], s=12, **shade)
        if name in best:
            panel.axvline(values[-1], color="tab:red", linewidth=1)
        panel.set(xlabel=variable_label(name))
        scale_losses(panel, y)
    panels[0].set_ylabel(outcome_label(fitted))
    if ax is None:
        _make_room_for_labels(panels)
    return np.array(panels) if ax is None else ax


def _fit_axis(panel: Any, values: list[Any], listed: list[Any], scale: str) -> Any:
    """Set up the horizontal axis, and return the values' places on it."""
    if all(is_number(value) and np.isfinite(float(value)) for value in values):
        panel.set_xscale(scale)
        ticks = sorted({float(value) for value in listed if is_number(value)})
        if 0 < len(ticks) <= MAX_TICKS and _are_apart(
            np.log(ticks) if scale == "log" else ticks
        ):
            panel.set_xticks(
                ticks, [f"{tick:.3g}" if tick % 1 else f"{tick:g}" for tick in ticks]
            )
            panel.set_xticks([], minor=True)
        return values
    labels = [str(value) for value in values]
    shown = set(labels)
    order = [label for label in map(str, listed) if label in shown] + sorted(shown)
    places = {label: i for i, label in enumerate(dict.fromkeys(order))}
    label_ticks(panel, list(places.values()), list(places))
    panel.set_xlim(-0.5, len(places) - 0.5)
    return [places[label] for label in labels]


def _are_apart(places: Any) -> bool:
    """Tell whether labels at these places would leave each other room."""
    return bool(
        np.isfinite(places).all()
        and (np.diff(places) >= np.ptp(places) / (1.5 * MAX_TICKS)).all()
    )


def _make_room_for_labels(panels: list[Any]) -> None:
    """Make the figure taller by the upright labels of each row."""
    inches: dict[int, float] = {}
    for panel in panels:
        row = panel.get_subplotspec().rowspan.start
        for label in panel.get_xticklabels():
            if label.get_rotation():
                height = label.get_window_extent().height / panel.figure.dpi
                inches[row] = max(inches.get(row, 0.0), height)
    figure = panels[0].figure
    figure.set_figheight(figure.get_figheight() + sum(inches.values()))


def _panels(ax: Any, n: int) -> list[Any]:
    n_columns = min(n, 4)
    n_rows = -(-n // n_columns)
    if ax is None:
        size = (3.2 * n_columns, 2.8 * n_rows)
        figure = pyplot().figure(figsize=size, layout="constrained")
        return [figure.add_subplot(n_rows, n_columns, i + 1) for i in range(n)]
    given = list(np.ravel(ax))
    if len(given) >= n:
        return given
    if len(given) > 1:
        raise ValueError(f"ax must be one Axes or {n}, one for each variable.")
    grid = given[0].get_subplotspec().subgridspec(n_rows, n_columns)
    given[0].set_axis_off()
    return [given[0].figure.add_subplot(grid[i]) for i in range(n)]
