"""StochasticSearchCV: in place of RandomizedSearchCV, and what it adds."""

import time

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.base import BaseEstimator, clone
from sklearn.cluster import KMeans
from sklearn.datasets import make_classification, make_regression
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Lasso, Ridge, RidgeClassifier
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    ParameterGrid,
)
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC

import sklearn_stochopt
from sklearn_stochopt import (
    BlindRandomSearch,
    Categorical,
    Integer,
    LocalizedRandomSearch,
    Real,
    StochasticOptimizer,
    StochasticSearchCV,
)

X, y = make_regression(60, 5, noise=20, random_state=0)
ALPHA = {"alpha": Real(1e-3, 1e3, log=True)}
PLANE = {"a": Real(-5, 5), "b": Real(-5, 5)}
quiet = pytest.mark.filterwarnings("ignore:One or more of the")


class Bowl(BaseEstimator):
    """Its score is best at a = 1, b = 2, whatever the data."""

    def __init__(self, a=9.0, b=9.0, extra=None):
        self.a, self.b, self.extra = a, b, extra

    def fit(self, X, y=None):
        self.fitted_ = True
        return self

    def score(self, X, y=None):
        return -((self.a - 1) ** 2) - (self.b - 2) ** 2


def search(estimator, space, **params):
    defaults = {"n_iter": 8, "cv": 2, "random_state": 0}
    return StochasticSearchCV(estimator, space, **defaults | params)


def tried(estimator, space, **params):
    return search(estimator, space, **params).fit(X, y).cv_results_["params"]


def assert_as_grid_search(ours, X, y, cv=None, **fit_params):
    grid = [{k: [v] for k, v in p.items()} for p in ours.cv_results_["params"]]
    shared = ("scoring", "refit", "return_train_score", "error_score")
    theirs = GridSearchCV(ours.estimator, grid, cv=cv or ours.cv)
    theirs.set_params(**{name: getattr(ours, name) for name in shared})
    theirs.fit(X, y, **fit_params)
    assert list(ours.cv_results_) == list(theirs.cv_results_)
    for name, column in theirs.cv_results_.items():
        if not name.endswith("_time"):
            assert_array_equal(ours.cv_results_[name], column, err_msg=name)
    assert {name for name in vars(theirs) if name.endswith("_")} <= vars(ours).keys()
    assert (ours.best_index_, ours.best_score_) == (
        theirs.best_index_,
        theirs.best_score_,
    )
    assert_array_equal(ours.predict(X), theirs.predict(X))


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_results_are_those_of_grid_search(container):
    ours = search(Ridge(), ALPHA, return_train_score=True).fit(container(X), y)
    assert (len(ours.cv_results_["params"]), ours.n_fits_) == (8, 16)
    assert_as_grid_search(ours, container(X), y)


def test_groups_and_weights():
    extra = {"groups": np.arange(60) % 4, "sample_weight": np.arange(1.0, 61)}
    ours = search(Ridge(), ALPHA, cv=GroupKFold(2)).fit(X, y, **extra)
    assert_as_grid_search(ours, X, y, **extra)


def test_metadata_routing():
    extra = {"groups": np.arange(60) % 4, "w": np.arange(1, 61), "v": y**2}
    with sklearn.config_context(enable_metadata_routing=True):
        model = Ridge().set_fit_request(sample_weight="w")
        scorer = make_scorer(r2_score).set_score_request(sample_weight="v")
        ours = search(model, ALPHA, cv=GroupKFold(2), scoring=scorer)
        assert_as_grid_search(ours.fit(X, y, **extra), X, y, **extra)


def test_a_generator_of_splits_is_read_once():
    ours = search(Ridge(), ALPHA, cv=KFold(3).split(X)).fit(X, y)
    assert_as_grid_search(ours, X, y, cv=3)
    with pytest.raises(ValueError, match="cv gave no splits"):
        ours.fit(X, y)


def test_candidates_share_the_splits_of_an_unseeded_splitter():
    ours = search(Ridge(), {"max_iter": [10, 20, 30]}, cv=KFold(2, shuffle=True))
    assert len(set(ours.fit(X, y).cv_results_["split0_test_score"])) == 1


