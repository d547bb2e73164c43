"""StochasticSearchCV with a checkpoint, and on other processes."""

import os
import signal
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.datasets import make_regression
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import ElasticNet, Ridge
from sklearn.metrics import make_scorer, mean_pinball_loss
from sklearn.model_selection import KFold, cross_val_score
from sklearn.tree import DecisionTreeRegressor

from sklearn_stochopt import BlindRandomSearch, Real, StochasticSearchCV

X, y = make_regression(60, 5, noise=20, random_state=0)
SPACE = {"alpha": stats.loguniform(1e-3, 10), "l1_ratio": [0.1, 0.5, 0.9]}


class Counted(ElasticNet):
    """Counts its fits, and is interrupted at a given one."""

    n_fits, last = 0, None

    def fit(self, X, y, sample_weight=None, check_input=True):
        if Counted.n_fits == Counted.last:
            raise KeyboardInterrupt
        Counted.n_fits += 1
        return super().fit(X, y, sample_weight, check_input)


def fits_for(search, X=X, y=y, last=None, **params):
    Counted.n_fits, Counted.last = 0, last
    search.fit(X, y, **params)
    return Counted.n_fits


@pytest.fixture
def search(tmp_path):
    search = StochasticSearchCV(Counted(), SPACE, n_iter=12, cv=3, refit=False)
    return search.set_params(checkpoint=tmp_path / "search", random_state=0)


def assert_same_results(a, b):
    a, b = (pd.DataFrame(s.cv_results_).filter(regex="(?<!time)$") for s in (a, b))
    pd.testing.assert_frame_equal(a, b, check_exact=True)


@pytest.mark.parametrize("params", [{}, {"racing": True}, {"batch_size": 3}])
@pytest.mark.parametrize("last", [1, 17])
def test_a_resumed_search_equals_an_unbroken_one(search, params, last):
    unbroken = clone(search.set_params(**params)).set_params(checkpoint=None)
    total = fits_for(unbroken)
    with pytest.raises(KeyboardInterrupt):
        fits_for(search, last=last)
    assert fits_for(search) == total - last
    assert fits_for(search) == 0
    assert_same_results(search, unbroken)


def test_an_unseeded_search_resumes_too(search):
    assert fits_for(search.set_params(random_state=None)) == 36
    assert fits_for(clone(search)) == 0


@pytest.mark.parametrize("params", [{}, {"batch_size": 4}])
def test_a_larger_budget_keeps_all_finished_work(search, params):
    fits_for(search)
    before = search.cv_results_["params"]
    assert fits_for(search.set_params(n_iter=40, **params)) == 3 * (40 - 12)
    assert all(p in search.cv_results_["params"] for p in before)
    assert fits_for(search) == 0
    assert fits_for(search.set_params(n_iter=5)) == 0


def pinball(alpha):
    return make_scorer(mean_pinball_loss, alpha=alpha, greater_is_better=False)


@pytest.mark.parametrize(
    ("params", "data"),
    [
        ({"random_state": 1}, {}),
        ({"cv": KFold(3, shuffle=True, random_state=0)}, {}),
        ({"scoring": pinball(0.9)}, {}),
        ({"estimator__fit_intercept": False}, {}),
        ({"optimizer": BlindRandomSearch()}, {}),
        ({"return_train_score": True}, {}),
        ({}, {"X": X[::-1]}),
        ({}, {"X": pd.DataFrame(X + 1)}),
        ({}, {"y": -y}),
        ({}, {"sample_weight": np.arange(1, 61)}),
    ],
)
def test_another_search_reads_nothing(search, params, data):
    assert fits_for(search.set_params(n_iter=2, scoring=pinball(0.5))) == 6
    assert fits_for(search.set_params(**params), **data) == 6
    assert fits_for(search, **data) == 0


def test_samplers_are_told_apart_by_their_draws(search):
    class Below:
        def __init__(self, top):
            self.top = top

        def rvs(self, random_state):
            return random_state.uniform(0.1, self.top)

    for top, n_fits in [(0.5, 6), (0.9, 6), (0.5, 0)]:
        search.set_params(param_distributions={"alpha": Below(top)}, n_iter=2)
        assert fits_for(search) == n_fits


