"""What an optimizer shows of its run."""

import math
import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from .._typing import Columns
from . import driver, points
from .answer import final_trials_at
from .estimate import Estimate
from .history import history
from .interface import Optimizer
from .observations import Observations
from .outcomes import columns
from .outcomes.front import Estimates
from .run import Run
from .search import Search
from .session import Session
from .setup import Settings
from .trials import MEASURED


class Results(Optimizer):
    """The fitted attributes of `StochasticOptimizer`, readable at any time.

    With a `checkpoint`, a new optimizer reads them from its journal.
    """

    _session: Session
    _settings: Settings

    def __setattr__(self, name: str, value: Any) -> None:
        """Let the run know of a new parameter, set directly or by `set_params`."""
        super().__setattr__(name, value)
        if "_settings" in self.__dict__ and name in self._get_param_names():
            self._settings.stale = True

    def __sklearn_is_fitted__(self) -> bool:
        return "_session" in self.__dict__

    def _fitted_session(self) -> Session:
        if (session := driver.load(self)) is None:
            raise NotFittedError(
                f"This {type(self).__name__} has no results yet. Call fit, "
                "partial_fit, or ask and tell first. An empty table tells nothing."
            )
        return session

    def _fitted_run(self) -> Run:
        return self._fitted_session().run

    def _fitted_search(self) -> Search:
        return self._fitted_session().search_for_results(self)

    @property
    def _state(self) -> Any:
        """The algorithm's state, for results of its own."""
        state = self._fitted_search().state(self)
        if state is None:
            raise NotFittedError(f"This {type(self).__name__} has not searched yet.")
        return state

    def _estimate(self) -> Estimate:
        run = self._fitted_run()
        if run.stop_reason == "failed":
            raise NotFittedError(run.failure())
        if run.answer is not None:
            return run.answer
        search = self._fitted_search()
        if (seen := self._with_open_batches()) is not None:
            if search.goals.has_tradeoffs or seen.lowest < search.seen.lowest:
                return seen.best()._replace(se=seen.noise_std())
        return search.recommend(self)

    def _with_open_batches(self) -> Observations | None:
        """Return all measurements, if some that the algorithm lacks count already.

        They do if there is no noise, or nothing else to go by.
        """
        search, trials = self._fitted_search(), self._fitted_run().trials
        counts = search.seen.noisy is False or search.seen.lowest == math.inf
        states = (trials.state[i] for batch in trials.open for i in trials.ids(batch))
        if counts and trials.keeps_points and MEASURED in states:
            return search.all_observations()
        return None

    def _front(self) -> tuple[Observations, Estimates]:
        search, seen = self._outcomes_search(), self._with_open_batches()
        return search.front(self) if seen is None else (seen, seen.front())

    @property
    def x_(self) -> Any:
        """The recommended point, as the loss takes it; not just the luckiest draw."""
        x = self._estimate().x
        self._warn_if_infeasible()
        return self._session.run.space.decode(x[None])[0]

    @property
    def loss_(self) -> float:
        """The loss at `x_`: a running estimate or NaN, until the final measurements."""
        return self._estimate().loss * self._session.run.sign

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

        They are ``id``, ``label``, ``iteration``, ``loss``, ``loss_se``, ``status``,
        ``error`` and ``param_<name>``. The id is a trial's number, which never changes,
        and the label is the one given to `tell`, or None. The status is "ok", "failed",
        "retracted", "external", "check" (a repeat that tests for noise) or "final".
        ``loss_se`` is NaN unless it was told. The error is the text of a skipped
        exception. Under `objectives`, each outcome has the columns ``outcome_<name>``
        and, if it is an objective or has limits, ``se_<name>``.
        """
        run = self._fitted_run()
        return history(run, *run.trials.rows(run.n_iter))

    @property
    def path_(self) -> Columns:
        """The recommendation as the run went: ``n_evals``, ``loss``, ``param_<name>``.

        Long runs are thinned. The last row is the present answer.
        """
        x, loss, _ = self._estimate()
        run = self._session.run
        return run.path.columns(run.domain, (run.trials.n_evals, run.sign * loss, x))

    # Several outcomes

    def _outcomes_search(self) -> Search:
        search = self._fitted_search()
        if search.problem.goals is None:
            raise AttributeError(
                "Only a run with objectives has a front and outcomes. Set objectives, "
                "or read x_, loss_ and loss_se_."
            )
        return search

    def _warn_if_infeasible(self) -> None:
        goals = self._session.run.problem.goals
        if goals and goals.has_tradeoffs and (message := self._why_infeasible()):
            warnings.warn(message, stacklevel=3)

    def _why_infeasible(self) -> str | None:
        (seen, front), goals = self._front(), self._fitted_search().goals
        if not len(seen):
            return None
        if len(front.rows):
            if not (
                self._session.run.stop_reason and seen.noisy and goals.limited.any()
            ):
                return None
            Y = np.array([*self.outcomes_.values()]) * goals.signs
            if not (is_past := (Y < goals.low) | (Y > goals.high)).any():
                return None
            return (
                f"The final measurements put {goals.names[is_past.argmax()]!r} past "
                "its limit at x_. Raise max_evals, or choose a point of pareto_front_."
            )
        if len(seen.estimates().rows):
            return (
                "No point so far is probably within outcome_constraints, so x_ is only "
                "the nearest. Measure more, or widen the limits."
            )
        name = goals.names[np.isnan(seen.Y).sum(axis=0).argmax()]
        return (
            "No point of the space has all outcomes so far, so x_ goes by the first "
            f"objective alone. {name!r} has failed most often: check it."
        )

    def _outcomes_at_answer(self) -> tuple[dict[str, float], dict[str, float]]:
        search, (x, loss, se) = self._outcomes_search(), self._estimate()
        goals, run = search.goals, self._fitted_run()
        if not goals.has_tradeoffs:
            mean, errors = np.empty((2, 1))
        elif (seen := self._with_open_batches()) is not None:
            mean, errors = seen.estimate_at(x)
        else:
            mean, errors = search.estimate(self, x, final_trials_at(run, x))
        mean[0], errors[0] = loss, se
        return (
            dict(zip(goals.names, (mean * goals.signs).tolist(), strict=True)),
            dict(zip(goals.names, errors.tolist(), strict=True)),
        )

    @property
    def outcomes_(self) -> dict[str, float]:
        """Under `objectives`: each objective and limited outcome at `x_`."""
        return self._outcomes_at_answer()[0]

    @property
    def outcomes_se_(self) -> dict[str, float]:
        """The standard errors of `outcomes_`: 0 without noise, NaN if unknown."""
        return self._outcomes_at_answer()[1]

    @property
    def pareto_front_(self) -> Columns:
        """Under `objectives`: the measured points that are feasible and not dominated.

        It has the columns of `history_`, best in the first objective first. Under
        noise they hold estimates of the true outcomes, and their standard errors.
        """
        search, run = self._outcomes_search(), self._session.run
        seen, front = self._front()
        front = front.take(np.argsort(front.mean[:, 0], kind="stable"))
        ids, iteration = run.trials.rows(run.n_iter)
        order = np.argsort(ids)
        rows = order[np.searchsorted(ids[order], seen.ids[front.rows])]
        table = history(run, ids[rows], iteration[rows])
        return table | columns.estimated(front, search.goals)
