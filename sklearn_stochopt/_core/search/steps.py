"""The adapter for algorithms that have the step-by-step hooks."""

import copy
import math
from collections import defaultdict
from typing import Any

import numpy as np

from ..._typing import Array
from .. import seeding
from ..interface import Optimizer
from ..limits import Limits
from ..observations import Measurements, Observations
from ..outcomes.front import Estimates
from ..stepper import Stepper
from ..trials import CHECK, FINAL, MEASURED, SEARCH, STAND_IN, Trials, norm
from .base import Candidates, EncodedProblem, Mark, Proposal, Search
from .distinct import distinct

#: An algorithm keeps its state if it fails to retrace at most this share of the trials.
MAX_LOST_SHARE = 0.1


class StepSearch(Search):
    """Takes an algorithm through the table's batches, while it proposes them again.

    Where it does not, after a correction or in another release, it is `lost` until a
    restart mark. It sits out while there is nothing for it to do: when every variable
    is fixed, and while every measurement so far has failed.

    `seen` holds only the rows that bear on the noise or came from elsewhere, as
    indexing every point would cost more than most of these algorithms do.
    """

    def __init__(
        self, problem: EncodedProblem, trials: Trials, marks: list[Mark]
    ) -> None:
        super().__init__(problem, trials, marks)
        self.n_search = math.inf
        self.lost_at = 0  # the position of the batch that it did not propose
        self._reset(n_inherited=0)

    def _reset(self, n_inherited: int) -> None:
        key = (seeding.SEARCH, n_inherited) if n_inherited else (seeding.SEARCH,)
        self.stepper = Stepper(self.domain, seeding.stream(self.problem.seed, *key))
        self.started = self.was_cut = False
        self.n_inherited = n_inherited  # trials that were proposed before its start
        self.n_misses = 0  # proposals that have failed, while none has succeeded
        self.unshown: list[Candidates] = []  # what the algorithm did not propose

    # Proposing

    def propose(self, opt: Optimizer, room: float, n: int | None) -> Proposal:
        self._open_proposal(opt)
        stepper, trials = self.stepper, self.trials
        X, rows = stepper.proposal, stepper.open_rows()
        assert X is not None
        if len(rows) > room:
            rows = rows[: int(room)]
        if len(rows) < len(X):
            X = X[rows]
        if (streams := stepper.streams(opt, rows)) is not None:
            streams = [len(trials) + k * self.problem.n_repeats for k in streams]
        kinds = bytes([SEARCH]) * len(X)
        if trials.n_open:
            X, kinds = self._avoid_reserved(X)
        return Proposal(X, kinds, streams)

    def _open_proposal(self, opt: Optimizer) -> None:
        stepper = self.stepper
        if self.lost or stepper.proposal is not None:
            return
        if not self.started:
            self._start(opt)
        if stepper.state is None:
            stepper.proposal = self._draw_after_failures(stepper.rng, 1, self.n_misses)
        else:
            stepper.propose(opt)

    def _start(self, opt: Optimizer) -> None:
        domain = self.domain
        if self.seen.lowest < math.inf and not domain.x0_given:
            domain.start_at(self.best().x)
            domain.x0_given = True
        if domain.n_dims:
            self.stepper.start(opt)
        self.started = True
        self._show(opt)

    def _avoid_reserved(self, X: Array) -> tuple[Array, bytes]:
        """Put stand-ins in the place of the candidates that are already under way."""
        seen, trials = self.seen, self.trials
        reserved = set(seen.keys(trials.asked(trials.open_ids())))
        keys, X, kinds = seen.keys(X), X.copy(), bytearray([SEARCH]) * len(X)
        taken = reserved.union(keys)
        rng = seeding.stream(self.problem.seed, seeding.SUGGEST, len(trials))
        for row in (row for row, key in enumerate(keys) if key in reserved):
            if len(other := distinct(X[row, None], seen, taken, (), rng)):
                X[row], kinds[row] = other[0], STAND_IN
                taken.update(seen.keys(other))
        return X, bytes(kinds)

    # Following the table

    def _take(self, opt: Optimizer, position: int) -> None:
        trials = self.trials
        batch = trials.closed[position]
        kind = trials.kind[trials.starts[batch]]
        if kind <= STAND_IN or trials.during_step[position]:
            self._open_proposal(opt)
        candidates = self._read(batch)
        if not candidates.ids:
            return
        if kind <= STAND_IN:
            self._note_step(opt, candidates)
            if not self.lost and not self._fill(opt, candidates):
                self.lost, self.lost_at = True, position
        elif kind in (CHECK, FINAL):
            self._index_lowest()
            n_known = candidates.ids[-1] + 1  # a reopened table holds later ones too
            self.seen.noise.first_losses = trials.loss[: min(n_known, 50)].tolist()
            self._index(opt, candidates)
        else:
            self._index(opt, candidates)
            if not self.lost:
                self.unshown.append(candidates)
                self._show(opt)

    def _note_step(self, opt: Optimizer, candidates: Candidates) -> None:
        trials, seen, (ids, X, losses, *_) = self.trials, self.seen, candidates
        for column in (trials.moved, trials.outside, trials.se):
            if column and any(i in column for i in ids):
                return self._index(opt, candidates)
        if self.unseen:
            self.unseen.difference_update(self.domain.keys(X))
        if self.problem.vector:
            losses = [norm(loss) for loss in losses]
        if min(losses) < seen.lowest and opt._leaves_bounds:
            losses = np.where(self.domain.feasible(X), losses, math.inf).tolist()
        if (least := min(losses)) < seen.lowest:
            seen.lowest_x, seen.lowest = X[losses.index(least)].copy(), least

    def skip_to_end(self) -> None:
        """Pass over iterations that the stepper has made before the table had them."""
        self.n_closed = self.iterated_at = len(self.trials.closed)

    def _index(self, opt: Optimizer, candidates: Candidates) -> None:
        rows = self._rows(candidates)
        if opt._leaves_bounds:
            rows = rows._replace(inside=rows.inside & self.domain.feasible(rows.X))
        if len(rows.y):
            self.seen.note(rows)
            self.seen.append(rows)

    def _index_lowest(self) -> None:
        """Let the repeats that follow be compared with the lowest measurement."""
        seen = self.seen
        if seen.lowest < math.inf and not seen.has(seen.lowest_x):
            rows = Measurements.of_loss(seen.lowest_x, seen.lowest)
            seen.note(rows)
            seen.append(rows)

    def _fill(self, opt: Optimizer, candidates: Candidates) -> bool:
        """Enter a batch's losses; tell whether the algorithm has proposed it."""
        stepper, trials = self.stepper, self.trials
        ids, asked, losses, _ = candidates
        stand_ins = [k for k, i in enumerate(ids) if trials.kind[i] == STAND_IN]
        if (rows := stepper.find(asked, stand_ins)) is None:
            return False
        moved = {rows[k]: asked[k] for k in stand_ins}
        for row, i in zip(rows, ids, strict=True) if trials.moved else ():
            if i in trials.moved:
                moved[row] = trials.moved[i]
        all_failed = self.seen.lowest == math.inf
        if all_failed and len(rows) == len(stepper.open_rows()):
            stepper.stop()
            self.n_misses += 1
        elif not stepper.take(opt, dict(zip(rows, losses, strict=True)), moved):
            return True
        elif stepper.state is None:  # the algorithm begins anew at the first success
            self.domain.x0_given, self.domain.rescued = False, True
            self._start(opt)
        self.iterated_at, self.was_cut = self.n_closed, False
        return True

    def _show(self, opt: Optimizer) -> None:
        """Let the algorithm observe the feasible points of `unshown`, each one once."""
        if self.stepper.state is None or not self.unshown:
            return
        domain, points = self.domain, {}
        replicates: dict[bytes, list[Any]] = defaultdict(list)
        for ids, X, losses, *_ in self.unshown:
            usable = np.array([i not in self.trials.outside for i in ids])
            X = np.array(
                [self.trials.moved.get(i, x) for i, x in zip(ids, X, strict=True)]
            )
            usable[usable] = domain.feasible(X[usable])
            rows = np.flatnonzero(usable)
            for row, key in zip(rows, domain.keys(X[rows]), strict=True):
                points[key] = X[row]
                if norm(losses[row]) < math.inf:
                    replicates[key].append(losses[row])
        self.unshown = []
        means = [
            sum(y / len(ys) for y in ys) if (ys := replicates[key]) else math.inf
            for key in points
        ]
        self.stepper.observe(opt, np.array(list(points.values())), means)

    def _mark(self, opt: Optimizer, mark: Mark) -> None:
        if mark.during_step and mark.what == "limits":
            self._open_proposal(opt)
        super()._mark(opt, mark)
        stepper = self.stepper
        if mark.what == "restart" and self.lost:
            self._recover(opt, mark.value)
        elif mark.what == "stop" and not (self.lost or self.was_cut):
            # The algorithm sees what the budget allowed of its last proposal.
            if stepper.losses:
                self.iterated_at, self.was_cut = self.n_closed, True
                stepper.observe(opt, *stepper.measured())

    def _set_limits(self, limits: Limits) -> None:
        self.n_search = limits.n_search
        self._set_budget()

    def _set_budget(self) -> None:
        left = self.n_search - self.n_inherited
        self.domain.budget = max(left / self.problem.n_repeats, 1)

    def _recover(self, opt: Optimizer, lead: Array | None) -> None:
        """Go on after batches that the algorithm no longer proposes.

        If they are few, it keeps its state and observes them. Otherwise it begins anew
        at the `lead`, or else at the best point, with all that was measured.
        """
        trials, domain, self.lost = self.trials, self.domain, False
        n_searched = trials.n_searched_at[self.n_closed - 1]
        n_lost = n_searched - trials.n_searched_at[self.lost_at]
        is_brief = self.stepper.updated and n_lost <= MAX_LOST_SHARE * n_searched
        batches = trials.closed[self.lost_at if is_brief else 0 : self.n_closed]
        read = (self._read(batch) for batch in batches if trials.points[batch])
        parts = [candidates for candidates in read if candidates.ids]
        if not is_brief:
            self._reset(n_inherited=n_searched)
            self._set_budget()
            if not trials.n_released:  # so that the best point pools its replicates
                differed, self.seen = self.seen.noise.differed, self._no_observations()
                self.seen.noise.differed = differed
                for candidates in parts:
                    self._index(opt, candidates)
            if self.seen.lowest < math.inf:
                x0 = self.best().x if lead is None else domain.repair(lead[None])[0]
                domain.start_at(x0)
                domain.x0_given = domain.rescued = True
        self.unshown = parts
        self._show(opt)

    # The algorithm's results

    def answer(self, opt: Optimizer) -> tuple[Array, float, float] | None:
        return self.stepper.recommend(opt)

    def front(self, opt: Optimizer) -> tuple[Observations, Estimates]:
        trials, seen = self.trials, self._no_observations()
        if trials.keeps_points:
            return super().front(opt)
        if self.seen.lowest < math.inf:  # the only point that is still at hand
            losses = self.problem.sign * np.array(trials.loss)
            losses[np.array(trials.state) != MEASURED] = math.nan
            row = Measurements.of_loss(self.seen.lowest_x, self.seen.lowest)
            i = np.nanargmin(np.abs(losses - self.seen.lowest), keepdims=True)
            seen.append(row._replace(ids=i))
        return seen, seen.front()

    def said_noisy(self, opt: Optimizer) -> bool | None:
        answer = self.answer(opt)
        return None if answer is None or math.isnan(answer[2]) else bool(answer[2] > 0)

    def stop_reason(self, opt: Optimizer) -> str | None:
        return self.stepper.stop_reason(opt)

    def state(self, opt: Optimizer) -> Any:
        if self.started or not self.n_inherited:
            return self.stepper.state
        restarted = copy.copy(self)  # the real restart waits for the next proposal
        restarted.domain = copy.copy(self.domain)
        restarted.stepper = Stepper(restarted.domain, copy.deepcopy(self.stepper.rng))
        restarted._start(opt)
        return restarted.stepper.state
