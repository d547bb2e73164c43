"""The adapter for algorithms that work from the table."""

import math
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ..._typing import Array
from .. import seeding
from ..interface import Optimizer
from ..limits import Limits
from ..observations import Measurements, Observations
from ..outcomes.front import Estimates
from ..table import TableAlgorithm
from ..trials import CHECK, EXTERNAL, FINAL, SEARCH, Trials
from .base import EncodedProblem, Mark, Proposal, Search
from .distinct import distinct
from .repeats import point_to_repeat, repeat_is_due


class TableSearch(Search):
    """Feeds a `TableAlgorithm`, and adds to its points the repeats that test for noise.

    The algorithm begins at the best earlier experiment, or at the first success after
    failures. Until then it is built anew whenever it is needed.
    """

    n_deferred_checks = 1

    def __init__(
        self, problem: EncodedProblem, trials: Trials, marks: list[Mark]
    ) -> None:
        super().__init__(problem, trials, marks)
        self.algorithm: TableAlgorithm | None = None
        self.early: list[
            Measurements
        ] = []  # the rows from before the algorithm's start
        self.finals: list[Measurements] = []  # kept from it, unless the run goes on
        self.n_misses = 0  # batches that have failed, while none has succeeded
        self.limits: Limits

    # Following the table

    def _take(self, opt: Optimizer, position: int) -> None:
        trials, seen = self.trials, self.seen
        batch = trials.closed[position]
        kind = trials.kind[trials.starts[batch]]
        if not (candidates := self._read(batch)).ids:
            return
        if SEARCH in (trials.kind[i] for i in candidates.ids):
            self.iterated_at = self.n_closed
        rows = self._rows(candidates)
        n_proposed = trials.n_searched_at[position] // self.problem.n_repeats
        works = seen.lowest < math.inf or (rows.inside & (rows.y < math.inf)).any()
        running = n_proposed and works and not self.n_misses
        if running:
            self._algorithm(opt)
        seen.n_spent += 0 if kind == EXTERNAL else len(candidates.ids)
        seen.n_proposed, seen.pending = n_proposed, seen.pending[:0]
        if not len(rows.y):
            return
        seen.note(rows)
        if kind == FINAL:
            self.finals.append(rows)
        elif running:
            self._update(rows)
        else:
            seen.append(rows)
            self.algorithm = None
            self.early.append(rows)
            self.n_misses += bool(n_proposed and not works)
            if works and self.n_misses:
                self.n_misses, self.domain.rescued = 0, True

    def _update(self, rows: Measurements) -> None:
        assert self.algorithm is not None
        self.seen.keeps_points, self.early = self.algorithm.reads_all_points, []
        new = self.seen.append(rows)
        with self._threads():
            self.algorithm.update(self.seen, new)

    def _algorithm(self, opt: Optimizer) -> TableAlgorithm:
        if self.algorithm is not None:
            return self.algorithm
        domain, seen = self.domain, self.seen
        works = seen.lowest < math.inf
        if works and (domain.rescued or not self.problem.domain.x0_given):
            domain.start_at(self.best().x)
            domain.x0_given = True
        rng = seeding.stream(self.problem.seed, seeding.SEARCH)
        self.algorithm = opt._table_algorithm(domain, rng, seen)
        if works and self.early:
            columns = zip(*(rows[:-1] for rows in self.early), strict=True)
            joined = Measurements._make([*map(np.concatenate, columns), True])
            seen.new = joined._replace(Y=seen.Y)
            with self._threads():
                self.algorithm.update(seen, slice(0, len(seen)))
        return self.algorithm

    def _threads(self) -> AbstractContextManager[Any]:
        if self.algorithm is not None and self.algorithm.uses_blas:
            return _thread_pools().limit(limits=1, user_api="blas")
        return nullcontext()

    def _mark(self, opt: Optimizer, mark: Mark) -> None:
        if mark.what == "limits" and len(self.seen) and self.seen.n_proposed:
            if self.seen.lowest < math.inf:
                self._algorithm(opt)  # it began under the old budget
                for rows in self.finals:
                    self._update(rows)
            self.finals = []
        elif mark.what == "limits" and mark.during_step and not self._all_failed:
            self._algorithm(opt)
        elif mark.what == "limits":
            self.algorithm = None
        super()._mark(opt, mark)

    def _set_limits(self, limits: Limits) -> None:
        super()._set_limits(limits)
        self.limits, self.seen.noise.max_repeats = limits, max(limits.n_checks, 1)

    @property
    def _all_failed(self) -> bool:
        return bool(len(self.seen)) and self.seen.lowest == math.inf

    # Proposing

    def propose(self, opt: Optimizer, room: float, n: int | None) -> Proposal:
        seen, trials, repeats = self.seen, self.trials, self.problem.n_repeats
        seen.pending = trials.asked(trials.open_ids())
        seen.pending = seen.pending[np.isfinite(seen.pending).all(axis=1)]
        if repeats > 1:
            seen.pending = np.unique(seen.pending, axis=0)
        seen.n_proposed = trials.n_searched // repeats
        taken = set(seen.keys(seen.pending))
        known = () if seen.noisy else seen.labels
        rng = seeding.stream(self.problem.seed, seeding.SUGGEST, len(trials))
        if self._all_failed:
            n = int(min(n or opt._batch_size or 1, room))
            X = self._draw_after_failures(rng, n, self.n_misses)
            X = distinct(X, seen, taken, known if self.n_misses > 1 else (), rng)
            if not (len(X) or taken):
                X = self._draw_after_failures(rng, 1, self.n_misses)
            return Proposal(X, bytes([SEARCH]) * len(X))

        algorithm = self._algorithm(opt)
        with self._threads():
            usual = algorithm.batch_size(seen)
            n = int(min(n or opt._batch_size or usual, room))
            X = self._check(opt, n, usual, room, taken)
            n_checks = len(X)
            if n > n_checks:
                taken.update(seen.keys(X))
                wanted = self.domain.repair(algorithm.suggest(seen, n - n_checks, rng))
                X = np.vstack([X, distinct(wanted, seen, taken, known, rng)])
                if not (len(X) or trials.n_open):  # nothing new is left: go on anyway
                    X = wanted[:1]
            labels = algorithm.streams(seen, len(X) - n_checks)
        kinds = bytes([CHECK] * n_checks + [SEARCH] * (len(X) - n_checks))
        if labels is None:
            return Proposal(X, kinds)
        shared = [seeding.FIRST_SHARED + int(label) * repeats for label in labels]
        return Proposal(X, kinds, [len(trials)] * n_checks + shared)

    def _check(
        self, opt: Optimizer, n: int, usual: int, room: float, taken: set[bytes]
    ) -> Array:
        """Return a point to measure again, if one is due; else no rows."""
        seen, x = self.seen, None
        can_test = seen.lowest < math.inf and opt._tests_noise
        is_last_batch = self.limits.confirms_in_batch and 1 < n >= room
        if can_test and is_last_batch and not seen.noisy:
            # No round is spent on the last repeat alone: it joins the last batch.
            best = seen.exact_best().x
            if seen.noise.hint is None and math.isnan(seen.largest_gap(best)):
                x = best
        elif can_test and room > (n if seen.noisy is False else 1):
            if repeat_is_due(seen, self.domain, usual) and self._may_check():
                x = point_to_repeat(seen, self.domain)
        if x is None or seen.keys(x[None])[0] in taken:
            return np.empty((0, self.domain.n_dims))
        return x[None]

    def _may_check(self) -> bool:
        """Tell whether the budget allows another repeat, and none is under way."""
        trials = self.trials
        n_checks = len(trials.ids_of_kind(CHECK)) + self.problem.n_repeats
        under_way = any(trials.kind[i] == CHECK for i in trials.open_ids())
        return n_checks <= self.limits.n_checks and not under_way

    # The algorithm's results

    def answer(self, opt: Optimizer) -> tuple[Array, float, float] | None:
        if self.seen.lowest == math.inf:
            return None
        algorithm = self._algorithm(opt)
        with self._threads():
            x, loss, se = algorithm.recommend(self.seen)
        if se == 0 and self.problem.noisy is None and self.seen.largest_gap(x) != 0:
            se = math.nan  # repeats elsewhere prove nothing about this point
        return None if loss == math.inf else (x, loss, se)

    def final_estimate(
        self, opt: Optimizer, x: Array, values: list[Any]
    ) -> tuple[float, float]:
        algorithm = self._algorithm(opt)
        with self._threads():
            return algorithm.estimate(self.seen, 0, x, values)

    def front(self, opt: Optimizer) -> tuple[Observations, Estimates]:
        if self.seen.lowest == math.inf:
            return self.seen, self.seen.front()
        algorithm = self._algorithm(opt)
        with self._threads():
            return self.seen, algorithm.front(self.seen)

    def estimate(self, opt: Optimizer, x: Array, finals: list[int]) -> Array:
        if self.seen.lowest == math.inf:
            return super().estimate(opt, x, finals)
        algorithm, Y = self._algorithm(opt), self.outcomes_of(finals)[0]
        columns = enumerate(y[~np.isnan(y)].tolist() for y in Y.T)
        with self._threads():
            return np.transpose(
                [algorithm.estimate(self.seen, j, x, values) for j, values in columns]
            )

    def stop_reason(self, opt: Optimizer) -> str | None:
        return self.algorithm.stop_reason(self.seen) if self.algorithm else None

    def state(self, opt: Optimizer) -> Any:
        return None if self._all_failed else self._algorithm(opt)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
