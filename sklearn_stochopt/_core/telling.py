"""From `tell`, `cancel` and `reserve` to events. All checks come before the first."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._tables.cells import short
from .._tables.labels import read_ids
from .._tables.matching import as_shown
from .._tables.sheet import Sheet, read_points, take
from . import corrections, events, identify, schedule
from .identify import Found
from .interface import Optimizer
from .points import place, place_told
from .run import Run
from .session import Session
from .trials import CANCELLED, MEASURED, PENDING, PROPOSED, RETRACTED

#: In `identify.scaled` units, `measured_at` this near is the asked point, rounded.
UNMOVED_GAP = 0.05


def tell(session: Session, opt: Optimizer, sheet: Sheet, external: bool) -> None:
    """Enter each row of a sheet: as a result, a correction or an earlier experiment."""
    run, trials = session.run, session.run.trials
    sheet, stated = _stated(run, sheet, external)
    rest = [row for row in range(len(sheet.numbers)) if row not in stated]
    known, pending = _matched(session, opt, sheet, rest, stated.values(), external)
    new = [row for row in rest if row not in known and row not in pending]
    if new and not external:
        _check_were_asked_for(session, sheet, new, len(pending))
    if external and session.journal is not None:
        # A whole sheet may list the experiments that are under way.
        failed = run.reader.has_failed
        pending = {r: i for r, i in pending.items() if not failed(sheet.values[r])}

    edits: list[events.Event] = []
    if stated:
        pending |= {row: i for row, i in stated.items() if trials.state[i] == PENDING}
        rows = [row for row in stated if row not in pending]
        edits = corrections.edits(session, sheet.take(rows), take(stated, rows))
    changes = [*edits, *_results(run, sheet, pending)]
    if new:
        changes += _new_trials(session, sheet.take(new), pending, external)
    if session.journal is not None:
        taken = [*stated.values(), *known.values()]
        identify.warn_of_unused_errors(run, sheet, known)
        if external:
            unnamed = [row for row in new if _has_no_label(sheet, row)]
            identify.warn_of_edits(run, sheet, unnamed if known else [], taken)
            identify.warn_of_new_labels(run, sheet, new, taken)

    for event in changes:
        session.record(event)
    if external:
        session.retellable.difference_update(known.values())
    if changes:
        (schedule.revise if edits else schedule.settle)(session, opt)


def _has_no_label(sheet: Sheet, row: int) -> bool:
    return sheet.labels is None or sheet.labels[row] is None


def _stated(run: Run, sheet: Sheet, external: bool) -> tuple[Sheet, Found]:
    """Return the sheet without blank rows of dropped trials, and the stated trials."""
    if sheet.ids is None and sheet.labels is None:
        return sheet, {}
    trials, stated = run.trials, identify.stated_trials(run.trials, sheet)
    rows = dict.fromkeys(range(len(sheet.numbers)))
    for row, i in list(stated.items()):
        if trials.state[i] in (PROPOSED, CANCELLED):
            del stated[row]
            if run.reader.has_failed(sheet.values[row]):
                del rows[row]
            elif not external or sheet.points is None:
                raise ValueError(
                    f"{identify.why_not_pending(trials, i)} To keep its result, tell "
                    "its settings as X, with external=True."
                )
    for row in rows.keys() - stated.keys() if sheet.points is None else ():
        raise ValueError(
            f"Row {sheet.numbers[row]} has neither an id nor a known label. Give its "
            "settings as X, or its id from ask(return_ids=True)."
        )
    if sheet.points is not None:
        waiting = {row: i for row, i in stated.items() if trials.state[i] == PENDING}
        if rounded := _check_settings(run, sheet.points, sheet.numbers, waiting):
            ran = list(sheet.measured_at or [None] * len(sheet.numbers))
            for row in rounded:
                ran[row] = sheet.points[row] if ran[row] is None else ran[row]
            sheet = sheet._replace(measured_at=ran)
    found = {k: stated[row] for k, row in enumerate(rows) if row in stated}
    return sheet.take(list(rows)), found


def _check_settings(
    run: Run, points: Any, numbers: Sequence[int], ids: Found
) -> list[int]:
    """Refuse points that were not asked for under their ids.

    Return the rows that show the asked point with fewer decimals, and were run so.
    """
    rows, asked = list(ids), identify.asked_points(run, list(ids.values()))
    points = take(points, rows)
    differs = ~identify.are_copies(run, points, asked)
    if differs.any():
        gaps = [identify.gaps(run, points, X) for X in (asked, as_shown(asked, points))]
        for k in np.flatnonzero(np.minimum(*gaps) > 1).tolist():
            raise ValueError(
                f"X, row {numbers[rows[k]]} is {short(points[k])}, but the trial "
                f"{ids[rows[k]]} was asked for at {short(asked[k])}. Check the ids. If "
                "they are right, leave out X, and tell what was run as measured_at."
            )
    return take(rows, np.flatnonzero(differs).tolist())


def _matched(
    session: Session,
    opt: Optimizer,
    sheet: Sheet,
    rows: list[int],
    taken: Any,
    external: bool,
) -> tuple[Found, Found]:
    """Return the measured trials that rows repeat, and the open ones they close."""
    run, states = session.run, [PENDING]
    if not rows:
        return {}, {}
    if not external:
        if session.unrecorded_asks:
            states.append(PROPOSED)
            if not run.uses_table:  # the algorithm may propose the points again
                schedule.open_trials(session, opt, None)
        pending = identify.pending_trials(run, sheet.points, rows, taken, states)
        if len(pending) == len(rows) or session.journal is None:
            return {}, pending

    known, unnamed = {}, [row for row in rows if _has_no_label(sheet, row)]
    if session.journal is not None and external:
        known = identify.told_again_as_external(session, sheet, unnamed, taken)
    elif session.journal is not None:
        ids = identify.measured_ids(run.trials, taken)
        known = identify.told_again(run, sheet, unnamed, ids)
        if len(known) == len(sheet.numbers):
            if session.retellable.isdisjoint(known.values()):  # told twice, by mistake
                raise identify.not_pending(run, sheet.points, 0, sheet.numbers[0])
    rows = [row for row in rows if row not in known]
    return known, identify.pending_trials(run, sheet.points, rows, taken, states)


def _check_were_asked_for(
    session: Session, sheet: Sheet, rows: list[int], n_pending: int
) -> None:
    """Refuse rows of no trial. Format 1 kept no asks, so there they may be of one."""
    run, room = session.run, 0.0
    if rows and session.unrecorded_asks and run.stop_reason is None:
        n_asked = run.trials.n_evals + max(len(run.trials.pending_ids()), n_pending)
        room = run.limits.max_evals - n_asked
    for k, row in enumerate(rows):
        if k >= room or run.domain.complaint(sheet.points, row) is not None:
            raise identify.not_pending(run, sheet.points, row, sheet.numbers[row])


def _results(run: Run, sheet: Sheet, pending: Found) -> list[events.Event]:
    """Return the event that closes open trials, if there are any."""
    if not pending:
        return []
    rows = sorted(pending, key=pending.__getitem__)
    return [_result(run, sheet.take(rows), [pending[row] for row in rows])]


def _result(run: Run, sheet: Sheet, ids: Sequence[int]) -> events.Tell:
    measured_at = None
    if sheet.measured_at is not None:
        exists = ids[0] < len(run.trials)
        asked = identify.asked_points(run, ids) if exists else sheet.points
        ran = identify.run_points(run, sheet, asked)
        measured_at = place_told(run.domain, ran, "measured_at", sheet.numbers)
        told = asked if sheet.points is None else sheet.points
        is_unmoved = identify.gaps(run, ran, told) <= UNMOVED_GAP
        is_unmoved &= identify.are_copies(run, ran, asked)
        for row in np.flatnonzero(is_unmoved).tolist():
            if exists and row not in measured_at.outside:
                measured_at.X[row] = run.trials.asked([ids[row]])[0]
    return events.Tell(
        ids, sheet.values, se=sheet.se, measured_at=measured_at, labels=sheet.labels
    )


def _new_trials(
    session: Session, sheet: Sheet, pending: Found, external: bool
) -> list[events.Event]:
    """Return the events for earlier experiments, or for format 1's unrecorded asks."""
    run, trials = session.run, session.run.trials
    if external:
        corrections.check_can_write(session)
        points = place_told(
            run.domain, identify.run_points(run, sheet), "X", sheet.numbers
        )
        return [events.External(points, sheet.values, sheet.se, sheet.labels)]
    ids = range(len(trials), len(trials) + len(sheet.values))
    unasked = sorted(set(_unasked(run)).difference(pending.values()))
    reserve = events.Reserve(place(run.domain, sheet.points))
    return [
        *[events.Cancel(unasked)] * bool(unasked),
        reserve,
        _result(run, sheet, ids),
    ]


