"""What comes next in a run: which trials, and when it is over.

The search gets the budget but for what is kept back for the answer. When a reason to
stop comes up, *check* trials repeat the best measurement if the noise is still unknown.
Without noise, most of what was kept back returns to the search; with it, *final* trials
measure the answer afresh. Each decision follows from the run's facts, and is recorded
as an event, so any of these functions may be called again after a crash.
"""

import math
from typing import Any

import numpy as np

from . import events
from .answer import choose, final_ids, is_noisy, measure_answer, repeat
from .estimate import Estimate
from .interface import Optimizer
from .run import Run
from .trials import CHECK, FINAL, PENDING, PROPOSED, RESERVED, Points

#: An asynchronous run measures its answer without waiting for the last of the search,
#: if that is no more than this share of the measurements.
MAX_OUTSTANDING = 0.2


def open_trials(run: Run, opt: Optimizer, n: int | None) -> list[int]:
    """Return trials to measure: all open ones, or up to `n` that are not handed out."""
    trials = run.trials
    if run.stop_reason is not None:
        return []
    ids = trials.open_ids(reserved=False) if trials.open else []
    if n is None:
        # Reserved points come last, so that a loop over ask and tell still ends.
        return ids or _propose(run, opt, None) or trials.open_ids()
    if not (ids or run.asynchronous):
        ids = _propose(run, opt, None)
    ids = [i for i in ids if trials.state[i] == PROPOSED]
    if run.asynchronous:
        if not n and not len(trials):
            run.search(opt).state(opt)  # bad settings fail now
        ids += propose(run, opt, n - len(ids))
    return ids[:n]


def propose(run: Run, opt: Optimizer, n: int) -> list[int]:
    """Add at least `n` trials to an asynchronous run, as far as there is room."""
    ids: list[int] = []
    while (n_missing := n - len(ids)) > 0:
        if not (new := _propose(run, opt, math.ceil(n_missing / run.n_repeats))):
            break
        ids += new
    return ids


