"""Outcomes against each other, with the Pareto front."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from .._core import StochasticOptimizer
from .._core.outcomes.goals import Goals
from .._estimators import StochasticSearchCV
from .._tables.cells import short
from ._common import axes_or_new, scale_losses
from ._labels import MAX_ROW, wrapped
from ._outcomes import (
    INFEASIBLE,
    front_outcomes,
    goals_of,
    measured_outcomes,
    past_limits,
)
from ._panels import panel_grid

#: Up to this many outcomes are shown in all pairs; of more, each against the first.
MAX_PAIRED = 4
#: A front with more points than this is drawn more finely.
MANY_POINTS = 60
#: Panels have long labels on both axes, so they are larger than the usual ones.
ENLARGEMENT = 1.3, 1.45


def plot_pareto(
    fitted: Any,
    *,
    outcomes: Sequence[str] | None = None,
    level: float = 0.95,
    ax: Any = None,
) -> Any:
    """Plot the outcomes against each other, with ``pareto_front_`` and the answer.

    Measurements are gray dots, or red crosses if they are past a limit. The limits are
    dashed lines. Under noise the front's points are estimates with error bars, so they
    need not lie on a measurement.

    Parameters
    ----------
    fitted : fitted optimizer or StochasticSearchCV
        It must have `objectives`. A search shows means and their errors over the folds.
    outcomes : list of str, default=None
        Two or more objectives or limited outcomes. Each pair gets a panel; of more than
        four, each is paired with the first. If None, the objectives, or a single
        objective against each limited outcome.
    level : float, default=0.95
        The confidence of the error bars.
    ax : matplotlib Axes or array of them, default=None
        One for each panel, or a single one whose area they share.

    Returns
    -------
    matplotlib Axes or array of them
        `ax`. If that is None, the new Axes, or an array if there are several panels.
    """
    if not isinstance(fitted, StochasticOptimizer | StochasticSearchCV):
        raise TypeError(
            f"Pass a fitted optimizer or StochasticSearchCV; got {short(fitted)}."
        )
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95; got {level}.")
    is_search = isinstance(fitted, StochasticSearchCV)
    if is_search:
        check_is_fitted(fitted, "cv_results_")
    if (goals := goals_of(fitted)) is None or len(goals.names) < 2:
        raise ValueError(
            "plot_pareto needs two objectives, or one and a limit on another outcome. "
            "For a single outcome, use plot_convergence or plot_slices."
        )
    pairs = _pairs(goals, outcomes)
    Y = measured_outcomes(fitted, goals)
    front, se = front_outcomes(fitted, goals)
    has_front = bool(len(front))
    if is_search:
        answer = Y[np.ravel(getattr(fitted, "best_index_", np.arange(0)))]
    else:
        answer = np.array([[*fitted.outcomes_.values()]])
        if goals.n_objectives == 1:  # its front is the answer, or a measured neighbour
            front, se = answer, np.array([[*fitted.outcomes_se_.values()]])
    is_past, half = past_limits(fitted), ndtri((1 + level) / 2) * se
    is_single = len(pairs) == 1 and np.size(ax) == 1
    panels = np.ravel([axes_or_new(ax)]) if is_single else panel_grid(ax, len(pairs), 3)
    for panel, (i, j) in zip(panels, pairs, strict=False):
        _draw_measurements(panel, Y[:, [i, j]], is_past)
        _draw_front(panel, front[:, [i, j]], half[:, [i, j]], goals.n_objectives > 1)
        if len(answer):
            star = {"markersize": 14, "color": "gold", "markeredgecolor": "black"}
            label = "answer" if has_front else "nearest to feasible"
            panel.plot(*answer.T[[i, j]], "*", zorder=4, label=label, **star)
        width = 2 * MAX_ROW if is_single and ax is None else MAX_ROW
        for axis, k in (("x", i), ("y", j)):
            _set_axis(panel, axis, goals, k, Y[:, k], width * 3 // 4)
    _legend(panels[: len(pairs)], outside=ax is None)
    if ax is not None:
        return ax
    if is_single:
        return panels[0]
    panels[0].figure.set_size_inches(ENLARGEMENT * panels[0].figure.get_size_inches())
    return np.array(panels)


def _pairs(goals: Goals, outcomes: Sequence[str] | None) -> list[tuple[int, int]]:
    """Return the columns of each panel. The earlier outcome is on the vertical axis."""
    names = list(goals.names)
    if outcomes is None:
        shown = list(
            range(goals.n_objectives if goals.n_objectives > 1 else len(names))
        )
    elif len(set(outcomes)) == len(outcomes) > 1 and set(outcomes) <= set(names):
        shown = [names.index(name) for name in outcomes]
    else:
        raise ValueError(
            f"outcomes must list two or more of {names}, got {outcomes!r}."
        )
    if len(shown) > MAX_PAIRED or (outcomes is None and goals.n_objectives == 1):
        return [(other, shown[0]) for other in shown[1:]]
    return [(second, first) for first, second in combinations(shown, 2)]


def _draw_measurements(panel: Any, Y: Any, is_past: Any) -> None:
    style = {"alpha": 0.6, "rasterized": len(Y) > 1000}
    panel.plot(*Y[~is_past].T, ".", color="0.55", label="measured", **style)
    if is_past.any():
        panel.plot(*Y[is_past].T, label="infeasible", **INFEASIBLE, **style)


def _draw_front(panel: Any, front: Any, half: Any, has_label: bool) -> None:
    if len(front):
        x_error, y_error = (e if (e > 0).any() else None for e in half.T)
        size = 2.5 if len(front) > MANY_POINTS else 5
        panel.errorbar(
            *front.T,
            y_error,
            x_error,
            fmt="o",
            color="tab:blue",
            markersize=size,
            elinewidth=size / 5,
            zorder=3,
            label="Pareto front" if has_label else None,
        )


def _set_axis(
    panel: Any, axis: str, goals: Goals, j: int, values: Any, width: int
) -> None:
    """Scale and label an axis, and draw the outcome's limits if they are in sight."""
    scale_losses(panel, values, axis)
    label = wrapped(goals.names[j], width)
    if j < goals.n_objectives:
        label += f"\n({'lower' if goals.signs[j] > 0 else 'higher'} is better)"
    panel.set(**{f"{axis}label": label})
    low, high = getattr(panel, f"get_{axis}lim")()
    draw = panel.axvline if axis == "x" else panel.axhline
    for limit in goals.signs[j] * np.array([goals.low[j], goals.high[j]]):
        if 2 * low - high < limit < 2 * high - low:
            draw(limit, color="tab:red", linestyle="--", linewidth=1, label="limit")


def _legend(panels: Any, outside: bool) -> None:
    entries = {
        label: handle
        for panel in panels
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if outside:
        place = {"loc": "outside upper center", "ncols": len(entries), "frameon": False}
        panels[0].figure.legend(entries.values(), entries, **place)
    else:
        panels[0].legend(entries.values(), entries, fontsize="small")