def _unasked(run: Run) -> list[int]:
    return [i for i in run.trials.open_ids() if run.trials.state[i] != PENDING]


def cancel(session: Session, opt: Optimizer, X: Any, given_ids: Any) -> None:
    """Give up pending trials, named by their points, their ids or both."""
    run, trials = session.run, session.run.trials
    ids = [] if given_ids is None else read_ids(given_ids)
    identify.check_ids(trials, ids)
    if X is not None:
        points, kept = read_points(run.space, X, given_ids)
        numbers = np.flatnonzero(kept).tolist()
        if given_ids is not None and len(ids) != len(kept):
            raise ValueError(
                f"ids has {len(ids)} entries, but there are {len(kept)} points. Give "
                "one for each, or leave out X."
            )
        ids = take(ids, numbers) if ids else [None] * len(numbers)
        stated = {k: i for k, i in enumerate(ids) if i is not None}
        waiting = {k: i for k, i in stated.items() if trials.state[i] == PENDING}
        _check_settings(run, points, numbers, waiting)
        rest = [k for k in range(len(ids)) if k not in stated]
        found = identify.pending_trials(run, points, rest, stated.values())
        for k in rest:
            if k not in found:
                raise identify.not_pending(run, points, k, numbers[k])
            ids[k] = found[k]
    named = [i for i in ids if i is not None]
    for i in named:
        if trials.state[i] in (MEASURED, RETRACTED):
            raise ValueError(
                f"{identify.why_not_pending(trials, i)} To let its value cease to "
                "count, use retract."
            )
    if pending := [i for i in named if trials.state[i] == PENDING]:
        schedule.cancel(session, opt, pending)


def reserve(session: Session, opt: Optimizer, X: Any) -> None:
    """Make points pending that nobody asked for."""
    run = session.run
    points, kept = run.space.read(X)
    if not len(points):
        return
    unasked = _unasked(run)
    room = 0 if run.stop_reason else run.left + len(unasked)
    if len(points) > room:
        raise ValueError(
            f"Reserved points count toward the budget, and {len(points)} are more than "
            f"the {int(max(room, 0))} that the run has left. Raise max_evals, or tell "
            "their results with external=True, which costs no budget."
        )
    placed = place_told(run.domain, points, "X", np.flatnonzero(kept).tolist())
    if unasked:  # they were chosen without knowing of these
        session.record(events.Cancel(unasked))
    session.record(events.Reserve(placed))
    schedule.settle(session, opt)
