"""A shortcut for `fit` on cheap losses: plain iterations, entered in the table in bulk.

Where no option applies and nothing special happens, it passes the losses straight to
the `Stepper`, and hands anything else back to the usual loop. The contract suite holds
it to the same results as ``ask`` and ``tell``, which never come here.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from .._space.domain import HUGE
from .._typing import Array
from .._workers.errors import summary
from . import events, schedule
from .estimate import Estimate
from .interface import Optimizer
from .measure import Measurer
from .search import StepSearch
from .seeding import noise_stream
from .session import Session

#: The table gets the iterations whenever they hold about this many coordinates.
CHUNK = 2**19

#: What deals with the trials of an iteration from the first that was not plain.
_Rest = Callable[[list[int]], Any]
#: From points to their values, as far as these are floats of usual size, and the rest.
_Measure = Callable[[Array], tuple[list[float], _Rest | None]]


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
        or run.problem.goals
        or run.n_repeats > 1
        or run.stopping.stalls
        or run.stopping.max_time is not None
        or measurer.in_parallel
        or (measurer.wants_rng and measurer.vectorized)
    )


def iterate(opt: Optimizer, session: Session, measurer: Measurer) -> bool:
    """Make iterations while they are plain; tell if it could. One may stay open."""
    run, search = session.run, session.search
    assert isinstance(search, StepSearch)
    stepper, seen, trials = search.stepper, search.seen, run.trials
    sign, target = run.sign, run.target
    is_plain = stepper.updated and stepper.proposal is None and search.unseen is None
    if not is_plain or trials.n_open or run.reason or seen.lowest <= target:
        return False
    n_evals, due = trials.n_evals, run.path.due
    end = n_evals + schedule.search_room(session, opt)
    last = n_evals + min(CHUNK // run.domain.n_dims, 2**14)
    made = points, values, path = events.Iterate([], [], [])

    def stream_numbers(n: int) -> list[int]:
        places = stepper.streams(opt, range(n)) or range(n)
        return [len(trials) + len(values) + place for place in places]

    if measurer.vectorized:
        measure = _all_at_once(session, measurer)
    else:
        measure = _point_by_point(session, measurer, stream_numbers)
    told: list[float]
    halt = rest = None
    try:
        while n_evals <= last and not halt:
            X = stepper.propose(opt)
            n_evals += len(X)
            told, rest = measure(X) if n_evals < end else ([], _nothing)
            if rest is not None:
                break
            points.append(X.tobytes())
            values += told
            losses = told if sign > 0 else [-value for value in told]
            if (least := min(losses)) < seen.lowest:
                seen.lowest_x, seen.lowest = X[losses.index(least)].copy(), least
                last = last if least > target else 0
            halt = stepper.take_all(opt, np.array(losses))
            if n_evals >= due:
                x, loss, se = stepper.recommend(opt) or search.best()
                path.append((n_evals, Estimate(np.array(x, float), loss, se)))
                due = run.path.due_after(n_evals)
    finally:
        if points:
            session.record(made)
            search.skip_to_end()
    if halt:
        session.record(events.Halt(halt))
    if rest is not None:
        ids = schedule.open_trials(session, opt, None)
        if told:
            measurer.record(session, ids[: len(told)], told)
        rest(ids[len(told) :])
    return True


def _nothing(ids: list[int]) -> None:
    """Leave the trials to the usual loop."""


def _point_by_point(
    session: Session, measurer: Measurer, stream_numbers: Callable[[int], list[int]]
) -> _Measure:
    """Return the function that calls the loss on each point of an iteration."""
    plain, guard, decode = _bound(measurer), measurer.guard, session.run.space.decode
    seed, wants_rng = session.run.problem.seed, measurer.wants_rng
    streams: list[int] = []

    def with_rng(x: Any) -> Any:
        return plain(x, rng=noise_stream(seed, streams.pop()))

    def measure(X: Array) -> tuple[list[float], _Rest | None]:
        loss, low, high = with_rng if wants_rng else plain, -HUGE, HUGE
        if wants_rng:
            streams[:] = stream_numbers(len(X))[::-1]
        points = islice(decode(X), len(X))  # an array's own iterator is slow to end
        values: list[float] = []
        try:
            guard.release()
            for x in points:
                raw = loss(x)
                if not (isinstance(raw, float) and low < (value := float(raw)) < high):
                    guard.holding = True
                    return values, partial(_record_one, session, measurer, raw)
                values.append(value)
            guard.holding = True
        except BaseException as error:
            guard.holding = True
            return values, partial(_handle_error, session, measurer, error, 1)
        return values, None

    return measure


def _all_at_once(session: Session, measurer: Measurer) -> _Measure:
    """Return the function that calls a vectorized loss. It gives all values or none."""
    loss, guard, batch = _bound(measurer), measurer.guard, session.run.space.batch

    def measure(X: Array) -> tuple[list[float], _Rest | None]:
        points, n = batch(X), len(X)
        try:
            guard.release()
            raw = loss(points)
            guard.holding = True
        except BaseException as error:
            guard.holding = True
            return [], partial(_handle_error, session, measurer, error, n)
        if isinstance(raw, np.ndarray) and raw.dtype.char == "d" and raw.shape == (n,):
            values = raw.tolist()
            if math.hypot(*values) < HUGE:
                return values, None
        return [], partial(_record_all, session, measurer, raw)

    return measure


def _bound(measurer: Measurer) -> Callable[..., Any]:
    loss, kwargs = measurer.loss, measurer.kwargs
    return partial(loss, **kwargs) if kwargs else loss


def _handle_error(
    session: Session, measurer: Measurer, error: BaseException, n: int, ids: list[int]
) -> None:
    if not (measurer.skip_errors and isinstance(error, Exception)):
        raise error
    measurer.record(session, ids[:n], [math.nan] * n, summary(error))


def _record_one(session: Session, measurer: Measurer, raw: Any, ids: list[int]) -> None:
    measurer.record(session, ids[:1], [session.run.reader.one(raw, measurer.source)])


def _record_all(session: Session, measurer: Measurer, raw: Any, ids: list[int]) -> None:
    values = session.run.reader.many(raw, len(ids), measurer.source)
    measurer.record(session, ids, values)
