from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import stats
from sklearn.base import clone

from sklearn_stochopt import (
    BlindRandomSearch,
    LocalizedRandomSearch,
    NelderMead,
    Real,
    compare,
    replicate,
)
from sklearn_stochopt.problems import Sphere

PROBLEM = Sphere(noise=0.3)
COMMON = {"bounds": PROBLEM.bounds, "max_evals": 30}
BLIND = BlindRandomSearch(**COMMON)
RIVALS = {
    "blind": BLIND,
    "local": LocalizedRandomSearch(**COMMON),
    "nm": NelderMead(**COMMON),
}


def test_replications_differ_repeat_and_ignore_n_jobs():
    runs = replicate(BLIND, PROBLEM, 6, random_state=0)
    assert len(set(runs.losses)) == 6
    more = replicate(BLIND, PROBLEM, 8, random_state=0, n_jobs=2)
    assert_equal((more.losses[:6], more.xs[:6]), (runs.losses, runs.xs))
    alone = clone(BLIND).set_params(random_state=runs.seeds[3]).fit(PROBLEM)
    assert alone.loss_ == runs.losses[3]
    expected = stats.ttest_1samp(runs.losses, 0).confidence_interval(0.9)
    assert_allclose(runs.confidence_interval(0.9), expected)


def test_the_curve_is_the_mean_true_loss_of_the_recommendation(capsys):
    space = [{"u": Real(0, 1)}, {"u": Real(0, 1), "k": [(1, 2)]}]
    opt = BlindRandomSearch(space=space, max_evals=9, n_final_evals=0)
    runs = replicate(
        opt,
        lambda p: p["u"],
        200,
        true_loss=lambda p: 2 * p["u"],
        random_state=0,
        verbose=1,
    )
    curve, n = runs.curve(), np.arange(1, 10)
    assert_equal(curve["n_evals"], n)
    # The least of n uniform draws has mean 1 / (n + 1). An interval is 4 errors wide.
    assert (abs(curve["mean"] - 2 / (n + 1)) < curve["high"] - curve["low"]).all()
    assert_allclose(runs.losses, [2 * x["u"] for x in runs.xs])
    assert "200/200" in capsys.readouterr().err


def test_a_run_that_ends_early_keeps_its_last_value():
    runs = replicate(clone(BLIND).set_params(target=5), Sphere(), 8, random_state=0)
    assert len(set(runs.n_evals)) > 1
    assert runs.curve()["mean"][-1] == pytest.approx(runs.mean)


@pytest.mark.parametrize(
    ("loss", "paired"), [(PROBLEM, True), (lambda x: np.sin(99 * x).sum(), False)]
)
def test_tests_are_scipys_with_holms_correction(loss, paired):
    result = compare(RIVALS, loss, 8, random_state=0)
    assert result.paired == paired == (result["blind"].seeds == result["nm"].seeds)
    tests = result.tests
    for i, labels in enumerate(zip(tests["first"], tests["second"], strict=True)):
        a, b = (result[label].losses for label in labels)
        peer = (
            stats.ttest_rel(a, b) if paired else stats.ttest_ind(a, b, equal_var=False)
        )
        ours = [tests[name][i] for name in ("t", "df", "p_value")]
        assert_allclose(ours, [peer.statistic, peer.df, peer.pvalue])
    p = np.sort(tests["p_value"])
    holm = [3 * p[0], max(3 * p[0], 2 * p[1]), max(3 * p[0], 2 * p[1], p[2])]
    assert_allclose(np.sort(tests["p_holm"]), np.minimum(holm, 1))


def test_spalls_welch_example():
    """Table 2.3's algorithms B and C, as far as its rounded figures tell."""
    z = stats.zscore(np.arange(40), ddof=1) * np.sqrt(40) / 2.023
    samples = iter([*(0.78 + 0.265 * z), *(0.49 + 0.175 * z)])
    opt = BlindRandomSearch(bounds=[(0, 1)], max_evals=1)
    tests = compare({"B": opt, "C": opt}, lambda x: next(samples), 40).tests
    assert tests["t"] == pytest.approx(1.85, abs=0.005)  # 1.80 before rounding
    assert tests["df"] == pytest.approx(67.6, abs=0.05)  # 68.9
    assert tests["p_value"] == pytest.approx(0.069, abs=0.0005)  # 0.076


