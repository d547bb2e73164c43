"""Fitting a model on a metric, in one go or batch by batch."""

import warnings
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.metrics import get_scorer_names
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._core import StochasticOptimizer
from ..._core.seeding import seed_sequence
from ..._model_based import CMAES
from ..._sklearn import Interval, StrOptions, check_sample_weight
from ..._typing import Array, Seed
from ..optimizer import (
    OPTIMIZER_CONSTRAINTS,
    OUTCOMES,
    PROBLEM,
    choose_seed,
    for_exact_loss,
    own_copy,
)
from .metric import Metric
from .models import CustomModel, LinearModel
from .refinement import Objective, refine

#: `partial_fit` tops a batch up with earlier rows to this many, or to 20 a feature.
WINDOW = 1000
#: A small batch gets a small part of the budget, but at least this.
MIN_EVALS = 60


@dataclass(eq=False, repr=False)
class BaseDirectLoss(BaseEstimator):
    """What the classifier and the regressor share."""

    metric: Any
    _: KW_ONLY
    greater_is_better: bool | None = None
    model: Callable[[Array, Any], Any] | None = None
    initial_params: Any = None
    alpha: float = 10.0
    optimizer: StochasticOptimizer | None = None
    random_state: Seed = None

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **OPTIMIZER_CONSTRAINTS,
        "metric": [StrOptions(set(get_scorer_names())), callable],
        "greater_is_better": ["boolean", None],
        "model": [callable, None],
        "initial_params": ["array-like", None],
        "alpha": [Interval(Real, 0, None, closed="left")],
    }

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Make the smooth fit, and improve its metric.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training data.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            For the smooth fit and the metric, which must then take them.

        Returns
        -------
        self
        """
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        return self._learn(X, y, sample_weight, classes=None, streaming=False)

    def _learn(
        self, X: Any, y: Any, weights: Any, classes: Any, streaming: bool
    ) -> Self:
        self._validate_params()
        unset = (*PROBLEM, *OUTCOMES, "constraints", "vectorized", "target")
        optimizer = for_exact_loss(own_copy(self.optimizer, type(self).__name__, unset))
        first = not self.__sklearn_is_fitted__()
        X, y = validate_data(
            self, X, y, accept_sparse="csr", dtype=np.float64, reset=first
        )
        y, classes = self._read_target(y, classes, first)
        if weights is not None:
            weights = check_sample_weight(weights, X, ensure_non_negative=True)
            if not weights.any():
                raise ValueError("sample_weight is zero for every row; one must count.")
            X, y, weights = X[weights > 0], y[weights > 0], weights[weights > 0]
        if first:
            self._model = self._new_model(None if classes is None else len(classes))
            self._seed = seed_sequence(choose_seed(self.random_state, optimizer))
            self._n_seen, self._window = 0, None
            self._params: Any = None
            self._smooth: Any = None

        metric = Metric(self.metric, self.greater_is_better, classes, y)
        if weights is not None:
            metric.check_takes_weights()
        size = max(WINDOW, 20 * X.shape[1])
        rows = _with_earlier_rows((X, y, weights), self._window, size)
        objective = Objective(self._model, metric, *rows)
        n_new, n_rows, n_seen = len(y), len(objective.y), self._n_seen + len(y)
        if budget := optimizer.max_evals:
            part = max(budget * n_new // n_rows, MIN_EVALS)
            optimizer.set_params(max_evals=min(part, budget))

        target = objective.y if classes is None else np.searchsorted(classes, rows[1])
        smooth = self._model.smooth_fit(
            rows[0], target, objective.all_weights, self._smooth
        )
        start = smooth
        if not first:  # start from the earlier batches' offset to the smooth fit
            start = min(smooth, smooth + self._params - self._smooth, key=objective)
        rng = np.random.default_rng([self._seed.generate_state(1)[0], self._n_seen])
        params, n_evals = start, 0
        # On the intercepts' small budget, AutoOptimizer would fit a Gaussian process,
        # which costs far more than the metric does.
        quick = CMAES(n_final_evals=0) if self.optimizer is None else optimizer
        # Metrics warn of models that predict one class, and of batches that hold one.
        with warnings.catch_warnings(action="ignore", category=UndefinedMetricWarning):
            if not (streaming and np.isnan(objective(start))):
                params, n_evals = refine(
                    objective, start, optimizer, quick, self.alpha, rng
                )

        # The model is a mean over windows, in which later ones weigh more.
        share = 1.0 if n_rows == n_seen else min(2 * n_new / n_seen, 1.0)
        if share < 1:
            params = self._params + share * (params - self._params)
            smooth = self._smooth + share * (smooth - self._smooth)
        self._params, self._smooth, self._n_seen = params, smooth, n_seen
        self._window = _last(rows, size) if streaming else None
        self.n_evals_: int = n_evals + (0 if first else self.n_evals_)
        self._show(params, classes)
        return self

    def _read_target(self, y: Any, classes: Any, first: bool) -> tuple[Any, Any]:
        """Return the checked target, and the classes or None."""
        return y.astype(np.float64), None

    def _new_model(self, n_classes: int | None) -> LinearModel | CustomModel:
        if (self.model is None) != (self.initial_params is None):
            raise ValueError(
                "model and initial_params go together: give model(params, X) and the "
                "params at which to start, or neither for a linear model."
            )
        if self.model is None:
            return LinearModel(n_classes)
        initial = np.array(self.initial_params, dtype=float)
        if not initial.size or not np.isfinite(initial).all():
            raise ValueError(f"initial_params must be finite numbers, got {initial}.")
        return CustomModel(n_classes, self.model, initial)

    def _show(self, params: Array, classes: Any) -> None:
        if classes is not None:
            self.classes_ = classes
        if isinstance(self._model, CustomModel):
            self.params_ = params.reshape(self._model.initial.shape)
        else:
            rows = params[0] if classes is None else params
            self.coef_, self.intercept_ = rows[..., :-1], rows[..., -1][()]

    def _outputs(self, X: Any) -> Array:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
        if isinstance(self._model, CustomModel):
            return self._model.outputs(self.params_, X)
        params = np.column_stack([np.atleast_2d(self.coef_), np.ravel(self.intercept_)])
        return self._model.outputs(params, X)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_evals_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


Rows = tuple[Any, Any, Any]  # X, y and the weights


def _last(rows: Rows, n: int) -> Rows:
    X, y, weights = rows
    return (
        X[-n:].copy(),
        y[-n:].copy(),
        None if weights is None else weights[-n:].copy(),
    )


def _with_earlier_rows(new: Rows, old: Rows | None, size: int) -> Rows:
    """Return a batch, behind as many earlier rows as bring it up to `size`."""
    if old is None or len(new[1]) >= size:
        return new
    Xs, ys, weights = zip(_last(old, size - len(new[1])), new, strict=True)
    X = sparse.vstack(Xs, "csr") if any(map(sparse.issparse, Xs)) else np.vstack(Xs)
    if all(w is None for w in weights):
        return X, np.concatenate(ys), None
    filled = [
        np.ones(len(y)) if w is None else w for y, w in zip(ys, weights, strict=True)
    ]
    return X, np.concatenate(ys), np.concatenate(filled)
