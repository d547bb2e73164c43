"""Changing measured trials: `correct`, `retract`, and edited rows of a sheet."""

import math
from typing import Any

import numpy as np

from .._tables.cells import short, warn
from .._tables.columns import check_order, index_of
from .._tables.labels import read_ids
from .._tables.matching import is_copy
from .._tables.sheet import Sheet, take
from . import events, identify, schedule
from .interface import Optimizer
from .points import decode, place_told
from .run import Run
from .session import Session
from .trials import EXTERNAL, MEASURED, RETRACTED

#: Stands for a `y` that was not given, as None is a failed measurement.
NOT_GIVEN: Any = type("NotGiven", (), {"__repr__": lambda _: "<not given>"})()


def correct(
    session: Session, opt: Optimizer, rows: Any, ids: Any, y: Any, se: Any
) -> None:
    """Give measured trials other values, other errors, or both."""
    run, trials = session.run, session.run.trials
    chosen = _chosen(run, rows, ids)
    old_values, old_errors = ([trials.told(i)[k] for i in chosen] for k in (0, 1))
    values = old_values if y is NOT_GIVEN else run.reader.told(y, len(chosen))
    errors = run.reader.errors(se, len(chosen))
    if len(chosen) > 1:
        if index_of(rows) is not None and np.asarray(rows).dtype == bool:
            rows = rows[rows]
        check_order({"rows": rows, "ids": ids, "y": y, "se": se})
    is_same = all(map(_is_equal, values, old_values))
    is_same &= all(map(_is_equal, errors or old_errors, old_errors))
    if not (is_same and all(trials.state[i] == MEASURED for i in chosen)):
        _revise(session, opt, events.Correct(chosen, values, errors))


def _is_equal(new: Any, old: Any) -> bool:
    if isinstance(new, dict) and isinstance(old, dict):
        names = new.keys() | old.keys()
        return all(_is_equal(new.get(n, math.nan), old.get(n, math.nan)) for n in names)
    if isinstance(new, np.ndarray) or isinstance(old, np.ndarray):
        return np.array_equal(new, old)
    return bool(new == old or (new != new and old != old))


def retract(session: Session, opt: Optimizer, rows: Any, ids: Any) -> None:
    """Let measured trials cease to count."""
    state = session.run.trials.state
    if chosen := [i for i in _chosen(session.run, rows, ids) if state[i] != RETRACTED]:
        _revise(session, opt, events.Retract(chosen))


def _revise(session: Session, opt: Optimizer, event: events.Event) -> None:
    _check_can_revise(session)
    session.record(event)
    schedule.revise(session, opt)


def _check_can_revise(session: Session) -> None:
    check_can_write(session)
    if not session.run.trials.keeps_points:
        raise ValueError(
            "To change a measurement, the run must go through all its points again, "
            "and it has not kept them. Run with keep_points=True; a journal can be "
            "reopened with that setting."
        )


def check_can_write(session: Session) -> None:
    """Refuse to add to a journal that was read only in part."""
    if session.journal is not None and session.journal.behind:
        raise ValueError(
            f"The run in {session.journal.file.path} went on under later limits than "
            "these. Set max_evals and the stopping rules to its last ones, and then "
            "change it."
        )


# Which trials are meant


def _chosen(run: Run, rows: Any, given_ids: Any) -> list[int]:
    """Return the measured trials that `rows` or `ids` name."""
    trials = run.trials
    if (rows is None) == (given_ids is None):
        raise ValueError("Name the measurements by rows or by ids, but not by both.")
    if rows is not None:
        return _ids_of_rows(run, rows)
    identify.check_ids(trials, ids := read_ids(given_ids))
    for row, i in enumerate(ids):
        if i is None:
            raise ValueError(f"ids, row {row}: it is empty. Fill it in, or drop it.")
        if trials.state[i] not in (MEASURED, RETRACTED):
            raise ValueError(
                f"The trial {i} has no measurement. If it is pending, use tell."
            )
    return ids  # type: ignore[return-value]


def _ids_of_rows(run: Run, given: Any) -> list[int]:
    trials, ids = run.trials, run.trials.rows(run.n_iter)[0]
    rows = np.atleast_1d(np.asarray(given))
    if rows.dtype == bool and rows.shape == ids.shape:
        if (index := index_of(given)) is not None and not (
            np.array_equal(index, ids)
            if index.name == "id"
            else index.is_monotonic_increasing
        ):
            raise ValueError(
                "rows is a mask whose index is not in the order of history_, as after "
                "sorting. Name the trials by their ids: ids=history['id'][mask]."
            )
        return ids[rows].tolist()
    if rows.ndim != 1 or (rows.size and rows.dtype.kind not in "iu"):
        raise ValueError(
            "rows must be whole numbers that count rows of history_, or a mask with "
            f"an entry for each of its {len(ids)} rows. Got {short(rows.tolist())}."
        )
    for row in rows[(rows < -len(ids)) | (rows >= len(ids))]:
        raise ValueError(
            f"There is no row {row}: history_ has {len(ids)} rows, counted from 0. A "
            "pending point has none yet; to drop it, use cancel."
        )
    chosen = ids[rows.astype(int)].tolist()
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"rows names a row twice: {rows.tolist()}. Give each once.")
    for row, i in zip(rows.tolist(), chosen, strict=True):
        if trials.batch_of(i) in trials.reordered:
            warn(
                "Rows of history_ have moved, as results came in another order than "
                f"they were asked for. Row {row} is now the trial with the id {i} and "
                f"the value {short(trials.told(i)[0])}, which this call changes. Name "
                "trials by ids=, which never move."
            )
            break
    return chosen


