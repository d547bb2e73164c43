"""A search with objectives and limits, and the model of any search."""

import pickle
import time

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import loguniform
from sklearn.base import BaseEstimator, clone
from sklearn.datasets import load_diabetes, load_iris
from sklearn.exceptions import NotFittedError
from sklearn.inspection import partial_dependence
from sklearn.linear_model import Ridge
from sklearn.metrics import f1_score
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from sklearn_stochopt import (
    CMAES,
    AutoOptimizer,
    BlindRandomSearch,
    DirectLossRegressor,
    Ordinal,
    Real,
    StochasticFeatureSelector,
    StochasticSearchCV,
)

X = np.arange(4)[:, None]
BOTH = {"skill": "max", "size": "min"}
SMALL = {"size": (None, 0.4)}


class Model(BaseEstimator):
    """Skill grows with `size` and is best at ``knob=0.7``. The folds differ much."""

    fits = 0

    def __init__(self, size=None, knob=None, most=1.0, pause=0.0):
        self.size, self.knob, self.most, self.pause = size, knob, most, pause

    def fit(self, X, y=None):
        Model.fits += 1
        time.sleep(self.pause)
        if self.size > self.most:
            raise MemoryError
        return self

    def score(self, X, y=None):
        fold = int(X[0, 0])
        noise = np.random.default_rng([fold, int(self.knob * 1e9)]).normal(0, 0.005)
        return self.size**0.5 - 4 * (self.knob - 0.7) ** 2 + noise + (1.5 - fold)


def skill(model, X, y=None):
    return model.score(X)


def size(model, X):
    return model.size


def make(**params):
    Model.fits = 0
    space = {"size": Real(0, 1), "knob": Real(0, 1)}
    search = StochasticSearchCV(Model(), space, n_iter=20, cv=len(X), random_state=0)
    return search.set_params(**{"scoring": {"skill": skill, "size": size}} | params)


def true_front(search, feasible="mean_test_size <= 1"):
    table = pd.DataFrame(search.cv_results_).dropna().query(feasible)
    Y = table[["mean_test_skill", "mean_test_size"]].to_numpy() * [-1, 1]
    beaten = ((Y[:, None] <= Y).all(axis=2) & (Y[:, None] < Y).any(axis=2)).any(axis=0)
    return table[~beaten].sort_values("mean_test_skill", ascending=False)


@pytest.mark.parametrize("racing", [False, True])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_the_front_is_found_and_is_that_of_the_table(racing, asynchronous):
    search = make(objectives=BOTH, outcome_constraints={"size": (None, 0.8)})
    search.set_params(racing=racing, asynchronous=asynchronous, n_jobs=1 + asynchronous)
    with joblib.parallel_config("threading"):
        front = pd.DataFrame(search.fit(X).pareto_front_)
    assert list(front.params) == list(
        true_front(search, "mean_test_size <= 0.8").params
    )
    assert_array_equal(front.outcome_skill, front.mean_test_skill)
    assert search.best_params_ in list(front.params)
    if not asynchronous:  # which would not repeat with its seed
        assert (abs(front.param_knob - 0.7) < 0.05).sum() >= 5  # at random: under two
        assert search.best_params_ in list(front.params[1:-1])
    assert search.best_estimator_.size == search.best_params_["size"]
    assert (
        search.best_score_ == search.cv_results_["mean_test_skill"][search.best_index_]
    )


@pytest.mark.parametrize("on_optimizer", [False, True])
def test_the_best_feasible_candidate_is_refitted(on_optimizer):
    goals = {"objectives": {"skill": "max"}, "outcome_constraints": SMALL}
    goals = {"optimizer": AutoOptimizer(**goals)} if on_optimizer else goals
    search = make(**goals).fit(X)
    table = pd.DataFrame(search.cv_results_)
    assert (
        search.best_index_ == table.query("param_size <= 0.4").mean_test_skill.idxmax()
    )
    assert search.best_score_ == pytest.approx(0.4**0.5, abs=0.03)
    assert search.score(X) == search.best_estimator_.score(X)
    assert search.refit is True


def test_refit_chooses_among_the_stored_results(tmp_path):
    search = make(objectives=BOTH, outcome_constraints=SMALL, checkpoint=tmp_path)
    front = pd.DataFrame(search.set_params(n_iter=12).fit(X).pareto_front_)
    feasible = pd.DataFrame(search.cv_results_).query("param_size <= 0.4")
    for refit, expected in [
        (False, search.best_params_),
        ("skill", front.params.iloc[0]),
        ("size", front.params.iloc[-1]),
        ("fit_time", feasible.params[feasible.mean_fit_time.idxmin()]),
        (
            lambda table: table["param_size"].argmax(),
            feasible.params[feasible.param_size.idxmax()],
        ),
    ]:
        Model.fits = 0
        assert search.set_params(refit=refit).fit(X).best_params_ == expected
        assert Model.fits == bool(refit)
    search.set_params(refit=False, n_iter=13).fit(X)
    assert Model.fits == 1 + len(X)
    search.set_params(outcome_constraints={"size": (None, 0.9)}, n_iter=5).fit(X)
    assert len(list(tmp_path.iterdir())) == 2


