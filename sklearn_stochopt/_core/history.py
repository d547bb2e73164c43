"""The table of trials as the user sees it."""

from typing import Any

import numpy as np

from .._typing import Columns
from . import points
from .outcomes import columns
from .run import Run
from .trials import RETRACTED

#: The status of a measurement that succeeded, by the kind of its trial.
_STATUS = np.array(["ok", "ok", "check", "final", "external", "ok"])


def history(run: Run, ids: Any, iteration: Any) -> Columns:
    """Return the columns of `history_` for these trials."""
    trials = run.trials
    se, error = np.full(len(trials), np.nan), np.full(len(trials), "", dtype=object)
    se[list(trials.se)] = list(trials.se.values())
    error[list(trials.errors)] = list(trials.errors.values())
    label = np.full(len(trials), None, dtype=object)
    for i, name in trials.labels.of.items():
        label[i] = name
    loss = np.array(trials.loss)[ids]
    status = np.where(np.isnan(loss), "failed", _STATUS[np.array(trials.kind)[ids]])
    status = np.where(np.array(trials.state)[ids] == RETRACTED, "retracted", status)
    table = {
        "id": np.array(ids),
        "iteration": iteration,
        "loss": loss,
        "loss_se": se[ids],
        "status": status,
        "error": error[ids],
        "label": label[ids],
    }
    if goals := run.problem.goals:
        table |= columns.measured(trials, goals, ids.tolist())
    if trials.keeps_points:
        table |= points.columns(run.space, trials.measured(ids.tolist()))
    return table
