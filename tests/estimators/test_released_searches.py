"""The folder ``released_searches`` was written by release 0.1.0: never write it again.

It holds each of `SEARCHES`, fitted to the end, and "cut short" stopped at its fit 20.
"""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import make_scorer, mean_pinball_loss

from sklearn_stochopt import (
    Categorical,
    Integer,
    LocalizedRandomSearch,
    Real,
    StochasticSearchCV,
)

X = pd.DataFrame({"a": np.arange(30.0) % 7, "b": np.arange(30.0) * 3 % 11})
y = (2 * X["a"] - X["b"] + np.arange(30) % 3).to_numpy()


class Line(RegressorMixin, BaseEstimator):
    """Its parameters are the same under every scikit-learn. It counts its fits."""

    n_fits, last = 0, None

    def __init__(self, a=1.0, b=-0.5, shift=0, kind="plain", prepare=None):
        self.a, self.b, self.shift, self.kind = a, b, shift, kind
        self.prepare = prepare

    def fit(self, X, y, tags=None):
        if Line.n_fits == Line.last:
            raise KeyboardInterrupt
        Line.n_fits += 1
        self.coef_ = np.array([self.a, self.b]) * (1 if self.kind == "plain" else 0.9)
        return self

    def predict(self, X):
        X = self.prepare(X) if self.prepare else X
        return np.asarray(X) @ self.coef_ + self.shift


SPACE = {"a": Real(0.1, 10, log=True), "b": stats.uniform(-2, 2), "shift": [3, 0, 0.5]}
BRANCHES = [
    {"a": stats.loguniform(0.1, 10), "shift": Integer(0, 4), "kind": ["x", "plain"]},
    {"b": Real(-2, 0), "shift": range(3), "kind": Categorical(["plain", None])},
    {"a": (1, 2), "shift": stats.randint(0, 9)},
]
SEARCHES = {
    "plain": {},
    "unseeded": {"random_state": None},
    "cut short": {"random_state": 1},
    "racing": {"racing": True, "batch_size": 2},
    "branches": {
        "param_distributions": BRANCHES,
        "optimizer": LocalizedRandomSearch(),
        "scoring": {"r2": "r2", "low": make_scorer(mean_pinball_loss, alpha=0.25)},
    },
    "prepared": {"estimator": Line(prepare=lambda X: X + 1)},
    "lambda": {"scoring": lambda model, X, y: -abs(model.predict(X) - y).max()},
}


def fit(name, folder, last=None, **params):
    Line.n_fits, Line.last = 0, last
    search = StochasticSearchCV(Line(), SPACE, n_iter=12, cv=3, refit=False)
    search.set_params(random_state=0, checkpoint=folder)
    search.set_params(**SEARCHES[name], **params)
    metadata = {"tags": np.arange(1, 31)} if name == "racing" else {}
    return search.fit(X, y, **metadata)


@pytest.fixture
def folder(tmp_path):
    source = Path(__file__).with_name("released_searches")
    return shutil.copytree(source, tmp_path / "searches")


def stored_scores(folder):
    lines = [line for p in folder.iterdir() for line in p.read_text().splitlines()]
    values = [json.loads(line).get("value") for line in lines]
    return [v["test_scores"] for v in values if isinstance(v, dict)]


@pytest.mark.parametrize("name", [name for name in SEARCHES if name != "cut short"])
def test_a_finished_search_fits_nothing(name, folder):
    if name == "lambda" and sys.version_info[:2] != (3, 11):
        pytest.skip("the release named this file after Python 3.11's bytecode")
    stored = stored_scores(folder)
    for _ in range(2):
        table = fit(name, folder).cv_results_
        assert Line.n_fits == 0
        assert len(table["params"]) == 12
    if name != "branches":
        assert all(score in stored for score in table["split0_test_score"])


def test_a_search_that_was_cut_short_fits_only_the_rest(folder):
    assert fit("cut short", folder).n_fits_ == 36
    assert Line.n_fits == 36 - 20


def test_a_finished_search_is_extended(folder):
    before = fit("plain", folder).cv_results_["params"]
    after = fit("plain", folder, n_iter=15).cv_results_["params"]
    assert Line.n_fits == 3 * 3
    assert all(params in after for params in before)
