"""A study's directions and constraints as goals, and its trials as measurements."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState
from sklearn.base import clone

from .._core import StochasticOptimizer

#: A pruned trial counts as the worst of at least this many complete ones. The worst of
#: fewer may be a good value, so until then it counts as failed.
MIN_COMPLETE = 5


def goals_of(
    optimizer: StochasticOptimizer,
    directions: list[StudyDirection],
    trials: list[FrozenTrial],
    limited: Iterable[str],
) -> dict[str, Any]:
    """Return the optimizer's parameters for several outcomes; none for a plain loss.

    The limits are on the trials' constraints, and on those already `limited`.
    """
    objectives = {f"value {j}": "min" for j in range(len(directions))}
    if len(objectives) > 1 and not optimizer._takes_outcomes:  # it names those that do
        clone(optimizer).set_params(objectives=objectives, bounds=[(0, 1)]).ask(0)
    names = {*limited, *(name for trial in trials for name in _constraints(trial))}
    if len(objectives) == 1 and not (names and optimizer._takes_outcomes):
        return {}
    return {
        "objectives": objectives,
        "outcome_constraints": dict.fromkeys(sorted(names), (None, 0.0)),
    }


def measurements(
    trials: list[FrozenTrial], directions: list[StudyDirection], goals: dict[str, Any]
) -> dict[int, Any]:
    """Return what to tell of each trial that has ended, by its number."""
    signs = np.array([-1 if d == StudyDirection.MAXIMIZE else 1 for d in directions])
    trials = [trial for trial in trials if trial.state.is_finished()]
    Y = np.full((len(trials), len(signs)), np.nan)
    for i, trial in enumerate(trials):
        if trial.state == TrialState.COMPLETE and (goals or _is_feasible(trial)):
            Y[i] = trial.values * signs
    Y[np.isinf(Y)] = np.nan
    pruned = np.array([trial.state == TrialState.PRUNED for trial in trials], bool)
    if np.isfinite(Y).all(axis=1).sum() >= MIN_COMPLETE:
        Y[pruned] = np.nanmax(Y, axis=0)
    return {
        trial.number: _outcomes(trial, y, goals) if goals else y[0]
        for trial, y in zip(trials, Y.tolist(), strict=True)
    }


def _outcomes(trial: FrozenTrial, y: list[float], goals: dict[str, Any]) -> Any:
    # To Optuna, a complete trial meets the constraints that it does not state.
    unstated = 0.0 if trial.state == TrialState.COMPLETE else math.nan
    values = dict(zip(goals["objectives"], y, strict=True))
    limited = dict.fromkeys(goals["outcome_constraints"], unstated)
    return values | limited | _constraints(trial)


def _constraints(trial: FrozenTrial) -> dict[str, float]:
    stated = getattr(trial, "constraints", {})  # older releases of Optuna have none
    return {f"constraint {name}": value for name, value in stated.items()}


def _is_feasible(trial: FrozenTrial) -> bool:
    return all(value <= 0 for value in _constraints(trial).values())