def test_precomputed_kernel_and_no_target():
    ours = search(SVC(kernel="precomputed"), {"C": [0.01, 1.0]}).fit(X @ X.T, y > 0)
    assert_as_grid_search(ours, X @ X.T, y > 0)
    ours = search(KMeans(random_state=0), {"n_clusters": [2, 3]}).fit(X)
    assert_as_grid_search(ours, X, None)


def test_a_second_fit_keeps_nothing():
    ours = search(Ridge(), ALPHA).fit(pd.DataFrame(X, columns=list("abcde")), y)
    ours.set_params(refit=False).fit(X[:30], -y[:30])
    fresh = clone(ours).fit(X[:30], -y[:30])
    assert ours.cv_results_["params"] == fresh.cv_results_["params"]
    assert vars(ours).keys() == vars(fresh).keys()


@quiet
@pytest.mark.parametrize("error_score", [np.nan, 0.0])
def test_failing_candidates_rank_last(error_score):
    ours = search(Ridge(alpha=-0.5), {"alpha": Real(-1, 1)}, n_iter=12)
    ours.set_params(error_score=error_score, scoring="neg_mean_squared_error")
    with pytest.warns(FitFailedWarning) as caught:
        table = pd.DataFrame(ours.fit(X, y).cv_results_)
    bad = table.param_alpha < 0
    assert len(table) == 12
    assert bad[0]
    assert_array_equal(table.mean_test_score[bad], error_score)
    assert table.rank_test_score[bad].min() > table.rank_test_score[~bad].max()
    assert ours.best_params_["alpha"] >= 0
    assert [w.category for w in caught].count(FitFailedWarning) == 1


def test_only_if_all_fail_is_it_an_error():
    ours = search(Ridge(), {"alpha": Real(-2, -1)}, n_iter=40)
    with pytest.raises(ValueError, match="All the 80 fits failed"):
        ours.fit(X, y)
    with pytest.raises(ValueError, match="'alpha' parameter of Ridge"):
        ours.set_params(error_score="raise").fit(X, y)


@quiet
def test_a_success_after_many_failures_is_found():
    space = {"solver": [*(f"unknown {i}" for i in range(60)), "svd"]}
    with pytest.warns(FitFailedWarning):
        ours = search(Ridge(), space, n_iter=100, random_state=1).fit(X, y)
    assert ours.best_params_ == {"solver": "svd"}
    assert ours.n_fits_ == 2 * 61


def two_metrics(model, X, y):
    return {"near": model.score(X), "far": -model.score(X)}


@pytest.mark.parametrize(("refit", "sign"), [("near", 1), ("far", -1), (False, 1)])
def test_follows_the_refit_metric_or_the_first(refit, sign):
    single = tried(Bowl(), PLANE, n_iter=20, scoring=lambda m, X, y: sign * m.score(X))
    assert tried(Bowl(), PLANE, n_iter=20, scoring=two_metrics, refit=refit) == single


def test_several_named_metrics():
    X, y = make_classification(80, 5, weights=[0.8], class_sep=0.6, random_state=0)
    ours = search(RidgeClassifier(), ALPHA, n_iter=14, scoring="f1_macro")
    alone = ours.fit(X, y).cv_results_["params"]
    ours.set_params(scoring=["accuracy", "f1_macro"], refit="f1_macro").fit(X, y)
    assert ours.cv_results_["params"] == alone
    assert_as_grid_search(ours, X, y)
    with pytest.raises(ValueError, match="refit must be set to a scorer key"):
        search(Bowl(), PLANE, scoring=two_metrics).fit(X, y)


@quiet
def test_a_failure_under_a_function_with_several_metrics():
    def scores(model, X, y):
        return {"r2": model.score(X, y), "one": 1}

    ours = search(Ridge(alpha=-1), {"alpha": [-1, 1]}, scoring=scores, refit="r2")
    with pytest.warns(FitFailedWarning):
        assert_array_equal(ours.fit(X, y).cv_results_["mean_test_one"], [np.nan, 1])


