"""A race under objectives, in which the whole Pareto front leads."""

import numpy as np

from .._typing import Array
from .outcomes import TIMES, Outcomes
from .race import MAX_RIVALS, MIN_RIVALS, Race, Trial, margin, usual_variance


class TradeoffRace(Race):
    """Drops a candidate that is clearly dominated, or clearly past a limit.

    Each outcome is judged as `Race` judges a score. Until a feasible candidate has
    had all folds, only those that fail are dropped.
    """

    def __init__(self, n_folds: int, outcomes: Outcomes, *, racing: bool) -> None:
        super().__init__(n_folds, racing=racing)
        self.outcomes = outcomes
        self.is_time = np.isin(outcomes.goals.names, TIMES)
        self.front: list[Trial] = []
        self.folds: dict[Trial, Array] = {}  # of the finishers

    def mean(self, trial: Trial) -> Array:
        """Return the outcomes over all folds; for a dropped candidate, an estimate."""
        own = self.outcomes.of_fits(trial.results)
        if trial.beaten_by is None:
            return np.ascontiguousarray(own.T).mean(axis=1)  # as in cv_results_
        return self._extrapolate(own, self.outcomes.of_fits(trial.beaten_by.results))

    def finishers_means(self, trials: list[Trial]) -> Array:
        """Return a row for each candidate: NaN for one that was dropped."""
        means = np.array(list(map(self.mean, trials)))
        means[[trial.beaten_by is not None for trial in trials]] = np.nan
        return means

    def value(self, trial: Trial) -> dict[str, float]:
        return self.outcomes.as_told(self.mean(trial))

    def finish(self, trials: list[Trial]) -> None:
        known = self.folds | {t: self.outcomes.of_fits(t.results) for t in trials}
        trials = [trial for trial, Y in known.items() if not np.isnan(Y).any()]
        if not trials:
            return
        Y = np.array([known[trial].mean(axis=0) for trial in trials])
        best, front = self.outcomes.compromise(Y) or 0, self.outcomes.front(Y)
        rivals = np.lexsort([Y[:, 0], self.outcomes.goals.violation(Y)])[:MAX_RIVALS]
        self.finishers = [trials[i] for i in dict.fromkeys([best, *front, *rivals])]
        self.front = [trials[i] for i in front]
        self.folds = {trial: known[trial] for trial in self.finishers}
        if self.racing and self.n_folds > 1 and len(self.finishers) > MIN_RIVALS:
            self.variance = self._variances()

    def _variances(self) -> Array:
        """Return each outcome's usual variance: infinite while it is not known."""
        Y = np.array(list(self.folds.values())[: 1 + MAX_RIVALS])
        is_exact = ~np.ptp(Y, axis=1).any(axis=0)  # such as a model's size
        usual = [usual_variance(d) or np.inf for d in np.moveaxis(Y[1:] - Y[0], 2, 0)]
        return np.where(is_exact, 0.0, usual)

    def _beaten_by(self, trial: Trial) -> Trial | None:
        own, goals = self.outcomes.of_fits(trial.results), self.outcomes.goals
        if np.isnan(own).any():
            return self.finishers[0]
        for leader in self.front:
            theirs = self.folds[leader]
            d = own - theirs[: len(own)]
            slack = margin(d, self.variance, self.n_folds)
            behind = (d.mean(axis=0) - slack)[: goals.n_objectives]
            if (behind >= 0).all() and behind.any():
                return leader
            if leader is self.finishers[0]:
                mean = self._extrapolate(own, theirs)
                if ((mean - slack > goals.high) | (mean + slack < goals.low)).any():
                    return leader
        return None

    def _extrapolate(self, own: Array, leader: Array) -> Array:
        """Fill in missing folds: scores by their gap to the leader, times as seen."""
        shift = leader.mean(axis=0) - leader[: len(own)].mean(axis=0)
        return own.mean(axis=0) + np.where(self.is_time, 0.0, shift)
