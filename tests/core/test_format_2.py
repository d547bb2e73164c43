"""Journals of format 2 open whole, and go on.

The files in ``format_2`` must never be written again. ``contents.json`` has what their
optimizers showed when they wrote them.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from sklearn_stochopt import CMAES, AutoOptimizer, Ordinal, Real

FOLDER = Path(__file__).parent / "format_2"


def outcomes(p, rng):
    gain = 80 - (p["heat"] - 61) ** 2 / 90 + rng.normal()
    return {"yield": gain, "cost": 1 + p["dose"], "impurity": p["heat"] / 35}


def bowl(x, rng):
    return x @ x + rng.normal()


def lab(path):
    return AutoOptimizer(
        space={
            "heat": Real(20, 90, step=5),
            "dose": Ordinal([0.01, 0.1, 0.5]),
            "salt": ["NaCl", "KCl", None],
        },
        objectives={"yield": "max", "cost": "min"},
        outcome_constraints={"impurity": (None, 2.0)},
        max_evals=12,
        asynchronous=True,
        checkpoint=path,
        random_state=0,
    )


def steps(path, **params):
    settings = {"bounds": [(-5, 5)] * 2, "max_evals": 32, "random_state": 0} | params
    return CMAES(population_size=4, checkpoint=path, **settings)


def narrowed(path):
    return steps(path, bounds=[(-4, 4)] * 2, max_evals=50)


def contents(opt):
    shown = {name: column.tolist() for name, column in opt.history_.items()}
    shown |= {"pending": np.array(opt.pending_).tolist(), "n_evals": opt.n_evals_}
    if opt.stop_reason_:
        shown |= {"x": opt.x_.tolist(), "answer": [opt.loss_, opt.loss_se_]}
    return {name: json.dumps(value) for name, value in shown.items()}


@pytest.mark.parametrize(
    ("name", "make", "loss"),
    [("outcomes.jsonl", lab, outcomes), ("steps.jsonl", narrowed, bowl)],
)
def test_a_journal_opens_whole_and_goes_on(name, make, loss, tmp_path):
    expected = json.loads((FOLDER / "contents.json").read_text())[name]
    opt = make(shutil.copy(FOLDER / name, tmp_path))
    assert expected.items() <= contents(opt).items()
    before, budget = opt.history_["loss"], opt.max_evals + 4
    opt.set_params(max_evals=budget).fit(loss)
    assert opt.n_evals_ == budget
    assert set(before[~np.isnan(before)]) < set(opt.history_["loss"])
