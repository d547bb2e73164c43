"""A search in which no fit waits for another."""

import threading
import time

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.datasets import make_regression
from sklearn.linear_model import Ridge

from sklearn_stochopt import (
    CMAES,
    AutoOptimizer,
    BlindRandomSearch,
    GeneticAlgorithm,
    LocalizedRandomSearch,
    Real,
    StochasticFeatureSelector,
    StochasticSearchCV,
)

N_FOLDS = 3
X = np.arange(N_FOLDS)[:, None]
OPTIMIZERS = [AutoOptimizer, BlindRandomSearch, LocalizedRandomSearch, GeneticAlgorithm]


class Runner(BaseEstimator):
    """Scores its quality with a little noise, after `hook`, and logs each fit."""

    log, hook = None, None

    def __init__(self, quality=0.5):
        self.quality = quality

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        fold = int(X[0, 0])
        rng = np.random.default_rng([fold, int(self.quality * 1e9)])
        time.sleep(0.002 * rng.random())
        Runner.hook(self.quality)
        Runner.log.append((self.quality, fold))
        return self.quality + rng.normal(0, 0.02)


@pytest.fixture
def search():
    Runner.log, Runner.hook = [], lambda quality: None
    settings = {"n_iter": 20, "cv": N_FOLDS, "n_jobs": 4, "refit": False}
    settings |= {"asynchronous": True, "optimizer": BlindRandomSearch()}
    with joblib.parallel_config("threading"):
        yield StochasticSearchCV(
            Runner(), {"quality": Real(0, 1)}, random_state=0, **settings
        )


def assert_each_fit_counts_once(search):
    assert len(Runner.log) == len(set(Runner.log)) == search.n_fits_


@pytest.mark.parametrize("racing", [False, True])
@pytest.mark.parametrize("cls", OPTIMIZERS)
def test_the_search_goes_on_around_a_slow_candidate(search, cls, racing):
    others_are_done = threading.Event()

    def hook(quality):
        assert quality != 0.5 or others_are_done.wait(60)

    def callback(search):
        if len(search.cv_results_["params"]) == 11:
            others_are_done.set()

    Runner.hook = hook
    search.set_params(asynchronous=False, optimizer=cls(asynchronous=True), n_iter=12)
    search.set_params(racing=racing, callback=callback, error_score="raise", n_jobs=5)
    tried = [params["quality"] for params in search.fit(X).cv_results_["params"]]
    assert len(set(tried)) == len(tried) == 12
    assert tried[0] == 0.5
    assert_each_fit_counts_once(search)


@pytest.mark.parametrize("n_iter", [5, 9, 30])
@pytest.mark.parametrize("cls", OPTIMIZERS)
def test_no_candidate_comes_twice(search, cls, n_iter):
    space = {"quality": [k / 10 for k in range(9)] * 2}
    search.set_params(param_distributions=space, optimizer=cls(), n_iter=n_iter).fit(X)
    assert search.n_fits_ == N_FOLDS * min(n_iter, 9)
    assert_each_fit_counts_once(search)


def test_racing_saves_fits(search):
    table = pd.DataFrame(search.set_params(racing=True, n_iter=60).fit(X).cv_results_)
    assert search.n_fits_ < 0.7 * 60 * N_FOLDS
    assert table.n_folds[search.best_index_] == N_FOLDS
    assert search.best_params_["quality"] > table.param_quality.max() - 5 * 0.02
    assert_each_fit_counts_once(search)


@pytest.mark.parametrize("racing", [False, True])
def test_a_rerun_repeats_no_fit(search, racing, tmp_path):
    def callback(search):
        if len(search.cv_results_["params"]) >= 9:
            raise KeyboardInterrupt

    search.set_params(racing=racing, checkpoint=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        search.set_params(callback=callback).fit(X)
    before = search.cv_results_["params"]
    search.set_params(callback=None).fit(X)
    assert len(search.cv_results_["params"]) == 20
    for params in before:
        assert params in search.cv_results_["params"]
        assert Runner.log.count((params["quality"], 0)) == 1
    n_logged, n_fits, best = len(Runner.log), search.n_fits_, search.best_params_
    again = clone(search).fit(X)
    assert (len(Runner.log), again.n_fits_, again.best_params_) == (
        n_logged,
        n_fits,
        best,
    )


@pytest.mark.parametrize(
    "stop",
    [{"max_time": 0}, {"callback": lambda search: True}, {"optimizer__target": 0.3}],
)
def test_a_stop_finishes_the_candidates_under_way(search, stop):
    search.set_params(**stop).fit(X)
    assert search.n_fits_ == N_FOLDS * len(search.cv_results_["params"]) < 40
    assert_each_fit_counts_once(search)


def test_an_error_keeps_the_fits_under_way(search, tmp_path):
    Runner.hook = lambda quality: quality < 0.8 or 1 / 0
    with pytest.raises(ZeroDivisionError):
        search.set_params(error_score="raise", checkpoint=tmp_path).fit(X)
    Runner.hook = lambda quality: None
    assert_each_fit_counts_once(search.fit(X))


def test_an_optimizer_that_cannot_is_refused_before_any_fit(search):
    with pytest.raises(ValueError, match="AutoOptimizer"):
        search.set_params(optimizer=CMAES()).fit(X)
    assert not Runner.log


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_selector_on_worker_processes(n_jobs):
    X, y = make_regression(60, 8, n_informative=2, shuffle=False, random_state=0)
    selector = StochasticFeatureSelector(Ridge(), penalty=0.01, n_iter=12, cv=3)
    selector.set_params(optimizer=AutoOptimizer(asynchronous=True), n_jobs=n_jobs)
    selector.set_params(random_state=0).fit(X, y)
    assert list(selector.get_support(indices=True)) == [0, 1]
