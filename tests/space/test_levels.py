"""`Ordinal`, steps and distributions, and the way of new spaces through files."""

import io
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.base import clone

from sklearn_stochopt import (
    CMAES,
    BlindRandomSearch,
    Integer,
    Linear,
    LocalizedRandomSearch,
    Ordinal,
    Pool,
    Real,
    replicate,
)


@pytest.mark.parametrize(
    ("spec", "cure"),
    [
        (lambda: range(10**9), r"Integer\(0, 999999999\)"),
        (lambda: Ordinal(range(10**30, 0, -5)), r"Integer\(5, 10+, step=5\)"),
    ],
)
def test_a_huge_range_is_refused_at_once(spec, cure):
    with pytest.raises(ValueError, match=cure):
        BlindRandomSearch(space={"v": spec()}).ask()


@pytest.mark.parametrize(
    "levels",
    [[1, 2**53, 2**53 + 1], [1 / 3, Fraction(1, 3), 1], [-1e308, 0, 1e308]],
)
def test_levels_that_floats_cannot_hold_apart_work(levels, tmp_path):
    settings = {"space": {"v": Ordinal(levels)}, "checkpoint": tmp_path / "run"}
    opt = LocalizedRandomSearch(**settings, random_state=0)
    while not opt.done():
        opt.tell(X := opt.ask(), [-levels.index(x["v"]) for x in X])
    assert set(LocalizedRandomSearch(**settings).history_["param_v"]) == set(levels)
    assert opt.x_ == {"v": levels[2]}


def all_values(variable):
    opt = BlindRandomSearch(space={"v": variable}, n_final_evals=0, random_state=0)
    seen = []
    assert opt.fit(lambda p: seen.append(p["v"]) or 0).stop_reason_ == "exhausted"
    return sorted(seen)


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (Real(0, 0.3, step=0.1), [0.0, 0.1, 0.2, 0.3]),
        (Real(-0.3, 0.35, step=0.3), [-0.3, 0.0, 0.3]),
        (Real(0, 1, step=1 / 3), [0.0, 1 / 3, 2 / 3, 1.0]),
        (Real(0, 0.6, step=0.1 + 0.2), [0.0, 0.3, 0.6]),
        (Real(1e-9, 3e-9, step=1e-9), [1e-9, 2e-9, 3e-9]),
        (Real(10, 30, step=10), [10.0, 20.0, 30.0]),
        (Integer(-5, 20, step=10), [-5, 5, 15]),
        (Integer(7, 7, step=10), [7]),
        (Ordinal(np.array([8, 1, 64, 8])), [1, 8, 64]),
        (Ordinal([0.5, 1, np.inf]), [0.5, 1, np.inf]),
    ],
)
def test_the_loss_gets_exactly_the_levels(variable, values):
    assert repr(all_values(variable)) == repr(values)


@given(
    low=st.decimals(-1000, 1000, places=3),
    step=st.decimals(Decimal("0.001"), 50, places=3),
    n=st.integers(1, 12),
)
def test_steps_leave_no_float_dust(low, step, n):
    values = [float(low + k * step) for k in range(n + 1)]
    assert all_values(Real(values[0], values[-1], step=float(step))) == values


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Real(0, 1, step=0), "positive"),
        (lambda: Real(0, 1, step=2), "wider than the range"),
        (lambda: Real(-np.inf, 1, step=1), "count from low"),
        (lambda: Real(1, 9, log=True, step=1), "Ordinal"),
        (lambda: Integer(0, 9, step=1.5), "whole number"),
        (lambda: Ordinal([]), "not empty"),
        (lambda: Ordinal({"low", "high"}), "must be a list"),
        (lambda: Ordinal([1.0, np.nan]), "NaN"),
    ],
)
def test_bad_levels_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_the_order_of_levels_is_used():
    names = [f"grade {k}" for k in np.random.default_rng(0).permutation(60)]

    def loss(point):
        return sum((names.index(name) - 41) ** 2 for name in point.values())

    space = {name: Ordinal(names) for name in "abcd"}
    assert CMAES(space=space, max_evals=500, random_state=0).fit(loss).loss_ == 0


def test_a_model_sees_numbers_at_their_own_distances():
    seen = []

    @dataclass(kw_only=True, eq=False, repr=False)
    class Spy(BlindRandomSearch):
        def _start(self, domain, rng):
            seen.append(domain.positions(domain.grid(100)) / domain.scale)
            return super()._start(domain, rng)

    Spy(space={"n": Ordinal([10, 20, 110]), "size": Ordinal(["s", "m", "l"])}).ask()
    assert np.unique(seen[0][:, 0]) == pytest.approx([0, 0.1, 1])
    assert np.unique(seen[0][:, 1]) == pytest.approx([0, 0.5, 1])


