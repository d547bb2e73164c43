"""Regrets, their ratios between methods, and tables of them.

A task scores the mean regret over its seeds, and a group the geometric mean over tasks.
"""

from typing import NamedTuple

import numpy as np

from .store import BASELINE

#: A group is flagged if it is this many times the baseline's regret, and that many
#: paired standard errors above it on a logarithmic scale.
TOLERATED_RATIO, TOLERATED_ERRORS = 1.1, 2


class Mean(NamedTuple):
    value: float
    error: float

    def __format__(self, spec):
        error = f" +- {self.error:{spec}}" if np.isfinite(self.error) else ""
        return f"{self.value:{spec}}{error}"


def mean(values):
    """Return the mean and its standard error."""
    values = np.array(list(values), dtype=float)
    n = len(values)
    return Mean(values.mean(), values.std(ddof=1) / n**0.5 if n > 1 else np.nan)


def table(header, rows):
    """Print columns, the first flush left."""
    rows = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print()
    for label, *cells in rows:
        cells = map(str.rjust, cells, widths[1:])
        print("   ".join([label.ljust(widths[0]), *cells]).rstrip())


def by_group(tasks):
    groups = {}
    for task in tasks:
        groups.setdefault(task.group, []).append(task)
    return groups


def values(results, tasks, quantity="loss"):
    """Return a quantity of all the runs on these tasks that have it."""
    names = {task.name for task in tasks}
    runs = [result for case, result in results.items() if case.task in names]
    return [result[quantity] for result in runs if quantity in result]


def average(results, tasks, quantity="loss"):
    runs = values(results, tasks, quantity)
    return mean(runs) if runs else None


def regrets(found, tasks):
    """Return ``{method: {task's name: {seed: regret}}}``, from a dict of results."""
    scores = {method: {} for method in found}
    for method, results in found.items():
        for (name, seed), result in results.items():
            scores[method].setdefault(name, {})[seed] = result["loss"]
    for task in tasks:
        runs = [own[task.name] for own in scores.values() if task.name in own]
        if task.reference and runs:
            usual, least = task.reference()
            least = min(least, *(min(losses.values()) for losses in runs))
            for losses in runs:
                for seed, loss in losses.items():
                    losses[seed] = (loss - least) / (usual - least) + task.floor
    return scores


def _log_mean(runs, task):
    """Return the logarithm of a task's score, and each run's first-order part in it."""
    if task.geometric:
        logs = np.log(np.maximum(runs, task.floor))
        return logs.mean(), logs
    score = max(np.mean(runs), task.floor)
    return np.log(score), np.array(runs) / score


def _exp(logs, errors):
    """Return the geometric mean over tasks.

    Where a task has one run, the error is judged from the scatter between tasks.
    """
    value = np.exp(np.mean(logs))
    error = np.linalg.norm(errors) / len(logs)
    return Mean(value, value * (mean(logs).error if np.isnan(error) else error))


def score(own, tasks):
    """Return a method's regret on these tasks, or None unless it has run them all."""
    if not all(task.name in own for task in tasks):
        return None
    found = [_log_mean(list(own[task.name].values()), task) for task in tasks]
    return _exp([log for log, _ in found], [mean(parts).error for _, parts in found])


def ratio(own, other, tasks, paired):
    """Return one method's regret over another's, on the tasks that both have run.

    If `paired`, only shared seeds count, and what these have in common cancels.
    """
    logs, errors = [], []
    for task in tasks:
        a, b = own.get(task.name, {}), other.get(task.name, {})
        if paired:
            a, b = ({s: runs[s] for s in a.keys() & b.keys()} for runs in (a, b))
        if a and b:
            (x, u), (y, v) = (_log_mean(list(runs.values()), task) for runs in (a, b))
            logs.append(x - y)
            apart = np.hypot(mean(u).error, mean(v).error)
            errors.append(mean(u - v).error if paired else apart)
    return (_exp(logs, errors), len(logs)) if logs else (None, 0)


def flag(change):
    """Return a mark for a ratio to the baseline that is beyond what is tolerated."""
    if change is None or change.value <= TOLERATED_RATIO:
        return ""
    log_error = change.error / change.value
    return "WORSE" if np.log(change.value) > TOLERATED_ERRORS * log_error else ""


def lead(own, other, tasks, quantity):
    """Return the mean difference in a quantity, over the cases that both have run."""
    names = {task.name for task in tasks}
    shared = [case for case in own if case in other and case.task in names]
    gaps = [own[case][quantity] - other[case][quantity] for case in shared]
    return mean(gaps) if gaps else None


def cell(value, spec=".3f"):
    return "-" if value is None else f"{value:{spec}}"


def coverage(results, tasks):
    covered = values(results, tasks, "covered")
    return f"{np.mean(covered):.1%} of {len(covered)}" if covered else "-"


def show_tasks(found, tasks):
    """Print each method's regret on each task and group."""
    scores = regrets(found, tasks)
    for group, members in by_group(tasks).items():
        parts = {task.name: [task] for task in members} | {"geometric mean": members}
        rows = [
            [label, *(cell(score(own, part)) for own in scores.values())]
            for label, part in parts.items()
        ]
        table([group, *scores], rows)


def show_groups(found, groups):
    """Print the first method's regret over the baseline's and over each peer's."""
    tasks = {task.name: task for members in groups.values() for task in members}
    scores = regrets(found, tasks.values())
    ours, *peers = (name for name in found if name != BASELINE)
    peers = [name for name in peers if found[name]]
    changes, leads = [], []
    for label, members in groups.items():
        change, _ = ratio(scores[ours], scores[BASELINE], members, paired=True)
        shares = [coverage(found[name], members) for name in (ours, BASELINE)]
        n_runs = len(values(found[ours], members))
        changes.append([label, n_runs, cell(change, ".2f"), *shares, flag(change)])
        pairs = [ratio(scores[ours], scores[p], members, paired=False) for p in peers]
        leads.append([label, *(f"{r:.2g} ({n})" if n else "-" for r, n in pairs)])
    header = ["runs", f"regret over {BASELINE}'s", "covered", f"by {BASELINE}", ""]
    table([ours, *header], changes)
    if peers:
        table(["ours over theirs (tasks)", *peers], leads)


def show_leads(found, tasks, quantity):
    """Print each method's mean, and in brackets the first method's lead on it."""
    own, *others = found.values()
    rows = []
    for task in tasks:
        means = [average(results, [task], quantity) for results in found.values()]
        first, *cells = (cell(mean and mean.value) for mean in means)
        leads = [cell(lead(own, other, [task], quantity)) for other in others]
        rows.append([task.name, first, *map("{} ({})".format, cells, leads)])
    table([f"{quantity} (ours less theirs)", *found], rows)
