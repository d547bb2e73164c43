"""Exploration phases: the global search looks for a better basin or choice."""

import math

import numpy as np

from .._bayesian import BayesianSearch
from .._bayesian.acquisition import Acquisition
from .._bayesian.search import most_promising
from .._core import Estimate, Observations
from .._typing import Array, Mask
from .local_search import LocalSearch

#: A phase is as long as the run so far, or this share of the budget; at most so long.
PHASE_SHARE, MAX_PHASE = 0.3, 200
#: All phases together take at most this many evaluations, or this share of them all.
MAX_EVALS, MAX_SHARE = 300, 0.05
#: A phase ends early once the expected improvement is below so many standard
#: deviations of the transformed loss.
MIN_IMPROVEMENT = 1e-6
#: Under noise a phase is due once the descent's minima have agreed for this share of
#: its window. As much again must pass after a phase, and twice that after each further.
PATIENCE = 0.15
#: The descent must also have filled this share of its window.
MIN_AGE = 0.5
#: The batch grows by one point every BATCH_GROWTH measurements, up to MAX_BATCH.
BATCH_GROWTH, MAX_BATCH = 40, 10
#: A descent covers the points within this squared whitened distance, d + 2 times over.
COVER = 2.0


def covered(descents: list[LocalSearch], X: Array) -> Mask:
    """Tell which points lie where one of the descents draws."""
    inside = np.zeros(len(X), dtype=bool)
    for gaussian in (descent.gaussian for descent in descents):
        squares = (gaussian.whiten(X) ** 2).sum(axis=1)
        inside |= gaussian.matches(X) & (squares <= COVER * (gaussian.d + 2))
    return inside


class Exploration:
    """Phases in which the global search measures away from the descents.

    Only `propose` fits the model, so a resumed run repeats none of the fits. When the
    model sees nothing left to gain, it proposes the descent's own draws, and their
    arrival ends the phase.
    """

    def __init__(self, search: BayesianSearch, trials: Observations) -> None:
        self.search, self.trials = search, trials
        self.is_on = False
        self.rows: list[int] = []  # of the latest phase
        self.n_evals = self.n_phases = 0
        self.length = 0.0
        self.ended_at = self.first_proposal = 0

    @property
    def batch_size(self) -> int:
        """The points of an iteration, if the user has set no `batch_size`."""
        return min(1 + len(self.trials) // BATCH_GROWTH, MAX_BATCH)

    def is_due(self, descent: LocalSearch, is_over: bool, room: float) -> bool:
        """Tell whether the descent has so little to gain that a phase costs little.

        `room` is the number of evaluations that are left for other basins.
        """
        trials = self.trials
        if self.n_evals >= max(MAX_EVALS, MAX_SHARE * len(trials)):
            return False
        if is_over or descent.n_fresh:
            return is_over
        if not trials.noisy:
            return descent.settled and self._has_waited(descent)
        is_slow = descent.minima.n_settled >= PATIENCE * descent.window
        # The first phase waits for that only while there is room for a full one.
        full = min(PHASE_SHARE * trials.domain.budget, MAX_PHASE)
        is_urgent = not self.n_phases and room <= full
        if not (is_slow or is_urgent) or descent.n_seen < MIN_AGE * descent.window:
            return False
        return not descent.start_may_win and self._has_waited(descent)

    def _has_waited(self, descent: LocalSearch) -> bool:
        wait = PATIENCE * descent.window * 2.0 ** min(self.n_phases - 1, 30)
        return len(self.trials) >= self.ended_at + wait

    def begin(self) -> None:
        """Begin a phase."""
        trials, self.is_on, self.rows = self.trials, True, []
        self.length = max(len(trials), PHASE_SHARE * trials.domain.budget)
        self.length = min(self.length, MAX_PHASE)
        self.first_proposal = trials.n_proposed

    def propose(
        self, descents: list[LocalSearch], n: int, rng: np.random.Generator
    ) -> Array:
        """Return `n` points: elsewhere, or if that is hopeless, the descent's draws."""
        if (models := self.search.models(self.trials)) is not None:
            X, log_improvement = most_promising(
                models, Acquisition.of(models), n, rng, lambda X: covered(descents, X)
            )
            if log_improvement >= math.log(MIN_IMPROVEMENT):
                return X
        gaussian = descents[0].gaussian
        Z = rng.standard_normal((n, gaussian.d))
        return gaussian.points(Z / np.maximum(np.abs(Z).max(initial=0), 1.0))

    def update(self, descents: list[LocalSearch], rows: np.ndarray) -> None:
        """Take the measurements of a phase, and end it if it is over."""
        trials = self.trials
        X, y = trials.X[rows], trials.y[rows]
        if (own := covered(descents[:1], X)).any():
            descents[0].observe(X[own], y[own], trials.streams[rows][own])
        self.rows += rows[~own].tolist()
        self.n_evals += len(rows)
        is_repeat = len(rows) == 1 and trials.last_repeat == rows[0] + 1
        is_stale = trials.n_spent <= self.first_proposal  # asked before the phase
        is_declined = own.all() and not (is_repeat or is_stale)
        self.is_on = not is_declined and len(self.rows) < self.length

    def end(self, descents: list[LocalSearch]) -> Estimate | None:
        """End the phase; return its best point, if that beats the descents'."""
        trials, self.is_on = self.trials, False
        self.n_phases, self.ended_at = self.n_phases + 1, len(trials)
        best = min((descent.answer for descent in descents), key=lambda a: a.loss)
        if trials.y[self.rows].min(initial=math.inf) >= best.loss:
            return None
        row = self.rows[trials.y[self.rows].argmin()]
        return Estimate(trials.X[row].copy(), trials.y.item(row), math.nan)
