import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_equal
from sklearn.datasets import load_iris
from sklearn.tree import DecisionTreeClassifier

from sklearn_stochopt import (
    BlindRandomSearch,
    Integer,
    LocalizedRandomSearch,
    Real,
    StochasticSearchCV,
    compare,
    replicate,
)
from sklearn_stochopt.plot import (
    plot_convergence,
    plot_final_losses,
    plot_path,
    plot_slices,
)
from sklearn_stochopt.problems import Sphere

PROBLEM = Sphere(noise=0.1)
SPACE = {"C": Real(1e-3, 1e3, log=True), "n": Integer(1, 9), "k": [None, "$^$", (1, 2)]}


@pytest.fixture
def ax():
    figure = Figure(figsize=(3, 2))
    yield figure.subplots()
    figure.draw_without_rendering()


def run(cls=LocalizedRandomSearch):
    return cls(bounds=PROBLEM.bounds, max_evals=40, random_state=0)


@pytest.fixture(scope="module")
def comparison():
    rivals = {"_$a^$": run(), "blind": run(BlindRandomSearch)}
    return compare(rivals, PROBLEM, 4, true_loss=PROBLEM.true_loss, random_state=0)


def test_convergence_shows_means_and_bands(ax, comparison):
    assert plot_convergence(comparison, ax=ax) is ax
    curve = comparison["blind"].curve()
    assert_equal(ax.lines[1].get_ydata(), curve["mean"])
    assert ax.collections[1].get_paths()[0].vertices[:, 1].max() == curve["high"].max()
    assert len(ax.get_legend().get_texts()) == 2


def test_convergence_of_one_run_ends_at_its_error_bar(ax):
    opt = run().fit(PROBLEM)
    (bar,) = plot_convergence(opt, ax=ax).collections[0].get_segments()
    assert_allclose(bar[:, 1], opt.loss_ + np.array([-1.96, 1.96]) * opt.loss_se_, 1e-4)


def test_final_losses_show_every_replication(ax, comparison):
    plot_final_losses(comparison, ax=ax)
    dots = [line.get_ydata() for line in ax.lines if line.get_marker() == "."]
    assert_equal(dots, [runs.losses for runs in comparison.values()])


@pytest.mark.parametrize("contours", [True, False])
def test_the_path_calls_the_loss_only_at_valid_points(ax, contours):
    def loss(p):
        assert type(p["n"]) is int
        assert p["n"] < 8
        return np.log(p["C"]) ** 2 + p["n"]

    settings = {"constraints": lambda p: p["n"] < 8, "max_evals": 30, "random_state": 0}
    opt = BlindRandomSearch(space=SPACE, **settings).fit(loss)
    plot_path(opt, loss if contours else None, resolution=9, ax=ax)
    assert_equal(ax.lines[-1].get_xydata(), [[opt.x_["C"], opt.x_["n"]]])
    assert (ax.get_xscale(), len(ax.collections)) == ("log", 1)


def test_slices_share_one_axes_and_skip_absent_values(ax):
    opt = BlindRandomSearch(space=[SPACE, {"n": [20]}], max_evals=30, random_state=0)
    history = opt.fit(lambda p: p["n"]).history_
    assert plot_slices(opt, ax=ax) is ax
    panels = ax.figure.axes[1:]
    assert [panel.get_xlabel() for panel in panels] == ["C", "n", "k"]
    assert_equal(
        panels[0].collections[0].get_offsets()[:, 0].data,
        history["param_C"].compressed(),
    )


def test_what_cannot_be_drawn_is_refused(ax):
    with pytest.raises(ValueError, match="keep_points=True"):
        plot_slices(run().set_params(keep_points=False).fit(PROBLEM), ax=ax)
    with pytest.raises(ValueError, match="two numeric variables"):
        plot_path(run().fit(PROBLEM), variables=[0, 5], ax=ax)
    with pytest.raises(TypeError, match="Replications"):
        plot_final_losses(run(), ax=ax)


def test_every_plot_takes_a_search_or_says_that_it_cannot(ax):
    space = {"max_depth": [1, 2, 4, 8], "ccp_alpha": Real(0, 0.5), "splitter": ["best"]}
    tree = DecisionTreeClassifier(random_state=0)
    search = StochasticSearchCV(tree, space, n_iter=10, cv=3, random_state=0)
    search.fit(*load_iris(return_X_y=True))
    best, scores = plot_convergence(search, ax=ax).lines
    assert (np.diff(best.get_ydata()) >= 0).all()
    assert best.get_ydata()[-1] == search.best_score_
    assert_equal(scores.get_ydata(), search.cv_results_["mean_test_score"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("candidates", "mean test score")

    ax = plot_path(search, ax=Figure().subplots())
    answer = [search.best_params_[name] for name in (ax.get_xlabel(), ax.get_ylabel())]
    assert_equal(ax.lines[-1].get_xydata(), [answer])
    with pytest.raises(ValueError, match="Leave out loss"):
        plot_path(search, PROBLEM)
    with pytest.raises(TypeError, match=r"StochasticSearchCV.*use plot_convergence"):
        plot_final_losses(search)


def test_a_maximized_outcome_is_not_called_a_loss():
    opt = run().set_params(maximize=True).fit(PROBLEM)
    runs = replicate(opt, PROBLEM, 2, random_state=0)
    for plot, result in [
        (plot_convergence, opt),
        (plot_convergence, runs),
        (plot_final_losses, runs),
        (plot_path, opt),
        (plot_slices, opt),
    ]:
        figure = plot(result, ax=Figure().subplots()).figure
        labels = " ".join(ax.get_ylabel() for ax in figure.axes)
        assert "objective" in labels
        assert "loss" not in labels


def test_long_labels_stay_distinct_and_apart():
    names = [f"{'CC(C)' * 7}{a}{'=C1' * 12}{b}{'OC' * 15}" for a in "NPS" for b in "FI"]
    opt = BlindRandomSearch(space={"ligand": [*names, "none"]}, random_state=0)
    figure = Figure(figsize=(3.2, 5), layout="constrained")
    ax = plot_slices(opt.fit(lambda p: len(p["ligand"])), ax=figure.subplots())
    figure.draw_without_rendering()
    labels = ax.get_xticklabels()
    assert len({label.get_text() for label in labels}) == 7
    boxes = [label.get_window_extent() for label in labels]
    assert all(box.count_overlaps(boxes) == 1 and box.y0 >= 0 for box in boxes)
    assert ax.get_position().height > 0.3
