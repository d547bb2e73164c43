"""Finding the trial that each told row is about.

An id or a known label states it. Any other row is a pending trial with its settings or,
under a journal, a measured one with its settings and its value. Else it is new.
"""

import zlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from .._tables.cells import short, warn
from .._tables.matching import (
    are_identical,
    as_shown,
    cells_of,
    in_tolerances,
    is_copy,
    pair,
    pair_equal,
)
from .._tables.sheet import Sheet, take
from .._typing import Array, Mask
from .points import decode
from .run import Run
from .session import Session
from .trials import CANCELLED, MEASURED, PENDING, PROPOSED, RETRACTED, Points, Trials

#: From rows of a sheet to their trials.
Found = dict[int, int]

#: In `scaled` units, float32 moves a point by less than this.
FLOAT32_GAP = 0.01


def scaled(run: Run, points: Any) -> Array:
    """Return listed points as rows in which copies kept to six digits lie within 1."""
    space = run.space
    full, absolute = space.locate(points), 1e-5 * space.logarithmic
    absolute[space.free] += 1e-6 * np.minimum(run.domain.scale, 1.0)
    rows = in_tolerances(full, absolute)
    for row, j in np.argwhere(np.isnan(full)).tolist():  # as for an unknown choice
        text = str(cells_of(points[row]).get(space.labels[j]))
        rows[row, j] = -1e9 - 2 * zlib.crc32(text.encode(errors="replace"))
    return rows


def gaps(run: Run, points: Any, others: Any) -> Array:
    """Return how far each point is from its counterpart, in `scaled` units."""
    return np.abs(scaled(run, points) - scaled(run, others)).max(axis=1)


def asked_points(run: Run, ids: Sequence[int]) -> Any:
    """Return the points at which trials were asked for, in the user's form."""
    trials = run.trials
    outside = {
        k: trials.outside[i]
        for k, i in (enumerate(ids) if trials.outside else ())
        if i in trials.outside and i not in trials.moved
    }
    return decode(run.space, Points(trials.asked(ids), outside))


def run_points(run: Run, sheet: Sheet, asked: Any = None) -> Any:
    """Return the points that a sheet's rows were run at: `measured_at`, or else X."""
    points = asked if sheet.points is None else sheet.points
    if sheet.measured_at is None:
        return points
    pairs = zip(points, sheet.measured_at, strict=True)
    return run.space.listed([point if ran is None else ran for point, ran in pairs])


def has_same_digits(told: Any, stored: Any) -> bool:
    """Tell whether points or outcomes that lie close differ only as copies do."""
    theirs = cells_of(told)
    return all(
        is_copy(a, b) or is_copy(b, a) or abs(a - b) <= 5.01e-7  # as with "%f"
        for name, a in cells_of(stored).items()
        if isinstance(a, int | float) and isinstance(b := theirs.get(name), int | float)
    )


def are_copies(run: Run, told: Any, stored: Any) -> Mask:
    """Tell which told points are their counterparts, but for a trip through a file."""
    same = gaps(run, told, stored) <= 1
    same[same] = [has_same_digits(told[k], stored[k]) for k in np.flatnonzero(same)]
    return same


# Stated identity


def check_ids(trials: Trials, ids: Sequence[int | None]) -> None:
    """Refuse an id that no trial has."""
    for i in ids:
        if i is not None and not 0 <= i < len(trials):
            raise ValueError(
                f"No trial has the id {i}. Take ids from ask(return_ids=True) or from "
                "history_['id'], of this run. Your own names are labels."
            )


def stated_trials(trials: Trials, sheet: Sheet) -> Found:
    """Return the trials of the rows that have an id, or a label that is known."""
    check_ids(trials, sheet.ids or ())
    found = {row: i for row, i in enumerate(sheet.ids or ()) if i is not None}
    for row, label in enumerate(sheet.labels or ()):
        if label is None:
            continue
        known, where = trials.labels.find(label), f"labels, row {sheet.numbers[row]}"
        if row in found:
            i = found[row]
            if i not in known and (known or i in trials.labels.of):
                other = known[0] if known else i
                raise ValueError(
                    f"{where}: {label!r} stands beside the id {i}, but the trial "
                    f"{other} has the label {trials.labels.of[other]!r}. Check both."
                )
        elif len(known) > 1:
            raise ValueError(
                f"{where}: {label!r} could be any of "
                f"{[trials.labels.of[i] for i in known]}. Read the labels as text, as "
                "with read_csv(dtype=str)."
            )
        elif known:
            found[row] = known[0]
    rows: dict[int, int] = {}
    for row, i in sorted(found.items()):
        if rows.setdefault(i, row) != row:
            raise ValueError(
                f"The rows {sheet.numbers[rows[i]]} and {sheet.numbers[row]} both "
                f"stand for the trial {i}. Give each experiment once."
            )
    return found


