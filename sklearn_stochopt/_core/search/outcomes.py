"""The adapter for algorithms that work from a table of several outcomes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._space.domain import HUGE
from ..._typing import Array
from ..interface import Optimizer
from ..noise import NoiseTest
from ..observations import Rows
from ..outcomes.front import Estimates
from ..outcomes.observations import OutcomeObservations
from .base import Candidates
from .table import TableSearch

#: The points of a front, and their minimised outcomes.
Front = tuple[Array, Array]


class OutcomesSearch(TableSearch):
    """Adds the other outcomes to the rows, and asks the algorithm for their front."""

    seen: OutcomeObservations

    def _no_observations(self) -> OutcomeObservations:
        noise = NoiseTest(self.problem.noisy, self.n_deferred_checks)
        assert self.problem.goals is not None
        return OutcomeObservations(self.domain, noise, self.problem.goals)

    def _new_algorithm(self, opt: Optimizer, rng: np.random.Generator) -> Any:
        return opt._outcomes_algorithm(self.domain, rng, self.seen)

    def _with_outcomes(self, rows: Rows, candidates: Candidates) -> Rows:
        if candidates.repeats is None:
            Y, se = self.outcomes_of(candidates.ids)
        else:
            Y, se = np.stack(
                [self._averaged(ids) for ids in candidates.repeats], axis=1
            )
        return rows._replace(Y=Y, Y_se=se)

    def _averaged(self, ids: Sequence[int]) -> tuple[Array, Array]:
        Y, se = self.outcomes_of(ids)
        known = ~np.isnan(Y)
        counts = np.where(known.any(axis=0), known.sum(axis=0), np.nan)
        low, high = np.fmin.reduce(Y), np.fmax.reduce(Y)
        self.seen.note_differences(high > low)
        mean = np.where(high > low, np.nansum(np.sort(Y, axis=0), axis=0) / counts, low)
        return mean, np.sqrt(np.where(known, se**2, 0.0).sum(axis=0)) / counts

    def outcomes_of(self, ids: Sequence[int]) -> tuple[Array, Array]:
        """Return the minimised outcomes of trials and their errors; NaN if unknown."""
        trials, goals = self.trials, self.seen.outcomes

        def table(column: dict[int, dict[str, Any]]) -> Array:
            if not column:
                return np.full((len(ids), len(goals.names)), math.nan)
            rows = [column.get(i, {}) for i in ids]
            values = [row.get(name, math.nan) for row in rows for name in goals.names]
            return np.array(values, dtype=float).reshape(len(ids), len(goals.names))

        Y = table(trials.named).clip(-HUGE, HUGE)
        return Y * goals.signs, table(trials.named_se)

    def front(self, opt: Optimizer) -> Estimates:
        """Return the Pareto front. Its rows are those of `seen`."""
        if self.seen.lowest == math.inf:
            return self.seen.front()
        algorithm: Any = self._algorithm(opt)
        with self._threads():
            return algorithm.front(self.seen)

    def earlier_fronts(self, opt: Optimizer, steps: Array) -> dict[int, Front]:
        """Retrace the run, and return its fronts by the evaluations spent till then.

        They are those after the first batch to reach each of the ascending `steps`.
        """
        retraced = _Retracing(self.problem, self.trials, self.marks)
        retraced.steps, retraced.fronts = steps, {}
        retraced.sync(opt)
        return retraced.fronts

    def estimate(self, opt: Optimizer, x: Array, finals: list[int]) -> Array:
        """Return the minimised outcomes at `x`, and in a second row their errors."""
        if self.seen.lowest == math.inf:
            return np.full((2, len(self.seen.outcomes.names)), math.nan)
        Y, _ = self.outcomes_of(finals)
        algorithm: Any = self._algorithm(opt)
        with self._threads():
            return np.transpose(
                [
                    algorithm.estimate(self.seen, j, x, y[~np.isnan(y)].tolist())
                    for j, y in enumerate(Y.T)
                ]
            )


class _Retracing(OutcomesSearch):
    """Notes the front as it follows the table."""

    steps: Array
    fronts: dict[int, Front]

    def _take(self, opt: Optimizer, position: int) -> None:
        super()._take(opt, position)
        n_evals = self.seen.n_spent * self.problem.n_repeats
        if (self.steps <= n_evals).any() and n_evals < self.trials.n_evals:
            front, self.steps = self.front(opt), self.steps[self.steps > n_evals]
            self.fronts[n_evals] = self.seen.X[front.rows], front.mean
