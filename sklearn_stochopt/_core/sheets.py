"""Telling apart the new rows of a sheet from those that a reopened run already has."""

import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._space.cells import is_number
from .points import decode, locate_trials, tolerance_units
from .run import Run
from .trials import RETRACTED, Points, norm

#: A rounded copy of a point is off by at most this share of each variable's range.
MAX_ROUNDING = 0.01


def new_rows(
    run: Run, points: Any, values: Sequence[Any], numbers: Sequence[int]
) -> tuple[list[int], set[int]]:
    """Return the told rows that are new, and the trials that the others stand for.

    A row stands for a trial with its point and value that was stored when the journal
    was opened, and each trial is claimed once. So replicates count, while a script or a
    sheet that is told again adds nothing. Beside such rows, one that has only the point
    of an unclaimed trial is taken for an edit, and gets a warning. If most trials are
    told again, their numbers may have been rounded.
    """
    trials, rows = run.trials, list(range(len(values)))
    if run.journal is None or not (run.retellable or len(rows) > 1):
        return rows, set()
    ids = [i for i in trials.rows(0)[0].tolist() if trials.points[trials.batch_of(i)]]
    near = _trials_near(run, points, ids)
    names = run.problem.goals.names if run.problem.goals else ()

    def has_value(row: int, i: int) -> bool:
        return _equal(values[row], trials.told(i)[0], names)

    pool = set(ids)
    same = _claim(near, pool, has_value)
    if len(same) < len(values):
        same |= _claim_rounded(run, points, values, same.keys(), pool)
    if len(same) < max(2, len(ids) / 2):  # not the whole sheet once more
        pool = set(run.retellable)
        same = _claim(near, pool, has_value)
    edits = {}
    if same:
        edits = _claim(near, pool, lambda row, i: row not in same)
    _warn_of_edits(run, edits, values, numbers)
    # A sheet may list the experiments that are under way, with no result yet.
    waiting = _trials_near(run, points, pending := trials.pending_ids())
    blank = _claim(waiting, set(pending), lambda row, i: math.isnan(norm(values[row])))
    known = same.keys() | edits.keys() | blank.keys()
    return [row for row in rows if row not in known], {*same.values(), *edits.values()}


def _trials_near(run: Run, points: Any, ids: list[int]) -> list[list[int]]:
    """Return for each point the trials that were asked or run there, nearest first."""
    if not ids:
        return [[] for _ in points]
    trials, space = run.trials, run.space
    moved = [i for i in ids if i in trials.moved]
    ours = locate_trials(space, trials.measured(ids))
    if moved:
        ours = np.vstack([ours, locate_trials(space, Points(trials.asked(moved)))])
    ours = tolerance_units(run.domain, ours)
    theirs = tolerance_units(run.domain, space.locate(points))
    owners, near = ids + moved, []
    for point, found in zip(
        theirs, KDTree(ours).query_ball_point(theirs, 1, p=np.inf), strict=True
    ):
        found.sort()
        order = np.abs(ours[found] - point).max(axis=1).argsort(kind="stable")
        near.append([owners[found[k]] for k in order])
    return near


def _claim(near: list[list[int]], pool: set[int], fits: Any) -> dict[int, int]:
    """Give each row the first trial that fits, and take that out of the pool."""
    claimed = {}
    for row, ids in enumerate(near):
        for i in ids:
            if i in pool and fits(row, i):
                pool.remove(i)
                claimed[row] = i
                break
    return claimed


def _claim_rounded(
    run: Run, points: Any, values: Sequence[Any], done: Collection[int], pool: set[int]
) -> dict[int, int]:
    """Claim trials for rows that show their point and value with fewer decimals."""
    if not (ids := sorted(pool)) or run.problem.vector:
        return {}
    trials, space = run.trials, run.space
    decoded = decode(space, trials.measured(ids))
    stored = dict(zip(ids, decoded, strict=True))
    reach = np.ones(len(space.free))
    reach[space.free] = MAX_ROUNDING * run.domain.scale
    ours, theirs = (
        np.nan_to_num(full / reach, nan=-1e150).clip(-1e150, 1e150)
        for full in (space.locate(decoded), space.locate(points))
    )
    found = KDTree(ours).query_ball_point(theirs, 1, p=np.inf, return_sorted=True)
    near = [[] if row in done else [ids[k] for k in ks] for row, ks in enumerate(found)]

    def fits(row: int, i: int) -> bool:
        return _is_rounded(points[row], stored[i]) and _is_rounded(
            values[row], trials.told(i)[0]
        )

    return _claim(near, pool, fits)


def _is_rounded(shown: Any, exact: Any) -> bool:
    """Tell whether a point or a value is another one, to the decimals that it has."""
    if isinstance(shown, Mapping) and isinstance(exact, Mapping):
        return all(_is_rounded(shown[k], v) for k, v in exact.items() if k in shown)
    if isinstance(shown, np.ndarray):
        return all(map(_is_rounded, shown.tolist(), exact.tolist()))
    if not (is_number(shown) and isinstance(exact, float) and math.isfinite(shown)):
        return repr(shown) == repr(exact) or (is_number(shown) and shown == exact)
    last_place = min(
        int(Decimal(repr(float(shown))).normalize().as_tuple().exponent), 0
    )
    return abs(shown - exact) <= 0.5001 * 10.0**last_place


def _equal(told: Any, stored: Any, names: Sequence[str]) -> bool:
    """Tell whether two measurements agree to the six digits that a file may keep."""
    if isinstance(told, dict) and isinstance(stored, dict):
        return all(_equal(told[n], stored.get(n, math.nan), ()) for n in names)
    if isinstance(told, dict) or isinstance(stored, dict):
        return math.isnan(norm(told)) and math.isnan(norm(stored))
    if isinstance(told, float) and isinstance(stored, float):
        return math.isclose(told, stored, rel_tol=1e-5) or (
            math.isnan(told) and math.isnan(stored)
        )
    return np.shape(told) == np.shape(stored) and np.allclose(told, stored, 1e-5, 0)


def _warn_of_edits(
    run: Run, edits: dict[int, int], values: Sequence[Any], numbers: Sequence[int]
) -> None:
    trials = run.trials
    edits = {row: i for row, i in edits.items() if trials.state[i] != RETRACTED}
    if not edits:
        return
    history = trials.rows(0)[0].tolist()
    row, i = next(iter(edits.items()))
    rows = [history.index(i) for i in edits.values()]
    new = [np.asarray(values[row]).tolist() for row in edits]
    warnings.warn(
        f"{len(edits)} of the told rows are known with another value. The first, row "
        f"{numbers[row]} of X, has {values[row]} where the run has "
        f"{trials.told(i)[0]}. The run's values stay. To change them, call "
        f"correct({rows}, {new}).",
        stacklevel=5,
    )