def test_a_limit_on_time_needs_no_objectives():
    space = {"size": [0.1, 0.5, 0.9], "knob": [0.7]}
    space = [space | {"size": [0.9], "pause": [0.31]}, space | {"size": [0.1, 0.5]}]
    limit = {"fit_time": (None, 0.3)}
    search = make(param_distributions=space, scoring=None, outcome_constraints=limit)
    assert search.fit(X).best_params_ == {"size": 0.5, "knob": 0.7}
    assert search.pareto_front_["outcome_fit_time"] < 0.3
    assert search.cv_results_["rank_test_score"][search.best_index_] == 2


def test_with_none_feasible_it_takes_the_nearest_and_warns():
    search = make(outcome_constraints={"size": (2, None)}, n_iter=8)
    with pytest.warns(UserWarning, match="only the nearest"):
        search.fit(X)
    assert search.best_params_["size"] == search.cv_results_["param_size"].max()
    assert pd.DataFrame(search.pareto_front_).empty


def test_racing_drops_the_dominated_and_the_infeasible_but_keeps_the_front():
    points = [
        {"size": s, "knob": k} for s, k in np.random.default_rng(0).random((60, 2))
    ]
    full, raced = (
        make(objectives=BOTH, outcome_constraints={"size": (None, 0.7)}, n_iter=60)
        .set_params(initial_params=points, racing=racing)
        .fit(X)
        for racing in (False, True)
    )
    assert raced.pareto_front_["params"] == full.pareto_front_["params"]
    assert raced.n_fits_ < 0.6 * full.n_fits_
    late = pd.DataFrame(raced.cv_results_)[10:]
    assert set(late.n_folds[late.param_size > 0.7]) == {1}


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore:(?s).*fits failed")
@pytest.mark.parametrize("error_score", [np.nan, 0, -1.0])
@pytest.mark.parametrize("racing", [False, True])
def test_what_failed_is_never_on_the_front(error_score, racing):
    def fragile_size(model, X):
        return model.size if model.knob < 0.75 else 1 / 0

    search = make(objectives=BOTH | {"fit_time": "min"}, error_score=error_score)
    search.set_params(scoring={"skill": skill, "size": fragile_size}, n_iter=12)
    sure_to_fail = [{"size": 0.9, "knob": 0.7}, {"size": 0.59, "knob": 0.76}]
    search.set_params(estimator__most=0.6, racing=racing, initial_params=sure_to_fail)
    search.fit(X)
    table, front = search.cv_results_, search.pareto_front_
    assert table["param_size"].max() > 0.6 >= front["param_size"].max()
    assert table["param_knob"].max() > 0.75 > front["param_knob"].max()


def test_a_score_that_equals_error_score_is_no_failure():
    scoring = {"skill": skill, "size": lambda model, X: 0}
    search = make(scoring=scoring, objectives=BOTH, error_score=0, n_iter=3).fit(X)
    assert len(search.pareto_front_["params"]) == 1


def test_a_function_that_returns_several_metrics():
    def scoring(model, X, y=None):
        return {"skill": model.score(X), "size": model.size}

    search = make(scoring=scoring, objectives=BOTH, n_iter=8).fit(X)
    assert search.pareto_front_["params"] == list(true_front(search).params)
    assert search.score(X) == search.best_estimator_.score(X)
    with pytest.raises(ValueError, match=r"'sise'.*\['skill', 'size', 'fit_time'"):
        make(scoring=scoring, objectives={"sise": "min"}).fit(X)
    assert Model.fits == len(X)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"objectives": {"skil": "max"}}, r"objectives names 'skil'.*'skill'"),
        ({"outcome_constraints": {"time": (0, 1)}}, r"names 'time'.*'fit_time'"),
        ({"objectives": BOTH, "refit": "score"}, "refit names 'score'"),
        ({"objectives": BOTH, "scoring": None}, r"'skill'.*\['score', 'fit_time'"),
        ({"objectives": {"skill": "high"}}, "'min' or 'max'"),
        ({"outcome_constraints": {"size": 0.4}}, "must be a pair"),
        ({"objectives": BOTH, "optimizer": CMAES()}, "CMAES takes one loss.*Auto"),
        (
            {"objectives": BOTH, "optimizer": AutoOptimizer(objectives={"a": "min"})},
            "Leave objectives unset",
        ),
    ],
)
def test_bad_goals_cost_no_fit(params, message):
    with pytest.raises(ValueError, match=message):
        make(**params).fit(X)
    assert Model.fits == 0


