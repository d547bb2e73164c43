"""From what a user tells to events. All checks come before the first event."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._storage.values import dump_value
from . import events, schedule, sheets
from .interface import Optimizer
from .points import locate_trials, place, take, tolerance_units
from .run import Run
from .told import Told
from .trials import CANCELLED, MEASURED, PENDING, PROPOSED, RETRACTED, Points


def tell_external(run: Run, opt: Optimizer, told: Told) -> None:
    """Add experiments from elsewhere, but for those that the journal has."""
    points = told.points if told.measured_at is None else told.measured_at
    rows, claimed = sheets.new_rows(run, points, told.values, told.numbers)
    if rows:
        _check_can_write(run)
        told = told.take(rows)
        placed = _place(run, take(points, rows), "X", told.numbers)
        run.record(events.External(placed, told.values, told.se))
        schedule.settle(run, opt)
    run.retellable -= claimed


def tell(run: Run, opt: Optimizer, told: Told) -> None:
    """Close pending trials with their measurements."""
    trials = run.trials
    if run.unrecorded_asks and not run.uses_table:
        schedule.open_trials(run, opt, None)  # the algorithm may propose them again
    ids = match(run, told.points, told.numbers, may_be_unknown=run.unrecorded_asks)
    unknown = [row for row, i in enumerate(ids) if i < 0]
    if unknown:
        _check_unrecorded(run, told, unknown)
    measured_at = None
    if told.measured_at is not None:
        measured_at = _place_measured(run, told, ids)
    if unknown:
        unasked = [
            i for i in trials.open_ids() if i not in ids and trials.state[i] != PENDING
        ]
        if unasked:
            run.record(events.Cancel(unasked))
        run.record(events.Reserve(place(run.domain, take(told.points, unknown))))
        for k, row in enumerate(unknown):
            ids[row] = len(trials) - len(unknown) + k
    run.record(events.Tell(ids, told.values, se=told.se, measured_at=measured_at))
    schedule.settle(run, opt)


def _check_unrecorded(run: Run, told: Told, rows: list[int]) -> None:
    """Format 1 kept no asks, so any new point that the budget covers may be one."""
    trials, points = run.trials, take(told.points, rows)
    stored = [i for i in sorted(run.retellable) if trials.points[trials.batch_of(i)]]
    known = tolerance_units(
        run.domain, locate_trials(run.space, trials.measured(stored))
    )
    losses = np.array([trials.loss[i] for i in stored])
    room = run.limits.max_evals - trials.n_evals - len(trials.pending_ids())
    room -= len(told.points) - len(rows)
    for k, x in enumerate(tolerance_units(run.domain, run.space.locate(points))):
        is_same = (np.abs(known - x) <= 1).all(axis=1)
        was_told = np.isin(told.values[rows[k]], losses[is_same]).any()
        is_outside = run.domain.complaint(points, k) is not None
        if was_told or is_outside or k >= room or run.stop_reason is not None:
            raise _not_pending(run, told.points, rows[k], told.numbers)
    run.retellable.update(range(len(trials), len(trials) + len(rows)))


def _place_measured(run: Run, told: Told, ids: list[int]) -> Points:
    space, domain = run.space, run.domain
    placed = _place(run, told.measured_at, "measured_at", told.numbers, known_only=True)
    # A point that is only a rounded copy of the asked one has not moved.
    ran, asked = (
        tolerance_units(domain, space.locate(p))
        for p in (told.measured_at, told.points)
    )
    for row in np.flatnonzero((np.abs(ran - asked) <= 0.05).all(axis=1)):
        if ids[row] >= 0 and row not in placed.outside:
            placed.X[row] = run.trials.asked([ids[row]])[0]
    return placed


def _place(
    run: Run, points: Any, what: str, numbers: Sequence[int], known_only: bool = False
) -> Points:
    """Encode the points, with one warning for those outside the space."""
    placed = place(run.domain, points)
    for k in placed.outside:
        is_vector = isinstance(points, np.ndarray)
        if (is_vector and not np.isfinite(points[k]).all()) or (
            known_only and not np.isfinite(placed.X[k]).all()
        ):
            complaint = run.domain.complaint(points, k)
            raise ValueError(f"{what}, row {numbers[k]}: {complaint}.")
    if placed.outside:
        k = min(placed.outside)
        warnings.warn(
            f"{len(placed.outside)} of the {len(points)} rows of {what} lie outside "
            f"the space. The first is row {numbers[k]}: "
            f"{run.domain.complaint(points, k)}. They are kept, and never recommended.",
            stacklevel=5,
        )
    return placed


def match(
    run: Run, points: Any, numbers: Sequence[int] = (), *, may_be_unknown: bool = False
) -> list[int]:
    """Return the pending trial that each point stands for; -1 for an unknown one."""
    trials, space = run.trials, run.space
    ids = [i for batch in trials.open for i in trials.ids(batch)]
    ids = [i for i in ids if trials.state[i] != CANCELLED]
    states = (PROPOSED, PENDING) if may_be_unknown else (PENDING,)
    is_open = np.array([trials.state[i] in states for i in ids], dtype=bool)
    asked = Points(trials.asked(ids))
    if trials.outside:
        outside = {
            k: trials.outside[i] for k, i in enumerate(ids) if i in trials.outside
        }
        asked = asked._replace(outside=outside)
    ours, theirs = locate_trials(space, asked), space.locate(points)
    if np.array_equal(theirs, ours[is_open]):
        return [i for i, ok in zip(ids, is_open, strict=True) if ok]

    ours, found = tolerance_units(run.domain, ours), []
    for row, point in enumerate(tolerance_units(run.domain, theirs)):
        distance = np.abs(ours - point).max(axis=1)
        k = int(np.where(is_open, distance, np.inf).argmin()) if is_open.any() else -1
        # An exact copy of a told row is a repeat, unless float32 explains it.
        repeated = k >= 0 and (distance[~is_open] == 0).any() and distance[k] > 0.01
        if k >= 0 and distance[k] <= 1 and not repeated:
            is_open[k] = False
            found.append(ids[k])
        elif may_be_unknown:
            found.append(-1)
        else:
            raise _not_pending(run, points, row, numbers)
    return found


def _not_pending(run: Run, points: Any, k: int, numbers: Sequence[int]) -> ValueError:
    complaint, row = run.space.complaint(points, k), numbers[k] if numbers else k
    return ValueError(
        (f"X, row {row}: {complaint}. " if complaint else "")
        + f"Row {row} of X, {points[k]}, is not a pending candidate: ask() did not "
        "return it, or it was already told or cancelled (see pending_). If you ran "
        "another point than you were asked for, call tell(asked, y, measured_at=ran). "
        "To change a value, use correct; for other experiments, external=True."
    )


def reserve(run: Run, opt: Optimizer, points: Any) -> None:
    """Make points pending that nobody asked for."""
    trials = run.trials
    unasked = [i for i in trials.open_ids() if trials.state[i] != PENDING]
    room = 0 if run.stop_reason else run.left + len(unasked)
    if len(points) > room:
        raise ValueError(
            f"Reserved points count toward the budget, and {len(points)} are more than "
            f"the {int(max(room, 0))} that the run has left. Raise max_evals, or tell "
            "their results with external=True, which costs no budget."
        )
    placed = _place(run, points, "X", range(len(points)))
    if unasked:  # they were chosen without knowing of these
        run.record(events.Cancel(unasked))
    run.record(events.Reserve(placed))
    schedule.settle(run, opt)


def correct(run: Run, opt: Optimizer, rows: Any, y: Any, se: Any) -> None:
    """Give rows of the history other values."""
    trials, ids = run.trials, _ids_of_rows(run, rows)
    values, errors = run.reader.told(y, len(ids)), run.reader.errors(se, len(ids))
    old_values, old_errors = ([trials.told(i)[k] for i in ids] for k in (0, 1))
    old, new = old_values + old_errors, values + (errors or old_errors)
    is_same = list(map(dump_value, old)) == list(map(dump_value, new))
    if is_same and all(trials.state[i] == MEASURED for i in ids):
        return
    _revise(run, opt, events.Correct(ids, values, errors))


def retract(run: Run, opt: Optimizer, rows: Any) -> None:
    """Let rows of the history cease to count."""
    ids = [i for i in _ids_of_rows(run, rows) if run.trials.state[i] != RETRACTED]
    if ids:
        _revise(run, opt, events.Retract(ids))


def _revise(run: Run, opt: Optimizer, event: events.Event) -> None:
    _check_can_write(run)
    if not run.trials.keeps_points:
        raise ValueError(
            "To change a measurement, the run must go through all its points again, "
            "and it has not kept them. Run with keep_points=True; a journal can be "
            "reopened with that setting."
        )
    run.record(event)
    schedule.revise(run, opt)


def _ids_of_rows(run: Run, rows: Any) -> list[int]:
    ids = run.trials.rows(run.n_iter)[0]
    rows = np.atleast_1d(np.asarray(rows))
    if rows.dtype == bool and rows.shape == ids.shape:
        return ids[rows].tolist()
    if rows.ndim != 1 or (rows.size and rows.dtype.kind not in "iu"):
        raise ValueError(
            "rows must be whole numbers that count rows of history_, or a mask with "
            f"an entry for each of its {len(ids)} rows. Got {rows.tolist()!r}."
        )
    for row in rows[(rows < -len(ids)) | (rows >= len(ids))]:
        raise ValueError(
            f"There is no row {row}: history_ has {len(ids)} rows, counted from 0. A "
            "pending point has none yet; to drop it, use cancel."
        )
    chosen = ids[rows.astype(int)].tolist()
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"rows names a row twice: {rows.tolist()}. Give each once.")
    return chosen


def _check_can_write(run: Run) -> None:
    if run.journal is not None and run.journal.behind:
        raise ValueError(
            f"The run in {run.journal.file.path} went on under later limits than "
            "these. Set max_evals and the stopping rules to its last ones, and then "
            "change it."
        )