def test_the_table():
    label = "<b>$1$</b>"
    rivals = {"few": clone(BLIND).set_params(max_evals=2), label: BLIND}
    rivals = {k: clone(opt).set_params(maximize=True) for k, opt in rivals.items()}
    result = compare(rivals, Sphere(), 6, random_state=0)
    frame = result.to_frame()
    assert list(frame.index) == [label, "few"]
    assert frame.loc["few", "mean"] == result["few"].mean
    assert frame.loc["few", "p_holm"] == result.tests["p_holm"][0]
    assert str(result).splitlines()[1].startswith(label)
    assert "&lt;b&gt;$1$" in result._repr_html_()


def test_identical_runs_do_not_differ():
    assert compare({1: BLIND, 2: BLIND}, PROBLEM, 3).tests["p_holm"] == 1


def test_a_failed_replication_does_not_lose_the_rest():
    def fragile(x, rng):
        if rng.random() < 0.02:
            raise OverflowError("too hot")
        return x @ x

    with pytest.warns(UserWarning, match="replications of blind failed.*too hot"):
        result = compare({"blind": BLIND}, fragile, 10, random_state=0)
    runs = result["blind"]
    assert 0 < len(runs) == 10 - len(runs.failures)
    assert "failed" in str(result)
    with pytest.raises(RuntimeError, match=r"3 of 3 .* ZeroDivisionError"):
        replicate(BLIND, lambda x: 1 / 0, 3)
    with pytest.raises(ValueError, match="number of variables"):
        replicate(NelderMead(), PROBLEM, 3)


@pytest.mark.filterwarnings("ignore:.*`limit` of the loss was 100 and is now None")
@pytest.mark.parametrize("random_state", [0, None])
def test_a_study_goes_on_from_its_checkpoint(tmp_path, random_state):
    calls, limit = [], 100

    def loss(p, rng):
        if len(calls) == limit:
            raise KeyboardInterrupt
        calls.append(p)
        return p["u"] + rng.normal()

    opt = BlindRandomSearch(space={"u": Real(0, 1), "k": [(1,), len]}, max_evals=30)
    settings = {"random_state": random_state, "checkpoint": tmp_path / "study"}
    with pytest.raises(KeyboardInterrupt):
        compare({"a": opt, "b": opt}, loss, 3, **settings)
    limit = None
    runs = compare({"a": opt, "b": opt}, loss, 3, **settings)["a"]
    assert len(calls) == 180
    for seed, x in zip(runs.seeds, runs.xs, strict=True):
        assert clone(opt).set_params(random_state=seed).fit(loss).x_ == x
    assert len(list(settings["checkpoint"].iterdir())) == 1


def test_studies_never_read_each_others_records(tmp_path):
    for opt, loss, seed in [
        (BLIND, PROBLEM, 0),
        (BLIND, PROBLEM, 1),
        (BLIND, Sphere(noise=9), 0),
        (BLIND, lambda x: x[0], 0),
        (BLIND, lambda x: x[1], 0),
        *[(BLIND, lambda x, k=k: k * x[1], 0) for k in (2, 3)],
        (clone(BLIND).set_params(max_evals=12), PROBLEM, 0),
    ]:
        expected = replicate(opt, loss, 2, random_state=seed).losses
        kept = replicate(opt, loss, 2, random_state=seed, checkpoint=tmp_path)
        own = clone(opt).set_params(checkpoint=tmp_path / "run.jsonl")
        assert_equal(kept.losses, expected)
        assert_equal(replicate(own, loss, 2, random_state=seed).losses, expected)


def test_a_changed_path_or_lambda_starts_anew(tmp_path):
    calls = []

    def loss(x, data):
        calls.append(x)
        return x @ x + len(data.name)

    def n_calls(name, limit):
        before = len(calls)
        opt = clone(BLIND).set_params(constraints=lambda x: x[0] < limit)
        settings = {"random_state": 0, "checkpoint": tmp_path}
        replicate(opt, partial(loss, data=Path(name)), 2, **settings)
        return len(calls) - before

    studies = [("a", 2), ("bb", 2), ("a", 3)]
    assert [n_calls(*study) for study in studies * 2] == [60] * 3 + [0] * 3
