"""What `StochasticSearchCV` makes of each kind of entry, and the axes that fit them."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from sklearn.base import BaseEstimator

from sklearn_stochopt import (
    BlindRandomSearch,
    Integer,
    Linear,
    LocalizedRandomSearch,
    Ordinal,
    Pool,
    Real,
    StochasticSearchCV,
)
from sklearn_stochopt.plot import plot_path, plot_slices


class Knobs(BaseEstimator):
    def __init__(self, a=0.0, b=0.0):
        self.a, self.b = a, b

    def fit(self, X, y=None):
        return self


def search(space, score=lambda knobs: 0.0, **params):
    params = {"n_iter": 12, "random_state": 0, "cv": [([0], [1])]} | params
    cv = StochasticSearchCV(Knobs(), space, scoring=lambda e, X: score(e), **params)
    return cv.fit(np.zeros((2, 1)))


def tried(cv, name="a"):
    return [params[name] for params in cv.cv_results_["params"]]


@pytest.mark.parametrize("form", [np.array, lambda v: list(v[::-1]), pd.Series])
def test_a_list_of_numbers_is_searched_in_its_order(form):
    values = np.logspace(-3, 3, 121)
    cv = search({"a": form(values)}, lambda e: -((np.log10(e.a) - 1) ** 2), n_iter=20)
    assert cv.best_params_["a"] == values[80]


@pytest.mark.parametrize(
    ("entry", "values"),
    [
        (Real(0, 0.3, step=0.1), [0.0, 0.1, 0.2, 0.3]),
        (Integer(-1, 5, step=3), [-1, 2, 5]),
        (Ordinal([0.0, 0.5, 8.0]), [0.0, 0.5, 8.0]),
        (Ordinal(["s", "m", "l"]), ["l", "m", "s"]),
        (pd.Series(["x", "y", "x"], dtype="string").unique(), ["x", "y"]),
        (stats.rv_discrete(values=([0.3, 0.5, 1.0], [0.3, 0.3, 0.4])), [0.3, 0.5, 1.0]),
        (stats.rv_discrete(values=([1, 4], [0.5, 0.5])), [1, 4]),
    ],
)
def test_each_value_is_tried_once_in_its_own_type(entry, values):
    cv = search({"a": entry}, initial_params={"a": values[-1]})
    assert repr(sorted(tried(cv))) == repr(values)


def test_a_distributions_ends_are_left_out_unless_asked_for():
    space = {"a": stats.uniform(0, 0.5)}
    assert 0 < min(tried(search(space, lambda e: -e.a))) < 0.01
    assert 0.0 in tried(search(space, initial_params={"a": 0.0}))


@pytest.mark.parametrize(
    ("entry", "kind"),
    [
        ((1e-3, 100.0), "Real"),
        ((1, 50), "Integer"),
        ((0.1, 9.0, "log-uniform"), "Real"),
    ],
)
def test_a_tuple_that_looks_like_a_range_gets_a_warning(entry, kind):
    with pytest.warns(UserWarning, match=rf"'a'.*{kind}\({entry[0]}, {entry[1]}[,)]"):
        assert set(tried(search({"a": entry}))) == set(entry)


def test_distributions_must_be_frozen_or_of_the_newer_kind():
    with pytest.raises(ValueError, match=r"param_distributions\['a'\].*frozen"):
        search({"a": stats.loguniform})
    if hasattr(stats, "Normal"):
        cv = search({"a": stats.Normal()}, lambda e: -abs(e.a - 1))
        assert cv.best_params_["a"] == pytest.approx(1, abs=0.3)


def test_linear_constraints_in_a_search():
    opt = LocalizedRandomSearch(constraints=Linear({"a": 1, "b": 1}, 1, 1))
    cv = search({"a": Real(0, 1), "b": Real(0, 1)}, lambda e: e.a * e.b, optimizer=opt)
    assert np.add(tried(cv), tried(cv, "b")) == pytest.approx(np.ones(12), abs=1e-9)
    opt = LocalizedRandomSearch(constraints=Linear({"a": 1, "b": 1}, ub=30))
    cv = search({"a": [10, 20], "b": [10, 20]}, optimizer=opt)
    assert sorted(np.add(tried(cv), tried(cv, "b"))) == [20, 30, 30]


def axis_of(fitted):
    ax = plot_slices(fitted, variables=["a"], ax=Figure().subplots())
    return ax.get_xscale(), [label.get_text() for label in ax.get_xticklabels()]


@pytest.mark.parametrize(
    ("entry", "scale", "labels"),
    [
        (np.logspace(-3, 3, 7), "log", "0.001 0.01 0.1 1 10 100 1000"),
        (Ordinal([16, 32, 64, 128]), "log", "16 32 64 128"),
        ([1, 5, 10, 15, 20], "linear", "1 5 10 15 20"),
        (Ordinal(["low", "medium", "high"]), "linear", "low medium high"),
        (Ordinal([4, 16, None]), "linear", "4 16 None"),
    ],
)
def test_listed_values_get_an_axis_that_fits(entry, scale, labels):
    opt = BlindRandomSearch(space={"a": entry}).fit(lambda p: 0)
    assert axis_of(search({"a": entry})) == axis_of(opt) == (scale, labels.split())


def test_pools_and_mixtures_can_be_plotted():
    rows = [{"a": 10.0**i, "b": j} for i in range(4) for j in range(3)]
    opt = BlindRandomSearch(space=Pool(rows)).fit(rows.index)
    assert axis_of(opt) == ("log", ["1", "10", "100", "1000"])
    assert plot_path(opt, rows.index, resolution=8, ax=Figure().subplots()).collections

    calls = []
    opt = BlindRandomSearch(bounds=[(0, 1)] * 3, max_evals=30, random_state=0)
    opt.set_params(constraints=Linear({0: 1, 1: 1, 2: 1}, 1, 1)).fit(np.prod)
    plot_path(
        opt, lambda x: calls.append(x) or x[2], resolution=8, ax=Figure().subplots()
    )
    # The third part makes up the rest, so the two that are shown lie on the grid.
    assert len(calls) > 20
    assert np.sum(calls, axis=1) == pytest.approx(1)
    assert len(np.unique(np.round(calls, 9)[:, 0])) <= 8
