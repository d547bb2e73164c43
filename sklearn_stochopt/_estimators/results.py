"""``cv_results_`` for a search in which not every candidate has had every fold."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import rankdata

from .folds import FAILED, Result, by_metric
from .race import Trial, extrapolate

_SPLIT = re.compile(r"split(\d+)_(.+)")


def metric_names(trials: list[Trial]) -> list[str] | None:
    """Return the names of several metrics, or None if there is just one."""
    scores = (result["test_scores"] for trial in trials for result in trial.results)
    return next((list(score) for score in scores if isinstance(score, dict)), None)


def tabulate(
    trials: list[Trial], n_folds: int, format_results: Callable[[list[Result]], Any]
) -> dict[str, Any]:
    """Return scikit-learn's table, in which those who dropped out rank behind."""
    names = metric_names(trials)
    table = format_results([r for t in trials for r in _all_folds(t, n_folds, names)])
    had = np.array([len(trial.results) for trial in trials])
    for name in list(table):
        if match := _SPLIT.fullmatch(name):
            table[name] = np.where(int(match[1]) < had, table[name], np.nan)
    tiers = np.array([3 if t.failed else t.beaten_by is not None for t in trials])
    for name in list(table):
        kind, _, column = name.partition("_")
        if kind == "rank":
            table[name] = _ranks(table[f"mean_{column}"], tiers)
        elif kind == "std" and f"split0_{column}" in table:
            for i in np.flatnonzero(had < n_folds):
                own = [table[f"split{k}_{column}"][i] for k in range(had[i])]
                with np.errstate(invalid="ignore"):
                    table[name][i] = np.std(own)
    return table


def take(table: dict[str, Any], rows: Any) -> dict[str, Any]:
    """Return some rows of the table."""
    return {
        name: [column[i] for i in rows] if name == "params" else column[rows]
        for name, column in table.items()
    }


def _all_folds(trial: Trial, n_folds: int, names: list[str] | None) -> list[Result]:
    """Return a record for each fold, made up where the candidate had none."""
    records = _by_name(trial, names)
    if trial.beaten_by is None:
        return records
    if trial.failed:
        return records + records[-1:] * (n_folds - len(records))
    leader = _by_name(trial.beaten_by, names)
    times = {
        key: np.mean([record[key] for record in records])
        for key in ("fit_time", "score_time")
    }
    made_up = [records[0] | times for _ in range(len(records), n_folds)]
    for key in records[0].keys() & {"test_scores", "train_scores"}:
        ours, theirs = ([by_metric(r[key]) for r in rs] for rs in (records, leader))
        columns = {
            name: extrapolate([s[name] for s in ours], [s[name] for s in theirs])
            for name in ours[0]
        }
        for k, record in enumerate(made_up, len(records)):
            scores = {name: column[k] for name, column in columns.items()}
            record[key] = scores if names else scores["score"]
    return records + made_up


def _by_name(trial: Trial, names: list[str] | None) -> list[Result]:
    """A failure has one ``error_score`` where a function returns several metrics."""
    return [
        {
            key: dict.fromkeys(names, value)
            if names and key.endswith("_scores") and not isinstance(value, dict)
            else value
            for key, value in result.items()
            if key != FAILED
        }
        for result in trial.results
    ]


def _ranks(means: Any, tiers: Any) -> Any:
    """Rank by tier: finished (0), dropped (1), scored NaN (2), never fitted (3)."""
    missing = np.isnan(means)
    places = rankdata(np.where(missing, np.inf, -means), method="dense")
    tiers = np.where(missing, np.maximum(tiers, 2), tiers)
    return rankdata(tiers * (len(means) + 1) + places, method="min").astype(np.int32)
