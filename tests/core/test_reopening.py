"""A run that lives in its journal, and is opened by a new object each day."""

import warnings
from dataclasses import dataclass

import pandas as pd
import pytest
from numpy.testing import assert_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Lasso, Ridge

from sklearn_stochopt import (
    SPSA,
    AutoOptimizer,
    BlindRandomSearch,
    GeneticAlgorithm,
    LocalizedRandomSearch,
    Real,
)

SPACE = {"heat": Real(20, 90), "salt": ["NaCl", "KCl"]}
BATCHES = {
    AutoOptimizer: "batch_size",
    LocalizedRandomSearch: "batch_size",
    GeneticAlgorithm: "population_size",
}


def yield_of(point):
    return 80 - (point["heat"] - 61) ** 2 / 90 - 3 * (point["salt"] != "KCl")


@pytest.fixture(params=list(BATCHES))
def make(request, tmp_path):
    def make(batch=4, **params):
        settings = {"space": SPACE, "maximize": True, "max_evals": 40}
        settings |= {"random_state": 0, "checkpoint": tmp_path / "run.jsonl"}
        return request.param(**settings | {BATCHES[request.param]: batch} | params)

    return make


def work(opt, n_steps=1):
    for _ in range(n_steps):
        X = opt.ask()
        opt.tell(X, [yield_of(x) for x in X])
    return opt


def test_results_and_pending_points_load(make, tmp_path):
    with pytest.raises(NotFittedError):
        _ = make().x_
    assert not list(tmp_path.iterdir())
    first = work(make(), 3)
    asked, text = first.ask(), (tmp_path / "run.jsonl").read_text()
    reader = make()  # while the first still writes
    assert_equal((reader.x_, reader.history_), (first.x_, first.history_))
    assert reader.pending_ == asked
    assert (tmp_path / "run.jsonl").read_text() == text
    del first
    assert reader.tell(asked, [yield_of(x) for x in asked]).pending_ == []


def test_a_sheet_that_is_told_each_day_counts_once(make, tmp_path):
    file = tmp_path / "sheet.csv"
    earlier = {"heat": [30, 30, 80], "salt": ["KCl"] * 3, "yield": [69.0, 69.0, 76.0]}
    pd.DataFrame(earlier).to_csv(file, index=False)
    for _ in range(4):
        opt, sheet = make(), pd.read_csv(file).sample(frac=1, random_state=0)
        with warnings.catch_warnings(action="error"):
            X = opt.tell(sheet, sheet["yield"], external=True).ask()
        opt.tell(X, y := [yield_of(x) for x in X])
        sheet = pd.concat([sheet, pd.DataFrame(X).assign(**{"yield": y})])
        sheet.to_csv(file, index=False, float_format="%.7g")
        assert len(opt.history_["loss"]) == len(sheet) == opt.n_evals_ + 3
        del opt


@pytest.mark.parametrize(
    "change",
    [
        {"batch": 6},
        {"space": SPACE | {"heat": Real(0, 120)}},
        {"space": SPACE | {"heat": Real(20, 50)}},
        {"space": SPACE | {"salt": ["NaCl", "LiCl"]}},
    ],
)
def test_warm_start_goes_on_under_other_settings(make, change):
    old = work(make(), 4)
    history, pending = old.history_, old.ask()
    del old
    with pytest.raises(ValueError, match="warm_start=True"):
        make(**change).ask()
    opt = make(**change, warm_start=True)
    assert opt.pending_ == pending
    opt.tell(pending, [yield_of(x) for x in pending]).fit(yield_of)
    for name, column in history.items():
        assert_equal(opt.history_[name][: len(column)], column)
    assert 39 <= opt.n_evals_ <= 40
    space = opt.space
    assert space["heat"].low <= opt.x_["heat"] <= space["heat"].high
    assert opt.x_["salt"] in space["salt"]
    assert make(**change).x_ == opt.x_


@pytest.mark.parametrize("decimals", [2, 4])
def test_a_sheet_that_was_saved_with_few_decimals_counts_once(tmp_path, decimals):
    space = {"a": Real(0, 1), "b": Real(1, 100, log=True), "c": ["x", "y"]}
    opt = AutoOptimizer(space=space, checkpoint=tmp_path / "run", random_state=0)
    X = opt.ask()
    sheet = pd.DataFrame(X).assign(y=lambda t: t["a"] + t["b"]).round(decimals)
    opt.tell(X, [p["a"] + p["b"] for p in X])
    replicate = sheet[:1].assign(y=7.0)
    sheet = pd.concat([sheet, replicate])
    history = opt.tell(sheet, sheet["y"], external=True).history_
    assert history["loss"][len(X) :].tolist() == [7.0]


def test_a_space_that_was_edited_in_place_is_not_ignored(make):
    space = dict(SPACE)
    opt = work(make(space=space, checkpoint=None))
    space["heat"] = Real(20, 30)
    with pytest.raises(ValueError, match="space has changed"):
        opt.set_params(space=space).ask()


def test_points_that_another_release_asked_for_are_taken(tmp_path):
    @dataclass(kw_only=True, eq=False, repr=False)
    class Changed(SPSA):
        def _propose(self, state):
            return super()._propose(state) * (1 + 1e-3)

    Changed.__name__ = "SPSA"
    settings = {"x0": [9, 9], "max_evals": 90, "checkpoint": tmp_path / "run.jsonl"}
    old = SPSA(**settings, random_state=0)
    while not old.__sklearn_is_fitted__() or old.n_evals_ < 60:
        old.partial_fit(lambda x: x @ x)
    X, n_evals, before = old.ask(), old.n_evals_, old.x_
    del old
    new = Changed(**settings).tell(X, [x @ x for x in X])
    assert new.n_evals_ == n_evals + len(X)
    while not new.done():
        new.tell(X := new.ask(), [x @ x for x in X])
    assert 88 <= new.n_evals_ <= 90
    assert new.loss_ <= before @ before


@pytest.mark.parametrize(
    "models",
    [
        [Lasso(), (1, 2), Ridge(alpha=2), Ridge()],
        [Ridge(alpha=2), Ridge(), (1, 2), "none"],
    ],
)
def test_choices_that_are_objects_may_be_added_and_moved(models, tmp_path):
    def make(models):
        space, path = {"model": models, "t": Real(0, 1)}, tmp_path / "run.jsonl"
        settings = {"warm_start": True, "random_state": 0, "n_final_evals": 0}
        return BlindRandomSearch(space=space, checkpoint=path, **settings)

    def loss(p):
        return len(repr(p["model"]))

    make([Ridge(), Ridge(alpha=2), (1, 2)]).set_params(max_evals=12).fit(loss)
    make(models).set_params(max_evals=24).fit(loss)
    history = make(models).set_params(max_evals=24).history_
    assert len(set(history["loss"][:12])) == 3
    assert [len(repr(m)) for m in history["param_model"]] == list(history["loss"])


def test_choices_that_look_alike_must_keep_their_places(tmp_path):
    def fit(functions, max_evals):
        space, path = {"f": functions, "t": Real(0, 1)}, tmp_path / "run.jsonl"
        opt = BlindRandomSearch(space=space, max_evals=max_evals, checkpoint=path)
        return opt.set_params(warm_start=True).fit(lambda p: p["f"]())

    functions = [lambda: 1, lambda: 2, lambda: 3]
    fit(functions[:2], 8)
    assert fit(functions, 16).n_evals_ > 8
    with pytest.raises(ValueError, match="'f' look alike"):
        fit(functions[1:], 24)
