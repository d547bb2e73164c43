"""Whether the user's start is better than a noisy answer.

A search can drift from a narrow basin onto a plateau. Unless the run has clearly made
progress, some of the final measurements therefore go to `x0`, as trials of kind CHECK.
An algorithm that repeats the start during its search judges it by the same `lead`.
"""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from .estimate import Estimate, mean_and_error, succeeded
from .run import Run
from .trials import CHECK, FINAL, MEASURED, SEARCH

#: With fewer final measurements than this, none can be spared.
MIN_FINAL = 9
#: Progress is clear if all the first losses exceed the median of the last ones by this
#: many of their standard deviations.
N_FIRST, N_LAST, CLEAR_PROGRESS = 4, 20, 2.0
#: The start becomes the answer if it leads by this many standard errors.
CLEAR_LEAD = 1.0


def lead(start: Sequence[float], loss: float, se: float, min_std: float = 0.0) -> float:
    """Return by how many standard errors these losses of the start beat an answer.

    `se` is the error of the answer's `loss`. A measurement of the start is taken to
    have a standard deviation of at least `min_std`.
    """
    mean, error = mean_and_error(start)
    error = max(min_std / math.sqrt(len(start)), error if error > 0 else 0.0)
    return (loss - mean) / (math.hypot(se, error) or 1e-300)


class FinalLosses(NamedTuple):
    """The final measurements of the answer and of the start, minimised."""

    answer: list[float]
    start: list[float]
    n_tried: int  # of the start, failures included

    @property
    def lead(self) -> float:
        """By how many standard errors the start is better."""
        if min(len(self.answer), len(self.start)) < 2:
            return -math.inf
        return lead(self.start, *mean_and_error(self.answer))


def _final_losses(run: Run) -> FinalLosses:
    trials = run.trials
    finals = trials.ids_of_kind(FINAL, run.limits.first_id)
    checks = trials.ids_of_kind(CHECK, finals[0]) if finals else []
    answer, start = (
        succeeded(
            [run.sign * trials.loss[i] for i in ids if trials.state[i] == MEASURED]
        )
        for ids in (finals, checks)
    )
    return FinalLosses(answer, start, len(checks))


def _applies(run: Run, answer: Estimate) -> bool:
    """Tell whether the start is to be tested. Batches of a set size cannot be split."""
    limits, domain, trials = run.limits, run.problem.domain, run.trials
    if not (domain.x0_given and limits.auto and limits.n_final >= MIN_FINAL):
        return False
    is_batched = run.has_model and run.batch_size > 1
    if run.reason != "max_evals" or run.asynchronous or is_batched:
        return False
    goals = run.problem.goals
    if run.problem.vector or (goals and goals.has_tradeoffs):
        return False
    if (answer.x == domain.x0).all():
        return False
    first, last = trials.kind.find(SEARCH), trials.kind.rfind(SEARCH) + 1
    early, late = (
        succeeded([run.sign * loss for loss in trials.loss[part]])
        for part in (slice(first, first + N_FIRST), slice(max(last - N_LAST, 0), last))
    )
    if not early or len(late) < 2 or not all(map(math.isfinite, late)):
        return False
    std = mean_and_error(late)[1] * math.sqrt(len(late))
    return min(early) <= statistics.median(late) + CLEAR_PROGRESS * std


def next_test(run: Run, answer: Estimate) -> tuple[int, int] | None:
    """Return the kind and number of the next trials, or None if the test is over."""
    if not _applies(run, answer):
        return None
    pair, n = _final_losses(run), 2 + int(run.limits.n_final) // 8
    if not pair.answer:
        return (
            None if run.trials.ids_of_kind(FINAL, run.limits.first_id) else (FINAL, n)
        )
    if not pair.n_tried:
        return CHECK, n
    # A start that is only just behind gets a second round, if that can be spared.
    can_spare = pair.n_tried <= n and run.left >= 2 * n
    if pair.lead <= (-CLEAR_LEAD if can_spare else 0):
        return None
    if can_spare:  # one round says too little about which of the two is the vaguer
        return CHECK, n
    start_error, answer_error = (
        mean_and_error(v)[1] for v in (pair.start, pair.answer)
    )
    is_vaguer = start_error**2 / len(pair.start) >= answer_error**2 / len(pair.answer)
    return CHECK if is_vaguer else FINAL, n


def better_start(run: Run, answer: Estimate) -> Estimate | None:
    """Return the start, if its test has shown it to be clearly better."""
    if not _applies(run, answer) or (pair := _final_losses(run)).lead < CLEAR_LEAD:
        return None
    return Estimate(run.problem.domain.x0, *mean_and_error(pair.start))