# Pending trials


def pending_trials(
    run: Run,
    points: Any,
    rows: Sequence[int],
    taken: Collection[int] = (),
    states: Collection[int] = (PENDING,),
) -> Found:
    """Return the open trials that were asked for at these rows of the points."""
    trials, taken = run.trials, set(taken)
    batches = [i for batch in trials.open for i in trials.ids(batch)]
    ids = [i for i in batches if trials.state[i] in states and i not in taken]
    if not (ids and rows):
        return {}
    asked = asked_points(run, ids)
    points = points if len(rows) == len(points) else take(points, rows)
    if len(ids) == len(rows) and are_identical(points, asked):
        return dict(zip(rows, ids, strict=True))
    if exact := pair_equal(run.space.locate(points), run.space.locate(asked)):
        return {row: ids[k] for row, k in zip(rows, exact, strict=True)}
    theirs, ours = scaled(run, points), scaled(run, asked)

    def is_no_repeat(row: int, k: int) -> bool:
        """An exact copy of a measured point is that one, and not its neighbour."""
        if np.abs(theirs[row] - ours[k]).max() <= FLOAT32_GAP:
            return True
        if not measured:
            told = [i for i in batches if trials.state[i] in (MEASURED, RETRACTED)]
            measured.update([b"", *map(bytes, scaled(run, asked_points(run, told)))])
        return bytes(theirs[row]) not in measured

    measured: set[bytes] = set()
    return {rows[row]: i for row, i in pair(theirs, ours, ids, is_no_repeat).items()}


def not_pending(run: Run, points: Any, k: int, row: int) -> ValueError:
    """Return the error for the point `k`, which is in this row of the user's table."""
    complaint = run.space.complaint(points, k)
    return ValueError(
        (f"X, row {row}: {complaint}. " if complaint else "")
        + f"Row {row} of X, {points[k]}, is not a pending candidate: ask() did not "
        "return it, or it was already told or cancelled (see pending_). If you ran "
        "another point than you were asked for, call tell(asked, y, measured_at=ran). "
        "To change a value, use correct; for other experiments, external=True."
    )


def why_not_pending(trials: Trials, i: int) -> str:
    """Say why an id is not that of a pending trial."""
    what = {CANCELLED: "it was cancelled", PROPOSED: "it waits to be asked for"}
    return f"The trial {i} is not pending: {what.get(trials.state[i], 'it was told')}."


# Rows that are told again


def measured_ids(trials: Trials, taken: Collection[int] = ()) -> list[int]:
    """Return the measured trials that still have their points, but for the `taken`."""
    ids = sorted(set(trials.rows(0)[0].tolist()).difference(taken))
    return [i for i in ids if trials.has_point(i)]


def told_again(run: Run, sheet: Sheet, rows: Sequence[int], ids: list[int]) -> Found:
    """Return those of the trials that have the settings and the values of rows."""
    return _match_measured(run, sheet.take(rows), rows, ids, rounded=False)


def told_again_as_external(
    session: Session, sheet: Sheet, rows: Sequence[int], taken: Collection[int]
) -> Found:
    """Like `told_again`, where a row that equals a trial may also be a new replicate.

    It is the trial if that was stored when the journal was opened, or if the sheet
    repeats most of the run. Only in the second case may it have lost decimals.
    """
    run = session.run
    n_most = max(2, (run.trials.n_measured - len(taken)) / 2)
    if len(rows) >= n_most:
        ids = measured_ids(run.trials, taken)
        found = told_again(run, sheet, rows, ids)
        rest = [row for row in rows if row not in found]
        ids = sorted(set(ids).difference(found.values()))
        found |= _match_measured(run, sheet.take(rest), rest, ids, rounded=True)
        if len(found) >= n_most:
            return found
    ids = [i for i in session.retellable.difference(taken) if run.trials.has_point(i)]
    return told_again(run, sheet, rows, sorted(ids))


