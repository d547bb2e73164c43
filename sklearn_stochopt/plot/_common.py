"""Axes, scales, labels and tables for all pictures."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core import StochasticOptimizer
from .._space.tables import PREFIX


def axes_or_new(ax: Any) -> Any:
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError("Plots need Matplotlib: pip install matplotlib") from error
    return matplotlib.pyplot


def scale_losses(ax: Any, values: Any) -> None:
    """Make the axis logarithmic if the values span decades; around zero, linear."""
    values = values[np.isfinite(values)]
    if not len(values):
        return
    if 0 < 50 * values.min() < values.max():
        ax.set_yscale("log")
    elif 0 < 50 * (usual := np.median(np.abs(values))) < np.abs(values).max():
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(usual)))
        ax.autoscale(axis="y")


def as_text(label: Any) -> str:
    """Keep Matplotlib from reading a label as a formula, or hiding it."""
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def measurements(fitted: Any) -> tuple[dict[str, Any], Any, str]:
    """Return the variables' columns, the measured values, and what those are."""
    check_is_fitted(fitted)
    if isinstance(fitted, StochasticOptimizer):
        table, key = fitted.history_, "loss"
    else:
        table = fitted.cv_results_
        keys = [name for name in table if name.startswith("mean_test_")]
        key = next((k for k in keys if k == f"mean_test_{fitted.refit}"), keys[0])
    columns = {
        k.removeprefix(PREFIX): c for k, c in table.items() if k.startswith(PREFIX)
    }
    if not columns:
        raise ValueError("The history has no coordinates. Fit with keep_points=True.")
    return columns, np.asarray(table[key]), key.replace("_", " ")


def variable_label(name: str) -> str:
    return f"x[{name}]" if name.isdigit() else as_text(name)
