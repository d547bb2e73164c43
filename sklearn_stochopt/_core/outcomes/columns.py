"""The outcomes' columns in `history_` and `pareto_front_`."""

import math

import numpy as np

from ..._tables.outcomes import ERROR, OUTCOME
from ..._typing import Columns
from ..trials import Trials
from .front import Estimates
from .goals import Goals


def measured(trials: Trials, goals: Goals, ids: list[int]) -> Columns:
    """Return all outcomes of these trials, and the errors that were told."""
    Y, se = trials.outcomes(ids)
    table = {OUTCOME + name: Y[:, j] for j, name in enumerate(goals.names)}
    for name, by_id in trials.others.items():
        values = [by_id.get(i, math.nan) for i in ids]
        if all(isinstance(value, float) for value in values):
            table[OUTCOME + name] = np.array(values)
        else:
            values = [value if value == value else None for value in values]
            table[OUTCOME + name] = np.array(values, dtype=object)
    return table | {ERROR + name: se[:, j] for j, name in enumerate(goals.names)}


def estimated(points: Estimates, goals: Goals) -> Columns:
    """Return the columns that estimates replace."""
    mean = points.mean * goals.signs
    table = {"loss": mean[:, 0].copy(), "loss_se": points.se[:, 0].copy()}
    for j, name in enumerate(goals.names):
        table[OUTCOME + name], table[ERROR + name] = mean[:, j], points.se[:, j]
    return table
