import os
import signal

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

from sklearn_stochopt import BlindRandomSearch, Integer, LocalizedRandomSearch


def bowl(x):
    return x @ x


def search(**params):
    return LocalizedRandomSearch(x0=[1.0, 2.0], random_state=0, **params)


@pytest.mark.parametrize(
    "rule",
    [
        {"tol": 1e-6},
        {"xtol": 1e-4},
        {"n_iter_no_change": 9},
        {"max_time": 0},
        {"target": 1},
    ],
)
def test_a_rule_ends_a_run_without_a_budget(rule):
    assert search(max_evals=None, **rule).fit(bowl).stop_reason_ in rule


def test_a_fit_that_nothing_would_end_is_refused():
    with pytest.raises(ValueError, match="nothing would end fit"):
        search(max_evals=None).fit(bowl)


def test_a_finite_space_is_exhausted_only_without_noise():
    opt = BlindRandomSearch(space={"n": Integer(1, 5)}, max_evals=100, random_state=0)
    assert opt.fit(lambda p: p["n"]).stop_reason_ == "exhausted"
    assert opt.n_evals_ < 15
    assert opt.fit(lambda p, rng: p["n"] + rng.normal()).n_evals_ == 100


def test_a_run_in_which_all_fails_stops_early_with_the_first_cause():
    def broken(x):
        raise KeyError("licence")

    opt = search(on_error="skip", max_evals=10_000)
    with pytest.raises(RuntimeError, match="first cause: KeyError: 'licence'"):
        opt.fit(broken)
    assert opt.stop_reason_ == "failed"
    assert opt.n_evals_ <= 1000
    with pytest.raises(NotFittedError, match="No measurement succeeded"):
        _ = opt.x_


def test_ctrl_c_outside_the_loss_waits_for_a_safe_moment(assert_same_run):
    def press(opt):
        if opt.n_iter_ == 20:
            os.kill(os.getpid(), signal.SIGINT)

    opt = search(max_evals=80, callback=press, warm_start=True)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            opt.fit(bowl)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert opt.n_iter_ == 20
    assert_same_run(opt.fit(bowl), search(max_evals=80).fit(bowl))


def test_final_measurements_give_the_estimate():
    opt = search(max_evals=200, n_final_evals=25)
    history = opt.fit(lambda x, rng: bowl(x) + rng.normal()).history_
    finals = history["loss"][history["status"] == "final"]
    assert len(finals) == 25
    assert opt.loss_ == pytest.approx(finals.mean())
    assert opt.loss_se_ == pytest.approx(finals.std(ddof=1) / 5)


def test_progress_and_points_are_optional(capsys):
    opt = search(max_evals=50, verbose=True, keep_points=False).fit(bowl)
    assert "50/50" in capsys.readouterr().err
    assert "param_0" not in opt.history_
    assert np.isfinite(opt.history_["loss"]).sum() == 50


def test_each_measurement_has_an_independent_generator():
    def loss(x, rng):
        return rng.normal() + rng.spawn(1)[0].normal()

    n = 2000
    z = search(max_evals=n).fit(loss).history_["loss"] / np.sqrt(2)
    assert len(set(z)) == n
    moments = [z.mean(), (z.var() - 1) / np.sqrt(2), (z[1:] * z[:-1]).mean()]
    assert np.abs(moments).max() < 4 / np.sqrt(n)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("odd", [np.nan, -np.inf, 1e300, 7, None, KeyError])
def test_odd_values_end_alike_with_and_without_a_callback(
    odd, vectorized, assert_same_run
):
    def point(x):
        if odd is KeyError and x[0] < 0:
            raise KeyError
        return odd if x[0] < 0 else -bowl(x)

    def batch(X):
        return np.array([point(x) for x in X])

    settings = {"batch_size": 3, "max_evals": 150, "on_error": "skip", "maximize": True}
    plain, watched = (
        search(**settings, vectorized=vectorized, callback=callback)
        for callback in (None, lambda opt: False)
    )
    loss = batch if vectorized else point
    assert_same_run(plain.fit(loss), watched.fit(loss))
    assert (plain.history_["param_0"][10:] < 0).any()


def test_a_setting_changed_in_mid_run_is_not_ignored_in_silence(tmp_path):
    with pytest.warns(UserWarning, match="step_size has changed"):
        search().partial_fit(bowl).set_params(step_size=9).partial_fit(bowl)
    with pytest.raises(ValueError, match="maximize has changed"):
        search().partial_fit(bowl).set_params(maximize=True).partial_fit(bowl)
    opt = search(checkpoint=tmp_path / "run.jsonl").partial_fit(bowl)
    with pytest.raises(ValueError, match="journal could not replay"):
        opt.set_params(step_size=9).partial_fit(bowl)


class Scripted(BlindRandomSearch):
    """Recommends the points of `script`, one for each iteration."""

    script = ()

    def _recommend(self, state):
        x = self.script[min(self.n_iter_, len(self.script) - 1)]
        return np.array([x], dtype=float), float(x), 0.0


@pytest.mark.parametrize("rule", ["tol", "xtol"])
@pytest.mark.parametrize(
    ("script", "n_iter"),
    [
        ([0], 4),
        ([0, 0.9, -0.9, 0.9, -0.9, 0.9], 9),  # all near the first, not near each other
        ([0, 0.8, 1.2, 1.3, 1.4], 5),  # a drift that slows down
        ([0, 0, 0, 5, 0], 8),
    ],
)
def test_a_tolerance_holds_against_all_of_the_last_iterates(rule, script, n_iter):
    opt = Scripted(bounds=[(-9, 9)], n_iter_no_change=3, n_final_evals=0, **{rule: 1})
    opt.script = script
    assert (opt.fit(bowl).stop_reason_, opt.n_iter_) == (rule, n_iter)


def test_a_callback_that_changes_a_setting_loses_no_measurement(tmp_path):
    def widen(opt):
        if opt.n_iter_ == 10:
            opt.batch_size = 3

    def loss(x):
        values.append(bowl(x))
        return values[-1]

    values, path = [], tmp_path / "run.jsonl"
    params = {"max_evals": 50, "checkpoint": path, "warm_start": True}
    opt = search(**params, callback=widen).fit(loss)
    assert opt.done()
    assert opt.history_["loss"].tolist() == values
    assert search(**params, batch_size=3).history_["loss"].tolist() == values
