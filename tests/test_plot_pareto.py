"""Pictures of runs with several outcomes."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from sklearn.datasets import load_iris
from sklearn.tree import DecisionTreeClassifier

from sklearn_stochopt import (
    BayesianOptimizer,
    GeneticAlgorithm,
    Integer,
    StochasticSearchCV,
    plot,
    replicate,
)

BOTH = {"yield": "max", "cost": "min"}
LIMIT = {"impurity": (None, 2)}
#: The front, then a dominated row, and one that is best but infeasible.
Y = {
    "yield": [10.0, 70.0, 90.0, 60.0, 99.0],
    "cost": [1.0, 3.0, 9.0, 5.0, 0.5],
    "impurity": [1.0, 1.5, 1.8, 0.1, 2.5],
}
X = np.random.default_rng(0).random((5, 2))


@pytest.fixture(autouse=True)
def drawn_and_closed():
    plt.switch_backend("agg")
    yield
    for number in plt.get_fignums():
        plt.figure(number).draw_without_rendering()
    plt.close("all")


def told(y=Y, se=None, **settings):
    goals = {"objectives": BOTH, "outcome_constraints": LIMIT} | settings
    opt = GeneticAlgorithm(bounds=[(0, 1)] * 2, **goals)
    return opt.tell(X, y, se=se, external=True)


def drawn(ax, label):
    handles, labels = ax.get_legend_handles_labels()
    handle = handles[labels.index(label)]
    return (handle[0] if isinstance(handle, tuple) else handle).get_xydata()


def test_the_front_its_errors_the_answer_and_infeasible_points_are_drawn():
    ax = plot.plot_pareto(told(se={"yield": 2}))
    assert_equal(drawn(ax, "Pareto front"), [[9, 90], [3, 70], [1, 10]])
    assert_equal(drawn(ax, "infeasible"), [[0.5, 99]])
    assert_equal(drawn(ax, "answer"), [[3, 70]])
    (bars,) = ax.containers[0][2]
    assert_allclose(bars.get_segments()[0], [[9, 90 - 3.92], [9, 90 + 3.92]], 1e-4)
    assert ax.get_ylabel() == "yield\n(higher is better)"


def test_one_objective_is_drawn_against_its_limit():
    given = plt.subplots()[1]
    ax = plot.plot_pareto(told(objectives={"yield": "max"}).retract([0]), ax=given)
    assert ax is given
    assert ax.get_xlabel() == "impurity"
    assert_equal(drawn(ax, "limit")[:, 0], 2)
    assert_equal(drawn(ax, "answer"), [[1.8, 90]])
    assert np.isnan(drawn(ax, "measured")[0]).all()


@pytest.mark.parametrize(("m", "n_panels"), [(3, 3), (4, 6), (6, 5)])
def test_more_objectives_get_panels_that_hold_their_long_names(m, n_panels):
    names = [f"{j} a rather long name, in $ per kilogram " * 4 for j in range(m)]
    y = dict(zip(names, np.random.default_rng(0).random((m, 5)), strict=True))
    opt = told(y, objectives=dict.fromkeys(names, "min"), outcome_constraints=None)
    panels = plot.plot_pareto(opt)
    assert len(panels) == n_panels
    panels[0].figure.draw_without_rendering()
    for panel in panels:
        assert panel.xaxis.label.get_window_extent().width < 1.2 * panel.bbox.width
    assert plot.plot_pareto(opt, outcomes=names[1:3]).get_ylabel().startswith("1 a")


def test_an_empty_front_is_drawn_too():
    ax = plot.plot_pareto(told(outcome_constraints={"impurity": (3, None)}))
    assert_equal(drawn(ax, "nearest to feasible"), [[0.5, 99]])
    assert len(drawn(ax, "infeasible")) == 5


def test_what_has_no_front_is_refused():
    with pytest.raises(ValueError, match="needs two objectives"):
        plot.plot_pareto(told(Y["cost"], objectives=None, outcome_constraints=None))
    with pytest.raises(ValueError, match="two or more of"):
        plot.plot_pareto(told(), outcomes=["yield", "price"])
    with pytest.raises(TypeError, match="fitted optimizer"):
        plot.plot_pareto(told().pareto_front_)


def test_a_search_shows_its_candidates():
    search = StochasticSearchCV(
        DecisionTreeClassifier(random_state=0),
        {"max_depth": Integer(1, 4)},
        scoring={"accuracy": "accuracy", "leaves": lambda t, X, y: t.get_n_leaves()},
        objectives={"accuracy": "max", "leaves": "min"},
        outcome_constraints={"leaves": (None, 3)},
        random_state=0,
    ).fit(*load_iris(return_X_y=True))
    ax, front = plot.plot_pareto(search), search.pareto_front_
    assert_equal(drawn(ax, "Pareto front").T, [[3, 2], front["outcome_accuracy"]])
    assert len(drawn(ax, "infeasible")) == 2
    best_so_far = plot.plot_convergence(search).lines[0].get_ydata()
    assert best_so_far[-1] == front["outcome_accuracy"][0]


def test_the_other_pictures_name_the_first_objective_and_mark_what_is_infeasible():
    def loss(x):
        return {"yield": x[0], "cost": x.sum(), "impurity": 4 * x[1]}

    settings = {
        "bounds": [(0, 1)] * 2,
        "objectives": BOTH,
        "outcome_constraints": LIMIT,
    }
    opt = BayesianOptimizer(**settings, max_evals=10, random_state=0).fit(loss)
    n_past = (opt.history_["outcome_impurity"] > 2).sum()
    path = plot.plot_path(opt, loss, resolution=5)
    for ax in (plot.plot_convergence(opt), plot.plot_slices(opt)[0], path):
        assert [len(a.get_xdata()) for a in ax.lines if a.get_marker() == "x"] == [
            n_past
        ]
        assert "yield" in [other.get_ylabel() for other in ax.figure.axes]
    runs = replicate(GeneticAlgorithm(**settings, max_evals=30), loss, 2)
    assert plot.plot_convergence(runs).get_ylabel() == "hypervolume"
    assert plot.plot_final_losses(runs).get_ylabel() == "final hypervolume"
