"""Grids of small panels, and their horizontal axes."""

from typing import Any

import numpy as np

from .._tables.cells import is_number
from ._common import pyplot
from ._labels import label_ticks

#: Up to this many listed numbers get a tick each.
MAX_TICKS = 8


def fit_axis(panel: Any, values: list[Any], listed: list[Any], scale: str) -> Any:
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


def make_room_for_labels(panels: list[Any]) -> None:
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


def panel_grid(ax: Any, n: int, max_columns: int = 4) -> list[Any]:
    """Return at least `n` axes: new ones, those given, or parts of the one given."""
    n_columns = min(n, max_columns)
    n_rows = -(-n // n_columns)
    if ax is None:
        size = (3.2 * n_columns, 2.8 * n_rows)
        figure = pyplot().figure(figsize=size, layout="constrained")
        return [figure.add_subplot(n_rows, n_columns, i + 1) for i in range(n)]
    given = list(np.ravel(ax))
    if len(given) >= n:
        return given
    if len(given) > 1:
        raise ValueError(f"ax must be one Axes or {n}, one for each panel.")
    grid = given[0].get_subplotspec().subgridspec(n_rows, n_columns)
    given[0].set_axis_off()
    return [given[0].figure.add_subplot(grid[i]) for i in range(n)]
