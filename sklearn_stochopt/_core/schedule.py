"""What comes next in a run: which trials, and when it is over.

The search gets the budget but for what is kept back for the answer. When a reason to
stop comes up, *check* trials repeat the best measurement if the noise is still unknown.
Without noise, most of what was kept back returns to the search; with it, *final* trials
measure the answer afresh. Each decision follows from the run's facts, and is recorded
as an event, so any of these functions may be called again after a crash.
"""

import math
import warnings
from typing import Any

import numpy as np

from . import events
from .answer import choose, final_ids, is_noisy, measure_answer, repeat
from .estimate import Estimate
from .interface import Optimizer
from .limits import MAX_MODEL_BATCH, check_size, most_trials
from .run import Run
from .session import Session
from .trials import CANCELLED, CHECK, FINAL, PENDING, PROPOSED, RESERVED, Points

#: An asynchronous run measures its answer without waiting for the last of the search,
#: if that is no more than this share of the measurements.
MAX_OUTSTANDING = 0.2


def open_trials(session: Session, opt: Optimizer, n: int | None) -> list[int]:
    """Return trials to measure: all open ones, or up to `n` that are not handed out."""
    run, trials = session.run, session.run.trials
    ids = offered(session, opt)
    if run.stop_reason is not None:
        return []
    if n is None:
        return ids or _propose(session, opt, None) or _last_resort(session, opt)
    if not (ids or run.asynchronous):
        ids = _propose(session, opt, None)
    ids = [i for i in ids if trials.state[i] == PROPOSED]
    if run.asynchronous:
        if not n and not len(trials):
            session.search.state(opt)  # bad settings fail now
        ids += propose(session, opt, n - len(ids))
    return ids[:n]


def offered(session: Session, opt: Optimizer) -> list[int]:
    """Return the open trials that the run chose, and that lie in today's space.

    A reopened journal may hold others. Those that nobody has been given are cancelled.
    """
    trials = session.run.trials
    ids = trials.open_ids(reserved=False) if trials.open else []
    if not (outside := [i for i in ids if i in trials.outside]):
        return ids
    if unasked := [i for i in outside if trials.state[i] == PROPOSED]:
        session.record(events.Cancel(unasked))
        settle(session, opt)
        return offered(session, opt)
    return [i for i in ids if i not in trials.outside]


def _last_resort(session: Session, opt: Optimizer) -> list[int]:
    """Return the reserved trials, which a loop over ask and tell needs in order to end.

    If the run waits only for points outside the space, give those up, and go on.
    """
    trials = session.run.trials
    ids = trials.open_ids()
    if (inside := [i for i in ids if i not in trials.outside]) or not ids:
        return inside
    warnings.warn(
        f"The run waited only for {len(ids)} pending points that lie outside its space "
        "or its constraints, so they are cancelled. If you have measured them, hand "
        "them in with tell(X, y, external=True).",
        stacklevel=4,
    )
    session.record(events.Cancel(ids))
    settle(session, opt)
    return open_trials(session, opt, None)


