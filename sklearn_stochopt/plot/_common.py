"""Axes, scales and tables for all pictures."""

from typing import Any

import numpy as np

from .._core import StochasticOptimizer
from .._estimators import StochasticSearchCV
from .._tables.cells import short
from .._tables.columns import PREFIX
from ._labels import score_column
from ._outcomes import past_limits


def axes_or_new(ax: Any) -> Any:
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError("Plots need Matplotlib: pip install matplotlib") from error
    return matplotlib.pyplot


def scale_losses(ax: Any, values: Any, axis: str = "y") -> None:
    """Make the axis logarithmic if the values span decades; around zero, linear."""
    values = values[np.isfinite(values)]
    if not len(values):
        return
    set_scale = ax.set_xscale if axis == "x" else ax.set_yscale
    if 0 < 50 * values.min() < values.max():
        set_scale("log")
    elif 0 < 50 * (usual := np.median(np.abs(values))) < np.abs(values).max():
        set_scale("symlog", linthresh=10 ** np.ceil(np.log10(usual)))
        ax.autoscale(axis=axis)


def measurements(fitted: Any) -> tuple[dict[str, Any], Any]:
    """Return the variables' columns, and the measured values: NaN if retracted."""
    if isinstance(fitted, StochasticOptimizer):
        table = fitted.history_
        y = np.where(table["status"] == "retracted", np.nan, table["loss"])
    elif isinstance(fitted, StochasticSearchCV):
        key = score_column(fitted)
        table, y = fitted.cv_results_, fitted.cv_results_[key]
    else:
        raise TypeError(
            f"Pass a fitted optimizer or StochasticSearchCV; got {short(fitted)}."
        )
    columns = {
        k.removeprefix(PREFIX): c for k, c in table.items() if k.startswith(PREFIX)
    }
    if not columns:
        raise ValueError("The history has no coordinates. Fit with keep_points=True.")
    return columns, np.asarray(y)


def is_maximized(fitted: Any) -> bool:
    """Tell whether higher values of `measurements` are the better ones."""
    return not isinstance(fitted, StochasticOptimizer) or fitted._fitted_run().sign < 0


def leaders(search: Any) -> Any:
    """Return for each candidate the best so far that is feasible and had all folds."""
    key = score_column(search)
    scores = np.nan_to_num(search.cv_results_[key], nan=-np.inf)
    scores[past_limits(search)] = -np.inf
    if "n_folds" in search.cv_results_:
        scores[search.cv_results_["n_folds"] < search.n_splits_] = -np.inf
    is_record = scores > np.maximum.accumulate(np.r_[-np.inf, scores[:-1]])
    return np.maximum.accumulate(np.where(is_record, np.arange(len(scores)), 0))
