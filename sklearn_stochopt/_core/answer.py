"""The end of a run: choosing the answer, and measuring it for an honest error bar."""

import math
from typing import Any

import numpy as np

from .._typing import Array
from . import events, start
from .estimate import Estimate, succeeded, weighted_mean_and_error
from .interface import Optimizer
from .limits import auto_final_evals, most_trials
from .run import Run
from .session import Session
from .trials import FINAL, MEASURED, RETRACTED, Points


def is_noisy(session: Session, opt: Optimizer) -> bool | None:
    """Tell whether the loss is noisy, by the repeats or else the algorithm's word."""
    search = session.search
    noisy = search.seen.noisy
    # Repeats that agree, as on a plateau, do not undo the noise that it saw elsewhere.
    if not noisy and (said := search.said_noisy(opt)) is not None:
        noisy = said
    if noisy is None and search.seen.noise.n_agreeing and session.run.left < 2:
        return False  # no more repeats can be afforded
    return noisy


def repeat(session: Session, kind: int, x: Array, n: int) -> None:
    """Plan `n` measurements of one point, or as many as fit in memory."""
    n = min(n, most_trials(len(x)))
    points, kinds = Points(np.tile(x, (n, 1))), bytes([kind]) * n
    session.record(events.Propose(points, kinds, 1 if session.run.asynchronous else n))


def final_ids(run: Run) -> list[int]:
    """Return the final trials under the present limits, open ones too."""
    return run.trials.ids_of_kind(FINAL, run.limits.first_id)


def choose(session: Session, opt: Optimizer) -> Estimate:
    """Return the answer: the algorithm's, unless the measurements prove another."""
    run = session.run
    search, noisy = session.search, is_noisy(session, opt)
    is_proven = run.reason in ("target", "exhausted") and not noisy
    if is_proven or not math.isfinite(search.seen.lowest):
        return search.seen.exact_best()
    answer = search.recommend(opt)
    if noisy is False or search.goals.has_tradeoffs or not (ids := final_ids(run)):
        return answer
    # Final measurements exist already, as after a correction. They are the best
    # evidence that there is, so their point stays unless it is clearly beaten.
    x = run.trials.asked(ids[-1:])[0]
    values = _final_values(run, x)[0]
    if np.array_equal(x, answer.x) or not values:
        return answer
    loss, se = _final_estimate(session, opt, x)
    rival, z = answer, 2.0
    if search.answer(opt) is None or math.isnan(answer.loss):
        # The best of n measurements is this many deviations too low, by luck alone.
        rival, z = search.best(), math.sqrt(2 * math.log(len(run.trials)))
    rival_se = search.seen.noise_std() if math.isnan(rival.se) else rival.se
    if rival.loss + z * math.hypot(*np.nan_to_num([se, rival_se])) < loss:
        return answer
    return Estimate(x, loss, se)


def measure_answer(
    session: Session, opt: Optimizer, *, can_measure: bool = True
) -> None:
    """Plan the next final measurements; when none is due, end the run."""
    run = session.run
    search = session.search
    if run.answer is None:
        session.record(events.Choose(choose(session, opt)))
    assert run.answer is not None
    if not math.isfinite(search.seen.lowest):
        return session.record(events.End(run.answer))
    ids, left = final_ids(run), run.left if can_measure else 0
    is_exact = run.limits.auto and is_noisy(session, opt) is False
    answer, n = (_next_without_noise if is_exact else _next_under_noise)(
        session, opt, ids
    )
    if answer.x is not run.answer.x:
        session.record(events.Choose(answer))
    kind, most = (not is_exact and start.next_test(run, answer)) or (FINAL, n)
    if n := int(min(n, most, left)):
        x = answer.x if kind == FINAL else run.problem.domain.x0
        return repeat(session, kind, x, n)
    if is_exact:
        answer = search.seen.exact_best()
    elif better := start.better_start(run, answer):
        answer = better
    else:
        loss, se = _final_estimate(session, opt, answer.x)
        if not math.isnan(loss):
            answer = Estimate(answer.x, loss, se)
    session.record(events.End(answer._replace(se=_honest_error(session, opt, answer))))