def propose(session: Session, opt: Optimizer, n: int) -> list[int]:
    """Add at least `n` trials to an asynchronous run, as far as there is room."""
    run = session.run
    if run.reason is None:
        n = int(min(n, run.left))
        most = most_trials(run.domain.n_dims)
        if run.has_model:
            most = min(most, MAX_MODEL_BATCH * run.n_repeats)
        check_size(n, most, "Ask for fewer at a time, or lower max_evals.")
    ids: list[int] = []
    while (n_missing := n - len(ids)) > 0:
        if not (new := _propose(session, opt, -(-n_missing // run.n_repeats))):
            break
        ids += new
    return ids


def _propose(session: Session, opt: Optimizer, n: int | None) -> list[int]:
    """Add the search's next trials, if it goes on."""
    run = session.run
    trials, repeats = run.trials, run.n_repeats
    first = len(trials)
    if run.reason is not None or (not run.uses_table and trials.in_step()):
        return []
    if trials.n_open and (reason := _reason_to_stop(session, opt)):
        if run.asynchronous and reason == "max_evals":
            _measure_answer_early(session, opt, n or 1)
        return list(range(first, len(trials)))
    room = search_room(session, opt)
    n_most = room if room == math.inf else max(room // repeats, 1)
    X, kinds, streams = session.search.propose(opt, n_most, n)
    if not len(X):
        return []
    size = len(X)
    if repeats > 1:
        size = int(min(max(room, 1), size * repeats))
        check_size(size, most_trials(run.domain.n_dims), "Lower n_repeats.")
        rows, places = np.divmod(np.arange(size), min(repeats, size))
        X, kinds = X[rows], np.frombuffer(kinds, np.uint8)[rows].tobytes()
        if streams is not None:
            streams = (np.take(streams, rows) + places).tolist()
    batch_size = min(repeats, size) if run.asynchronous else size
    session.record(events.Propose(Points(X), kinds, batch_size, streams))
    return list(range(first, len(trials)))


def _measure_answer_early(session: Session, opt: Optimizer, n: int) -> None:
    run = session.run
    trials, search, ids = run.trials, session.search, final_ids(run)
    n_outstanding = sum(trials.kind[i] != FINAL for i in trials.open_ids())
    if n_outstanding > MAX_OUTSTANDING * trials.n_evals or run.left < 1:
        return
    if not math.isfinite(search.seen.lowest):
        return
    x = search.seen.exact_best().x
    if is_noisy(session, opt) is not False:
        x = (
            trials.asked(ids[-1:])[0]
            if ids and trials.keeps_points
            else choose(session, opt).x
        )
    if due := int(min(n, run.left, _n_kept_back(session, opt))):
        repeat(session, FINAL, x, due)


def search_room(session: Session, opt: Optimizer) -> float:
    """Return how many more trials the search may have."""
    run = session.run
    left, search = run.left, session.search
    room = left - _n_kept_back(session, opt)
    if search.seen.lowest == math.inf and not run.trials.n_open:
        return max(room, min(left, run.n_repeats))  # there is no answer to measure
    return room


def _n_kept_back(session: Session, opt: Optimizer) -> float:
    """Return how many trials the final measurements of the answer still need."""
    run = session.run
    limits, search = run.limits, session.search
    n_final, left = limits.n_final, run.left
    n_issued = len(final_ids(run)) if run.asynchronous and left <= 2 * n_final else 0
    is_due = (
        run.uses_table or left - n_final < run.n_repeats or search.seen.noisy is False
    )
    if not (limits.auto and is_due and is_noisy(session, opt) is False):
        return max(n_final - n_issued, 0)
    # Without noise: one repeat of the answer, and its first measurement if it lacks it.
    n_final = int(search.said_noisy(opt) is None and not limits.confirms_in_batch)
    if not run.uses_table:
        is_far = left - 2 >= run.n_repeats
        x = search.seen.lowest_x
        n_final += is_far or not np.array_equal(search.recommend(opt).x, x)
    return max(n_final - n_issued, 0)


def _reason_to_stop(session: Session, opt: Optimizer) -> str | None:
    run, search = session.run, session.search
    lowest = search.seen.lowest
    if lowest == math.inf and not run.trials.n_open:
        return "failed" if run.halt or _is_hopeless(run) else None
    if lowest == -math.inf:
        return "target" if run.limits.given["target"] is not None else "converged"
    is_reached = search.seen.lowest_feasible <= run.target
    if is_reached or (search.unseen == set() and lowest < math.inf):
        if not is_noisy(session, opt):
            return "target" if is_reached else "exhausted"
        if run.target > -math.inf:
            _, loss, se = search.recommend(opt)
            if loss + (2 * se if se > 0 else 0) <= run.target:
                return "target"
    if run.halt:
        return run.halt
    room = search_room(session, opt)
    if 1 <= room < run.n_repeats and run.uses_table and CANCELLED in run.trials.state:
        return None  # a last candidate with fewer repeats makes up for cancelled ones
    return "max_evals" if room < run.n_repeats else None


def _is_hopeless(run: Run) -> bool:
    """Tell whether to give up a run in which every measurement has failed.

    Exceptions suggest a broken loss, so they end it early. NaN may only mean that
    little of the space works, so it may use up a finite budget.
    """
    budget, n_tried = run.limits.max_evals, run.trials.n_evals - run.limits.first_eval
    if run.trials.errors or budget == math.inf:
        return run.left <= 0 or n_tried >= min(max(budget / 10, 30), 1000)
    return run.left <= 0


def settle(session: Session, opt: Optimizer) -> None:
    """Act on the batches that have closed: count the iteration, and plan ahead."""
    run = session.run
    if run.stop_reason is not None:
        return
    n_iter = run.n_iter
    session.advance_algorithm(opt)
    _count_iteration(session, opt)
    _plan(session, opt)
    session.note_settled()
    if run.n_iter > n_iter:
        if run.stopping.max_time is not None and run.stopping.out_of_time():
            _interrupt(session, opt, "max_time")
        # The callback comes last, so that it may read, copy or pickle the run.
        if opt.callback is not None and opt.callback(opt):
            _interrupt(session, opt, "callback")
    if opt.verbose and run.trials.n_evals:
        loss = run.sign * (run.answer or session.search.recommend(opt)).loss
        name, n_evals = type(opt).__name__, run.trials.n_evals
        session.progress.show(name, n_evals, run.limits.max_evals, loss)
        if run.stop_reason:
            session.progress.close()


def catch_up(session: Session, opt: Optimizer) -> None:
    """Do what an exception, or the end of another process, has left undone."""
    run, trials = session.run, session.run.trials
    if run.asynchronous and any(trials.state[i] == PROPOSED for i in trials.open_ids()):
        session.advance_algorithm(opt)  # the iteration counts when its rest is measured
    else:
        settle(session, opt)


def _count_iteration(session: Session, opt: Optimizer) -> None:
    run, search = session.run, session.search
    if search.iterated_at <= run.iterated_at:
        return
    answer, estimate = None, None
    if run.stopping.stalls or run.trials.n_evals >= run.path.due:
        answer = search.answer(opt)
        if answer is None or run.stopping.stalls or session.journal is not None:
            estimate = search.recommend(opt)
        else:  # the path is made feasible when it is read
            estimate = Estimate(*answer)
    session.record(events.Recommend(estimate))
    if not run.halt and (reason := search.stop_reason(opt)):
        session.record(events.Halt(reason))


def _interrupt(session: Session, opt: Optimizer, reason: str) -> None:
    if not (session.run.halt or session.run.reason):
        session.record(events.Halt(reason))
        _plan(session, opt)


def _plan(session: Session, opt: Optimizer) -> None:
    """Once no trial is open: go on searching, plan checks or final trials, or end."""
    run = session.run
    if run.trials.n_open or run.stop_reason is not None:
        return
    if run.reason is None:
        if (reason := _reason_to_stop(session, opt)) is None:
            return
        if _must_check_noise(session, opt, reason):
            return repeat(session, CHECK, session.search.seen.lowest_x, 1)
        _stop(session, opt, reason)
        _count_iteration(session, opt)  # a last one, which the budget has cut short
    measure_answer(session, opt)


def _stop(session: Session, opt: Optimizer, reason: str) -> None:
    session.record(events.Stop(reason))
    session.advance_algorithm(opt)  # it learns from a batch that was cut short


def _must_check_noise(session: Session, opt: Optimizer, reason: str) -> bool:
    run = session.run
    seen, limits = session.search.seen, run.limits
    if is_noisy(session, opt) is not None or not math.isfinite(seen.lowest):
        return False
    needs_verdict = reason in ("target", "exhausted")
    if run.uses_table:  # such a run has had its checks during the search
        return needs_verdict and opt._tests_noise and run.left >= 1
    if limits.auto:
        return run.left >= (2 if seen.noise.n_agreeing else 3)
    return needs_verdict and run.left > limits.n_final > 0


def set_limits(session: Session, limits: dict[str, Any]) -> None:
    """Go on under new limits. Open trials are cut down to what they allow."""
    run, trials = session.run, session.run.trials
    session.record(events.SetLimits(limits))
    ids = trials.open_ids()
    for_answer = (CHECK, FINAL) if not run.uses_table else (FINAL,)
    unwanted = [
        i for i in ids if trials.state[i] == PROPOSED and trials.kind[i] in for_answer
    ]
    rest = sorted(
        set(ids) - set(unwanted), key=lambda i: (trials.state[i] != PENDING, i)
    )
    if (n_over := -run.left - len(unwanted)) > 0:
        unwanted += rest[max(len(rest) - int(n_over), 0) :]
    if unwanted:
        session.record(events.Cancel(unwanted))


def cancel(session: Session, opt: Optimizer, ids: list[int]) -> None:
    """Drop pending trials, or offer again those that an iteration cannot do without."""
    run = session.run
    is_needed = {i: not run.uses_table and run.trials.kind[i] != RESERVED for i in ids}
    for again in (True, False):
        if some := [i for i in ids if is_needed[i] == again]:
            session.record(events.Cancel(some, again))
    settle(session, opt)


def revise(session: Session, opt: Optimizer) -> None:
    """Draw the consequences of a correction, for a finished run too."""
    run, trials = session.run, session.run.trials
    if not session.must_retrace:  # no value that was used has changed
        return settle(session, opt)
    unasked = [i for i in trials.open_ids() if trials.state[i] == PROPOSED]
    if unasked:
        session.record(events.Cancel(unasked))
    session.advance_algorithm(opt)
    search = session.search
    if trials.n_evals and search.seen.lowest < math.inf and run.n_iter:
        session.record(events.Recommend(search.recommend(opt), iteration=False))
    if run.reason is None:
        return settle(session, opt)
    reason: str | None = run.reason
    has_ended = run.stop_reason is not None
    if reason in ("target", "converged", "exhausted", "failed"):
        reason = _reason_to_stop(session, opt)  # it may have rested on the wrong value
    elif search.seen.lowest == math.inf:
        reason = "failed"
    if reason is None:
        session.record(events.SetLimits(dict(run.limits.given)))
        return settle(session, opt)
    _stop(session, opt, reason)
    if not trials.n_open:
        measure_answer(session, opt, can_measure=not has_ended)
