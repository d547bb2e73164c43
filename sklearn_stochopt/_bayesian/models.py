"""The models of all outcomes, and what they say about the measured points."""

from functools import cached_property

import numpy as np

from .._core import Observations
from .._models.failures import failure_model
from .._models.gaussian_process import Process
from .._models.outcome_model import OutcomeModel
from .._pareto import non_dominated
from .._typing import Array, Mask

#: Candidates are drawn near this many of the best points.
N_LEADERS = 4
#: Of the failed and the pending points, the processes take at most this many.
MAX_UNMEASURED = 300
#: A value that is taken to be exact keeps this share of the nugget, against rounding.
EXACT_SHARE = 1e-3


class Models:
    """A model of each outcome, and of failures. All values here are transformed.

    Attributes
    ----------
    inputs : InputTransform
        The one that all the models share.
    low, high : ndarray of shape (m,)
        The limits on the outcomes.
    values : ndarray of shape (n, m)
        The best guess of the true outcomes in each row; NaN if a model lacks the row.
    rows : ndarray of int
        The rows that have all `values`: those inside the space, if there are any.
    """

    def __init__(self, trials: Observations, outcomes: list[OutcomeModel]) -> None:
        self.trials, self.outcomes, self.inputs = trials, outcomes, outcomes[0].inputs
        self.n_objectives = trials.goals.n_objectives
        self.low, self.high = limits = np.array([trials.goals.low, trials.goals.high])
        self.values = np.full(trials.Y.shape, np.nan)
        for j, model in enumerate(outcomes):
            self.values[model.rows, j] = model.values
            if (is_set := np.isfinite(limits[:, j])).any():
                limits[is_set, j] = model.transform(limits[is_set, j])
        is_whole = ~np.isnan(self.values).any(axis=1)
        is_usable = is_whole & trials.inside
        self.rows = np.flatnonzero(is_usable if is_usable.any() else is_whole)

    @property
    def progress(self) -> float:
        """The next point's share of the way, with earlier experiments as part of it."""
        trials = self.trials
        given = int(trials.external.sum())
        place = given + trials.n_spent + len(trials.pending) + 1
        return min(place / (given + trials.domain.budget), 1.0)

    def violation(self, T: Array) -> Array:
        """Return how far each row of outcomes is past the limits."""
        return np.maximum(np.maximum(self.low - T, T - self.high), 0).sum(axis=1)

    def feasible(self, T: Array) -> Array:
        """Return the objectives of the rows of outcomes that are within the limits."""
        return T[self.violation(T) == 0, : self.n_objectives]

    def leaders(self, n: int = N_LEADERS) -> Array:
        """Return the best `n` measured points, or the whole front if that is more."""
        rows = self.rows[self.trials.inside[self.rows]]
        if not len(rows):
            return self.trials.lowest_x[None]
        T = self.values[rows]
        violation, ranks = self.violation(T), T[:, : self.n_objectives].sum(axis=1)
        if self.n_objectives > 1:
            feasible = np.flatnonzero(violation == 0)
            front = feasible[non_dominated(T[feasible, : self.n_objectives])]
            ranks[front], n = -np.inf, max(n, len(front))
        return self.trials.X[rows[np.lexsort([ranks, violation])[:n]]]

    @cached_property
    def _pending_keys(self) -> set[bytes]:
        return set(self.trials.keys(self.trials.pending))

    def is_new(self, X: Array) -> Mask:
        """Tell which points are neither pending, nor measured and free of noise."""
        trials, pending = self.trials, self._pending_keys
        known = () if trials.noisy else trials.labels
        if not (known or pending):
            return np.ones(len(X), dtype=bool)
        keys = trials.keys(X)
        return np.array([k not in known and k not in pending for k in keys], dtype=bool)

    @cached_property
    def failed(self) -> Mask:
        """The rows in which any outcome failed."""
        return np.asarray(np.isnan(self.trials.Y).any(axis=1))

    @cached_property
    def failures(self) -> Process | None:
        """A process that is above 0 where measurements fail; None if nowhere."""
        if not self.failed.any():
            return None
        inputs = self.inputs
        return failure_model(inputs.layout, inputs(self.trials.X), self.failed)

    @cached_property
    def processes(self) -> list[Process]:
        """The process of each outcome, and then that of failures, if there is one.

        Pending and failed points are taken to come out as predicted, so that others
        are tried. Where failures cluster, they are taken to improve on nothing.

        A front is made of predictions, so a noisy objective is taken to be exact on it
        (Forrester, Keane and Bressloff, 2006). Else its points would improve on
        themselves, and be measured over and over.
        """
        trials, processes = self.trials, [model.process for model in self.outcomes]
        X = np.vstack([trials.X[self.failed], trials.pending])[-MAX_UNMEASURED:]
        if len(X):
            U = self.inputs(X)
            is_doomed = np.arange(len(X), 0, -1) > len(trials.pending)
            is_doomed &= self.failures is not None and self.failures.mean(U) > 0
            for j, model in enumerate(self.outcomes):
                t = model.process.mean(U)
                t[is_doomed] = np.maximum(t[is_doomed], model.values.min())
                processes[j] = model.process.condition(U, t, model.nugget)
        for j, model in enumerate(self.outcomes[: self.n_objectives]):
            if model.is_noisy and self.n_objectives > 1:
                U = self.inputs(self.leaders()[:MAX_UNMEASURED])
                t, noise = model.process.mean(U), EXACT_SHARE * model.nugget
                processes[j] = processes[j].condition(U, t, noise)
        return processes if self.failures is None else [*processes, self.failures]

    @cached_property
    def baseline(self) -> Array:
        """The outcomes to improve on: those measured, and the pending ones."""
        T, pending = self.values[self.rows], self.trials.pending[-MAX_UNMEASURED:]
        if not len(pending):
            return T
        U = self.inputs(pending)
        return np.vstack([T, np.transpose([m.process.mean(U) for m in self.outcomes])])
