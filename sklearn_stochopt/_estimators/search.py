"""Hyperparameter search by a stochastic optimizer."""

import os
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from copy import copy
from functools import cached_property
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import check_cv
from sklearn.utils import indexable
from sklearn.utils.validation import check_is_fitted

from .._core import StochasticOptimizer
from .._core.progress import progress_bar
from .._core.seeding import seed_sequence
from .._sklearn import BaseSearchCV, Interval, check_method_params, report_fit_failures
from .._tables.outcomes import OUTCOME
from .._typing import Seed
from .._workers.workers import Workers
from .candidates import Point, SearchSpace
from .checkpoint import search_store
from .findings import Findings
from .folds import FAILED, CrossValidation, FoldRunner, Result, draw_splits
from .optimizer import OPTIMIZER_CONSTRAINTS, PROBLEM, choose_seed, own_copy
from .outcomes import Outcomes, mean_column, outcomes_of
from .proposer import Proposer
from .race import Race, Trial, batch_size_for
from .results import metric_names, tabulate, take
from .schedule import run_trials
from .tradeoff_race import TradeoffRace


class StochasticSearchCV(BaseSearchCV):
    """Search hyperparameters by cross-validation, learning from each candidate.

    It takes the place of ``RandomizedSearchCV``, with the same parameters, methods
    and results. No candidate is fitted twice. See :ref:`scikit-learn`.

    Parameters
    ----------
    estimator : estimator
        The model. Its own settings are the first candidate if the space holds them.
    param_distributions : dict or list of dicts
        For each parameter a `Real`, an `Integer`, a `Categorical`, a list or a
        distribution. A list of dicts is a choice between them. The search uses the
        order in a list of numbers.
    optimizer : StochasticOptimizer, default=None
        None means `AutoOptimizer`. It is cloned, and the search sets its space and
        budget. Its stopping rules apply, and so do its `constraints`: functions of a
        dict of settings.
    n_iter : int, default=30
        The number of candidates, unless the space has fewer.
    objectives : dict, default=None
        From outcomes to "min" or "max". The outcomes are the metrics of `scoring`
        (a lone one is "score"), "fit_time" and "score_time", each as its mean over the
        folds. See :ref:`search_outcomes`.
    outcome_constraints : dict, default=None
        From outcomes to their limits ``(low, high)``, with None for an open side.
        Without `objectives`, the search maximizes its usual metric within them.
    racing : bool, default=False
        Give no more folds to a candidate that is clearly behind the leader on its
        first ones. It then never wins.
    asynchronous : bool, default=False
        Give a worker its next fit as soon as it is free, without waiting for a batch.
        The candidates then depend on the order in which fits end. An optimizer that
        has ``asynchronous=True`` does the same.
    initial_params : dict or list of dicts, default=None
        Candidates to try first, after the estimator's own settings.
    max_time : float, default=None
        Start no new candidate after this many seconds. The refit follows.
    callback : callable, default=None
        Called with the search after each batch, with `cv_results_`, `n_fits_` and the
        best candidate up to date; if `asynchronous`, whenever candidates have ended. A
        true result ends the search, once those under way have ended too.
    batch_size : int, default=None
        Candidates that run side by side. If None, enough to keep the workers busy.
        Set it to get the same results for any `n_jobs`, unless `asynchronous`.
    checkpoint : path, default=None
        A folder in which each fit is recorded as it ends. The same search, with the
        same seed, data and folds, goes on from there; a larger `n_iter` extends it.
    scoring : str, callable, list, tuple or dict, default=None
        As in ``RandomizedSearchCV``. Of several metrics, the search follows the one
        that `refit` names, or else the first.
    n_jobs : int, default=None
        joblib workers, each of which fits one candidate on one fold at a time.
    refit : bool, str or callable, default=True
        As in ``RandomizedSearchCV``. A callable sees only the rows of candidates
        that had all folds and are feasible. Under `objectives`, True takes a
        compromise on the front, and an outcome's name the best feasible in that.
    cv : int, splitter or iterable, default=None
        As in ``RandomizedSearchCV``. All candidates get the same splits.
    verbose : int, default=0
        1 shows a progress bar, and more prints a line for each fit.
    pre_dispatch : int or str, default="2*n_jobs"
        How many fits joblib sends out ahead.
    random_state : int, Generator or RandomState, default=None
        Seeds the search. If None, the optimizer's does.
    error_score : "raise" or float, default=np.nan
        The score of a fit that raises. A candidate whose fits all do so ranks last.
    return_train_score : bool, default=False
        Add training scores to `cv_results_`.

    Attributes
    ----------
    cv_results_ : dict of arrays
        As in ``RandomizedSearchCV``, in the order tried; it outlasts Ctrl-C and errors.
        With `racing`, ``n_folds`` counts each candidate's folds. The scores of the
        others are NaN, and a mean is the leader's plus the gap on the folds they share.
    n_fits_ : int
        The fits behind `cv_results_`, without the refit.
    pareto_front_ : dict of arrays
        Under `objectives`, the rows of `cv_results_` that are feasible and not
        dominated, best in the first objective first. Each objective and limited
        outcome has the further column ``outcome_<name>``.
    surrogate_ : regressor
        A model of the mean score. ``predict(X, return_std=False)`` takes settings as
        dicts or as a DataFrame. Under `objectives` it gives a column for each
        objective, and then for each other limited outcome.
    importances_ : dict
        Each parameter's share of that model's variation; the shares sum to one. Under
        `objectives` there is such a dict for each of those outcomes.
    best_estimator_, best_params_, best_score_, best_index_
        As in ``RandomizedSearchCV``, like its other attributes.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from sklearn_stochopt import Real, StochasticSearchCV
    >>> space = {"C": Real(0.01, 100, log=True), "gamma": Real(1e-4, 10, log=True)}
    >>> search = StochasticSearchCV(SVC(), space, n_iter=20, random_state=0)
    >>> print(search.fit(*load_iris(return_X_y=True)).best_score_ > 0.97)
    True
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseSearchCV._parameter_constraints,
        **OPTIMIZER_CONSTRAINTS,
        "param_distributions": [dict, list],
        "n_iter": [Interval(Integral, 1, None, closed="left")],
        "objectives": [Mapping, None],
        "outcome_constraints": [Mapping, None],
        "racing": ["boolean"],
        "asynchronous": ["boolean"],
        "initial_params": [dict, list, None],
        "max_time": [Interval(Real, 0, None, closed="left"), None],
        "callback": [callable, None],
        "batch_size": [Interval(Integral, 1, None, closed="left"), None],
        "checkpoint": [str, os.PathLike, None],
    }

    # For pickles and subclasses that are older than these parameters.
    asynchronous = False
    objectives: Mapping[str, str] | None = None
    outcome_constraints: Mapping[str, Any] | None = None

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any,
        *,
        optimizer: StochasticOptimizer | None = None,
        n_iter: int = 30,
        objectives: Mapping[str, str] | None = None,
        outcome_constraints: Mapping[str, Any] | None = None,
        racing: bool = False,
        asynchronous: bool = False,
        initial_params: Any = None,
        max_time: float | None = None,
        callback: Callable[[Any], Any] | None = None,
        batch_size: int | None = None,
        checkpoint: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: Seed = None,
        error_score: Any = np.nan,
        return_train_score: bool = False,
    ) -> None:
        super().__init__(
            estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.param_distributions = param_distributions
        self.optimizer = optimizer
        self.n_iter = n_iter
        self.objectives = objectives
        self.outcome_constraints = outcome_constraints
        self.racing = racing
        self.asynchronous = asynchronous
        self.initial_params = initial_params
        self.max_time = max_time
        self.callback = callback
        self.batch_size = batch_size
        self.checkpoint = checkpoint
        self.random_state = random_state

    # BaseSearchCV.fit cannot give candidates different folds, and gives up when all
    # fits of one batch fail. So the loop is ours, and all around it is inherited.
    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Run the search, and refit the best candidate on all the data.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training data.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            The target.
        **params
            For the estimator, the scorer and the splitter, as in ``GridSearchCV``.

        Returns
        -------
        self
        """
        self._validate_params()
        scorer, _ = self._get_scorers()
        if (outcomes := outcomes_of(self)) is not None:
            outcomes.check(scorer)
        X, y = indexable(X, y)
        routed = self._get_routed_params_for_fit(check_method_params(X, params))
        cv = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        splits = draw_splits(cv, X, y, routed.splitter.split)
        options = {
            "scorer": scorer,
            "fit_params": routed.estimator.fit,
            "score_params": routed.scorer.score,
            "return_train_score": self.return_train_score,
            "error_score": self.error_score,
            "verbose": self.verbose,
        }
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        validation = CrossValidation(clone(self.estimator), X, y, splits, options)
        self._search(validation, outcomes)
        if outcomes is not None and not self._findings.front:
            warnings.warn(
                "No candidate has all outcomes within outcome_constraints, so "
                "best_params_ is only the nearest. Raise n_iter, or widen the limits.",
                stacklevel=2,
            )
        if self.refit:
            best = clone(self.estimator)
            best.set_params(**clone(self.best_params_, safe=False))
            start = time.time()
            best.fit(*([X] if y is None else [X, y]), **routed.estimator.fit)
            self.best_estimator_, self.refit_time_ = best, time.time() - start
            if hasattr(best, "feature_names_in_"):
                self.feature_names_in_ = best.feature_names_in_
        return self

    @cached_property
    def best_estimator_(self) -> Any:
        """The best candidate, refitted. Until `fit` sets it, this says why not."""
        if not self.refit:
            raise NotFittedError("There is no best_estimator_ with refit=False.")
        if "cv_results_" not in vars(self):
            raise NotFittedError("There is no best_estimator_ yet. Call fit first.")
        raise NotFittedError(
            "The search was interrupted before its refit, so it has cv_results_ and "
            "best_params_ but no best_estimator_. Call fit again, which with a "
            "checkpoint repeats no finished fit, or fit the best so far yourself: "
            "clone(search.estimator).set_params(**search.best_params_).fit(X, y)."
        )

    def score(self, X: Any, y: Any = None, **params: Any) -> float:
        """Score the refitted estimator, by the metric of `best_score_`.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The test data.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            The target.
        **params
            For the scorer, as in ``GridSearchCV``.

        Returns
        -------
        score : float
        """
        search = self
        if self.refit and hasattr(self, "_findings"):
            search = copy(self)
            search.refit = self._findings.metric
        return super(StochasticSearchCV, search).score(X, y, **params)

    @property
    def pareto_front_(self) -> dict[str, Any]:
        """The rows of `cv_results_` that are feasible and not dominated."""
        check_is_fitted(self, "cv_results_")
        if (outcomes := self._findings.outcomes) is None:
            raise AttributeError(
                "Only a search with objectives has a front. Set objectives, as in "
                "objectives={'score': 'max', 'fit_time': 'min'}, and fit again."
            )
        table = take(self.cv_results_, self._findings.front)
        names = outcomes.goals.names
        return table | {OUTCOME + n: table[mean_column(table, n)] for n in names}

    @property
    def surrogate_(self) -> Any:
        """A fitted regressor from settings to their mean score, or their outcomes."""
        check_is_fitted(self, "cv_results_")
        return self._findings.optimizer.surrogate_

    @property
    def importances_(self) -> dict[str, Any]:
        """Each parameter's share of the variation of `surrogate_`."""
        check_is_fitted(self, "cv_results_")
        return self._findings.optimizer.importances_

    def _search(self, validation: CrossValidation, outcomes: Outcomes | None) -> None:
        deadline = time.monotonic() + (
            np.inf if self.max_time is None else self.max_time
        )
        optimizer = own_copy(self.optimizer, type(self).__name__, PROBLEM)
        if self.asynchronous:
            optimizer.set_params(asynchronous=True)
        given_seed = choose_seed(self.random_state, optimizer)
        n_folds = len(validation.splits)
        race = Race(n_folds, racing=self.racing)
        if outcomes is not None:
            outcomes.apply(optimizer)
            race = TradeoffRace(n_folds, outcomes, racing=self.racing)
        with ExitStack() as stack:
            store = stack.enter_context(
                search_store(self, validation, given_seed, outcomes)
            )
            seed = store.seed(int(seed_sequence(given_seed).generate_state(1)[0]))
            candidates = SearchSpace(
                self.param_distributions, optimizer.constraints, seed
            )
            optimizer.set_params(space=candidates.space, constraints=candidates.tests)
            workers = Workers(validation, self.n_jobs, pre_dispatch=self.pre_dispatch)
            fitter = FoldRunner(
                stack.enter_context(workers),
                store,
                lambda point: {"params": candidates.params(point)},
                lambda _, result: self._followed_score(result, outcomes),
            )
            size = self.batch_size or batch_size_for(
                workers.n_workers, n_folds, self.racing or optimizer.asynchronous
            )
            proposer = Proposer(
                optimizer,
                candidates.key,
                n_iter=self.n_iter,
                batch_size=size,
                seed=seed,
                starts=self._starts(candidates),
                stored=filter(candidates.allows, fitter.stored_points()),
            )
            bar = None
            if self.verbose == 1:
                bar = progress_bar(self.n_iter, type(self).__name__, "candidate")
                stack.callback(bar.close)

            trials: list[Trial] = []
            batches = run_trials(proposer, race, fitter, size, deadline)
            callback = self.callback
            try:
                for ended in stack.enter_context(closing(batches)):
                    trials += ended
                    trials.sort(key=lambda trial: trial.number)
                    if bar is not None:
                        _show(bar, len(ended), race.finishers)
                    if callback is not None:
                        self._publish_quietly(trials, race, candidates, validation)
                    if store.failed or (callback is not None and callback(self)):
                        proposer.close()
                        callback = None
                store.flush()
            except BaseException:
                if trials:
                    with suppress(Exception):  # the first error is the one to report
                        self._publish_quietly(trials, race, candidates, validation)
                raise
        results = [result for trial in trials for result in trial.results]
        report_fit_failures(results, self.error_score)
        self._publish(trials, race, candidates, validation)

    def _starts(self, candidates: SearchSpace) -> list[Point]:
        starts = candidates.locate(self.estimator.get_params(), exact=False)[:1]
        given = self.initial_params or []
        for params in [given] if isinstance(given, Mapping) else given:
            if not isinstance(params, Mapping) or not (
                points := candidates.locate(params, exact=True)
            ):
                raise ValueError(
                    f"initial_params holds {params!r}, which is outside the space or "
                    "the optimizer's constraints. Give a dict with a value in range "
                    "for each name in param_distributions (in one dict of a list)."
                )
            starts.append(points[0])
        return starts

    def _check_refit_for_multimetric(self, scores: Any) -> None:
        if outcomes_of(self) is None:  # objectives say which is best, so True will do
            super()._check_refit_for_multimetric(scores)

    def _followed(self, metrics: Any, outcomes: Outcomes | None) -> str:
        """Return the metric of `best_score_`; `metrics` is None for a lone one."""
        if outcomes is not None:
            return outcomes.metric(metrics)
        if metrics is None:
            return "score"
        super()._check_refit_for_multimetric(metrics)
        return self.refit if isinstance(self.refit, str) else next(iter(metrics))

    def _followed_score(self, result: Result, outcomes: Outcomes | None) -> float:
        scores = result["test_scores"]
        if isinstance(scores, dict):
            return float(scores[self._followed(scores, outcomes)])
        if FAILED not in result:  # else a function may yet return several
            self._followed(None, outcomes)
        return float(scores)

    def _publish_quietly(self, *so_far: Any) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "One or more of the .* are non-finite")
            self._publish(*so_far)

    def _publish(
        self,
        trials: list[Trial],
        race: Race,
        candidates: SearchSpace,
        validation: CrossValidation,
    ) -> None:
        """Set the attributes that describe the candidates so far."""
        n_folds, scorer = len(validation.splits), validation.options["scorer"]
        params = [candidates.params(trial.point) for trial in trials]
        had = np.array([len(trial.results) for trial in trials])
        more = {"n_folds": had} if self.racing else None
        self.cv_results_ = table = tabulate(
            trials,
            n_folds,
            lambda out: self._format_results(params, n_folds, out, more),
        )
        self.scorer_ = getattr(scorer, "_scorers", scorer)
        self.n_splits_, self.n_fits_ = n_folds, int(had.sum())
        names = metric_names(trials)
        self.multimetric_ = names is not None
        outcomes = race.outcomes if isinstance(race, TradeoffRace) else None
        metric = self._followed(names, outcomes)
        self._findings = Findings(
            candidates.space,
            candidates.choices,
            getattr(self.optimizer, "constraints", None),
            params,
            list(map(race.value, trials)),
            metric,
            outcomes,
        )
        rows = np.flatnonzero(had == n_folds)
        if isinstance(race, TradeoffRace):
            Y = race.finishers_means(trials)
            self._findings.front = race.outcomes.front(Y).tolist()
            rows = race.outcomes.eligible(Y, table)
        elif self.multimetric_ and not self.refit:
            return
        best = self._select_best_index(self.refit, metric, take(table, rows))
        self.best_index_, self.best_params_ = rows[best], params[rows[best]]
        if not callable(self.refit):
            self.best_score_ = table[f"mean_test_{metric}"][self.best_index_]


def _show(bar: Any, n_new: int, finishers: list[Trial]) -> None:
    if finishers:
        bar.set_postfix_str(f"best={finishers[0].score:.4g}", refresh=False)
    bar.update(n_new)
