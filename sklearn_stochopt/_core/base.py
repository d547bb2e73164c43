"""The base class of all optimizers, and the ways to drive one."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar, Self

from sklearn.utils.metadata_routing import UNUSED

from .._storage.records import Unwritten
from .._storage.repeats import repeatable
from .._tables.sheet import read_sheet
from . import corrections, driver, events, points, schedule, telling
from .corrections import NOT_GIVEN
from .measure import Measurer
from .results import Results
from .setup import check_has_table_algorithm
from .trials import PROPOSED


@dataclass(kw_only=True, eq=False, repr=False)
class StochasticOptimizer(Results):
    """The base of all optimizers, with the parameters and results that they share.

    Drive an optimizer with `fit`, with `partial_fit`, or with `ask` and `tell`. With
    one `random_state`, all three give the same run. To write your own, see
    :ref:`extending`.

    Parameters
    ----------
    x0 : array-like or dict, default=None
        The start. If None, a random point.
    bounds : (low, high), list of such pairs or scipy.optimize.Bounds, default=None
        The range of all coordinates of a vector, or of each. None and infinity
        leave a side open, and ``low == high`` fixes a coordinate.
    integrality : bool or array-like of bool, default=None
        Which coordinates of a vector are whole numbers.
    space : dict, list of dicts or Pool, default=None
        Named variables, in place of `bounds`: each a `Real`, an `Integer`, an
        `Ordinal`, a `Categorical`, a list of choices or a frozen ``scipy.stats``
        distribution. A list of dicts is a choice between them, and a `Pool` lists
        all candidates.
    constraints : callable, Linear, SciPy constraint or list of these, default=None
        Cheap, known limits: functions that return whether a point is feasible,
        `Linear` or ``LinearConstraint`` equalities and inequalities, and
        ``NonlinearConstraint`` inequalities.
    objectives : dict, default=None
        From outcomes' names to "min" or "max". A measurement is then a dict of
        outcomes, and `loss_` is the first objective. See :ref:`outcomes`.
    outcome_constraints : dict, default=None
        From outcomes' names to their limits ``(low, high)``, with None for an open
        side. It needs `objectives`.
    max_evals : int or None, default=1000
        Calls of the loss, all told. None sets no limit.
    max_time : float, default=None
        End the search after this many seconds. The final measurements follow.
    target : float, default=None
        Stop at a loss this good. Under noise, the estimate at `x_` must reach it.
    tol, xtol : float, default=None
        Stop when the loss at `x_`, or `x_` itself, is within this distance of its
        value at each of the last `n_iter_no_change` iterations.
    n_iter_no_change : int, default=None
        The patience of `tol` and `xtol`, 30 if None. Set alone, it stops the run
        when `x_` has not moved at all for that long.
    n_repeats : int, default=1
        Measurements averaged for each candidate.
    keep_points : bool or "auto", default="auto"
        Whether `history_` has coordinates. "auto" keeps them until they fill
        128 MiB, and then drops them all.
    n_final_evals : int or "auto", default="auto"
        Fresh measurements of `x_`, kept back from the budget, that give `loss_` and
        `loss_se_`. "auto" spends about 3 on a noise-free loss; on a noisy one, 3% of
        the budget, at least 9 but at most a quarter. Optimizers with a model spend at
        most a tenth. 0 gives the textbook algorithm.
    maximize : bool, default=False
        Look for the highest value. Results keep the sign of your function.
    vectorized : bool, default=False
        The loss takes an iteration's whole batch, an ``(n, p)`` array or a dict of
        columns, and returns ``n`` values.
    asynchronous : bool, default=False
        Choose each point in the light of those that are still pending, so that no
        trial waits for another: ``ask(n)`` gives `n` new points, and `fit` gives a
        worker its next one as soon as it is free. Results then depend on the order in
        which measurements end. For `AutoOptimizer`, `BayesianOptimizer`, the random
        searches and the genetic algorithm.
    n_jobs : int, default=None
        joblib workers for the points of one iteration.
    on_error : {"raise", "skip"}, default="raise"
        What an exception in the loss does. After "raise" the run is intact and can
        go on; "skip" records a failed measurement.
    warm_start : bool, default=False
        `fit` goes on from the present state. `max_evals` counts the whole run. With a
        `checkpoint`, the run also goes on under changed settings or ranges.
    checkpoint : str or path, default=None
        A journal file, to which each measurement is added as it completes. If it
        exists, the run goes on from it. See :ref:`long-runs`.
    callback : callable, default=None
        Called with the optimizer after each iteration. A true result ends the search.
    verbose : bool or int, default=False
        Show a progress bar.
    random_state : int, Generator or RandomState, default=None
        Seeds the search, and the generators of a loss that has an ``rng`` parameter.
    """

    # The loss is not metadata: without these, scikit-learn adds set_fit_request.
    __metadata_request__fit: ClassVar = {"loss": UNUSED}
    __metadata_request__partial_fit: ClassVar = {"loss": UNUSED}

    def fit(self, loss: Callable[..., Any], **kwargs: Any) -> Self:
        """Optimize `loss` from scratch, to the end.

        Parameters
        ----------
        loss : callable
            ``loss(x)`` returns a number; NaN, None or an infinitely bad value
            means that the measurement failed. If it has a parameter ``rng``, it gets
            a ``numpy.random.Generator`` of its own for each measurement.
        **kwargs
            Handed on to `loss`.

        Returns
        -------
        self
        """
        self._validate_params()
        measurer = self._measurer(loss, kwargs)
        session = driver.session_of(self)
        if self.warm_start and session is not None and not session.is_snapshot:
            if self.checkpoint is not None:  # while it shows whether the run had ended
                measurer.check_loss(session)
            session = driver.current(self, reopen=True)
            if session.run.stop_reason not in (None, "failed"):
                warnings.warn(self._done_message(), stacklevel=2)
        else:
            session = driver.begin(self, measurer)
        driver.drive(self, session, measurer, n_iter=math.inf)
        self._warn_if_infeasible()
        return self

    def partial_fit(self, loss: Callable[..., Any], **kwargs: Any) -> Self:
        """Make one iteration; the last one includes the final measurements.

        Parameters
        ----------
        loss : callable
            As in `fit`. It may differ from call to call.
        **kwargs
            Handed on to `loss`.

        Returns
        -------
        self
        """
        session = driver.current(self)
        if session.run.stop_reason not in (None, "failed"):
            raise RuntimeError(self._done_message())
        driver.drive(self, session, self._measurer(loss, kwargs), n_iter=1)
        return self

    def ask(
        self,
        n: int | None = None,
        *,
        return_rng: bool = False,
        return_ids: bool = False,
    ) -> Any:
        """Return candidates to measure.

        Parameters
        ----------
        n : int, default=None
            If None, all candidates that wait for a measurement, the same each time,
            or else a new batch. Otherwise up to `n` that were not handed out before.
            Unless `asynchronous`, they come from the present iteration, so there may
            be none until its `pending_` points are told.
        return_rng : bool, default=False
            Also return the generator that `fit` would give each candidate.
        return_ids : bool, default=False
            Also return each candidate's id, which never changes.

        Returns
        -------
        X : ndarray of shape (n, p), or list of dicts
            The candidates; none once `done`.
        rngs : list of numpy.random.Generator
            Only with `return_rng`.
        ids : list of int
            Only with `return_ids`.
        """
        if n is not None and (not isinstance(n, Integral) or n < 0):
            raise ValueError(f"n must be None or a whole number >= 0, got {n!r}.")
        session, ids, new = driver.current(self), [], []
        try:
            if session.run.stop_reason is None:
                with driver.writing(self, session) as session:
                    ids = schedule.open_trials(session, self, n)
                    state = session.run.trials.state
                    if new := [i for i in ids if state[i] == PROPOSED]:
                        session.record(events.Ask(new))
        except Unwritten:
            if new:  # the caller never got these points
                session.record(events.Cancel(new, again=True))
            raise
        run = session.run
        parts = [points.decode(run.space, run.trials.measured(ids))]
        if return_rng and self.vectorized and ids:
            parts.append([run.rng_for(ids[0])] * len(ids))
        elif return_rng:
            parts.append([run.rng_for(i) for i in ids])
        if return_ids:
            parts.append(list(ids))
        return tuple(parts) if len(parts) > 1 else parts[0]

    @repeatable
    def tell(
        self,
        X: Any = None,
        y: Any = NOT_GIVEN,
        *,
        se: Any = None,
        measured_at: Any = None,
        external: bool = False,
        ids: Any = None,
        labels: Any = None,
    ) -> Self:
        """Hand in measurements, in any order and in any pieces.

        A call that is refused changes nothing. See :ref:`which-trial` for rows that
        are told twice.

        Parameters
        ----------
        X : array-like, dict, list of dicts or DataFrame, default=None
            Pending points, or a single one. They may have been rounded to float32 or
            to six digits. A table's columns are found by name, with or without the
            ``param_`` of `history_`, and other columns are ignored. With `ids`, it
            may be left out.
        y : array-like or float
            Their measurements: NaN or None for one that failed. Under `objectives`, a
            dict, a list of dicts or a DataFrame, and so is `se`.
        se : array-like or float, default=None
            The measurements' standard errors, where known. Models weight by them.
        measured_at : like X, default=None
            The points that were really run, if they are not the asked ones. The
            history and the algorithm get these.
        external : bool, default=False
            Points that are not pending are earlier experiments. They cost no budget.
            Told before the first `ask`, the best becomes the start if `x0` is None.
        ids : int or array-like of int, default=None
            The trials, by their ids from ``ask(return_ids=True)``. A row whose id is
            blank is found by its point.
        labels : array-like, default=None
            Your own names for the experiments, kept in ``history_["label"]``. A known
            label is the same experiment: equal values change nothing, and an edited
            value, error or setting corrects it. A new label is a new experiment.

        Returns
        -------
        self
        """
        if y is NOT_GIVEN or (X is None and ids is None and labels is None):
            raise TypeError(
                "tell needs the measurements, and their points or ids: call "
                "tell(X, y) or tell(y=..., ids=...)."
            )
        given = {"X": X, "y": y, "se": se, "measured_at": measured_at}
        given |= {"ids": ids, "labels": labels}
        with driver.changing(self) as session:
            sheet = read_sheet(session.run.reader, given, external)
            telling.tell(session, self, sheet, external)
        return self

    @repeatable
    def cancel(self, X: Any = None, *, ids: Any = None) -> Self:
        """Give up pending points. They cost no budget, and say nothing about the loss.

        An algorithm that cannot finish its iteration without one offers it again.

        Parameters
        ----------
        X : array-like, dict, list of dicts or DataFrame, default=None
            Points of `pending_`, or a single one, as `tell` takes them.
        ids : int or array-like of int, default=None
            Their ids, in place of `X`. One that is already cancelled is passed over.

        Returns
        -------
        self
        """
        if X is None and ids is None:
            raise TypeError("cancel needs the points X, or their ids.")
        with driver.changing(self) as session:
            telling.cancel(session, self, X, ids)
        return self

    @repeatable
    def reserve(self, X: Any) -> Self:
        """Make points pending that are under way, though nobody asked for them.

        `ask` keeps away from them, `tell` and `cancel` take them, and they count toward
        the budget. It works on all optimizers that can be `asynchronous`.

        Parameters
        ----------
        X : array-like, dict, list of dicts or DataFrame
            The points, or a single one, as `tell` takes them.

        Returns
        -------
        self
        """
        check_has_table_algorithm(self, "reserve")
        with driver.changing(self) as session:
            telling.reserve(session, self, X)
        return self

    @repeatable
    def correct(
        self, rows: Any = None, y: Any = NOT_GIVEN, *, se: Any = None, ids: Any = None
    ) -> Self:
        """Replace values that were told wrongly, in a finished run too.

        From then on the old values have no effect, but for the points that they led to.

        Parameters
        ----------
        rows : int or array-like of int or bool, default=None
            Rows of `history_`. A retracted one counts again.
        y : array-like or float
            Their right measurements. It may be left out to change only `se`.
        se : array-like or float, default=None
            Their right standard errors. If None, these stay.
        ids : int or array-like of int, default=None
            Entries of ``history_["id"]``, in place of `rows`. Unlike a row's number,
            an id stays the same when results come in out of order.

        Returns
        -------
        self
        """
        if y is NOT_GIVEN and se is None:
            raise TypeError("correct needs the right values y, or their errors se.")
        with driver.changing(self) as session:
            corrections.correct(session, self, rows, ids, y, se)
        return self

    @repeatable
    def retract(self, rows: Any = None, *, ids: Any = None) -> Self:
        """Let measurements cease to count, in a finished run too.

        They keep their rows, with the status "retracted", and they stay paid for.

        Parameters
        ----------
        rows : int or array-like of int or bool, default=None
            Rows of `history_`.
        ids : int or array-like of int, default=None
            Entries of ``history_["id"]``, in place of `rows`.

        Returns
        -------
        self
        """
        with driver.changing(self) as session:
            corrections.retract(session, self, rows, ids)
        return self

    def done(self) -> bool:
        """Tell whether the run has ended, its final measurements included."""
        if not self.__sklearn_is_fitted__() and self.checkpoint is None:
            return False
        session = driver.current(self)
        if session.run.stop_reason is None and not session.is_settled:
            with driver.writing(self, session) as session:
                pass
        return session.run.stop_reason is not None

    def close(self) -> None:
        """Write what is outstanding, and free the journal for another process.

        The end of a ``with optimizer:`` block does the same. The results stay readable,
        and a later call that changes the run takes the journal again.
        """
        driver.close(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _measurer(self, loss: Callable[..., Any], kwargs: dict[str, Any]) -> Measurer:
        return Measurer(
            loss,
            kwargs,
            vectorized=self.vectorized,
            n_jobs=self.n_jobs,
            skip_errors=self.on_error == "skip",
        )

    def _done_message(self) -> str:
        return (
            f"The run is done (stop_reason_={self.stop_reason_!r}, after "
            f"{self.n_evals_} measurements). To go on, lift that limit, as in "
            "set_params(max_evals=...); to start again, use sklearn.base.clone."
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        # This is scikit-learn's word for a fit that takes one argument.
        tags.target_tags.one_d_labels = True
        return tags
