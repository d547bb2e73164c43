"""What both adapters share: following the table, batch by batch."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._space import Domain
from ..._typing import Array
from .. import seeding
from ..estimate import Estimate, agree, mean_and_error, succeeded
from ..interface import Optimizer
from ..limits import Limits
from ..noise import NoiseTest
from ..observations import Measurements, Observations
from ..outcomes.front import Estimates
from ..outcomes.goals import Goals
from ..trials import CANCELLED, CHECK, EXTERNAL, MEASURED, Trials, norm

#: Spaces with more points than this are never reported as exhausted.
MAX_ENUMERATED = 100_000

#: The points of a front, and their minimised outcomes.
Front = tuple[Array, Array]


class EncodedProblem(NamedTuple):
    """The problem in arrays and numbers, which stay the same throughout a run."""

    domain: Domain
    seed: np.random.SeedSequence
    sign: float  # turns the user's values into losses to minimise
    n_repeats: int
    vector: bool
    noisy: bool | None  # the user's word
    goals: Goals | None


class Mark(NamedTuple):
    """Something that happened between the closing of two batches."""

    position: int  # how many batches had closed
    during_step: bool
    what: str  # "limits", "stop" or "restart"
    value: Any


class Proposal(NamedTuple):
    """Candidates to measure, each `n_repeats` times."""

    X: Array
    kinds: bytes
    streams: Sequence[int] | None = None  # of each candidate's first repeat


class Candidates(NamedTuple):
    """The measurements of a closed batch, with the repeats of a candidate averaged."""

    ids: Sequence[int]  # of each one's first trial
    asked: Array
    losses: list[Any]  # minimised floats, or vectors; inf if it failed
    repeats: list[list[int]] | None = None  # each one's trials, unless just `ids`


class Search(ABC):
    """An algorithm's view of the run. It is a cache, which `sync` brings up to date.

    After a correction a new one retraces the whole table, as after reopening a journal.
    """

    #: How many of the repeats that rule out noise wait for the final measurements.
    n_deferred_checks: ClassVar[int] = 0

    def __init__(
        self, problem: EncodedProblem, trials: Trials, marks: list[Mark]
    ) -> None:
        self.problem, self.trials, self.marks = problem, trials, marks
        self.domain = copy.copy(problem.domain)  # its start and its budget may change
        self.goals = problem.goals or Goals.of_loss(problem.sign)
        self.seen = self._no_observations()
        self.n_closed = self.n_marks = 0  # how far it has followed
        self.iterated_at = 0  # n_closed when an iteration was last completed
        self.lost = False  # whether the algorithm has failed to retrace the table
        self.surrogate: tuple[Any, Any] | None = None  # the last one shown, by version
        self.unseen: set[bytes] | None = None  # the rest of a small finite space

    def _no_observations(self) -> Observations:
        m = len(self.goals.names)
        noise = NoiseTest(self.problem.noisy, self.n_deferred_checks, m)
        return Observations(self.domain, self.goals, noise)

    def sync(self, opt: Optimizer, until: float = math.inf) -> None:
        """Take in the marks and the closed batches that are new, `until` so many."""
        closed, marks = self.trials.closed, self.marks
        while True:
            if self.n_marks < len(marks) and marks[self.n_marks][0] == self.n_closed:
                self.n_marks += 1
                self._mark(opt, marks[self.n_marks - 1])
            elif self.n_closed < min(len(closed), until):
                self.n_closed += 1
                self._take(opt, self.n_closed - 1)
            else:
                return

    @abstractmethod
    def _take(self, opt: Optimizer, position: int) -> None:
        """Take in the batch that closed at this position."""

    def _mark(self, opt: Optimizer, mark: Mark) -> None:
        if mark.what == "limits":
            self._set_limits(mark.value)
        if self.n_marks == 1:
            grid = self.domain.grid(min(MAX_ENUMERATED, 10 * self.domain.budget + 1))
            self.unseen = None if grid is None else set(self.domain.keys(grid))

    def _set_limits(self, limits: Limits) -> None:
        self.domain.budget = max(limits.n_search / self.problem.n_repeats, 1)

    @abstractmethod
    def propose(self, opt: Optimizer, room: float, n: int | None) -> Proposal:
        """Return a batch of candidates, or `n`; at most `room`. There may be none."""

    @abstractmethod
    def answer(self, opt: Optimizer) -> tuple[Array, float, float] | None:
        """Return the algorithm's own answer, which may be infeasible, if it has one."""

    @abstractmethod
    def stop_reason(self, opt: Optimizer) -> str | None:
        """Return the name of the algorithm's own parameter that ends the search."""

    @abstractmethod
    def state(self, opt: Optimizer) -> Any:
        """Return what the algorithm keeps, or None if it has not started."""

    def best(self) -> Estimate:
        """Return the best measured point, with its replicates pooled."""
        return self.seen.best()

    def recommend(self, opt: Optimizer) -> Estimate:
        """Return the algorithm's answer or, until it has one, the best measurement."""
        if (answer := self.answer(opt)) is None:
            return self.best()
        x, loss, se = answer
        x = self.domain.repair(np.asarray(x)[None])[0]
        return Estimate(x, float(loss), float(se))

    def said_noisy(self, opt: Optimizer) -> bool | None:
        """Return the word of the user, or of the algorithm, on the noise."""
        return self.problem.noisy

    def final_estimate(
        self, opt: Optimizer, x: Array, values: list[Any]
    ) -> tuple[float, float]:
        """Return the loss at `x` and its error, from its minimised final values."""
        return mean_and_error(values) if values else (math.nan, math.nan)

    def front(self, opt: Optimizer) -> tuple[Observations, Estimates]:
        """Return a table, and the Pareto front among its rows."""
        seen = self.all_observations()
        return seen, seen.front()

    def estimate(self, opt: Optimizer, x: Array, finals: list[int]) -> Array:
        """Return the minimised outcomes at `x`, and in a second row their errors."""
        return self.all_observations().estimate_at(x)

    def earlier_fronts(self, opt: Optimizer, steps: Array) -> dict[int, Front]:
        """Retrace the run, and return its fronts by the evaluations spent till then.

        They are those after the first batch to reach each of the ascending `steps`.
        """
        trials, fronts, n_evals = self.trials, {}, 0
        retraced = type(self)(self.problem, trials, self.marks)
        for position, batch in enumerate(trials.closed):
            whole = trials.ids(batch)
            if trials.kind[whole.start] != EXTERNAL:
                n_evals += sum(trials.state[i] != CANCELLED for i in whole)
            if (steps <= n_evals).any() and n_evals < trials.n_evals:
                retraced.sync(opt, until=position + 1)
                (seen, front), steps = retraced.front(opt), steps[steps > n_evals]
                X = trials.measured(seen.ids[front.rows].tolist()).X
                fronts[n_evals] = X, front.mean
        return fronts

    def _draw_after_failures(
        self, rng: np.random.Generator, n: int, n_misses: int
    ) -> Array:
        """Return points ever farther from the start, while none has succeeded.

        The first try is the start again: it may have failed by chance.
        """
        k = n_misses - 1
        radius = min(0.05 * 2.0 ** min(k, 5), 1.0) * 1.5 ** (k % 20) if k > 0 else 0.0
        if not self.domain.x0_given:  # a random start is no better than any other
            radius = max(radius, 1.0)
        return self.domain.repair(self.domain.draw(rng, n, radius))

    # Reading the table

    def all_observations(self) -> Observations:
        """Return all that counts, open batches and final trials too; change nothing."""
        reader = copy.copy(self)
        reader.seen, reader.unseen = self._no_observations(), None
        batches = self.trials.closed[: self.n_closed].tolist()
        if len(batches) == len(self.trials.closed):
            batches += self.trials.open
        for batch in batches:
            if (candidates := reader._read(batch)).ids:
                if len((rows := reader._rows(candidates)).y):
                    reader.seen.note(rows)
                    reader.seen.append(rows)
        reader.seen.noise.max_repeats = self.seen.noise.max_repeats
        return reader.seen

    def _read(self, batch: int) -> Candidates:
        trials, problem = self.trials, self.problem
        whole = trials.ids(batch)
        repeats = problem.n_repeats if trials.kind[whole.start] <= CHECK else 1
        complete = trials.state.count(MEASURED, whole.start, whole.stop) == len(whole)
        if complete and repeats == 1 and not problem.vector:
            sign, values = problem.sign, trials.loss[whole.start : whole.stop]
            losses = [sign * value if value == value else math.inf for value in values]
            return Candidates(whole, trials.batch_points(batch), losses)
        chunks = []
        for first in range(0, len(whole), repeats):
            ids = [i for i in whole[first:][:repeats] if trials.state[i] == MEASURED]
            if len(ids) > 1 and trials.moved:  # only repeats of one point are averaged
                X = trials.measured(ids).X
                ids = [i for i, x in zip(ids, X, strict=True) if (x == X[0]).all()]
            if ids:
                chunks.append(ids)
        firsts = [ids[0] for ids in chunks]
        losses = [self._mean([trials.value(i) for i in ids]) for ids in chunks]
        return Candidates(firsts, trials.asked(firsts), losses, chunks)

    def _mean(self, values: list[Any]) -> Any:
        """Return the mean of a candidate's repeats, minimised; inf if all failed."""
        good, sign = succeeded(values), self.problem.sign
        if not good:
            return math.inf
        sizes = [norm(value) for value in good]
        if not agree(min(sizes), max(sizes)):
            self.seen.noise.note_noise(0)
        if self.problem.vector:
            return sum(value / len(good) for value in good)
        if min(good) == max(good):
            return sign * good[0]
        # Sorted, so that the order of telling cannot change the result.
        return sign * sum(value / len(good) for value in sorted(good))

    def _rows(self, candidates: Candidates) -> Measurements:
        """Return the candidates that have a place in the domain, as arrays."""
        trials, (ids, asked, losses, repeats) = self.trials, candidates
        X, outside = trials.measured(ids)
        inside = np.ones(len(ids), dtype=bool)
        inside[list(outside)] = False
        if repeats is None:
            Y, se = self.outcomes_of(ids)
        else:
            Y, se = np.stack([self._averaged(chunk) for chunk in repeats], axis=1)
        if self.problem.vector:  # the norm of the mean, not the mean of the norms
            Y = np.where(np.isnan(Y), Y, [[norm(loss)] for loss in losses])
        shared = np.array([trials.stream[i] for i in ids]) - seeding.FIRST_SHARED
        streams = np.maximum(shared // self.problem.n_repeats, -1)
        external = trials.kind[ids[0]] == EXTERNAL
        rows = Measurements(X, asked, Y, se, streams, inside, np.array(ids), external)
        if self.unseen:
            self.unseen.difference_update(self.domain.keys(X[inside]))
        return rows.take(inside | self._is_near(X)) if outside else rows

    def _averaged(self, ids: Sequence[int]) -> tuple[Array, Array]:
        """Return the mean outcomes of a candidate's repeats, and their errors."""
        Y, se = self.outcomes_of(ids)
        known = ~np.isnan(Y)
        counts = np.where(known.any(axis=0), known.sum(axis=0), np.nan)
        low, high = np.fmin.reduce(Y), np.fmax.reduce(Y)
        for j in np.flatnonzero(high > low).tolist():
            if not agree(low[j], high[j]):
                self.seen.noise.note_noise(j)
        mean = np.nansum(np.sort(Y, axis=0) / counts, axis=0)
        errors = np.hypot.reduce(np.where(known, se, 0.0)) / counts
        return np.where(high > low, mean, low), errors

    def outcomes_of(self, ids: Sequence[int]) -> tuple[Array, Array]:
        """Return the minimised outcomes of trials and their errors; NaN if unknown."""
        Y, se = self.trials.outcomes(ids)
        return Y * self.goals.signs, se

    def _is_near(self, X: Array) -> np.ndarray:
        """Tell which rows lie near enough to the range to say something about it."""
        domain = self.domain
        excess = np.maximum(domain.low - X, X - domain.high)
        reach = np.where(domain.categorical, 0.0, domain.scale)
        return np.asarray((excess <= reach).all(axis=1))