def _match_measured(
    run: Run, sheet: Sheet, rows: Sequence[int], ids: list[int], *, rounded: bool
) -> Found:
    if not (ids and rows):
        return {}
    trials, reader = run.trials, run.reader
    moved = [i for i in ids if i in trials.moved]
    places = [*decode(run.space, trials.measured(ids)), *asked_points(run, moved)]
    versions = [  # where a trial was run or asked for, with each value that it has had
        (i, point, value)
        for i, point in zip(ids + moved, places, strict=True)
        for value in (trials.told(i)[0], *trials.superseded.get(i, ()))
    ]
    owners, points, values = zip(*versions, strict=True)
    ours = run.space.listed(list(points)), reader.as_array(values)
    theirs = run_points(run, sheet), reader.as_array(sheet.values)
    if rounded:
        ours = as_shown(ours[0], theirs[0]), as_shown(ours[1], theirs[1])
    told, known = (
        np.hstack([scaled(run, X), in_tolerances(Y)]) for X, Y in (theirs, ours)
    )

    def is_same(row: int, k: int) -> bool:
        outcomes = zip(theirs[1][row].tolist(), ours[1][k].tolist(), strict=True)
        return has_same_digits(theirs[0][row], ours[0][k]) and all(
            is_copy(a, b) or is_copy(b, a) for a, b in outcomes
        )

    return {rows[row]: i for row, i in pair(told, known, owners, is_same).items()}


def warn_of_edits(
    run: Run, sheet: Sheet, new: Sequence[int], taken: Collection[int]
) -> None:
    """Warn of new rows that have the settings, or the value, of a trial left over."""
    trials, sheet = run.trials, sheet.take(new)
    ids = [i for i in measured_ids(trials, taken) if trials.state[i] != RETRACTED]
    if not (ids and new):
        return
    ours = scaled(run, decode(run.space, trials.measured(ids)))
    edits = pair(scaled(run, run_points(run, sheet)), ours, ids)

    failed = run.reader.has_failed
    rows = [k for k, y in enumerate(sheet.values) if k not in edits and not failed(y)]
    ids = sorted(set(ids).difference(edits.values()))
    values = take(sheet.values, rows), [trials.told(i)[0] for i in ids]
    theirs, ours = (in_tolerances(run.reader.as_array(column)) for column in values)
    edits |= {rows[k]: i for k, i in pair(theirs, ours, ids).items()}
    if edits:
        rows, ids = _in_order(edits, sheet)
        warn(
            f"The rows {short(rows)} of X look like edits of known experiments: only "
            "their values or only their settings differ. They are added as new ones. "
            f"If they replace the known ones, call retract(ids={short(ids)}). Use "
            "correct to change a value, or tell(labels=...), and edits will correct."
        )


def warn_of_unused_errors(run: Run, sheet: Sheet, known: Found) -> None:
    """Warn of rows that are told again with a standard error that the run lacks."""
    if sheet.se is None or not known:
        return
    stored = [run.trials.told(i)[1] for i in known.values()]
    theirs, ours = map(run.reader.as_array, (take(sheet.se, list(known)), stored))
    differing = {
        row: i
        for (row, i), a, b in zip(known.items(), theirs, ours, strict=True)
        if not all(x != x or is_copy(x, y) for x, y in zip(a, b, strict=True))
    }
    if differing:
        rows, ids = _in_order(differing, sheet)
        warn(
            f"The rows {short(rows)} of X are known, with another se or none, and stay "
            f"as they are. To change that, call correct(ids={short(ids)}, se=...). "
            "With tell(labels=...), edits correct."
        )


def warn_of_new_labels(run: Run, sheet: Sheet, new: Sequence[int], taken: Any) -> None:
    """Warn if newly labelled rows repeat trials that were told without labels."""
    trials = run.trials
    rows = [row for row in new if sheet.labels and sheet.labels[row] is not None]
    if len(rows) < 2 or len(trials.labels.of) == trials.n_measured:
        return
    ids = measured_ids(trials, [*taken, *trials.labels.of])
    if len(twins := told_again(run, sheet, rows, ids)) > 1:
        rows, ids = _in_order(twins, sheet)
        warn(
            f"The rows {short(rows)} of X equal experiments that were told without "
            "labels. A new label is a new experiment, so they are added. If they are "
            f"the same ones, call retract(ids={short(ids)})."
        )


def _in_order(found: Mapping[int, int], sheet: Sheet) -> tuple[list[int], list[int]]:
    rows = sorted(found)
    return take(sheet.numbers, rows), [found[row] for row in rows]
