"""Losses over time, and at the end."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._core import StochasticOptimizer
from .._estimators import StochasticSearchCV
from .._studies import Replications
from .._tables.cells import short
from ._common import axes_or_new, leaders, measurements, scale_losses
from ._labels import MAX_ROW, as_text, label_ticks, outcome_label, shorten
from ._outcomes import past_limits


def plot_convergence(result: Any, *, level: float = 0.95, ax: Any = None) -> Any:
    """Plot the loss of the recommendation against evaluations.

    Parameters
    ----------
    result : fitted optimizer or search, Replications, Comparison, or dict of these
        Replications show their mean and its confidence band. A single run shows its
        measurements, its running estimate, and its final estimate with an error bar.
        A `StochasticSearchCV` shows its candidates' scores, and the best so far.
        With `objectives`, a run shows the first, with crosses for measurements past a
        limit, and replications show their score.
    level : float, default=0.95
        The confidence of bands and error bars.
    ax : matplotlib Axes, default=None

    Returns
    -------
    matplotlib Axes
    """
    from scipy.stats import norm

    results = _labelled(result, (Replications, StochasticOptimizer, StochasticSearchCV))
    ax = axes_or_new(ax)
    lines, shown = [], []
    for label, one in zip(_names(results), results.values(), strict=True):
        if isinstance(one, Replications):
            curve = one.curve(level)
            (line,) = ax.plot(curve["n_evals"], curve["mean"])
            band = curve["n_evals"], curve["low"], curve["high"]
            ax.fill_between(*band, color=line.get_color(), alpha=0.2, linewidth=0)
            shown.append(curve["mean"])
        elif isinstance(one, StochasticSearchCV):
            y = measurements(one)[1]
            counts = np.arange(1, len(y) + 1)
            (line,) = ax.plot(counts, y[leaders(one)], drawstyle="steps-post")
            _draw_values(ax, y, past_limits(one), alpha=0.4, color=line.get_color())
            shown.append(y)
        else:
            path, history = one.path_, one.history_
            (line,) = ax.plot(path["n_evals"], path["loss"], drawstyle="steps-post")
            style = {"color": line.get_color(), "rasterized": True}
            y = np.where(history["status"] == "retracted", np.nan, history["loss"])
            paid = history["status"] != "external"
            y, is_past = y[paid], past_limits(one)[paid]
            _draw_values(ax, y, is_past, alpha=0.2, markersize=3, **style)
            half = norm.ppf((1 + level) / 2) * one.loss_se_
            ax.errorbar(one.n_evals_, one.loss_, half, fmt="o", capsize=4, **style)
            shown += [y, path["loss"]]
        line.set_label(as_text(label))
        lines.append(line)
    if isinstance(result, Mapping):
        ax.legend(lines, [line.get_label() for line in lines])
    searches = all(isinstance(one, StochasticSearchCV) for one in results.values())
    ax.set(xlabel="candidates" if searches else "evaluations", ylabel=_outcome(results))
    scale_losses(ax, np.concatenate(shown))
    return ax


def plot_final_losses(result: Any, *, level: float = 0.95, ax: Any = None) -> Any:
    """Plot each replication's final loss, with their quartiles, mean and interval.

    Parameters
    ----------
    result : Replications, Comparison, or dict of Replications
    level : float, default=0.95
        The confidence of the mean's interval.
    ax : matplotlib Axes, default=None

    Returns
    -------
    matplotlib Axes
    """
    if isinstance(result, StochasticOptimizer | StochasticSearchCV):
        raise TypeError(
            f"One {type(result).__name__} has one final value, but plot_final_losses "
            "shows the spread of many: pass the Replications from replicate, or a "
            "Comparison. For a single run or search, use plot_convergence."
        )
    results = _labelled(result, (Replications,))
    ax = axes_or_new(ax)
    samples = [runs.losses for runs in results.values()]
    ax.boxplot(samples, widths=0.6, showfliers=False, medianprops={"color": "gray"})
    for i, runs in enumerate(results.values(), 1):
        ax.plot(i + np.linspace(-0.2, 0.2, len(runs)), runs.losses, ".", alpha=0.5)
        half = runs.confidence_interval(level)[1] - runs.mean
        ax.errorbar(i + 0.38, runs.mean, half, fmt="kD", capsize=3, markersize=4)
    label_ticks(ax, range(1, len(results) + 1), list(results), row=2 * MAX_ROW)
    ax.set(ylabel=f"final {_outcome(results)}")
    scale_losses(ax, np.concatenate(samples))
    return ax


def _draw_values(ax: Any, y: Any, is_past: Any, **style: Any) -> None:
    counts = np.arange(1, len(y) + 1)
    ax.plot(counts[~is_past], y[~is_past], ".", **style)
    if is_past.any():
        ax.plot(
            counts[is_past], y[is_past], "x", **style | {"markersize": 5, "alpha": 0.5}
        )


def _names(results: Mapping[Any, Any]) -> list[str]:
    return shorten([str(label) for label in results], width=2 * MAX_ROW)


def _outcome(results: Mapping[Any, Any]) -> str:
    return ", ".join(dict.fromkeys(map(outcome_label, results.values())))


def _labelled(result: Any, kinds: tuple[type, ...]) -> Mapping[Any, Any]:
    results = result if isinstance(result, Mapping) else {"": result}
    if not results or not all(isinstance(one, kinds) for one in results.values()):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(
            f"Pass a {wanted}, or a Comparison or dict of these; got {short(result)}."
        )
    return results
