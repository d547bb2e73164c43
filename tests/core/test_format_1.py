"""Journals of format 1 open whole, and go on.

Release 0.1.0 wrote the files in ``format_1``, and they must never be written again.
"""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_equal

from sklearn_stochopt import AutoOptimizer, Integer, Real

SPACE = {
    "heat": Real(20, 90),
    "dose": Real(1e-3, 1, log=True),
    "stirs": Integer(1, 9),
    "salt": ["NaCl", "KCl", None],
}


def yield_of(p, rng):
    if p["stirs"] == 9 and p["heat"] > 70:
        return None
    peak = (p["heat"] - 61) ** 2 / 90 + (np.log10(p["dose"]) + 1) ** 2
    return 80 - peak - abs(p["stirs"] - 4) - 3 * (p["salt"] != "KCl") + rng.normal()


def make(path, **params):
    settings = {"maximize": True, "max_evals": 40, "batch_size": 4} | params
    return AutoOptimizer(space=SPACE, checkpoint=path, **settings)


@pytest.fixture
def stored(tmp_path):
    def copy(name):
        path = shutil.copy(Path(__file__).parent / "format_1" / name, tmp_path)
        return path, [json.loads(line) for line in Path(path).read_text().splitlines()]

    return copy


def losses_in(records):
    return np.hstack([r["y"] for r in records if "y" in r]).astype(float)


def test_a_finished_run_keeps_its_answer(stored):
    path, records = stored("auto_finished.jsonl")
    opt = make(path).fit(yield_of)
    assert_equal(opt.history_["loss"], losses_in(records))
    assert (opt.x_, opt.loss_, opt.loss_se_) == tuple(
        records[-1][name] for name in ("x", "loss", "se")
    )
    longer = make(path, max_evals=52).fit(yield_of)
    assert_equal(longer.history_["loss"][:40], opt.history_["loss"])
    assert longer.n_evals_ == 52


def test_a_run_that_the_release_pickled_is_refused_with_the_cure():
    start_of_its_pickle = b"\x80\x02csklearn_stochopt._core.run\nRun\n)\x81."
    with pytest.raises(pickle.UnpicklingError, match="Open its checkpoint instead"):
        pickle.loads(start_of_its_pickle)


def test_an_unfinished_run_goes_on(stored):
    path, records = stored("auto_unfinished.jsonl")
    opt = make(path).fit(yield_of)
    assert set(losses_in(records)) <= set(opt.history_["loss"])
    assert opt.n_evals_ == len(opt.history_["loss"]) - 3 == 40


def test_points_that_were_pending_under_format_1_are_taken(stored):
    path, records = stored("auto_unfinished.jsonl")
    file = Path(__file__).parent / "format_1" / "auto_unfinished_pending.json"
    pending = json.loads(file.read_text())
    assert make(path).n_evals_ == 18
    opt = make(path).tell(pending, [70.0, 71.0])
    assert sorted(opt.history_["loss"]) == sorted([*losses_in(records), 70, 71])
    with pytest.raises(ValueError, match="already told"):
        opt.tell(pending[0], 70.0)
    del opt
    assert make(path).n_evals_ == 20
    assert make(path).fit(yield_of).n_evals_ == 40
