"""The results of many independent runs of one optimizer."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array, Columns
from .statistics import t_interval

#: A curve has at most twice this many points: half evenly spread, half geometrically.
CURVE_POINTS = 60


class Outcome(NamedTuple):
    """What is kept of one run."""

    x: Any
    loss: float
    n_evals: int
    steps: list[int]  # the evaluations at which the curve is known
    curve: list[float]
    fronts: Sequence[Array] = ()  # with objectives, these stand in for the curve


def checkpoints(first: int, last: int) -> Any:
    """Return numbers of evaluations that suit both a linear and a logarithmic axis."""
    even = np.linspace(first, last, CURVE_POINTS)
    geometric = np.geomspace(max(first, 1), max(last, 1), CURVE_POINTS)
    return np.unique(np.rint([even, geometric]).astype(int))


class Replications:
    """What `replicate` returns. Replications that failed are left out of its arrays.

    Attributes
    ----------
    losses : ndarray of shape (n,)
        Each run's true loss at its answer, or without `true_loss`, its ``loss_``.
        With several objectives, the hypervolume of its front.
    xs : ndarray of shape (n, p), or list of dicts
        Each run's ``x_``.
    n_evals : ndarray of shape (n,)
        The measurements that each run spent.
    seeds : list of int
        Each run's ``random_state``, with which it can be repeated alone.
    failures : dict
        The text of the error, by the ``random_state`` of each run that failed.
    maximize : bool
        Whether higher values are better.
    fronts : list of dicts of columns
        With `objectives`: those of each run's front, or of its answer if there is one
        objective. Infeasible points are left out.
    reference : dict
        With `objectives`: the reference point of the scores.
    """

    maximize = False
    _score_name = "loss"

    def __init__(
        self,
        outcomes: dict[int, Outcome],
        failures: dict[int, str],
        maximize: bool = False,
    ) -> None:
        self.maximize = maximize
        self._outcomes = runs = list(outcomes.values())
        self.losses = np.array([run.loss for run in runs])
        xs = [run.x for run in runs]
        self.xs: Any = xs if xs and isinstance(xs[0], dict) else np.array(xs)
        self.n_evals = np.array([run.n_evals for run in runs])
        self.seeds = list(outcomes)
        self.failures = failures

    def __len__(self) -> int:
        return len(self.losses)

    @property
    def mean(self) -> float:
        """The mean of `losses`."""
        return float(self.losses.mean()) if len(self) else math.nan

    @property
    def std(self) -> float:
        """The sample standard deviation of `losses`."""
        return float(self.losses.std(ddof=1)) if len(self) > 1 else math.nan

    def confidence_interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return Student's t-interval for `mean`, as ``(low, high)``."""
        low, high = t_interval(self.losses, level)
        return float(low), float(high)

    def curve(self, level: float = 0.95) -> Columns:
        """Return the mean loss of the recommendation against evaluations.

        The columns are ``n_evals``, ``mean``, and ``low`` and ``high``, a t-interval
        at each point. A run that ended early keeps its last value. Without
        `true_loss` these are the algorithm's running estimates, NaN where it has none.
        """
        runs = self._outcomes
        if not runs:
            return {name: np.empty(0) for name in ("n_evals", "mean", "low", "high")}
        grid = checkpoints(max(run.steps[0] for run in runs), self.n_evals.max())
        if all(run.steps == runs[0].steps for run in runs):
            grid = np.array(runs[0].steps)
        losses: Array = np.array(
            [
                np.take(curve, np.searchsorted(run.steps, grid, "right") - 1)
                for run, curve in zip(runs, self._curves, strict=True)
            ]
        )
        low, high = t_interval(losses, level)
        return {"n_evals": grid, "mean": losses.mean(axis=0), "low": low, "high": high}

    @cached_property
    def _curves(self) -> list[list[float]]:
        return [run.curve for run in self._outcomes]

    def __repr__(self) -> str:
        low, high = self.confidence_interval()
        failed = f", {len(self.failures)} more failed" if self.failures else ""
        return (
            f"<{len(self)} replications: mean {self._score_name} {self.mean:.4g}, "
            f"95% interval [{low:.4g}, {high:.4g}]{failed}>"
        )
