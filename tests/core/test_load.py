"""`load` gives back an optimizer from its journal alone."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_equal
from scipy import sparse, stats
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from sklearn.linear_model import Lasso, Ridge

from sklearn_stochopt import (
    CMAES,
    AutoOptimizer,
    BlindRandomSearch,
    Categorical,
    GeneticAlgorithm,
    Integer,
    Linear,
    LocalizedRandomSearch,
    NelderMead,
    Ordinal,
    Pool,
    Real,
    load,
)

HERE = Path(__file__).parent
BOX = [(-1, 2)] * 2


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def any_loss(x):
    """It tells 1 from 1.0, and a tuple from a list."""
    return len(repr(x)) if isinstance(x, dict) else float(x @ x)


def work(opt, n, loss=any_loss):
    for _ in range(n):
        X = opt.ask(1)
        opt.tell(X, [loss(x) for x in X])
    return opt


def assert_goes_on(opt, path, loss=any_loss, **given):
    """A loaded run asks for the very points that an unbroken one does."""
    work(opt, 6, loss)
    copy = shutil.copy(path, path.with_name("copy.jsonl"))
    loaded = work(load(copy, **given), 6, loss)
    assert type(loaded) is type(opt)
    assert repr(loaded.history_) == repr(work(opt, 6, loss).history_)
    return loaded


def test_every_optimizer(optimizer_class, path):
    loss = (lambda x: x - 0.3) if optimizer_class._vector_measurements else any_loss
    opt = optimizer_class(bounds=BOX, max_evals=50, checkpoint=path, random_state=3)
    params = assert_goes_on(opt, path, loss).get_params()
    assert_equal(params | {"checkpoint": path}, opt.get_params())


NUMBERS = {"a": Real(0, 1), "b": Real(0, 1)}
PROBLEMS = {
    "vector": {"x0": np.ones(2), "bounds": [(None, 3), (-np.inf, np.inf)]},
    "whole": {"bounds": Bounds([0, 0], [9, 9]), "integrality": [True, False]},
    "named": {
        "space": {
            "dose": Real(1e-3, 1, log=True),
            "heat": Real(20, 90, step=5),
            "n": Integer(1, 9, step=2),
            "grade": Ordinal(["low", "high"]),
            "class": Categorical([1, 1.0, True, "1", None, np.inf]),
            7: [(1, 2), [1, 2], {"class": (3,)}],
            "k": range(3),
            "seed": range(5, 5000, 2),
            "levels": np.array([0.5, 2.0]),
        },
    },
    "start": {"space": {"shape": [(1,), (1, 2)], **NUMBERS}},
    "branches": {"space": [{"kind": ["a"], **NUMBERS}, {"kind": ["b"], "n": range(9)}]},
    "distributions": {
        "space": {
            "a": stats.lognorm(0.7, scale=0.05),
            "b": stats.loguniform(1, 9),
            "c": stats.poisson(mu=3),
            "d": stats.rv_discrete(values=([1.0, 2.5], [0.25, 0.75])),
            "e": stats.Normal(mu=1e-5, sigma=2) if hasattr(stats, "Normal") else [0],
        }
    },
    "pool": {"space": Pool({"id": list("abcdefghijklmno"), "v": np.arange(15.0)})},
    "linear": {"space": NUMBERS, "constraints": Linear({"a": 1, "b": 1}, lb=1, ub=1)},
    "by number": {"bounds": BOX, "constraints": [Linear({0: 1, 1: 1}, ub=1)]},
    "scipy": {"bounds": BOX, "constraints": LinearConstraint([[1, 1]], ub=1)},
    "sparse": {"bounds": BOX, "constraints": LinearConstraint(sparse.eye(2), 0, 1)},
    "repeats": {"bounds": BOX, "maximize": True, "n_repeats": 2, "target": 99},
}
PROBLEMS["start"]["x0"] = {"shape": (1, 2), "a": 0.5, "b": 1}


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_kind_of_problem(name, path):
    kind = LocalizedRandomSearch if name == "vector" else BlindRandomSearch
    assert_goes_on(kind(**PROBLEMS[name], checkpoint=path), path)


def test_objectives_keep_their_order_and_limits(path):
    opt = GeneticAlgorithm(
        bounds=BOX,
        objectives={"z": "max", "a": "min"},
        outcome_constraints={"c": (None, 1.5)},
        checkpoint=path,
    )
    loaded = assert_goes_on(opt, path, lambda x: {"z": x[0], "a": x[1], "c": x.sum()})
    assert list(loaded.objectives.items()) == [("z", "max"), ("a", "min")]


def test_a_start_that_came_from_the_algorithm_stays_there(path):
    opt = NelderMead(initial_simplex=[[0, 0], [1, 0], [0, 2]], checkpoint=path)
    assert assert_goes_on(opt, path).x0 is None


@pytest.mark.parametrize(
    ("name", "value", "problem"),
    [
        ("constraints", lambda x: x[0] < 1, {"bounds": BOX}),
        ("constraints", [NonlinearConstraint(np.sum, 0, 1)], {"bounds": BOX}),
        ("space", {"model": [Ridge(), Lasso()], **NUMBERS}, {}),
        ("space", {"a": stats.rv_histogram(([1, 2], [0, 1, 2]))}, {}),
        ("threshold", lambda k: 0.0, {"bounds": BOX}),
    ],
)
def test_what_a_file_cannot_hold_is_asked_for_by_name(name, value, problem, path):
    opt = BlindRandomSearch(**problem, **{name: value}, checkpoint=path)
    assert_goes_on(opt, path, **{name: value})
    with pytest.raises(ValueError, match=rf"load\(path, {name}=\.\.\.\)"):
        load(path)


def test_the_latest_budget_and_settings_hold(path):
    CMAES(bounds=BOX, max_evals=30, checkpoint=path).fit(any_loss)
    settings = {"bounds": [(0, 1)] * 2, "max_evals": 60, "warm_start": True}
    first = CMAES(**settings, checkpoint=path).fit(any_loss)
    stored, opt = path.read_bytes(), load(path)
    assert_equal((opt.bounds, opt.x_, opt.done()), (first.bounds, first.x_, True))
    assert path.read_bytes() == stored
    with pytest.raises(ValueError, match="other settings: bounds"):
        load(path, bounds=BOX)
    assert load(path, max_evals=90, n_jobs=1).fit(any_loss).n_evals_ > first.n_evals_


def test_a_live_run_can_be_loaded_to_look_at(path):
    writer = work(BlindRandomSearch(bounds=BOX, checkpoint=path), 3)
    assert load(path).n_evals_ == 3
    with pytest.raises(RuntimeError, match="in use"):
        load(path).ask()
    writer.close()
    assert work(load(path), 1).n_evals_ == 4


def test_an_optimizer_of_your_own(path):
    def define():
        @dataclass(kw_only=True, eq=False, repr=False)
        class OnlyHere(BlindRandomSearch):
            effort: int = 1

        return OnlyHere

    cls = define()
    assert assert_goes_on(cls(bounds=BOX, effort=2, checkpoint=path), path).effort == 2
    other = define()
    with pytest.raises(ValueError, match="optimizer=OnlyHere"):
        load(path)
    assert type(load(path, optimizer=other)) is other


def test_what_is_no_run_is_named(path):
    with pytest.raises(FileNotFoundError):
        load(path)
    assert not path.exists()
    path.touch()
    with pytest.raises(ValueError, match="holds no run yet"):
        load(path)
    with pytest.raises(ValueError, match="is a folder"):
        load(path.parent)


@pytest.mark.parametrize(
    "name",
    [
        "format_1/auto_finished",
        "format_1/auto_unfinished",
        "format_2/outcomes",
        "format_2/steps",
    ],
)
def test_journals_of_earlier_formats(name, path):
    shutil.copy(HERE / f"{name}.jsonl", path)
    records = [json.loads(line) for line in path.read_text().splitlines()]
    paid = ("tell", "search", "check", "final")
    opt = load(path)
    assert opt.n_evals_ == sum(record.get("event") in paid for record in records)
    assert type(opt) is (CMAES if "steps" in name else AutoOptimizer)
    opt.set_params(max_evals=200)
    asked = opt.ask(1)
    opt.close()
    assert_equal(load(path).pending_[-1:], asked)


def test_an_earlier_format_does_not_say_whether_a_list_was_a_tuple(path):
    shutil.copy(HERE / "format_1" / "random_search.jsonl", path)
    with pytest.raises(ValueError, match=r"load\(path, space=\.\.\.\)"):
        load(path)
    space = {"dose": Real(1e-3, 1, log=True), "n": Integer(1, 5), "mix": ["a", (1, 2)]}
    work(load(path, space=space, max_evals=99), 1).close()
    assert load(path).space == space  # it has gone on in today's format
