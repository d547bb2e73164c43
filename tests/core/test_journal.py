import gc
import json
import pickle
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import Lasso, Ridge

from sklearn_stochopt import (
    BlindRandomSearch,
    Integer,
    LocalizedRandomSearch,
    NelderMead,
    Real,
)

# `Loss` counts its calls, so another `crash` is only a doubt about its identity.
pytestmark = pytest.mark.filterwarnings("ignore:.*the attribute `crash`")


class Loss:
    """A noisy bowl that counts its calls, and raises at call number `crash`."""

    def __init__(self, crash=None):
        self.n_calls, self.crash = 0, crash

    def __call__(self, x, rng):
        if self.n_calls == self.crash:
            raise KeyboardInterrupt
        self.n_calls += 1
        return ((x - 0.3) ** 2).sum() + 0.01 * rng.normal()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.fixture
def make(path):
    defaults = {"bounds": [(-1, 2)] * 2, "max_evals": 60, "batch_size": 3}
    defaults |= {"random_state": 0, "checkpoint": path}
    return lambda **params: LocalizedRandomSearch(**(defaults | params))


def crash(opt, n):
    with pytest.raises(KeyboardInterrupt):
        opt.fit(Loss(crash=n))
    return opt


def step(opt, n=None):
    X, rngs = opt.ask(n, return_rng=True)
    return opt.tell(X, [Loss()(x, rng) for x, rng in zip(X, rngs, strict=True)])


@pytest.mark.parametrize("n", [0, 1, 2, 30, 51, 52, 55, 59])
def test_a_rerun_measures_only_the_rest(make, n, assert_same_run):
    crash(make(), n)
    loss = Loss()
    assert_same_run(make().fit(loss), make(checkpoint=None).fit(Loss()))
    assert loss.n_calls == 60 - n


def test_a_finished_run_is_read_back_and_says_so(make, path, caplog, assert_same_run):
    first = make(random_state=None).fit(Loss())
    stored = path.read_bytes()
    assert_same_run(make(random_state=None).fit(Loss(crash=0)), first)
    assert make(random_state=None).done()
    assert "Going on from the 60 measurements" in caplog.text
    assert path.read_bytes() == stored
    table = pd.read_json(path, lines=True, precise_float=True)
    assert_equal(table["y"].dropna().to_numpy(), first.history_["loss"])


def test_extending_replays_each_budget(make, caplog, assert_same_run):
    short = make(checkpoint=None).fit(Loss())
    long = make(checkpoint=None, warm_start=True).fit(Loss())
    long.set_params(max_evals=150).fit(Loss())
    make().fit(Loss())
    crash(make(max_evals=150), 40)
    # The script that extended its run is run again, from its first line.
    opt, loss = make(warm_start=True), Loss()
    assert_same_run(opt.fit(loss), short)
    assert_same_run(opt.set_params(max_evals=150).fit(loss), long)
    assert loss.n_calls == 50
    assert_same_run(make(max_evals=150).fit(Loss(crash=0)), long)
    assert "does not replay" not in caplog.text
    with pytest.raises(ValueError, match="more than max_evals=100"):
        make(max_evals=100).fit(loss)


@pytest.mark.parametrize(
    "stop", [{"max_time": 0}, {"callback": lambda opt: opt.n_iter_ == 5}, {"xtol": 9}]
)
def test_early_stops_replay(make, stop, caplog, assert_same_run):
    first = make(max_evals=500, **stop).fit(Loss())
    assert first.stop_reason_ in stop
    assert_same_run(make(max_evals=500, **stop).fit(Loss(crash=0)), first)
    assert make(max_evals=500).fit(Loss()).n_evals_ == 500
    assert "does not replay" not in caplog.text


def test_a_bench_user_asks_today_and_tells_tomorrow(make, assert_same_run):
    while not make().done():
        X, rngs = make().ask(return_rng=True)
        make().tell(X, [Loss()(x, rng) for x, rng in zip(X, rngs, strict=True)])
    assert_same_run(make().fit(Loss(crash=0)), make(checkpoint=None).fit(Loss()))


def test_earlier_experiments_are_kept_once(make, caplog, assert_same_run):
    def script(opt, loss):
        opt.tell([[0.5, 0.5], [0.5, 0.5], [1, 1]], [0.08, 0.08, None], external=True)
        if not opt.n_evals_:
            step(opt).ask()
        return opt.tell([0.3, 0.31], 1e-4, external=True).fit(loss)

    with pytest.raises(KeyboardInterrupt):
        script(make(warm_start=True), Loss(crash=20))
    resumed = script(make(warm_start=True), Loss())
    assert_same_run(resumed, script(make(warm_start=True, checkpoint=None), Loss()))
    assert "does not replay" not in caplog.text


def test_any_space_and_any_value_survive(path, caplog, assert_same_run):
    def loss(p):
        if p.get("n") == 2:
            raise OSError("no licence")
        return {(1,): np.nan, None: np.inf}.get(p.get("shape", 0), len(str(p)))

    def make():
        space = [
            {"model": [Ridge(), Lasso()], "alpha": stats.expon(), "n": Integer(1, 4)},
            {"model": [len], "shape": [(1,), (1, 2), None], "c": Real(1e-3, 1, True)},
        ]
        settings = {"max_evals": 50, "on_error": "skip", "checkpoint": path}
        return BlindRandomSearch(space=space, random_state=0, **settings)

    first, second = make().fit(loss), make().fit(loss)
    assert repr(second.history_) == repr(first.history_)
    assert "OSError: no licence" in second.history_["error"]
    assert "does not replay" not in caplog.text


