"""The outcomes of an optimizer or a search that has objectives."""

from typing import Any

import numpy as np

from .._core import StochasticOptimizer
from .._core.outcomes.goals import Goals
from .._estimators.outcomes import mean_column
from .._tables.outcomes import ERROR, OUTCOME
from .._typing import Array, Mask

#: How measurements past a limit are drawn.
INFEASIBLE = {"marker": "x", "linestyle": "", "markersize": 4, "color": "tab:red"}


def goals_of(fitted: Any) -> Goals | None:
    """Return the objectives and limits that it was fitted with, if any."""
    if isinstance(fitted, StochasticOptimizer):
        return fitted._fitted_run().problem.goals
    outcomes = getattr(getattr(fitted, "_findings", None), "outcomes", None)
    return outcomes and outcomes.goals


def measured_outcomes(fitted: Any, goals: Goals) -> Array:
    """Return a row for each measurement or candidate; NaN if failed or retracted."""
    if not isinstance(fitted, StochasticOptimizer):
        return np.array([[y[n] for n in goals.names] for y in fitted._findings.values])
    history = fitted.history_
    Y = np.transpose([history[OUTCOME + name] for name in goals.names])
    return np.where(history["status"][:, None] == "retracted", np.nan, Y)


def front_outcomes(fitted: Any, goals: Goals) -> tuple[Array, Array]:
    """Return the outcomes on the front, and their standard errors."""
    front = fitted.pareto_front_
    Y = np.transpose([front[OUTCOME + name] for name in goals.names])
    if isinstance(fitted, StochasticOptimizer):
        return Y, np.transpose([front[ERROR + name] for name in goals.names])
    keys = [mean_column(front, name).replace("mean", "std", 1) for name in goals.names]
    return Y, np.transpose([front[k] for k in keys]) / max(
        fitted.n_splits_ - 1, 1
    ) ** 0.5


def past_limits(fitted: Any) -> Mask:
    """Tell which measurements or candidates lie past a limit."""
    if (goals := goals_of(fitted)) is not None:
        Y = measured_outcomes(fitted, goals) * goals.signs
        return np.asarray(((Y < goals.low) | (Y > goals.high)).any(axis=1))
    is_optimizer = isinstance(fitted, StochasticOptimizer)
    rows = fitted.history_["loss"] if is_optimizer else fitted.cv_results_["params"]
    return np.zeros(len(rows), dtype=bool)