class Stubborn(StochasticOptimizer):
    """Proposes its start for ever."""

    _variable_kinds = frozenset({"real", "integer", "categorical"})

    def _start(self, domain, rng):
        return domain.x0

    def _propose(self, state):
        return state[None]

    def _update(self, state, X, y):
        pass

    def _recommend(self, state):
        return state, np.nan, np.nan


@pytest.mark.parametrize("optimizer", [None, BlindRandomSearch(), Stubborn()])
@pytest.mark.parametrize(
    "space",
    [
        {"a": [1, 2, 3], "extra": [None, "x"]},
        [{"a": [1, 2]}, {"a": [2, 3]}, {}],
        {"a": (0.5, 1.5), "b": range(2), "extra": [(1,), (1, 2)]},
        {"extra": [1, 1.0, True]},
        {"a": [1]},
        {},
    ],
)
def test_a_small_space_is_tried_once(space, optimizer):
    every = {repr(sorted(params.items())) for params in ParameterGrid(space)}
    ours = tried(Bowl(), space, n_iter=50, optimizer=optimizer)
    assert sorted(repr(sorted(params.items())) for params in ours) == sorted(every)


def test_a_distribution_with_few_values_ends_early():
    ours = tried(Bowl(), {"a": stats.binom(2, 0.5)})
    assert sorted(params["a"] for params in ours) == [0, 1, 2]


OPTIMIZERS = [
    cls
    for cls in (getattr(sklearn_stochopt, name) for name in sklearn_stochopt.__all__)
    if isinstance(cls, type)
    and StochasticOptimizer in cls.__mro__[1:]
    and not cls._vector_measurements
]


@pytest.mark.parametrize("cls", OPTIMIZERS)
def test_any_optimizer_spends_exactly_the_budget(cls):
    whole = dict.fromkeys("ab", Integer(-20, 20))
    space = PLANE if "real" in cls._variable_kinds else whole
    ours = tried(Bowl(), space, n_iter=25, optimizer=cls())
    assert len({tuple(params.values()) for params in ours}) == len(ours) == 25


def test_learns_from_scores_and_from_the_order_of_a_list():
    space = {name: np.random.default_rng(0).permutation(201) / 20 - 5 for name in "ab"}
    # Of 40 blind draws, one comes within 0.15 of the peak with probability 0.03.
    assert search(Bowl(), space, n_iter=40).fit(X, y).best_score_ > -(0.15**2)


def test_a_range_too_long_to_list():
    assert max(params["a"] for params in tried(Bowl(), {"a": range(10**12)})) > 10**9


def test_estimators_as_choices_and_a_sampler_with_only_rvs():
    class Tens:
        def rvs(self, random_state):
            return 10.0 * random_state.randint(1, 4)

    lasso = Lasso()
    space = [
        {"model": Categorical([Ridge()]), "model__alpha": stats.lognorm(1)},
        {"model": [lasso], "model__alpha": Tens()},
    ]
    pipeline = Pipeline([("model", Ridge())])
    ours = search(pipeline, space, n_iter=14, optimizer=BlindRandomSearch()).fit(X, y)
    params = ours.cv_results_["params"]
    assert params[0]["model__alpha"] == 1.0
    assert {p["model__alpha"] for p in params if p["model"] is lasso} == {10, 20, 30}
    assert lasso.alpha == 1.0
    assert ours.cv_results_["param_model"].dtype == object


def test_own_settings_come_first_and_then_the_users():
    given = [{"a": 0.5, "b": -1}, {"a": 3, "b": 4.0}]
    ours = tried(Bowl(a=3, b=4.0), PLANE, initial_params=given)
    assert ours[:2] == [{"a": 3, "b": 4.0}, given[0]]
    assert ours.count(given[1]) == 1
    assert tried(Bowl(), PLANE, initial_params=given, n_iter=1) == given[:1]


