import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import loguniform
from sklearn.datasets import load_iris
from sklearn.svm import SVC

from sklearn_stochopt import (
    BayesianOptimizer,
    BlindRandomSearch,
    Integer,
    Linear,
    Pool,
    Real,
    StochasticSearchCV,
)
from sklearn_stochopt.plot import plot_effects, plot_importances

SPACE = {"idle": Integer(1, 9), "C": Real(1e-3, 1e3, log=True), "k": [None, "$^$"]}


def gain(p):
    return -(np.log10(p["C"]) ** 2) + 2 * (p["k"] is None)


def fitted(loss, **settings):
    opt = BayesianOptimizer(max_evals=20, n_initial=18, random_state=0, **settings)
    return opt.fit(loss)


def panels(n):
    return Figure().subplots(1, n, squeeze=False)[0]


@pytest.fixture(scope="module")
def opt():
    return fitted(gain, space=SPACE, maximize=True)


def test_bars_are_the_importances_in_order(opt):
    ax = plot_importances(opt, ax=panels(1)[0])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["C", "k", "idle"]
    assert [bar.get_width() for bar in ax.patches] == sorted(opt.importances_.values())[
        ::-1
    ]


def test_effects_are_predictions_through_the_best_point(opt):
    axes = plot_effects(opt, ax=panels(3))
    axes[0].figure.draw_without_rendering()
    assert [ax.get_xlabel() for ax in axes] == ["C", "k", "idle"]
    assert (axes[0].get_xscale(), axes[0].get_ylabel()) == (
        "log",
        "predicted objective",
    )
    C, shown = axes[0].lines[0].get_data()
    assert_allclose(shown, [gain(opt.x_ | {"C": value}) for value in C], atol=0.5)
    assert_allclose(np.diff(axes[1].lines[0].get_ydata()), -2, atol=0.3)


def test_each_outcome_can_be_shown():
    objectives = {"u": "min", "v": "max"}
    opt = fitted(
        lambda x: {"u": x[0], "v": 5 * x[1]}, bounds=[(0, 1)] * 2, objectives=objectives
    )
    assert len(plot_importances(opt, ax=panels(1)[0]).patches) == 4
    ax = plot_effects(opt, outcome="v", ax=panels(2))[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x[1]", "predicted v")
    x, y = ax.lines[0].get_data()
    assert_allclose(y, 5 * np.array(x), atol=0.1)
    with pytest.raises(ValueError, match=r"one of \['u', 'v'\]"):
        plot_effects(opt, outcome="w")


@pytest.mark.parametrize(
    "settings",
    [
        {
            "space": Pool(
                [{"a": a / 8, "b": b} for a in range(9) for b in "xyz"[a % 2 :]]
            )
        },
        {
            "space": [
                {"a": Real(0, 1), "b": ["x"]},
                {"a": Real(0, 1), "b": ["y"], "c": Real(0, 1)},
            ]
        },
        {
            "space": dict.fromkeys("abc", Real(0, 1)),
            "constraints": Linear(dict.fromkeys("abc", 1), lb=1, ub=1),
        },
    ],
    ids=["pool", "conditional", "mixture"],
)
def test_effects_in_every_kind_of_space(settings):
    axes = plot_effects(fitted(lambda p: 3 * p["a"], **settings), ax=panels(3))
    x, y = axes[0].lines[0].get_data()
    assert_allclose(y, 3 * np.array(x), atol=0.1)
    assert all(len(ax.lines[0].get_xdata()) > 1 for ax in axes if ax.get_xlabel())


@pytest.mark.parametrize("plot", [plot_effects, plot_importances])
def test_an_optimizer_without_a_model_is_refused(plot):
    with pytest.raises(TypeError, match="has no model"):
        plot(BlindRandomSearch(space=SPACE, max_evals=3).fit(gain))


@pytest.mark.parametrize("objectives", [None, {"fit_time": "min", "score": "max"}])
def test_a_search_shows_its_settings_and_scores(objectives):
    C = np.logspace(-3, 3, 7)
    space = [
        {"C": C, "kernel": ["rbf"], "gamma": loguniform(1e-3, 10)},
        {"C": C, "kernel": ["poly"], "degree": [2, 3], "class_weight": [None, {0: 2}]},
    ]
    search = StochasticSearchCV(SVC(), space, n_iter=15, cv=2, objectives=objectives)
    search.set_params(random_state=0).fit(*load_iris(return_X_y=True))
    outcome = objectives and "score"
    bars = plot_importances(search, outcome=outcome, ax=panels(1)[0]).patches
    assert sum(bar.get_width() for bar in bars) == pytest.approx(1)
    plot_effects(search, ax=panels(5))[0].figure.draw_without_rendering()
    (ax,) = plot_effects(search, variables=["C"], outcome=outcome, ax=panels(1))
    x, y = ax.lines[0].get_data()
    assert ax.get_xscale() == "log"
    assert_allclose(x, C)
    shown = y[list(C).index(search.best_params_["C"])]
    assert shown == pytest.approx(search.best_score_, abs=0.05)
