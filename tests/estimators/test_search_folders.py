"""What a search's checkpoint reuses, and what becomes of an interrupted search."""

import errno
import os
import resource
import shutil
import signal
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.datasets import make_regression
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.linear_model import Ridge
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_stochopt import BlindRandomSearch, Real, StochasticSearchCV

X, y = make_regression(40, 3, noise=20, random_state=0)


class Counted(Ridge):
    """Counts its fits, and does `events[n]` before fit number `n`."""

    n_fits, events = 0, None

    def fit(self, X, y, hook=None):
        Counted.n_fits += 1
        Counted.events.get(Counted.n_fits, int)()
        return super().fit(X, y)


def fail(error):
    def event():
        raise error

    return event


def fits_for(search, events=(), **params):
    Counted.n_fits, Counted.events = 0, dict(events)
    search.fit(X, y, **params)
    return Counted.n_fits


@pytest.fixture
def search(tmp_path):
    model = Pipeline([("first", "passthrough"), ("ridge", Counted())])
    space = {"ridge__alpha": Real(0.1, 10)}
    search = StochasticSearchCV(model, space, n_iter=4, cv=2, refit=False)
    search.set_params(optimizer=BlindRandomSearch())
    return search.set_params(checkpoint=tmp_path / "search", random_state=0)


def score(model, X, y, data):
    return model.score(X, y) * len(data.name)


def power(k):
    return FunctionTransformer(lambda X: X**k)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("estimator__first", power),
        (
            "estimator__first",
            lambda k: FunctionTransformer([lambda X: X + 1, lambda X: X - 1][k - 1]),
        ),
        (
            "param_distributions",
            lambda k: {"first": [power(k)], "ridge__alpha": Real(0.1, 10)},
        ),
        ("scoring", lambda k: partial(score, data=Path("a" * k))),
        ("optimizer__constraints", lambda k: lambda p: p["ridge__alpha"] > k),
    ],
)
def test_a_changed_function_starts_anew(search, name, make):
    fits = [fits_for(search.set_params(**{name: make(k)})) for k in (1, 2, 1, 2)]
    assert fits == [8, 8, 0, 0]


def test_a_lambda_among_the_fit_parameters_counts(search):
    hooks = [lambda: 1, lambda: 2, lambda: 1]
    assert [fits_for(search, ridge__hook=hook) for hook in hooks] == [8, 8, 0]


@pytest.mark.filterwarnings("error")
def test_a_log_that_a_function_keeps_is_no_change(search):
    seen = []
    search.set_params(
        estimator__first=FunctionTransformer(lambda X: seen.append(1) or X)
    )
    assert [fits_for(search) for _ in range(2)] == [8, 0]


@pytest.mark.filterwarnings("ignore:One or more of the")
def test_failed_fits_are_tried_again(search):
    unbroken = clone(search).set_params(checkpoint=None)
    fits_for(unbroken)
    with pytest.warns(FitFailedWarning):
        fits_for(search, dict.fromkeys([3, 4, 7], fail(MemoryError)))
    assert [fits_for(search) for _ in range(2)] == [3, 0]
    assert_array_equal(*(s.cv_results_["mean_test_score"] for s in (search, unbroken)))


@pytest.mark.filterwarnings("ignore:Scoring failed")
@pytest.mark.parametrize("scoring", ["r2", ["r2", "neg_max_error"]])
def test_a_failed_scoring_is_tried_again_whatever_stands_in(
    search, scoring, monkeypatch
):
    def break_predict():
        monkeypatch.setattr(Counted, "predict", lambda self, X: fail(MemoryError)())

    search.set_params(error_score=0, scoring=scoring)
    fits_for(search, {1: break_predict, 3: monkeypatch.undo})
    assert [fits_for(search) for _ in range(2)] == [2, 0]


@pytest.mark.parametrize("how", [os.replace, shutil.copyfile, "deleted"])
@pytest.mark.parametrize("late", [0, 3])
def test_a_copy_that_takes_the_files_place_loses_nothing(search, tmp_path, how, late):
    def put_back():
        (path,) = search.checkpoint.iterdir()
        path.unlink() if how == "deleted" else how(tmp_path / "copy", path)

    def copy():
        shutil.copy(*search.checkpoint.iterdir(), tmp_path / "copy")
        if not late:
            put_back()

    assert fits_for(search, {3 + late: put_back, 3: copy}) == 8
    assert fits_for(search) == 0


def test_another_file_in_its_place_is_left_alone(search, tmp_path):
    def swap():
        (tmp_path / "notes").write_text("my notes")
        os.replace(tmp_path / "notes", *search.checkpoint.iterdir())

    with pytest.raises(OSError, match="still in memory"):
        fits_for(search, {3: swap})
    (path,) = search.checkpoint.iterdir()
    assert path.read_text() == "my notes"
    path.unlink()
    assert fits_for(search) == 4


@contextmanager
def disk():
    """Yield a function that fills it."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    try:
        yield lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("full_at", [1, 5])
def test_a_full_disk_leaves_the_results_so_far(search, full_at):
    with pytest.raises(OSError, match="still in memory") as info, disk() as fill:
        fits_for(search, {full_at: fill})
    assert info.value.errno == errno.EFBIG
    assert search.n_fits_ == Counted.n_fits == full_at + 1
    assert [fits_for(search) for _ in range(2)] == [7 - full_at, 0]


@pytest.mark.parametrize("last", [5, 9])
def test_after_ctrl_c_predict_names_the_cure(search, last):
    with pytest.raises(KeyboardInterrupt):
        fits_for(search.set_params(refit=True), {last: fail(KeyboardInterrupt)})
    assert len(search.cv_results_["params"]) == last // 2
    assert not hasattr(search, "best_estimator_")
    for use in (search.predict, partial(search.score, y=y)):
        with pytest.raises(NotFittedError, match=r"interrupted.*best_params_"):
            use(X)
    assert fits_for(search) == 9 - (last - 1)
    assert search.predict(X).shape == y.shape