def _propose(run: Run, opt: Optimizer, n: int | None) -> list[int]:
    """Add the search's next trials, if it goes on."""
    trials, repeats = run.trials, run.n_repeats
    first = len(trials)
    if run.reason is not None:
        return []
    if trials.n_open and (reason := _reason_to_stop(run, opt)):
        if run.asynchronous and reason == "max_evals":
            _measure_answer_early(run, opt, n or 1)
        return list(range(first, len(trials)))
    room = search_room(run, opt)
    n_most = room if room == math.inf else max(room // repeats, 1)
    X, kinds, streams = run.search(opt).propose(opt, n_most, n)
    if not len(X):
        return []
    if repeats > 1:
        size = int(min(max(room, 1), len(X) * repeats))
        X, kinds = (
            X.repeat(repeats, axis=0)[:size],
            bytes(np.repeat(list(kinds), repeats)[:size].tolist()),
        )
        if streams is not None:
            streams = np.add.outer(streams, range(repeats)).ravel()[:size].tolist()
    batch_size = repeats if run.asynchronous else len(X)
    run.record(events.Propose(Points(X), kinds, batch_size, streams))
    return list(range(first, len(trials)))


def _measure_answer_early(run: Run, opt: Optimizer, n: int) -> None:
    trials, search, ids = run.trials, run.search(opt), final_ids(run)
    n_outstanding = sum(trials.kind[i] != FINAL for i in trials.open_ids())
    if n_outstanding > MAX_OUTSTANDING * trials.n_evals or run.left < 1:
        return
    if not math.isfinite(search.seen.lowest):
        return
    x = search.seen.exact_best().x
    if is_noisy(run, opt) is not False:
        x = (
            trials.asked(ids[-1:])[0]
            if ids and trials.keeps_points
            else choose(run, opt).x
        )
    if due := int(min(n, run.left, _n_kept_back(run, opt))):
        repeat(run, FINAL, x, due)


def search_room(run: Run, opt: Optimizer) -> float:
    """Return how many more trials the search may have."""
    left, search = run.left, run.search(opt)
    room = left - _n_kept_back(run, opt)
    if search.seen.lowest == math.inf and not run.trials.n_open:
        return max(room, min(left, run.n_repeats))  # there is no answer to measure
    return room


def _n_kept_back(run: Run, opt: Optimizer) -> float:
    limits, search = run.limits, run.search(opt)
    n_final, left = limits.n_final, run.left
    n_issued = len(final_ids(run)) if run.asynchronous and left <= 2 * n_final else 0
    is_due = (
        run.uses_table or left - n_final < run.n_repeats or search.seen.noisy is False
    )
    if not (limits.auto and is_due and is_noisy(run, opt) is False):
        return max(n_final - n_issued, 0)
    # Without noise: one repeat of the answer, and its first measurement if it lacks it.
    n_final = int(search.said_noisy(opt) is None and not limits.confirms_in_batch)
    if not run.uses_table:
        is_far = left - 2 >= run.n_repeats
        x = search.seen.lowest_x
        n_final += is_far or not np.array_equal(search.recommend(opt).x, x)
    return max(n_final - n_issued, 0)


def _reason_to_stop(run: Run, opt: Optimizer) -> str | None:
    search = run.search(opt)
    lowest = search.seen.lowest
    if lowest == math.inf and not run.trials.n_open:
        return "failed" if run.halt or _is_hopeless(run) else None
    if lowest == -math.inf:
        return "target" if run.limits.given["target"] is not None else "converged"
    is_reached = search.seen.lowest_feasible <= run.target
    if is_reached or (search.unseen == set() and lowest < math.inf):
        if not is_noisy(run, opt):
            return "target" if is_reached else "exhausted"
        if run.target > -math.inf:
            _, loss, se = search.recommend(opt)
            if loss + (2 * se if se > 0 else 0) <= run.target:
                return "target"
    if run.halt:
        return run.halt
    return "max_evals" if search_room(run, opt) < run.n_repeats else None


def _is_hopeless(run: Run) -> bool:
    """Exceptions suggest a broken loss; NaN, only that little of the space works."""
    budget, n_tried = run.limits.max_evals, run.trials.n_evals - run.limits.first_eval
    if run.trials.errors or budget == math.inf:
        return run.left <= 0 or n_tried >= min(max(budget / 10, 30), 1000)
    return run.left <= 0


def settle(run: Run, opt: Optimizer) -> None:
    """Act on the batches that have closed: count the iteration, and plan ahead."""
    if run.stop_reason is not None:
        return
    n_iter = run.n_iter
    _count_iteration(run, opt)
    advance(run, opt)
    run.settled_at = len(run.trials.closed), len(run.marks)
    if run.n_iter > n_iter:
        if run.stopping.max_time is not None and run.stopping.out_of_time():
            _interrupt(run, opt, "max_time")
        # The callback comes last, so that it may read, copy or pickle the run.
        if opt.callback is not None and opt.callback(opt):
            _interrupt(run, opt, "callback")
    if opt.verbose and run.trials.n_evals:
        loss = run.sign * (run.answer or run.search(opt).recommend(opt)).loss
        name, n_evals = type(opt).__name__, run.trials.n_evals
        run.progress.show(name, n_evals, run.limits.max_evals, loss)
        if run.stop_reason:
            run.progress.close()


def _count_iteration(run: Run, opt: Optimizer) -> None:
    search = run.search(opt)
    if search.iterated_at <= run.iterated_at:
        return
    answer, estimate = None, None
    if run.stopping.stalls or run.trials.n_evals >= run.path.due:
        answer = search.answer(opt)
        if answer is None or run.stopping.stalls or run.journal is not None:
            estimate = search.recommend(opt)
        else:  # the path is made feasible when it is read
            estimate = Estimate(*answer)
    run.record(events.Recommend(estimate))
    if not run.halt and (reason := search.stop_reason(opt)):
        run.record(events.Halt(reason))


def _interrupt(run: Run, opt: Optimizer, reason: str) -> None:
    if not (run.halt or run.reason):
        run.record(events.Halt(reason))
        advance(run, opt)


def advance(run: Run, opt: Optimizer) -> None:
    """Once no trial is open: go on searching, plan checks or final trials, or end."""
    if run.trials.n_open or run.stop_reason is not None:
        return
    if run.reason is None:
        if (reason := _reason_to_stop(run, opt)) is None:
            return
        if _must_check_noise(run, opt, reason):
            return repeat(run, CHECK, run.search(opt).seen.lowest_x, 1)
        run.record(events.Stop(reason))
        _count_iteration(run, opt)  # of a last step that the budget has cut short
    measure_answer(run, opt)


def _must_check_noise(run: Run, opt: Optimizer, reason: str) -> bool:
    seen, limits = run.search(opt).seen, run.limits
    if is_noisy(run, opt) is not None or not math.isfinite(seen.lowest):
        return False
    hangs_on_it = reason in ("target", "exhausted")
    if run.uses_table:  # which has had its checks along the way
        return hangs_on_it and opt._tests_noise and run.left >= 1
    if limits.auto:
        return run.left >= (2 if seen.noise.n_agreeing else 3)
    return hangs_on_it and run.left > limits.n_final > 0


def set_limits(run: Run, limits: dict[str, Any]) -> None:
    """Go on under new limits. Open trials are cut down to what they allow."""
    trials = run.trials
    run.record(events.SetLimits(limits))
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
        run.record(events.Cancel(unwanted))


def cancel(run: Run, opt: Optimizer, ids: list[int]) -> None:
    """Drop pending trials, or offer again those that a step cannot do without."""
    trials = run.trials
    needed = [i for i in ids if not run.uses_table and trials.kind[i] != RESERVED]
    if needed:
        run.record(events.Cancel(needed, again=True))
    if dropped := [i for i in ids if i not in needed]:
        run.record(events.Cancel(dropped))
    settle(run, opt)


def revise(run: Run, opt: Optimizer) -> None:
    """Draw the consequences of a correction, for a finished run too."""
    trials = run.trials
    if run.is_current:  # no value that was used has changed
        return settle(run, opt)
    unasked = [i for i in trials.open_ids() if trials.state[i] == PROPOSED]
    if unasked:
        run.record(events.Cancel(unasked))
    search = run.search(opt)
    if trials.n_evals and search.seen.lowest < math.inf and run.n_iter:
        run.record(events.Recommend(search.recommend(opt), iteration=False))
    if run.reason is None:
        return settle(run, opt)
    reason: str | None = run.reason
    has_ended = run.stop_reason is not None
    if reason in ("target", "converged", "exhausted", "failed"):
        reason = _reason_to_stop(run, opt)  # it may have rested on the wrong value
    elif search.seen.lowest == math.inf:
        reason = "failed"
    if reason is None:
        run.record(events.SetLimits(dict(run.limits.given)))
        return settle(run, opt)
    run.record(events.Stop(reason))
    if not trials.n_open:
        measure_answer(run, opt, can_measure=not has_ended)