def _next_without_noise(
    session: Session, opt: Optimizer, ids: list[int]
) -> tuple[Estimate, float]:
    """Measure an answer that nobody has, and then repeat the lowest measurement."""
    run = session.run
    search, answer = session.search, run.answer
    assert answer is not None
    lowest = search.seen.exact_best()
    if not ids and not np.array_equal(answer.x, lowest.x) and not run.uses_table:
        return answer, 1
    n_planned = run.trials.kind.count(FINAL, run.limits.first_id)
    if n_planned > len(ids) and run.reason == "max_evals" and run.uses_table:
        return lowest, run.left  # cancelled ones do not shorten the run
    if search.said_noisy(opt) is False or len(ids) >= 2:
        return lowest, 0
    was_kept_back = run.reason == "max_evals" and not ids
    return lowest, int(was_kept_back or search.seen.largest_gap(lowest.x) != 0)


def _next_under_noise(
    session: Session, opt: Optimizer, ids: list[int]
) -> tuple[Estimate, float]:
    run = session.run
    trials, limits, answer = run.trials, run.limits, run.answer
    assert answer is not None
    wanted = limits.n_final
    if limits.auto and run.reason == "max_evals":
        wanted = math.inf
    elif limits.auto:
        wanted = auto_final_evals(trials.n_evals - len(ids), run.has_model)
    told = [trials.value(i) for i in ids if trials.state[i] != RETRACTED]
    if told and not succeeded(told) and len(told) >= min(wanted, 2):
        answer = session.search.best()  # a point that fails is never the answer
    due = min(wanted - len(ids), run.left)
    # Where failures occur, try a few first: the rest may have to go elsewhere.
    if not ids and run.batch_size == 1 and due > 0:
        if (np.isnan(trials.loss) & (np.array(trials.state) == MEASURED)).any():
            due = min(3, (due + 1) // 2)
    if run.batch_size > 1:
        due = min(due, run.batch_size)
    return answer, max(due, 0)


def final_trials_at(run: Run, x: Array) -> list[int]:
    """Return the final trials that were measured at `x`, and count."""
    trials = run.trials
    ids = [i for i in final_ids(run) if trials.state[i] == MEASURED]
    if trials.keeps_points:
        X = trials.measured(ids).X
        same = (run.domain.keys(X), run.domain.keys(x[None]))
        ids = [i for i, key in zip(ids, same[0], strict=True) if key in same[1]]
    return ids


def _final_values(run: Run, x: Array) -> tuple[list[Any], Array]:
    """Return the successful final measurements of `x`, minimised, and their errors."""
    trials = run.trials
    ids = [i for i in final_trials_at(run, x) if not math.isnan(trials.loss[i])]
    se = np.array([trials.se.get(i, math.nan) for i in ids])
    return [run.sign * trials.value(i) for i in ids], se


def _final_estimate(session: Session, opt: Optimizer, x: Array) -> tuple[float, float]:
    values, se = _final_values(session.run, x)
    if len(values) and (se > 0).all() and not session.run.problem.vector:
        return weighted_mean_and_error(np.array(values), se)
    return session.search.final_estimate(opt, x, values)


def _honest_error(session: Session, opt: Optimizer, answer: Estimate) -> float:
    """Return the answer's error: 0 only if repeats there agree, or if declared."""
    search = session.search
    seen, n_values = search.seen, len(_final_values(session.run, answer.x)[0])
    gap, said = seen.largest_gap(answer.x), search.said_noisy(opt)
    if gap > 0 and not answer.se > 0:
        # Pairs that agree elsewhere, as on a plateau, say nothing about this place.
        std = gap / math.sqrt(2) if seen.noise.n_agreeing else seen.noise_std()
        return std / math.sqrt(max(n_values, 1))
    if not seen.noise.differed and (gap == 0 or (said is False and not answer.se > 0)):
        return 0.0
    if answer.se > 0 or (answer.se == 0 and (gap == 0 or said is False)):
        return answer.se
    if n_values and seen.noise.differed and seen.noise_std() > 0:
        return seen.noise_std() / math.sqrt(n_values)
    return seen.estimate_at(answer.x).item(1, 0) if seen.noise.differed else math.nan
