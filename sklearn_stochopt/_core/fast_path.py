"""A shortcut for `fit` on cheap losses: plain iterations, entered in the table in bulk.

It has the effect of `schedule`, `Measurer` and `StepSearch` where no option applies and
nothing special happens, and hands anything else back to them. The contract suite holds
it to the same results as ``ask`` and ``tell``, which never come here.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._space.domain import HUGE
from .._typing import Array
from .._workers.workers import summary
from . import events, schedule
from .interface import Optimizer
from .measure import Measurer
from .search import StepSearch
from .seeding import noise_stream
from .session import Session

#: The table gets the iterations whenever they hold about this many coordinates.
CHUNK = 2**19


def applies(opt: Optimizer, session: Session, measurer: Measurer) -> bool:
    """Tell whether the options leave nothing to do between iterations."""
    run = session.run
    return not (
        opt.callback is not None
        or opt.verbose
        or opt._leaves_bounds
        or run.uses_table
        or session.journal
        or run.problem.vector
        or run.n_repeats > 1
        or run.stopping.stalls
        or run.stopping.max_time is not None
        or measurer.in_parallel
        or (measurer.wants_rng and measurer.vectorized)
    )


def iterate(opt: Optimizer, session: Session, measurer: Measurer) -> bool:
    """Make iterations while they are plain; tell if it could. A step may stay open."""
    run = session.run
    search, trials = session.search, run.trials
    assert isinstance(search, StepSearch)
    stepper, seen = search.stepper, search.seen
    is_plain = stepper.updated and stepper.proposal is None and search.unseen is None
    if not is_plain or trials.n_open or run.reason or seen.lowest <= run.target:
        return False
    state, path, sign, target = stepper.state, run.path, run.sign, run.target
    room = schedule.search_room(session, opt)
    chunk = min(CHUNK // run.domain.n_dims, 2**14) + 1
    points: list[bytes] = []
    values: list[float] = []
    first_id, first_eval, first_iteration = len(trials), trials.n_evals, run.n_iter
    halt = None
    rest: _Rest | None = None
    told: list[float]
    try:
        while len(values) < chunk:
            X = stepper.next_points(opt)
            if len(values) + len(X) >= room:
                told, rest = [], _nothing
            elif measurer.vectorized:
                told, rest = _measure_batch(session, measurer, X)
            elif measurer.wants_rng:
                places = stepper.streams(opt, range(len(X))) or range(len(X))
                streams = [first_id + len(values) + place for place in places]
                told, rest = _measure_points(session, measurer, X, streams)
            else:
                told, rest = _measure_points(session, measurer, X, None)
            if rest is not None:
                stepper.wait_for(X)
                break
            points.append(X.tobytes())
            values += told
            losses = told if sign > 0 else [-value for value in told]
            if (least := min(losses)) < seen.lowest:
                seen.lowest_x, seen.lowest = X[losses.index(least)].copy(), least
            opt._update(state, X, np.array(losses))
            if first_eval + len(values) >= path.due:
                x, loss, _ = stepper.recommend(opt) or search.best()
                path.add(first_eval + len(values), sign * loss, x)
            if (halt := opt._stop_reason(state)) or seen.lowest <= target:
                break
    finally:
        if points:
            trials.add_steps(points, values, first_iteration)
            run.n_iter += len(points)
            search.n_closed = search.iterated_at = run.iterated_at = len(trials.closed)
            run.corrected = False
    if halt:
        session.record(events.Halt(halt))
    if rest is not None:
        ids = schedule.open_trials(session, opt, None)
        if told:
            measurer.record(session, ids[: len(told)], told)
        rest(ids[len(told) :])
    return True


#: What deals with the trials of a step from the first that was not plain.
_Rest = Callable[[list[int]], Any]


def _nothing(ids: list[int]) -> None:
    """Leave the trials to the usual loop."""


def _measure_points(
    session: Session, measurer: Measurer, X: Array, streams: list[int] | None
) -> tuple[list[float], _Rest | None]:
    """Return the values up to the first that is not a float of usual size."""
    loss, kwargs, guard = measurer.loss, measurer.kwargs, measurer.guard
    points, values, low, high = session.run.space.decode(X), [], -HUGE, HUGE
    is_bare = streams is None and not kwargs
    try:
        guard.release()
        for i in range(len(X)):
            if is_bare:
                raw = loss(points[i])
            elif streams is None:
                raw = loss(points[i], **kwargs)
            else:
                rng = noise_stream(session.run.problem.seed, streams[i])
                raw = loss(points[i], **kwargs | {"rng": rng})
            if not (isinstance(raw, float) and low < (value := float(raw)) < high):
                break
            values.append(value)
        else:
            guard.holding = True
            return values, None
        guard.holding = True
    except BaseException as error:
        guard.holding = True
        return values, partial(_handle_error, session, measurer, error)
    return values, partial(_record_one, session, measurer, raw)


def _measure_batch(
    session: Session, measurer: Measurer, X: Array
) -> tuple[list[float], _Rest | None]:
    """Return the values, or none unless all are floats of usual size."""
    try:
        raw, text = measurer.call_batch(
            session.run.space.batch(X), session.run, 0, len(X)
        )
    except BaseException as error:
        return [], partial(_handle_error, session, measurer, error)
    if isinstance(raw, np.ndarray) and raw.dtype.char == "d" and raw.shape == (len(X),):
        values = raw.tolist()
        if math.hypot(*values) < HUGE:
            return values, None
    return [], partial(_record_all, session, measurer, raw, text)


def _handle_error(
    session: Session, measurer: Measurer, error: BaseException, ids: list[int]
) -> None:
    if not (measurer.skip_errors and isinstance(error, Exception)):
        raise error
    measurer.record(session, ids[:1], [math.nan], summary(error))


def _record_one(session: Session, measurer: Measurer, raw: Any, ids: list[int]) -> None:
    measurer.record(session, ids[:1], [session.run.reader.one(raw, measurer.source)])


def _record_all(
    session: Session, measurer: Measurer, raw: Any, text: str | None, ids: list[int]
) -> None:
    measurer.record(
        session, ids, session.run.reader.many(raw, len(ids), measurer.source), text
    )
