"""A search's scores and times as outcomes, with objectives and limits."""

import math
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .._core import StochasticOptimizer
from .._core.outcomes.front import Estimates, choose, front_of
from .._core.outcomes.goals import Goals
from .._typing import Array
from .folds import FAILED, Result

TIMES = ("fit_time", "score_time")


def outcomes_of(search: Any) -> "Outcomes | None":
    """Return the goals that a search or its optimizer states, if any."""
    given = {}
    for name in ("objectives", "outcome_constraints"):
        own, inner = getattr(search, name), getattr(search.optimizer, name, None)
        if own is not None and inner is not None and own != inner:
            raise ValueError(
                f"The search has {name}={own}, but its optimizer has {inner}. Leave "
                f"{name} unset on the optimizer."
            )
        given[name] = inner if own is None else own
    if all(value is None for value in given.values()):
        return None
    return Outcomes(**given, scoring=search.scoring, refit=search.refit)


class Outcomes:
    """Reads outcomes from the results of fits, and compares candidates by them.

    Arrays have a column for each of ``goals.names``, and lower values are better.
    """

    def __init__(
        self, objectives: Any, outcome_constraints: Any, scoring: Any, refit: Any
    ) -> None:
        self.named_refit = refit if isinstance(refit, str) else None
        self.refit_chooses = callable(refit)
        #: A lone scorer goes by "score", as in ``cv_results_``, or by its own name.
        self.lone_names = ["score", scoring] if isinstance(scoring, str) else ["score"]
        several = isinstance(scoring, Mapping | list | tuple | set)
        if objectives is None:
            first = self.named_refit or ([*scoring, "score"][0] if several else "score")
            objectives = {first: "min" if first in TIMES else "max"}
        self.objectives, self.limits = objectives, outcome_constraints
        self.goals = Goals(objectives, outcome_constraints)

    def apply(self, optimizer: StochasticOptimizer) -> StochasticOptimizer:
        """Give an optimizer these goals."""
        return optimizer.set_params(
            objectives=self.objectives, outcome_constraints=self.limits
        )

    def metric(self, metrics: Collection[str] | None) -> str:
        """Return the metric of ``best_score_``. Refuse names that are no outcomes."""
        known = list(dict.fromkeys([*(metrics or self.lone_names), *TIMES]))
        stated = {
            "objectives": self.objectives,
            "outcome_constraints": self.limits or (),
            "refit": [self.named_refit] if self.named_refit else (),
        }
        for what, names in reversed(stated.items()):
            for name in names:
                if name not in known:
                    raise ValueError(
                        f"{what} names {name!r}, which this search does not measure. "
                        f"Its outcomes are {known}: name one of them in objectives, "
                        "outcome_constraints and refit, or add a scorer to scoring."
                    )
        if not metrics:
            return "score"
        preferred = (self.named_refit, *self.objectives, *metrics)
        return next(name for name in preferred if name and name in metrics)

    def check(self, scorer: Any) -> None:
        """Check the names before any fit, unless only a call will show the metrics."""
        if several := getattr(scorer, "_scorers", None):
            self.metric(several)
            self._warn_of_signs(several)
        elif type(scorer).__module__.startswith("sklearn."):
            self.metric(None)
            self._warn_of_signs(dict.fromkeys(self.lone_names, scorer))

    def _warn_of_signs(self, scorers: Mapping[str, Any]) -> None:
        """Warn of goals that overlook that scikit-learn negates errors."""
        goals = self.goals
        ends = np.array([goals.low, goals.high]) * goals.signs
        for j, name in enumerate(goals.names):
            if getattr(scorers.get(name), "_sign", 1) > 0:
                continue
            is_positive = (np.isfinite(ends[:, j]) & (ends[:, j] > 0)).any()
            if is_positive or self.objectives.get(name) == "min":
                warnings.warn(
                    f"The scorer {name!r} is an error with its sign turned, so higher "
                    "is better. For a small error, write 'max' in objectives, or "
                    "(-largest_error, None) in outcome_constraints.",
                    stacklevel=4,
                )

    def of_fits(self, results: list[Result]) -> Array:
        """Return a row for each fit. What failed is NaN, whatever ``error_score``."""
        Y = [[_read(result, name) for name in self.goals.names] for result in results]
        return np.where(np.isfinite(Y), Y, np.nan) * self.goals.signs

    def as_told(self, y: Array) -> dict[str, float]:
        """Return a row as the measurement that an optimizer takes."""
        return dict(zip(self.goals.names, (y * self.goals.signs).tolist(), strict=True))

    def front(self, Y: Array) -> np.ndarray:
        """Return the rows that are feasible and not dominated, by the first column."""
        rows = front_of(_complete(Y), self.goals).rows
        return rows[np.argsort(Y[rows, 0], kind="stable")]

    def feasible(self, Y: Array) -> np.ndarray:
        """Return the rows that have all outcomes, and all within their limits."""
        points = _complete(Y)
        return points.rows[self.goals.probability(points.mean, points.se) > 0]

    def compromise(self, Y: Array) -> int | None:
        """Return the row that an optimizer would recommend, if any is complete."""
        if not len((points := _complete(Y)).rows):
            return None
        return choose(points, front_of(points, self.goals), self.goals)[0]

    def eligible(self, Y: Array, table: Mapping[str, Any]) -> np.ndarray:
        """Return the rows that may be refitted: one, unless `refit` is a function."""
        name, feasible = self.named_refit, self.feasible(Y)
        if len(feasible) and self.refit_chooses:
            return feasible
        if name is None or not len(feasible):
            return np.array([self.compromise(Y) or 0])
        rows = np.concatenate([self.front(Y), feasible])  # the front wins ties
        goal = self.objectives.get(name, "min" if name in TIMES else "max")
        values = table[mean_column(table, name)][rows] * (1 if goal == "min" else -1)
        return rows[[np.where(np.isnan(values), np.inf, values).argmin()]]


def mean_column(table: Collection[str], name: str) -> str:
    """Return the column of ``cv_results_`` that holds an outcome."""
    keys = f"mean_test_{name}", f"mean_{name}", "mean_test_score"
    return next(key for key in keys if key in table)


def _read(result: Result, name: str) -> float:
    if result["fit_error"] is not None:  # its short time is no merit
        return math.nan
    scores = result["test_scores"]
    if isinstance(scores, dict) and name in scores:
        return math.nan if name in result.get(FAILED, ()) else float(scores[name])
    if name in TIMES:
        return float(result[name])
    return math.nan if FAILED in result else float(scores)


def _complete(Y: Array) -> Estimates:
    """Return the rows without NaN, as exact values: all candidates share the folds."""
    rows = np.flatnonzero(~np.isnan(Y).any(axis=1))
    return Estimates(rows, Y[rows], np.zeros_like(Y[rows]))
