"""What an optimizer shows of its run."""

from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from .._typing import Columns
from . import driver, points
from .estimate import Estimate
from .interface import Optimizer
from .run import Run
from .setup import Settings
from .trials import RETRACTED

#: The status of a measurement that succeeded, by the kind of its trial.
_STATUS = np.array(["ok", "ok", "check", "final", "external", "ok"])


class Results(Optimizer):
    """The fitted attributes of `StochasticOptimizer`, readable after any step.

    With a `checkpoint`, a new optimizer reads them from its journal.
    """

    _run: Run
    _settings: Settings

    def __sklearn_is_fitted__(self) -> bool:
        return "_run" in self.__dict__

    def _fitted_run(self) -> Run:
        if (run := driver.load(self)) is None:
            raise NotFittedError(
                f"This {type(self).__name__} has no results yet. Call fit, "
                "partial_fit, or ask and tell first. An empty table tells nothing."
            )
        return run

    @property
    def _state(self) -> Any:
        """The algorithm's state, for results of its own."""
        state = self._fitted_run().search(self).state(self)
        if state is None:
            raise NotFittedError(f"This {type(self).__name__} has not searched yet.")
        return state

    def _estimate(self) -> Estimate:
        run = self._fitted_run()
        if run.stop_reason == "failed":
            raise NotFittedError(run.failure())
        return run.answer or run.search(self).recommend(self)

    @property
    def x_(self) -> Any:
        """The recommended point, as the loss takes it; not just the luckiest draw."""
        return self._fitted_run().space.decode(self._estimate().x[None])[0]

    @property
    def loss_(self) -> float:
        """The loss at `x_`: a running estimate or NaN, until the final measurements."""
        return self._estimate().loss * self._run.sign

    @property
    def loss_se_(self) -> float:
        """The standard error of `loss_`: 0 without noise, NaN if unknown."""
        return self._estimate().se

    @property
    def n_evals_(self) -> int:
        """The number of measurements paid for."""
        return self._fitted_run().trials.n_evals

    @property
    def n_iter_(self) -> int:
        """The number of iterations: batches that the algorithm has learned from."""
        return self._fitted_run().n_iter

    @property
    def stop_reason_(self) -> str | None:
        """Why the run ended, or None while it goes on.

        The name of the parameter that stopped it, "exhausted" (every point of a
        noise-free loss is known), "converged" (nothing better can exist) or "failed".
        """
        return self._fitted_run().stop_reason

    @property
    def pending_(self) -> Any:
        """The points from `ask` and `reserve` that are neither told nor cancelled."""
        run = self._fitted_run()
        return points.decode(run.space, run.trials.measured(run.trials.pending_ids()))

    @property
    def history_(self) -> Columns:
        """A dict of columns with a row for each measurement.

        They are ``iteration``, ``loss``, ``loss_se``, ``status``, ``error`` and
        ``param_<name>``. The status is "ok", "failed", "retracted", "external", "check"
        (a repeat that tests for noise) or "final". ``loss_se`` is NaN unless it was
        told. The error is the text of a skipped exception.
        """
        run = self._fitted_run()
        trials = run.trials
        ids, iteration = trials.rows(run.n_iter)
        se, error = np.full(len(trials), np.nan), np.full(len(trials), "", dtype=object)
        se[list(trials.se)] = list(trials.se.values())
        error[list(trials.errors)] = list(trials.errors.values())
        loss = np.array(trials.loss)[ids]
        status = np.where(np.isnan(loss), "failed", _STATUS[np.array(trials.kind)[ids]])
        status = np.where(np.array(trials.state)[ids] == RETRACTED, "retracted", status)
        table = {
            "iteration": iteration,
            "loss": loss,
            "loss_se": se[ids],
            "status": status,
            "error": error[ids],
        }
        if trials.keeps_points:
            table |= points.columns(run.space, trials.measured(ids.tolist()))
        return table

    @property
    def path_(self) -> Columns:
        """The recommendation as the run went: ``n_evals``, ``loss``, ``param_<name>``.

        Long runs are thinned. The last row is the present answer.
        """
        x, loss, _ = self._estimate()
        run = self._run
        return run.path.columns(run.domain, (run.trials.n_evals, run.sign * loss, x))