def test_a_step_size_is_in_the_units_of_the_variable():
    opt = LocalizedRandomSearch(
        space={"dose": Real(0, 100, step=0.01)},
        x0={"dose": 50},
        step_size=2,
        batch_size=400,
        random_state=0,
    )
    doses = [point["dose"] for point in opt.tell(opt.ask(), [0.0]).ask()]
    assert np.std(doses) == pytest.approx(2, rel=4 / np.sqrt(2 * 400))


LEVELS = {
    "grade": Ordinal([None, (1, 2), "top"]),
    "size": Ordinal([1 / 3, 2 / 3, 50]),
    "dose": Real(0, 1, step=1 / 7),
    "heat": Integer(20, 90, step=10),
}
ROWS = [{"id": f"no. {k}", "salt": "ab"[k % 2], "mol": k // 4 / 7} for k in range(60)]
PROBLEMS = {
    "levels": {"space": LEVELS},
    "pool": {"space": Pool(ROWS)},
    "mixture": {
        "space": {name: Real(0, 1) for name in "abc"},
        "constraints": Linear(dict.fromkeys("abc", 1), 1, 1),
    },
}


def digits(point):
    return float(sum(map(ord, repr(point))) % 101)


@pytest.mark.parametrize("name", PROBLEMS)
def test_new_spaces_pass_through_files_and_journals(name, tmp_path, assert_same_run):
    opt = BlindRandomSearch(
        **PROBLEMS[name], batch_size=6, max_evals=30, random_state=0
    )
    whole = clone(opt).fit(digits)
    opt.set_params(checkpoint=tmp_path / "run.jsonl")
    while not (opt := clone(opt)).done():
        X = opt.ask()
        text = pd.DataFrame(X).to_csv(index=False, float_format="%.6g")
        opt.tell(pd.read_csv(io.StringIO(text)), list(map(digits, X)))
    assert_same_run(opt, whole)

    table = pd.read_csv(io.StringIO(pd.DataFrame(whole.history_).to_csv()))
    told = BlindRandomSearch(**PROBLEMS[name]).tell(table, table["loss"], external=True)
    pd.testing.assert_frame_equal(
        *(pd.DataFrame(o.history_).filter(like="param_") for o in (told, whole))
    )


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("levels", {"space": LEVELS | {"heat": Integer(20, 90, step=5)}}),
        ("pool", {"space": Pool(ROWS[1:])}),
        ("mixture", {"constraints": Linear(dict.fromkeys("abc", 1), 2, 2)}),
    ],
)
def test_a_journal_notices_a_changed_space(name, change, tmp_path):
    problem = PROBLEMS[name] | {"checkpoint": tmp_path / "run.jsonl", "max_evals": 5}
    BlindRandomSearch(**problem).fit(digits)
    with pytest.raises(ValueError, match=next(iter(change))):
        BlindRandomSearch(**problem | change).fit(digits)


@pytest.mark.parametrize("name", PROBLEMS)
def test_new_spaces_can_be_replicated_and_stored(name, tmp_path):
    opt = BlindRandomSearch(**PROBLEMS[name], max_evals=8)
    first, again = (
        replicate(opt, digits, n_replications=2, random_state=0, checkpoint=tmp_path)
        for _ in range(2)
    )
    assert first.xs == again.xs


@pytest.mark.parametrize(
    "distribution",
    [stats.uniform(0, 0.5), stats.loguniform(0.1, 1), stats.beta(0.01, 0.01)],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_ends_of_a_continuous_distribution_are_never_tried(distribution, sign):
    opt = LocalizedRandomSearch(space={"v": distribution}, max_evals=60, random_state=0)
    tried = opt.fit(lambda p: sign * p["v"]).history_["param_v"]
    low, high = distribution.support()
    assert low < tried.min() <= tried.max() < high
    assert opt.x_["v"] == pytest.approx(low if sign > 0 else high, abs=1e-6)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_scipys_newer_distributions_are_taken():
    space = {"x": stats.Normal(mu=5, sigma=2), "k": stats.Binomial(n=9, p=0.5)}
    opt = BlindRandomSearch(space=space, max_evals=200, batch_size=200, random_state=0)
    history = opt.set_params(n_final_evals=0).fit(digits).history_
    assert stats.kstest(history["param_x"], "norm", (5, 2)).pvalue > 1e-3
    assert type(opt.x_["k"]) is int

    opt = BlindRandomSearch(x0=[0, 0], distribution=space["x"], random_state=0)
    assert opt.fit(lambda x: ((x - 6) ** 2).sum()).loss_ < 0.2
    with pytest.raises(ValueError, match=r"Normal\(\.\.\.\)"):
        BlindRandomSearch(space={"x": stats.Normal}).ask()


def test_an_unfrozen_distribution_is_named():
    with pytest.raises(ValueError, match=r"'rate'.*frozen.*loguniform\(a, b\)"):
        BlindRandomSearch(space={"rate": stats.loguniform}).ask()