def test_one_and_all_are_told_apart(search):
    search.set_params(param_distributions={"max_depth": [3]})
    for max_features in (1, 1.0):
        tree = DecisionTreeRegressor(max_features=max_features, random_state=0)
        search.set_params(estimator=tree).fit(X, y)
        assert_same_results(search, clone(search).set_params(checkpoint=None).fit(X, y))


def test_outer_folds_keep_their_own_records(search):
    search.set_params(refit=True, n_iter=4)
    Counted.last = None
    plain = cross_val_score(clone(search).set_params(checkpoint=None), X, y, cv=3)
    assert_array_equal(cross_val_score(search, X, y, cv=3), plain)
    Counted.n_fits = 0
    assert_array_equal(cross_val_score(search, X, y, cv=3), plain)
    assert Counted.n_fits == len(list(search.checkpoint.iterdir())) == 3


@pytest.mark.filterwarnings("ignore:One or more of the")
def test_failures_and_several_metrics_are_kept(search):
    search.set_params(
        param_distributions={"alpha": [-1, 1]}, scoring=["r2", "neg_max_error"]
    )
    with pytest.warns(FitFailedWarning):
        first = clone(search).fit(X, y)
    with pytest.warns(FitFailedWarning, match="'alpha' parameter"):
        assert fits_for(search) == 0
    assert_same_results(search, first)


def test_an_error_on_a_worker_keeps_its_neighbours(search):
    search.set_params(param_distributions={"alpha": [-1, 1]}, error_score="raise")
    search.set_params(n_jobs=2, batch_size=2)
    for n_fits in (6, 3):
        with (
            joblib.parallel_config("threading"),
            pytest.raises(ValueError, match="alpha"),
        ):
            fits_for(search)
        assert Counted.n_fits == n_fits


SCRIPT = """
import os, signal, sys
import pandas as pd
from scipy import stats
from sklearn.datasets import make_regression
from sklearn.linear_model import Ridge
from sklearn_stochopt import StochasticSearchCV

folder, last = sys.argv[1], int(sys.argv[2])
calls = []

def scoring(model, X, y):
    calls.append(1)
    if len(calls) == last:
        os.kill(os.getpid(), signal.SIGKILL)
    return model.score(X, y)

X, y = make_regression(60, 2, noise=20, random_state=0)
search = StochasticSearchCV(
    Ridge(), {"alpha": stats.lognorm(2)}, n_iter=12, cv=3, scoring=scoring
).set_params(checkpoint=folder, random_state=0)
search.fit(pd.DataFrame(X, columns=["a", "b"]), y)
if not last:
    resumed = search.cv_results_["params"]
    print(len(calls))
    search.set_params(checkpoint=None).fit(pd.DataFrame(X, columns=["a", "b"]), y)
    print(resumed == search.cv_results_["params"])
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_process_goes_on_in_another(tmp_path):
    command = [sys.executable, "-c", SCRIPT, str(tmp_path)]
    assert subprocess.run([*command, "21"]).returncode == -signal.SIGKILL
    assert subprocess.check_output([*command, "0"]).split() == [b"16", b"True"]


def test_on_dask_with_a_worker_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    marker, parent = tmp_path / "killed", os.getpid()

    def scoring(model, X, y):
        if os.getpid() != parent and model.alpha != 1.0:
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                pass
            else:
                os._exit(1)
        return model.score(X, y)

    serial = StochasticSearchCV(Ridge(), {"alpha": Real(0.01, 100, log=True)}, n_iter=8)
    serial.set_params(scoring=scoring, racing=True, batch_size=2, random_state=0)
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        on_dask = clone(serial).set_params(checkpoint=tmp_path / "search").fit(X, y)
        distributed.get_client().wait_for_workers(2)
        free = clone(serial).set_params(asynchronous=True).fit(X, y)
    assert len({params["alpha"] for params in free.cv_results_["params"]}) == 8
    assert marker.exists()
    assert_same_results(on_dask, serial.fit(X, y))
