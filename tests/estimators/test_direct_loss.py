"""DirectLossClassifier and DirectLossRegressor."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import get_scorer, make_scorer, max_error, r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_stochopt import (
    CMAES,
    AutoOptimizer,
    DirectLossClassifier,
    DirectLossRegressor,
)

QUICK = {"optimizer": AutoOptimizer(max_evals=60), "random_state": 0}
THOROUGH = {"optimizer": CMAES(), "random_state": 0}
COSTS = np.array([[0, 1], [10, 0]])


def f1(y, predicted):
    return 2 * (y @ predicted) / max(y.sum() + predicted.sum(), 1)


def cost(y, predicted, sample_weight=None):
    return np.average(COSTS[y, predicted], weights=sample_weight)


def median_error(y, predicted):
    return np.median(abs(y - predicted))


def rare(n, seed):
    """Two overlapping normal classes, one of them rare."""
    rng = np.random.default_rng(seed)
    y = (rng.random(n) < 0.08).astype(int)
    return rng.standard_normal((n, 3)) + np.outer(y, [1.2, 0.8, 0]), y


def spoiled_line(n, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 2))
    y = X @ [3, -2] + 1 + rng.normal(0, 0.1, n)
    return X, np.where(rng.random(n) < 0.25, 30.0, y)


TRAIN, TEST = rare(2000, 0), rare(20_000, 1)


def logistic(X, y):
    return make_pipeline(StandardScaler(), LogisticRegression(tol=1e-8)).fit(X, y)


def test_beats_logistic_regression_on_held_out_f1():
    ours = DirectLossClassifier(f1, **THOROUGH).fit(*TRAIN)
    theirs = logistic(*TRAIN)
    # With 1600 rare rows, F1 has a standard error near 0.012.
    gap = f1(TEST[1], ours.predict(TEST[0])) - f1(TEST[1], theirs.predict(TEST[0]))
    assert gap > 4 * 0.012


def test_a_cost_matrix_comes_near_the_bayes_rule():
    X, y = TEST
    ours = DirectLossClassifier(COSTS, **THOROUGH).fit(*TRAIN)
    log_odds = X @ [1.2, 0.8, 0] - (1.2**2 + 0.8**2) / 2 + np.log(0.08 / 0.92)
    bayes = cost(y, (log_odds > np.log(1 / 10)).astype(int))
    smooth = cost(y, logistic(*TRAIN).predict(X))
    assert cost(y, ours.predict(X)) < bayes + (smooth - bayes) / 5


def test_all_ways_to_state_a_metric_agree():
    X, y = rare(200, 0)
    ways = [COSTS.tolist(), cost, make_scorer(cost, greater_is_better=False)]
    ways.append(lambda y, predicted: -cost(y, predicted))
    fits = [DirectLossClassifier(way, **QUICK).fit(X, y) for way in ways]
    for fit in fits[1:]:
        assert_array_equal(fit.decision_function(X), fits[0].decision_function(X))
    worst = DirectLossClassifier(cost, greater_is_better=True, **QUICK).fit(X, y)
    constant = [cost(y, np.full_like(y, label)) for label in (0, 1)]
    assert cost(y, worst.predict(X)) >= max(constant)
    assert cost(y, fits[0].predict(X)) < 0.6 * min(constant)


@pytest.mark.parametrize("name", ["f1", "roc_auc", "neg_brier_score"])
def test_a_named_scorer_is_never_worse_than_at_the_start(name):
    X, y = rare(200, 0)
    ours, scorer = DirectLossClassifier(name, **QUICK).fit(X, y), get_scorer(name)
    assert scorer(ours, X, y) >= scorer(logistic(X, y), X, y) - 1e-6
    assert ours.n_evals_ <= 60


def test_the_start_is_the_smooth_fit():
    X, y = rare(200, 0)
    once = {"optimizer": AutoOptimizer(max_evals=1), "alpha": 1e9}
    ours = DirectLossClassifier(**once).fit(X, y)
    assert_allclose(ours.predict_proba(X), logistic(X, y).predict_proba(X), atol=1e-5)
    ours, theirs = DirectLossRegressor(**once).fit(X, y), LinearRegression().fit(X, y)
    assert_allclose(ours.coef_, theirs.coef_)
    assert ours.intercept_ == pytest.approx(theirs.intercept_)


def test_alpha_holds_the_slopes_but_not_the_intercept():
    X, y = TRAIN
    free, held = (
        DirectLossClassifier(f1, alpha=alpha, **THOROUGH).fit(X, y)
        for alpha in (0, 1e9)
    )
    smooth = logistic(X, y)
    assert_allclose(held.coef_, smooth[1].coef_ / smooth[0].scale_, atol=1e-3)
    scores = [f1(y, model.predict(X)) for model in (smooth, held, free)]
    assert scores[0] < scores[1] < scores[2]


def test_three_classes_with_names():
    X, y = make_classification(
        600, 4, n_informative=3, n_redundant=0, n_classes=3, random_state=0
    )
    names = np.array(["a", "b", "c"])[y]
    costs = np.array([[0, 1, 1], [1, 0, 1], [15, 15, 0]])
    ours = DirectLossClassifier(costs, **THOROUGH).fit(X, names)
    assert (ours.coef_.shape, ours.intercept_.shape) == ((3, 4), (3,))
    predicted = np.searchsorted(ours.classes_, ours.predict(X))
    cheapest = (logistic(X, y).predict_proba(X) @ costs).argmin(axis=1)
    assert costs[y, predicted].mean() < costs[y, cheapest].mean()


def test_weights_reach_the_metric():
    def errors(y, predicted, sample_weight):
        return np.average(y != predicted, weights=sample_weight)

    X, y = TRAIN
    weighted = DirectLossClassifier(errors, greater_is_better=False, **THOROUGH)
    weighted.fit(X, y, sample_weight=np.where(y, 10, 1))
    by_cost = DirectLossClassifier(COSTS, **THOROUGH).fit(X, y)
    assert cost(y, weighted.predict(X)) < 1.05 * cost(y, by_cost.predict(X))
    assert weighted.set_params(greater_is_better=None).fit(X, y, np.ones(len(y))).score(
        X, y
    ) >= logistic(X, y).score(X, y)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_the_median_ignores_outliers_at_any_scale(container):
    X, y = spoiled_line(400, 0)
    scale = np.array([1e-5, 1e5])
    X = np.column_stack([(X + 3) * scale, np.full(len(y), 0.1), (X[:, 0] + 3) * 1e-5])
    ours = DirectLossRegressor(median_error, **THOROUGH).fit(container(X), 1e3 * y)
    # On the true line, the median is the clean errors' 2/3 quantile: 0.097.
    assert median_error(y, ours.predict(container(X)) / 1e3) < 0.12


def decay(params, X):
    return params[0] * np.exp(-params[1] * X[:, 0])


def test_own_regression_model():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 500, (300, 1))
    y = decay([50, 0.01], X) + rng.normal(0, 0.1, 300) + 30 * (rng.random(300) < 0.2)
    ours = DirectLossRegressor(
        median_error, model=decay, initial_params=[1, 0], **THOROUGH
    )
    assert_allclose(ours.fit(X, y).params_, [50, 0.01], rtol=0.02)
    assert not hasattr(ours, "coef_")
    assert_array_equal(pickle.loads(pickle.dumps(ours)).predict(X), ours.predict(X))


def test_own_model_that_has_no_gradient_either():
    X = np.linspace(0, 10, 200)[:, None]
    rule = DirectLossClassifier(
        f1, model=lambda p, X: np.sign(X[:, 0] - p[0]), initial_params=[5], **THOROUGH
    )
    y = (X[:, 0] > 7).astype(int)
    assert rule.fit(X, y).params_[0] == pytest.approx(7, abs=0.1)


def test_own_model_with_a_matrix_of_parameters():
    def nearest_centre(centres, X):
        return -((X[:, None] - centres) ** 2).sum(axis=2)

    centres = np.array([[0, 0], [4, 0], [0, 4]])
    y = np.arange(150) % 3
    X = centres[y] + np.random.default_rng(0).standard_normal((150, 2))
    ours = DirectLossClassifier(
        model=nearest_centre, initial_params=np.eye(3, 2), **QUICK
    )
    assert ours.fit(X, y).params_.shape == (3, 2)
    assert ours.score(X, y) >= np.mean(nearest_centre(centres, X).argmax(axis=1) == y)


def test_mini_batches_come_near_one_fit():
    X, y = rare(4000, 2)
    ours = DirectLossClassifier(COSTS, **THOROUGH)
    for rows in np.array_split(np.arange(4000), 20):
        ours.partial_fit(X[rows], y[rows], classes=[0, 1])
    whole, smooth = clone(ours).fit(X, y), logistic(X, y)
    costs = [cost(TEST[1], model.predict(TEST[0])) for model in (ours, whole, smooth)]
    assert costs[0] < costs[1] + (costs[2] - costs[1]) / 5
    assert len(pickle.dumps(ours)) < X.nbytes / 2


def test_batches_beyond_the_window_still_count():
    ours = DirectLossRegressor(max_error, **QUICK)
    X = np.random.default_rng(0).standard_normal((1000, 1))
    for level in (0.0, 0.0, 0.0, 10.0):
        ours.partial_fit(X, X[:, 0] + level)
    assert (ours.coef_[0], ours.intercept_) == pytest.approx((1, 5))
    assert ours.fit(X, X[:, 0]).intercept_ == pytest.approx(0, abs=1e-9)


def test_single_rows_and_missing_classes():
    ours = DirectLossClassifier(1 - np.eye(3), **QUICK)
    assert ours.partial_fit([[0.0]], ["a"], classes=list("cab")).predict([[0]]) == ["a"]
    ours.partial_fit([[5.0]], ["b"], sample_weight=[2]).partial_fit([[10.0]], ["c"])
    assert ours.predict([[0], [5], [10]]).tolist() == list("abc")
    with pytest.raises(ValueError, match=r"labels \{'d'\}"):
        ours.partial_fit([[1.0]], ["d"])
    with pytest.raises(ValueError, match="not the same as on the first call"):
        ours.partial_fit([[1.0]], ["a"], classes=list("ab"))
    with pytest.raises(ValueError, match="classes must be passed"):
        clone(ours).partial_fit([[1.0]], ["a"])


@pytest.mark.filterwarnings("error")
def test_a_stream_may_begin_where_the_metric_is_undefined():
    X, y = rare(100, 0)
    ours = DirectLossClassifier("roc_auc", **QUICK)
    assert ours.partial_fit(X[y == 0], y[y == 0], classes=[0, 1]).n_evals_ == 0
    assert ours.partial_fit(X[y == 1], y[y == 1]).n_evals_ > 0


def test_the_direction_of_a_regression_score_is_found():
    X, y = spoiled_line(50, 0)
    ours = DirectLossRegressor(r2_score, alpha=0, **QUICK).fit(X, y)
    assert ours.score(X, y) == pytest.approx(LinearRegression().fit(X, y).score(X, y))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"metric": np.ones((3, 3))}, "must be finite and 2 by 2"),
        ({"metric": lambda y, predicted: 1.0}, "set greater_is_better"),
        ({"metric": lambda estimator, X, y: 1.0}, r"must take \(y_true, y_pred\)"),
        ({"metric": np.subtract, "greater_is_better": True}, "must return one number"),
        ({"model": decay}, "go together"),
        ({"initial_params": [1.0]}, "go together"),
        ({"model": decay, "initial_params": [np.nan]}, "must be finite numbers"),
        ({"model": decay, "initial_params": [1, 1e9]}, "not finite at the start"),
        ({"model": lambda p, X: X, "initial_params": [1]}, "must return the shape"),
    ],
)
def test_bad_input(params, message):
    with pytest.raises(ValueError, match=message):
        DirectLossClassifier(**params, **QUICK).fit(*rare(50, 0))


def test_refuses_weights_that_would_be_ignored_and_huge_models():
    X, y = rare(50, 0)
    with pytest.raises(ValueError, match="metric has no such parameter"):
        DirectLossClassifier(f1).fit(X, y, sample_weight=np.ones(50))
    with pytest.raises(ValueError, match=r"100001 parameters.*TruncatedSVD"):
        DirectLossClassifier().fit(sparse.eye(50, 100_000), y)