# Rows of a sheet whose id or label is that of a measured trial


def edits(session: Session, sheet: Sheet, ids: list[int]) -> list[events.Event]:
    """Return the events that bring measured trials in line with their rows.

    A row with a label corrects its trial. One with only an id may just fill in blanks.
    """
    if not ids:
        return []
    run, trials = session.run, session.run.trials
    ran, moves = _new_settings(run, sheet, ids)
    values, errors, labels, changed, still_retracted = [], [], [], [], []
    blanks, outdated = [], []
    for row, i in enumerate(ids):
        (old, old_se), told = trials.told(i), sheet.values[row]
        label = sheet.labels[row] if sheet.labels else None
        value = _updated(old, told)
        se = _updated(old_se, sheet.se[row]) if sheet.se else old_se
        if _lacks(run, told, old):
            blanks.append(sheet.numbers[row])
        is_outdated = value is not old and any(
            not (_overwrites(run, earlier, told) or _lacks(run, earlier, told))
            for earlier in trials.superseded.get(i, ())
        )
        if is_outdated:
            outdated.append(sheet.numbers[row])
            value = old
        elif label is None and (
            row in moves or _overwrites(run, old, value) or _overwrites(run, old_se, se)
        ):
            raise ValueError(
                f"Row {sheet.numbers[row]} differs from what was already told for the "
                f"trial {i}, whose value is {short(old)}. Check the id. To change a "
                f"value, call correct(ids={i}, y=...), or tell it with a label."
            )
        is_edit = value is not old or se is not old_se or row in moves
        if is_edit or (label is not None and i not in trials.labels.of):
            changed.append(row)
            if trials.state[i] == RETRACTED and value is old:
                still_retracted.append(i)
        values.append(value)
        errors.append(se)
        labels.append(None if is_outdated and i in trials.labels.of else label)

    found: list[events.Event] = []
    if changed:
        _check_can_revise(session)
    for rows in (sorted(moves), [row for row in changed if row not in moves]):
        if rows:
            points, numbers = None, take(sheet.numbers, rows)
            if rows[0] in moves:
                points = place_told(run.domain, take(ran, rows), "X", numbers)
            columns = (take(column, rows) for column in (ids, values, errors))
            found.append(events.Correct(*columns, points, take(labels, rows)))  # type: ignore[call-arg]
    _warn_of_unused(blanks, "are blank where the run has a value")
    _warn_of_unused(outdated, "have a value that was since corrected")
    return [*found, events.Retract(still_retracted)] if still_retracted else found


def _new_settings(run: Run, sheet: Sheet, ids: list[int]) -> tuple[Any, set[int]]:
    """Return the points that the rows were run at, and the rows where these are new."""
    trials = run.trials
    is_silent = sheet.points is None and sheet.measured_at is None
    if is_silent or not all(map(trials.has_point, ids)):
        return None, set()
    stored = decode(run.space, trials.measured(ids))
    ran = identify.run_points(run, sheet, stored)

    def rows_at(points: Any) -> set[int]:
        return set(np.flatnonzero(identify.are_copies(run, ran, points)).tolist())

    moves = set(range(len(ids))) - rows_at(stored)
    # The asked point, told again without `measured_at`, does not undo a `measured_at`.
    for row in moves & rows_at(identify.asked_points(run, ids)) if moves else ():
        if trials.kind[ids[row]] != EXTERNAL and ids[row] not in trials.resettled:
            if sheet.measured_at is None or sheet.measured_at[row] is None:
                moves.remove(row)
    return ran, moves


def _updated(stored: Any, told: Any) -> Any:
    """Return a value or an error with the told edits; `stored` itself if it has none.

    Neither a blank nor a copy with fewer digits is an edit.
    """
    if isinstance(told, dict):
        stored = stored if isinstance(stored, dict) else {}
        old = {name: stored.get(name, math.nan) for name in told}
        new = {name: _updated(old[name], cell) for name, cell in told.items()}
        return stored if all(new[n] is old[n] for n in new) else stored | new
    if isinstance(told, np.ndarray):
        is_same = np.shape(stored) == told.shape and all(map(is_copy, told, stored))
    elif isinstance(told, float) and isinstance(stored, float):
        is_same = told != told or is_copy(told, stored)
    else:
        is_same = told != told or str(told) == str(stored)
    return stored if is_same else told


def _overwrites(run: Run, old: Any, new: Any) -> bool:
    """Tell whether an outcome is known in both, and differs."""
    pairs = [] if new is old else run.reader.as_array([old, new]).T.tolist()
    return any(a == a and b == b and not is_copy(b, a) for a, b in pairs)


def _lacks(run: Run, value: Any, other: Any) -> bool:
    """Tell whether a value lacks an outcome that the other has."""
    pairs = run.reader.as_array([value, other]).T.tolist()
    return any(a != a and b == b for a, b in pairs)


def _warn_of_unused(rows: list[int], cause: str) -> None:
    if rows:
        warn(
            f"The rows {short(rows)} {cause}. The run's values stay. Bring the sheet "
            "up to date, or change the run's values with correct."
        )
