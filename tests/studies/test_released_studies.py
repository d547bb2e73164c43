"""The folder ``released_studies`` was written by release 0.1.0: never write it again.

It holds each of `STUDIES`, run to the end, and "cut short" stopped at its call 30.
"""

import json
import shutil
import sys
from functools import partial
from pathlib import Path

import pytest

from sklearn_stochopt import (
    SPSA,
    AutoOptimizer,
    Integer,
    LocalizedRandomSearch,
    Real,
    compare,
)


class Calls:
    n, last = 0, None


def bowl(x, rng, data=None, centre=0.25):
    if Calls.n == Calls.last:
        raise KeyboardInterrupt
    Calls.n += 1
    values = [x["dose"], x["n"]] if isinstance(x, dict) else x
    return sum((value - centre) ** 2 for value in values) + 0.1 * rng.normal()


def true_loss(x):
    return sum((value - 0.25) ** 2 for value in x)


SPACE = {"dose": Real(1e-3, 1, log=True), "n": Integer(1, 5), "mix": ["a", (1, 2)]}
NAMED = {"auto": AutoOptimizer(space=SPACE, max_evals=20)}
BOX = {"bounds": [(-1, 2)] * 2, "max_evals": 20}
VECTORS = {"spsa": SPSA(**BOX), "local": LocalizedRandomSearch(**BOX)}
STUDIES = {
    "plain": (VECTORS, bowl, {"random_state": 0, "true_loss": true_loss}),
    "unseeded": (NAMED, bowl, {"paired": False}),
    "partial": (VECTORS, partial(bowl, data=Path("a"), centre=1), {"random_state": 0}),
    "lambda": (VECTORS, lambda x, rng: 2 * bowl(x, rng), {"random_state": 0}),
    "cut short": (NAMED, bowl, {"random_state": 1}),
}


def run(name, folder, n_replications=2, last=None):
    Calls.n, Calls.last = 0, last
    optimizers, loss, settings = STUDIES[name]
    result = compare(optimizers, loss, n_replications, checkpoint=folder, **settings)
    return [result[label] for label in optimizers]


@pytest.fixture
def folder(tmp_path):
    source = Path(__file__).with_name("released_studies")
    return shutil.copytree(source, tmp_path / "studies")


def stored_losses(folder):
    lines = [line for p in folder.iterdir() for line in p.read_text().splitlines()]
    values = [json.loads(line).get("value") for line in lines]
    return [v["curve"][-1] for v in values if isinstance(v, dict)]


@pytest.mark.parametrize("name", [name for name in STUDIES if name != "cut short"])
def test_a_finished_study_measures_nothing(name, folder):
    if name == "lambda" and sys.version_info[:2] != (3, 11):
        pytest.skip("the release named this file after Python 3.11's bytecode")
    stored = stored_losses(folder)
    for _ in range(2):
        for runs in run(name, folder):
            assert len(runs) == 2
            assert all(loss in stored for loss in runs.losses)
        assert Calls.n == 0


def test_a_study_that_was_cut_short_measures_only_the_rest(folder):
    (runs,) = run("cut short", folder)
    assert list(runs.n_evals) == [20, 20]
    assert Calls.n == 40 - 30
    assert not list(folder.glob("unfinished-*"))


def test_a_finished_study_is_extended(folder):
    (runs,) = run("unseeded", folder, n_replications=3)
    assert len(runs) == 3
    assert Calls.n == 20


def test_a_released_file_belongs_to_the_first_study_that_opens_it(folder):
    run("partial", folder)
    other = partial(bowl, data=Path("b"), centre=1)
    compare(VECTORS, other, 2, checkpoint=folder, random_state=0)
    assert Calls.n == 80
    run("partial", folder)
    assert Calls.n == 0