@pytest.mark.parametrize(
    "goals",
    [
        {"objectives": {"neg_mean_absolute_error": "min"}},
        {"outcome_constraints": {"score": (None, 60)}},
    ],
)
def test_an_error_with_the_wrong_sign_gets_a_warning(goals):
    search = StochasticSearchCV(Ridge(), {"alpha": [0.1, 1]}, **goals)
    with pytest.warns(UserWarning, match="sign turned"):
        search.set_params(scoring="neg_mean_absolute_error").fit(
            *load_diabetes(return_X_y=True)
        )


def test_real_scorers_in_an_outer_cross_validation():
    X, y = load_iris(return_X_y=True)
    search = StochasticSearchCV(
        DecisionTreeClassifier(random_state=0),
        {"max_depth": [1, 2, 3]},
        scoring=["accuracy", "f1_macro"],
        objectives={"score_time": "min", "f1_macro": "max"},
        outcome_constraints={"accuracy": (0.9, None)},
        cv=2,
    )
    assert cross_val_score(search, X, y, cv=2).min() > 0.85
    search = pickle.loads(pickle.dumps(search.fit(X, y)))
    assert search.score(X, y) == f1_score(y, search.predict(X), average="macro")
    assert 1 not in search.pareto_front_["param_max_depth"]


def test_hosts_with_one_loss_refuse_objectives():
    optimizer = AutoOptimizer(objectives=BOTH)
    for host in (
        StochasticFeatureSelector(Ridge(), optimizer=optimizer),
        DirectLossRegressor(optimizer=optimizer),
    ):
        with pytest.raises(ValueError, match="Leave objectives unset"):
            host.fit(*load_diabetes(return_X_y=True))


# The model


def test_the_model_speaks_of_settings_and_scores():
    space = {"size": [0.25, 0.26], "knob": np.linspace(0, 1, 11)}
    space |= {"most": loguniform(1, 100)}
    search = make(param_distributions=space, scoring=None)
    for name in ("surrogate_", "importances_", "pareto_front_"):
        with pytest.raises(NotFittedError):
            getattr(search, name)
    table = pd.DataFrame(
        search.set_params(optimizer=BlindRandomSearch()).fit(X).cv_results_
    )
    assert not hasattr(search, "pareto_front_")
    for points in (list(table.params), table, pd.DataFrame(list(table.params))):
        assert_allclose(
            search.surrogate_.predict(points), table.mean_test_score, atol=0.03
        )
    between = {"size": 0.25, "knob": 0.45, "most": 5}
    assert search.surrogate_.predict(between) == pytest.approx(0.25, abs=0.05)
    assert list(search.importances_) == list(space)
    assert search.importances_["knob"] > 0.95
    settings = pd.DataFrame(list(table.params))
    curve = partial_dependence(search.surrogate_, settings, ["knob"])
    assert curve["grid_values"][0][curve["average"].argmax()] == pytest.approx(
        0.7, abs=0.11
    )
    assert pickle.loads(pickle.dumps(search)).importances_ == search.importances_
    assert not hasattr(clone(search), "surrogate_")


def test_the_model_has_each_outcome():
    search = make(objectives={"skill": "max"}, outcome_constraints=SMALL, racing=True)
    predicted = search.fit(X).surrogate_.predict([{"size": 0.36, "knob": 0.7}])
    assert_allclose(predicted, [[0.6, 0.36]], atol=0.03)
    assert search.importances_["size"]["size"] > 0.95
    assert search.importances_["skill"]["knob"] > 0.5


def test_the_model_takes_objects_branches_and_lists_over_decades():
    model = Pipeline([("scale", "passthrough"), ("svc", SVC())])
    common = {
        "scale": ["passthrough", StandardScaler()],
        "svc__C": np.logspace(-3, 3, 7),
    }
    space = [
        common | {"svc__kernel": ["rbf"], "svc__gamma": ["scale", 1, 1.0]},
        common | {"svc__kernel": ["poly"], "svc__degree": Ordinal([2, 3])},
        {},
    ]
    search = StochasticSearchCV(model, space, n_iter=20, cv=2, random_state=0)
    table = search.fit(*load_iris(return_X_y=True)).cv_results_
    for points in (table["params"], pd.DataFrame(table)):
        predicted = search.surrogate_.predict(points)
        assert np.corrcoef(predicted, table["mean_test_score"])[0, 1] > 0.9
    assert sum(search.importances_.values()) == pytest.approx(1)


def test_a_search_that_was_pickled_before_it_had_these_parameters():
    search = make(scoring=None, n_iter=3).fit(X)
    for name in ("asynchronous", "objectives", "outcome_constraints", "_findings"):
        delattr(search, name)
    search = pickle.loads(pickle.dumps(search))
    assert search.score(X) == search.best_estimator_.score(X)
    assert clone(search).fit(X).best_params_ == search.best_params_
