"""`surrogate_` and `importances_`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.inspection import partial_dependence, permutation_importance
from sklearn.model_selection import cross_val_score

from sklearn_stochopt import (
    AutoOptimizer,
    BayesianOptimizer,
    Integer,
    Linear,
    Ordinal,
    Pool,
    Real,
)

SPACE = {
    "heat": Real(20, 90),
    "dose": Real(0.01, 100, log=True),
    "solvent": ["water", "ethanol", "toluene"],
    "stirring": Integer(1, 9),
}
each_optimizer = pytest.mark.parametrize("cls", [AutoOptimizer, BayesianOptimizer])


def true_yield(p):
    solvent = {"water": 0, "ethanol": 60, "toluene": 20}[p["solvent"]]
    return 1000 - (p["heat"] - 70) ** 2 / 10 + 10 * np.log10(p["dose"]) + solvent


def draws(n, seed):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "heat": rng.uniform(20, 90, n),
            "dose": 10 ** rng.uniform(-2, 2, n),
            "solvent": rng.choice(SPACE["solvent"], n),
            "stirring": rng.integers(1, 10, n),
        }
    )


def told(cls, n=50, sd=0.0):
    X, rng = draws(n, 0), np.random.default_rng(1)
    opt = cls(space=SPACE, maximize=True, noisy=sd > 0, random_state=0)
    y = X.apply(true_yield, axis=1) + rng.normal(0, sd, n)
    return opt.tell(X, y, external=True)


@each_optimizer
def test_predicts_in_the_users_units_and_sign_from_what_tell_takes(cls):
    model, X = told(cls).surrogate_, draws(40, 2)
    assert is_regressor(model)
    assert model.score(X, X.apply(true_yield, axis=1)) > 0.98
    mean, records = model.predict(X), X.to_dict("records")
    for same in (records, X[X.columns[::-1]], X.add_prefix("param_"), X.to_numpy()):
        assert_allclose(model.predict(same), mean)
    assert_allclose(model.predict(records[0]), mean[:1])
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(X), mean)


def test_the_deviation_leaves_the_noise_out():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 1, (120, 1))
    opt = BayesianOptimizer(bounds=[(0, 1)], noisy=True)
    opt.tell(X, 10 * X[:, 0] + rng.normal(0, 1, 120), external=True)
    grid = np.linspace(0.1, 0.9, 9)
    mean, std = opt.surrogate_.predict(grid[:, None], return_std=True)
    assert (std < 0.4).all()
    assert (abs(mean - 10 * grid) < 3 * std).all()


def test_scikit_learn_inspects_and_cross_validates_it():
    model, X = told(BayesianOptimizer).surrogate_, draws(30, 2)
    y = X.apply(true_yield, axis=1)
    found = partial_dependence(model, X, ["heat"], grid_resolution=15)
    assert abs(found["grid_values"][0][found["average"].argmax()] - 70) < 6
    found = partial_dependence(model, X, ["solvent"], categorical_features=["solvent"])
    assert found["grid_values"][0][found["average"].argmax()] == "ethanol"
    drops = permutation_importance(model, X, y, random_state=0).importances_mean
    assert (drops.argmax(), drops.argmin()) == (0, 3)
    assert cross_val_score(clone(model), X, y, cv=3).mean() > 0.7


@each_optimizer
def test_importances_are_shares_of_the_variance(cls):
    parts = draws(20_000, 3)
    variances = {
        "heat": ((parts["heat"] - 70) ** 2 / 10).var(),
        "dose": (10 * np.log10(parts["dose"])).var(),
        "solvent": np.var([0, 60, 20]),
        "stirring": 0,
    }
    total = sum(variances.values())
    shares = told(cls).importances_
    assert shares == pytest.approx(
        {k: v / total for k, v in variances.items()}, abs=0.03
    )
    assert sum(shares.values()) == pytest.approx(1)


@each_optimizer
def test_reading_the_model_never_changes_the_run(cls, assert_same_run):
    def loss(x, rng):
        return x @ x + rng.normal(0, 0.1)

    def read(opt):
        assert opt.surrogate_.predict([0.0, 0.0]).shape == (1,)

    plain = cls(bounds=[(-1, 2)] * 2, max_evals=22, random_state=0)
    watched = clone(plain).set_params(callback=read)
    assert_same_run(plain.fit(loss), watched.fit(loss))
    assert list(watched.importances_) == [0, 1]


def test_the_model_follows_corrections_and_half_told_batches():
    opt = BayesianOptimizer(bounds=[(0, 1)], batch_size=6, noisy=False, random_state=0)
    X = opt.ask()
    with pytest.raises(NotFittedError, match="tell some results"):
        _ = opt.surrogate_
    opt.tell(X[:5], X[:5, 0])
    assert_allclose(opt.surrogate_.predict(X[:5]), X[:5, 0], atol=0.02)
    opt.correct([2], [3.0])
    assert opt.surrogate_.predict(X[2]).item() > 2
    opt.retract([2])
    assert opt.surrogate_.predict(X[2]).item() < 1.5


@pytest.mark.parametrize(
    "settings",
    [
        {"space": {"a": Ordinal([1, 2, 5, 9]), "b": Real(0, 1, step=0.1), "c": [7]}},
        {"space": Pool([{"a": a, "b": b / 4} for a in range(9) for b in range(5)])},
        {
            "space": [
                {"a": Real(0, 9), "k": ["x"]},
                {"a": Real(0, 9), "k": ["y"], "b": Real(0, 1)},
            ]
        },
        {
            "space": {"a": Real(0, 1), "b": Real(0, 1), "c": Real(0, 1)},
            "constraints": Linear({"a": 1, "b": 1, "c": 1}, lb=1, ub=1),
        },
    ],
    ids=["levels", "pool", "conditional", "mixture"],
)
def test_every_kind_of_space_has_a_model(settings):
    opt = BayesianOptimizer(max_evals=14, n_initial=12, random_state=0, **settings)
    opt.fit(lambda p: p["a"])
    shares = opt.importances_
    assert max(shares, key=shares.get) == "a"
    assert sum(shares.values()) == pytest.approx(1)
    history = pd.DataFrame(opt.history_)
    assert opt.surrogate_.score(history, history["loss"]) > 0.99


def test_a_constant_loss_gives_equal_shares():
    opt = BayesianOptimizer(space=SPACE).tell(draws(5, 0), [3.0] * 5, external=True)
    assert opt.importances_ == dict.fromkeys(SPACE, 0.25)


def test_points_that_the_model_cannot_place_are_named():
    X = draws(3, 2).assign(solvent=["water", "hexane", "water"])
    with pytest.raises(ValueError, match=r"row 1.*hexane"):
        told(BayesianOptimizer, 10).surrogate_.predict(X)
