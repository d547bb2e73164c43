"""A classifier that is fitted on the metric by which it will be judged."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets

from ..._typing import Array
from .base import BaseDirectLoss
from .metric import class_indices, probabilities


@dataclass(eq=False, repr=False)
class DirectLossClassifier(ClassifierMixin, BaseDirectLoss):
    """A classifier fitted on F1, balanced accuracy, a cost matrix or any metric.

    It starts from logistic regression on standardized features, moves the
    intercepts, and then moves all parameters as far as the data bear out. It suits
    tens of parameters, and refuses more than 2000.

    Parameters
    ----------
    metric : str, scorer, callable or array-like, default="balanced_accuracy"
        A scorer's name, a scorer from ``make_scorer``, ``metric(y_true, y_pred)``,
        or a matrix with the cost of predicting class j for class i at ``[i, j]``.
    greater_is_better : bool, default=None
        The direction of ``metric(y_true, y_pred)``. If None, that of its value for
        perfect predictions.
    model : callable, default=None
        ``model(params, X)`` returns a score for each row and class or, for two
        classes, one that is positive for the second. None means a linear model.
    initial_params : array-like, default=None
        Where the smooth fit of `model` starts; it gives `params` its shape.
    alpha : float, default=10.0
        The price of leaving the smooth fit, in standard errors of the metric, for a
        change as large as the spread of the scores; it grows with the square of the
        change. 0 gives the best metric on the training data, and overfits sooner.
    optimizer : StochasticOptimizer, default=None
        None means `AutoOptimizer`, and `CMAES` for the intercepts alone. It is cloned,
        and its `max_evals` is the budget.
    random_state : int, Generator or RandomState, default=None
        Seeds the search. If None, the optimizer's does.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, sorted.
    coef_, intercept_ : ndarray
        Of the linear model, shaped as in ``LogisticRegression``.
    params_ : ndarray
        Of `model`, if one was given.
    n_evals_ : int
        The optimizer's evaluations of the metric.
    n_features_in_, feature_names_in_
        As in all of scikit-learn.

    Examples
    --------
    >>> from sklearn.datasets import make_classification
    >>> from sklearn_stochopt import DirectLossClassifier
    >>> X, y = make_classification(500, 4, weights=[0.9], flip_y=0.1, random_state=0)
    >>> for costs in [[0, 1], [1, 0]], [[0, 1], [100, 0]]:  # a miss costs 1, or 100
    ...     clf = DirectLossClassifier(costs, random_state=0).fit(X, y)
    ...     print(clf.predict(X[y == 1]).mean() > 0.9)
    False
    True
    """

    metric: Any = "balanced_accuracy"

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseDirectLoss._parameter_constraints,
        "metric": [*BaseDirectLoss._parameter_constraints["metric"], "array-like"],
    }

    def partial_fit(
        self, X: Any, y: Any, classes: Any = None, sample_weight: Any = None
    ) -> Self:
        """Learn from one more batch.

        The batch is topped up with the latest earlier rows, which the model keeps, to
        1000 rows or 20 for each feature. The model is the running mean of the fits to
        these windows. A batch gets its share of the window as its share of the budget.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The batch.
        y : array-like of shape (n_samples,)
            Its labels.
        classes : array-like, default=None
            All labels that will occur; needed in the first call.
        sample_weight : array-like of shape (n_samples,), default=None
            As in `fit`.

        Returns
        -------
        self
        """
        if classes is None and not self.__sklearn_is_fitted__():
            self._validate_params()
            raise ValueError("classes must be passed on the first call to partial_fit.")
        return self._learn(X, y, sample_weight, classes, streaming=True)

    def _read_target(self, y: Any, classes: Any, first: bool) -> tuple[Any, Any]:
        check_classification_targets(y)
        known = np.unique(y if classes is None else classes) if first else self.classes_
        if classes is not None and not np.array_equal(np.unique(classes), known):
            raise ValueError(
                f"classes={classes!r} is not the same as on the first call, {known!r}."
            )
        if unknown := set(y.tolist()) - set(known.tolist()):
            raise ValueError(f"y has the labels {unknown}, which classes does not.")
        if len(known) < 2:
            raise ValueError(
                f"There is only 1 class, {known[0]}; 2 or more are needed."
            )
        return y, known

    def decision_function(self, X: Any) -> Array:
        """Return a score for each row and class; for two classes, the second's."""
        return self._outputs(X)

    def predict(self, X: Any) -> Any:
        """Return the class with the highest score for each row."""
        indices = class_indices(self._outputs(X))
        return self.classes_[indices]

    def predict_proba(self, X: Any) -> Array:
        """Return the softmax of the scores, which the metric has left uncalibrated."""
        return probabilities(self._outputs(X))
