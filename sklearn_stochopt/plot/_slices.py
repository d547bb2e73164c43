"""The loss against each variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._axes import levels, variable_scale
from ._common import measurements, scale_losses
from ._labels import outcome_label, variable_label
from ._outcomes import INFEASIBLE, past_limits
from ._panels import fit_axis, make_room_for_labels, panel_grid


def plot_slices(
    fitted: Any, *, variables: Sequence[Any] | None = None, ax: Any = None
) -> Any:
    """Plot the measurements against each variable, later ones darker.

    A log range, or a list of numbers that grow by factors, gets a logarithmic axis.
    Other levels and choices stand in the order in which they are listed. Long labels
    lose their middle, but stay distinct. With `objectives` it shows the first, and
    measurements past a limit as red crosses.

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
    panels, is_past = panel_grid(ax, len(names)), past_limits(fitted)
    for panel, name in zip(panels, names, strict=False):
        rows = np.flatnonzero(~np.ma.getmaskarray(columns[name]) & np.isfinite(y))
        values = [
            *np.ma.getdata(columns[name])[rows],
            *([best[name]] if name in best else []),
        ]
        values = fit_axis(
            panel, values, levels(fitted, name), variable_scale(fitted, name)
        )
        x, past = np.array(values[: len(rows)]), is_past[rows]
        shade = {"c": rows[~past], "cmap": "Blues", "vmin": -len(y) / 2, "vmax": len(y)}
        panel.scatter(x[~past], y[rows[~past]], s=12, **shade)
        if past.any():
            panel.plot(x[past], y[rows[past]], alpha=0.6, **INFEASIBLE)
        if name in best:
            panel.axvline(values[-1], color="tab:red", linewidth=1)
        panel.set(xlabel=variable_label(name))
        scale_losses(panel, y)
    panels[0].set_ylabel(outcome_label(fitted))
    if ax is None:
        make_room_for_labels(panels)
    return np.array(panels) if ax is None else ax