@pytest.mark.parametrize("variable", [Integer(1, 99), stats.randint(1, 99), Real(2, 9)])
def test_own_settings_outside_the_space_are_left_out(variable):
    assert repr(tried(Bowl(a=1.0), {"a": variable})[0]["a"]) != "1.0"


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"initial_params": {"a": 7, "b": 0}}, "initial_params holds"),
        ({"initial_params": [{"a": 1}]}, "initial_params holds"),
        ({"param_distributions": {"a": 1}}, r"param_distributions\['a'\] must be"),
        ({"param_distributions": {"a": "ab"}}, "put it in a list"),
        ({"param_distributions": [1]}, "must be a dict"),
        ({"param_distributions": {"c": [1]}}, "Invalid parameter 'c'"),
        ({"optimizer": BlindRandomSearch(constraints=[1])}, "or a function"),
    ],
)
def test_bad_input(params, message):
    with pytest.raises(ValueError, match=message):
        search(Bowl(), PLANE).set_params(**params).fit(X, y)


def test_the_optimizers_constraints_and_stopping_rules_apply():
    optimizer = LocalizedRandomSearch(constraints=lambda p: p["a"] > p["b"], target=-2)
    space = dict.fromkeys("ab", np.linspace(-5, 5, 41))
    ours = search(Bowl(1.0, 2.0), space, optimizer=optimizer, n_iter=500).fit(X, y)
    assert all(p["a"] > p["b"] for p in ours.cv_results_["params"])
    assert (ours.cv_results_["mean_test_score"] >= -2).tolist().index(True) == (
        len(ours.cv_results_["params"]) - 1
    )


def test_time_limit(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def ten_seconds(model, X, y):
        now[0] += 10
        return model.score(X)

    ours = search(Bowl(), PLANE, scoring=ten_seconds, max_time=50).fit(X, y)
    assert ours.n_fits_ == 6
    assert ours.best_estimator_.fitted_


def test_callback_sees_the_search_so_far_and_can_end_it():
    seen = []

    def callback(search):
        seen.append(search.best_score_)
        return search.n_fits_ == 10

    table = search(Bowl(), PLANE, callback=callback).fit(X, y).cv_results_
    assert len(seen) == 5
    assert_allclose(seen, np.maximum.accumulate(table["mean_test_score"]))


def test_results_outlast_an_interrupt():
    calls = iter(range(7, -1, -1))

    def scoring(model, X, y):
        if not next(calls):
            raise KeyboardInterrupt
        return model.score(X)

    ours = search(Bowl(), PLANE, scoring=scoring)
    with pytest.raises(KeyboardInterrupt):
        ours.fit(X, y)
    assert ours.cv_results_["params"] == tried(Bowl(), PLANE)[:3]


def test_progress_bar(capsys):
    tried(Bowl(), PLANE)
    assert capsys.readouterr() == ("", "")
    tried(Bowl(), PLANE, verbose=1)
    assert "8/8" in capsys.readouterr().err
    tried(Bowl(), PLANE, verbose=2)
    assert capsys.readouterr().out.count("[CV] END") == 16


def test_batches_fill_the_workers():
    fits = []
    with joblib.parallel_config(backend="threading"):
        ours = search(Bowl(0.0, 0.0), PLANE, n_iter=16, n_jobs=8)
        ours.set_params(callback=lambda s: fits.append(s.n_fits_)).fit(X, y)
    assert fits == [8, 16, 24, 32]
    assert ours.cv_results_["params"] == tried(
        Bowl(0.0, 0.0), PLANE, n_iter=16, batch_size=4
    )


def test_seeds():
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    assert tried(Bowl(), PLANE, random_state=None) != tried(Bowl(), PLANE)
    assert tried(Bowl(), PLANE, random_state=1) != tried(Bowl(), PLANE)
    for make in (np.random.RandomState, np.random.default_rng):
        twice = [tried(Bowl(), PLANE, random_state=make(3)) for _ in range(2)]
        assert twice[0] == twice[1]
    seeded = {"optimizer": BlindRandomSearch(random_state=5), "random_state": None}
    assert tried(Bowl(), PLANE, **seeded) == tried(Bowl(), PLANE, **seeded)
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002
