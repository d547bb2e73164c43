"""Feature selection by a stochastic search over subsets."""

import math
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.feature_selection import SelectorMixin
from sklearn.metrics import check_scoring, get_scorer_names
from sklearn.model_selection import check_cv
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)
from sklearn.utils.validation import check_is_fitted, validate_data

from .._core import StochasticOptimizer
from .._core.seeding import seed_sequence
from .._sklearn import (
    HasMethods,
    Interval,
    RealNotInt,
    StrOptions,
    report_fit_failures,
    routing_enabled,
)
from .._storage.store import ResultStore
from .._typing import Mask, Seed
from .._workers.workers import Workers
from .folds import CrossValidation, FoldRunner, draw_splits
from .optimizer import OPTIMIZER_CONSTRAINTS, OUTCOMES, PROBLEM, choose_seed, own_copy
from .proposer import Proposer
from .race import Race, Trial, batch_size_for
from .schedule import run_trials
from .subsets import Subsets


class StochasticFeatureSelector(SelectorMixin, MetaEstimatorMixin, BaseEstimator):
    """Select the features with which an estimator has the best cross-validated score.

    The search starts from the top features by a few quick rankings, and
    then adds, drops and swaps features. Unlike that of ``SequentialFeatureSelector``,
    its cost is set by `n_iter`, whatever the number of features.

    Parameters
    ----------
    estimator : estimator
        The model that judges a subset.
    max_features : int or float, default=None
        The most features to keep, or their share. None sets no limit.
    penalty : float, default=0.0
        Taken off the score for each feature. Of equal subsets, the smaller wins.
    optimizer : StochasticOptimizer, default=None
        One that handles whole numbers. None means `AutoOptimizer`. It is cloned, and
        the selector sets its space and budget.
    n_iter : int, default=200
        The number of subsets to try, unless there are fewer.
    racing : bool, default=True
        Give no more folds to a subset that is clearly behind on its first ones.
    scoring : str or callable, default=None
        As in ``cross_val_score``.
    cv : int, splitter or iterable, default=5
        As in ``cross_val_score``. All subsets get the same splits.
    n_jobs : int, default=None
        joblib workers, each of which fits one subset on one fold at a time.
    batch_size : int, default=None
        Subsets that run side by side. If None, enough to keep the workers busy. Set
        it to get the same results for any `n_jobs`.
    random_state : int, Generator or RandomState, default=None
        Seeds the search. If None, the optimizer's does.

    Attributes
    ----------
    support_ : ndarray of shape (n_features,), dtype bool
        The selected features.
    best_score_ : float
        Their cross-validated score, without the penalty. It is the best of many, so
        it flatters: judge the selector on held-out data.
    n_fits_ : int
        How often the estimator was fitted.
    n_features_in_, feature_names_in_
        As in all of scikit-learn.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn.linear_model import Ridge
    >>> from sklearn_stochopt import StochasticFeatureSelector
    >>> X, y = make_regression(100, 20, n_informative=3, shuffle=False, random_state=0)
    >>> selector = StochasticFeatureSelector(Ridge(), penalty=0.001, n_iter=30)
    >>> selector.set_params(random_state=0).fit(X, y).get_support(indices=True)
    array([0, 1, 2])
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **OPTIMIZER_CONSTRAINTS,
        "estimator": [HasMethods(["fit"])],
        "max_features": [
            Interval(Integral, 1, None, closed="left"),
            Interval(RealNotInt, 0, 1, closed="right"),
            None,
        ],
        "penalty": [Interval(Real, 0, None, closed="left")],
        "n_iter": [Interval(Integral, 1, None, closed="left")],
        "racing": ["boolean"],
        "scoring": [StrOptions(set(get_scorer_names())), callable, None],
        "cv": ["cv_object"],
        "n_jobs": [Integral, None],
        "batch_size": [Interval(Integral, 1, None, closed="left"), None],
    }

    def __init__(
        self,
        estimator: Any,
        *,
        max_features: float | None = None,
        penalty: float = 0.0,
        optimizer: StochasticOptimizer | None = None,
        n_iter: int = 200,
        racing: bool = True,
        scoring: Any = None,
        cv: Any = 5,
        n_jobs: int | None = None,
        batch_size: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.estimator = estimator
        self.max_features = max_features
        self.penalty = penalty
        self.optimizer = optimizer
        self.n_iter = n_iter
        self.racing = racing
        self.scoring = scoring
        self.cv = cv
        self.n_jobs = n_jobs
        self.batch_size = batch_size
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search for the best subset.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training data.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            The target.
        **params
            ``groups`` goes to the splitter and the rest to the estimator's ``fit``,
            unless metadata routing is on.

        Returns
        -------
        self
        """
        self._validate_params()
        unset = (*PROBLEM, *OUTCOMES, "constraints")
        optimizer = own_copy(self.optimizer, type(self).__name__, unset)
        finite = "allow-nan" if get_tags(self).input_tags.allow_nan else True
        X = validate_data(self, X, accept_sparse="csc", ensure_all_finite=finite)
        validation = self._validation(X, y, params)
        subsets = Subsets(validation, self._limit())

        trials = self._search(optimizer, validation, subsets)
        results = [result for trial in trials for result in trial.results]
        report_fit_failures(results, np.nan)
        scored = [t for t in trials if t.beaten_by is None and not math.isnan(t.score)]
        if not scored:
            raise ValueError(
                "No subset has a score on every fold. Check that cross_val_score "
                "works with this estimator, scoring and cv."
            )
        best = max(scored, key=lambda t: (t.score, -len(subsets.columns(t.point))))
        self.support_ = np.isin(range(X.shape[1]), subsets.columns(best.point))
        self.best_score_ = float(np.mean([r["test_scores"] for r in best.results]))
        self.n_fits_ = len(results) + 1  # the rankings took one
        return self

    def _limit(self) -> int:
        if isinstance(self.max_features, Integral):
            return min(int(self.max_features), self.n_features_in_)
        return max(int((self.max_features or 1) * self.n_features_in_ + 1e-9), 1)

    def _validation(self, X: Any, y: Any, params: dict[str, Any]) -> CrossValidation:
        if routing_enabled():
            routed = process_routing(self, "fit", **params)
            split, score = routed.splitter.split, routed.scorer.score
            params = routed.estimator.fit
        else:
            split, score = {"groups": params.pop("groups", None)}, {}
        if y is not None and not hasattr(y, "shape"):
            y = np.asarray(y)
        cv = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        options = {
            "scorer": check_scoring(self.estimator, self.scoring),
            "fit_params": params,
            "score_params": score,
            "verbose": 0,
            "error_score": np.nan,
        }
        splits = draw_splits(cv, X, y, split)
        return CrossValidation(clone(self.estimator), X, y, splits, options)

    def _search(
        self,
        optimizer: StochasticOptimizer,
        validation: CrossValidation,
        subsets: Subsets,
    ) -> list[Trial]:
        n_folds = len(validation.splits)
        seed = seed_sequence(choose_seed(self.random_state, optimizer))
        trials: list[Trial] = []
        with Workers(validation, self.n_jobs) as workers:
            fitter = FoldRunner(
                workers,
                ResultStore(),
                lambda point: {"columns": list(subsets.columns(point))},
                lambda point, result: (
                    result["test_scores"] - self.penalty * len(subsets.columns(point))
                ),
            )
            size = self.batch_size or batch_size_for(
                workers.n_workers, n_folds, self.racing or optimizer.asynchronous
            )
            race = Race(n_folds, racing=self.racing)
            proposer = Proposer(
                optimizer.set_params(space=subsets.space),
                subsets.columns,
                n_iter=self.n_iter,
                batch_size=size,
                seed=int(seed.generate_state(1)[0]),
                starts=subsets.starts(self.n_iter // 3 + 1),
            )
            for ended in run_trials(proposer, race, fitter, size):
                trials += ended
        return trials

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self, "support_")
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.input_tags.allow_nan = inner.input_tags.allow_nan
        tags.input_tags.sparse = inner.input_tags.sparse
        return tags

    def get_metadata_routing(self) -> Any:
        """Return how ``fit`` routes metadata to the estimator, splitter and scorer."""

        def to(method: str) -> Any:
            return MethodMapping().add(caller="fit", callee=method)

        scorer = check_scoring(self.estimator, self.scoring)
        return (
            MetadataRouter(owner=type(self).__name__)
            .add(estimator=self.estimator, method_mapping=to("fit"))
            .add(splitter=self.cv, method_mapping=to("split"))
            .add(scorer=scorer, method_mapping=to("score"))
        )