def test_a_torn_last_record_is_dropped(make, path, assert_same_run):
    crash(make(), 20)
    path.write_bytes(path.read_bytes()[:-9])
    loss = Loss()
    with pytest.warns(UserWarning, match="torn"):
        resumed = make().fit(loss)
    assert loss.n_calls == 41
    assert_same_run(make().fit(Loss(crash=0)), resumed)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text.replace('"id":1,', '"id":2,', 1), "damaged at line"),
        (lambda text: text.replace(text.splitlines(True)[5], ""), "damaged at line 6"),
        (lambda text: text + "{}\n", "damaged"),
        (lambda text: text.replace('"version":3', '"version":4'), "Upgrade"),
        (lambda text: "x,y\n1,2\n", "not a journal"),
        (lambda text: "my notes", "not a journal"),
    ],
)
def test_damage_is_refused_and_left_alone(make, path, edit, message):
    crash(make(), 20)
    path.write_text(text := edit(path.read_text()))
    with pytest.raises(ValueError, match=message):
        make().fit(Loss())
    assert path.read_text() == text


@pytest.mark.parametrize(
    "change",
    [
        {"bounds": [(-1, 3)] * 2},
        {"step_size": 0.1},
        {"random_state": 1},
        {"maximize": True},
    ],
)
def test_other_settings_are_refused(make, path, change):
    crash(make(), 20)
    stored = path.read_bytes()
    with pytest.raises(ValueError, match=f"other settings: {next(iter(change))}"):
        make(**change).fit(Loss())
    with pytest.raises(ValueError, match="optimizer was LocalizedRandomSearch"):
        NelderMead(x0=[1], checkpoint=path).fit(Loss())
    with pytest.raises(ValueError, match="of the loss 'Loss', not 'sum'"):
        make().fit(np.sum)
    assert path.read_bytes() == stored
    make(n_jobs=1, bounds=np.array([[-1.0, 2.0]] * 2), on_error="skip").fit(Loss())


def test_a_bad_setting_does_not_claim_the_journal(make):
    with pytest.raises(ValueError, match="step_size"):
        make(step_size=[1, 2, 3]).fit(Loss())
    assert make(step_size=[1, 2]).fit(Loss()).n_evals_ == 60


def test_one_writer_at_a_time(make, path, assert_same_run):
    first = step(step(make()))
    stale, stored = pickle.loads(pickle.dumps(first)), path.read_bytes()
    for second in (clone(first), stale):
        with pytest.raises(RuntimeError, match="in use"):
            second.partial_fit(Loss())
    assert path.read_bytes() == stored
    step(first)
    del first
    gc.collect()
    stale.set_params(warm_start=True).fit(Loss())  # it catches up with the journal
    assert_same_run(stale, make(checkpoint=None).fit(Loss()))


def test_a_replay_that_fails_keeps_every_measurement(path, caplog, assert_same_run):
    @dataclass(kw_only=True, eq=False, repr=False)
    class Changed(LocalizedRandomSearch):
        def _propose(self, state):
            return super()._propose(state) * (1 + 1e-9)

    Changed.__name__ = "LocalizedRandomSearch"
    settings = {"x0": [90, 90], "max_evals": 400, "random_state": 0, "checkpoint": path}
    old = crash(LocalizedRandomSearch(**settings), 300)
    crash(Changed(**settings), 30)
    assert caplog.text.count("does not replay") == 1
    new = Changed(**settings).fit(Loss(crash=70))
    assert caplog.text.count("does not replay") == 1
    assert new.n_evals_ == len(new.history_["loss"]) == 400
    assert_equal(new.history_["loss"][:300], old.history_["loss"])
    assert new.history_["loss"][300] < 1
    # A finished run keeps its answer.
    assert_same_run(LocalizedRandomSearch(**settings).fit(Loss(crash=0)), new)


def test_format_1_opens_whole(path):
    """The fixture was written by release 0.1.0, and must never be written again."""
    shutil.copy(Path(__file__).parent / "format_1" / "random_search.jsonl", path)
    events = [json.loads(line) for line in path.read_text().splitlines()]
    stored = [e["y"] for e in events if "row" in e]

    def yield_of(p, rng):
        return -((np.log(p["dose"]) + 2) ** 2) - p["n"] + rng.normal()

    space = {"dose": Real(1e-3, 1, log=True), "n": Integer(1, 5), "mix": ["a", (1, 2)]}
    opt = LocalizedRandomSearch(
        space=space, maximize=True, max_evals=70, random_state=0, checkpoint=path
    )
    history = opt.fit(yield_of).history_
    assert list(history["status"][:2]) == ["external", "failed"]
    assert_equal(history["loss"][2:52], np.array(stored, dtype=float))
    assert "ValueError: spilled" in history["error"]
    assert (1, 2) in list(history["param_mix"][:52])
    assert opt.n_evals_ == 70
