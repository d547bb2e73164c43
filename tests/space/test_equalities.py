import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from sklearn_stochopt import (
    CMAES,
    BlindRandomSearch,
    Integer,
    Linear,
    LocalizedRandomSearch,
    NelderMead,
    Ordinal,
    Real,
)


def draws(n, **problem):
    opt = BlindRandomSearch(**problem, batch_size=n, max_evals=None, random_state=0)
    return opt.tell(opt.ask(), [0.0]).ask()


def sums_to(total, p):
    return LinearConstraint(np.ones(p), total, total)


@pytest.mark.parametrize("p", [2, 6, 25])
def test_blind_draws_cover_a_mixture_evenly(p):
    X = draws(2000, bounds=[(0, 100)] * p, constraints=sums_to(100, p))
    assert np.abs(X.sum(axis=1) - 100).max() <= 1e-9
    for j in (0, p - 1):
        assert stats.kstest(X[:, j] / 100, "beta", (1, p - 1)).pvalue > 1e-3


def test_blind_draws_cover_any_polytope_evenly():
    # With two variables solved for, rejection gives the exact distribution.
    bounds = [(0, 1), (0, 0.4), (0, 0.01), (0, 1), (0.1, 1), (0, 1)]
    low, high = np.array(bounds).T
    A = np.array([[1, 1, 1, 1, 1, 1], [2, 0, 0, -1, 0, 1]])
    V = np.random.default_rng(0).uniform(low, high, (200_000, 6))
    V[:, 4:] = np.linalg.solve(A[:, 4:], ([1, 0.2] - V[:, :4] @ A[:, :4].T).T).T
    V = V[((low <= V) & (V <= high)).all(axis=1) & (V[:, 0] + V[:, 1] <= 0.3)]
    constraints = [
        LinearConstraint(A, [1, 0.2], [1, 0.2]),
        LinearConstraint([1, 1, 0, 0, 0, 0], ub=0.3),
    ]
    X = draws(2000, bounds=bounds, constraints=constraints)
    for ours, exact in zip(X.T, V.T, strict=True):
        assert stats.ks_2samp(ours, exact).pvalue > 1e-3


@given(seed=st.integers(0, 10**6), p=st.integers(2, 6), span=st.integers(0, 3))
def test_any_consistent_constraints_are_met(seed, p, span):
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.integers(-span, span + 1, p)
    inside = rng.choice([0, 0.3, 0.6, 1], p) * unit
    E = rng.integers(-2, 3, (rng.integers(1, p + 2), p))
    G = rng.integers(-2, 3, (2, p)) / unit
    b, h = E @ inside, G @ inside + rng.choice([1e-12, 0.3], 2)
    opt = LocalizedRandomSearch(
        bounds=[(0, high) for high in unit],
        constraints=[LinearConstraint(E, b, b), LinearConstraint(G, ub=h)],
        max_evals=15,
        random_state=0,
    )
    X = []
    opt.fit(lambda x: X.append(x) or np.sin(x / unit).sum())
    X = np.array(X)
    assert np.abs(X @ E.T - b).max() <= 1e-9
    assert (X @ G.T <= h + 1e-9).all()
    assert ((X >= 0) & (X <= unit)).all()


@pytest.mark.parametrize(
    ("cls", "budget", "regret"),
    [(CMAES, 1000, 1e-5), (NelderMead, 600, 1e-5)],
)
@pytest.mark.parametrize("capped", [False, True])
def test_searches_converge_on_the_faces_of_a_mixture(cls, budget, regret, capped):
    for seed in range(2):
        rng = np.random.default_rng(seed)
        weights, centre = rng.uniform(1, 8, 5), rng.normal(0.2, 0.25, 5)

        def loss(x, weights=weights, centre=centre):
            return weights @ (x - centre) ** 2

        cap = LinearConstraint(centre >= np.sort(centre)[-2], ub=0.3)
        problem = {
            "bounds": [(0, 1)] * 5,
            "constraints": [sums_to(1, 5), cap][: 1 + capped],
        }
        least = minimize(loss, np.full(5, 0.2), **problem, tol=1e-14).fun
        opt = cls(**problem, max_evals=budget, random_state=seed).fit(loss)
        assert loss(opt.x_) - least < regret


@pytest.mark.parametrize(
    "constraints",
    [
        [LinearConstraint([1, 1, 1], ub=1), LinearConstraint([-2, -2, -2], ub=-2)],
        LinearConstraint([1, 1, 1], 1 - 1e-7, 1 + 1e-7),
        LinearConstraint([[1, 1, 0], [0, 0, 1], [1, 1, 1]], [0.8, 0.2, 0], [9, 9, 1]),
    ],
)
def test_inequalities_that_pinch_are_an_equality(constraints):
    opt = NelderMead(x0=[0.1, 0.7, 0.2], bounds=(0, 1), constraints=constraints)
    opt.set_params(max_evals=200, random_state=0)
    opt.fit(lambda x: ((x - [0.5, 0.3, 0.2]) ** 2).sum())
    assert opt.x_ == pytest.approx([0.5, 0.3, 0.2], abs=1e-4)


@pytest.mark.parametrize("x0", [[0.25, 0.25, 0.5, 0.5], [1, 0, 0, 0]])
@pytest.mark.parametrize(
    "constraints",
    [
        lambda x: np.isclose(x[:3].sum(), 1),
        lambda x: x[:3].sum() == 1,
        lambda x: abs(x[:3].sum() - 1) < 1e-9,
        [lambda x: x[:3].sum() <= 1, NonlinearConstraint(lambda x: x[:3].sum(), 1, 9)],
    ],
)
def test_an_equality_inside_a_function_is_refused(constraints, x0):
    calls = []
    opt = CMAES(x0=x0, bounds=(0, 1), constraints=constraints, random_state=0)
    with pytest.raises(ValueError, match=r"equality.*LinearConstraint"):
        opt.fit(calls.append)
    assert not calls


@pytest.mark.parametrize(
    ("x0", "constraints"),
    [
        (np.zeros(3), lambda x: x @ x < 0.01),
        (np.zeros(8), lambda x: (np.diff(x) >= 0).all()),
        (np.zeros(2), LinearConstraint([[1, 1], [1, -1]], -0.001, 0.001)),
    ],
)
def test_a_small_region_is_not_taken_for_an_equality(x0, constraints):
    opt = LocalizedRandomSearch(x0=x0, bounds=(-1e3, 1e3), constraints=constraints)
    opt.set_params(max_evals=40, random_state=0).fit(lambda x: -x[-1])
    assert opt.stop_reason_ == "max_evals"


def test_linear_among_other_variables_and_constraints():
    space = {
        "oil": Real(0, 100),
        "salt": Real(0.01, 10, log=True),
        "water": Real(0, 100),
        "wax": Real(5, 5),
        "heat": Integer(20, 90, step=10),
        "brand": ["a", "b"],
    }
    parts = ["oil", "salt", "water", "wax"]
    constraints = [
        Linear(dict.fromkeys(parts, 1), lb=100, ub=100),
        Linear({"oil": 1, "heat": 1}, ub=100),
        lambda p: p["salt"] < p["water"] / 10,
    ]

    def loss(p):
        assert abs(sum(p[name] for name in parts) - 100) <= 1e-9
        assert p["oil"] + p["heat"] <= 100
        assert p["salt"] < p["water"] / 10
        return abs(p["oil"] - 30) + abs(p["salt"] - 2) + abs(p["heat"] - 60)

    opt = LocalizedRandomSearch(space=space, constraints=constraints, max_evals=400)
    assert opt.set_params(random_state=0).fit(loss).loss_ < 1


def test_linear_holds_in_each_dict_that_has_its_variables():
    share = Real(0, 1)
    space = [{"a": share, "b": share}, dict.fromkeys("abc", share), {"pure": [True]}]
    points = draws(60, space=space, constraints=Linear(dict.fromkeys("abc", 1), 1, 1))
    assert {len(point) for point in points} == {1, 2, 3}
    assert [sum(point.values()) for point in points] == pytest.approx([1] * 60)


def test_a_sum_of_steps_may_reach_its_limit():
    space = {"a": Real(0.1, 1, step=0.1), "b": Ordinal([0.2, 0.7])}
    opt = BlindRandomSearch(space=space, constraints=Linear({"a": 1, "b": 1}, ub=0.3))
    assert opt.fit(lambda p: 0).x_ == {"a": 0.1, "b": 0.2}


def test_equalities_that_leave_one_point():
    both = LinearConstraint([[1, 1], [1, -1]], [1, 0.5], [1, 0.5])
    opt = CMAES(bounds=[(0, 1)] * 2, constraints=both).fit(np.sum)
    assert opt.x_ == pytest.approx([0.75, 0.25])
    assert opt.stop_reason_ == "exhausted"


def test_a_start_may_be_rounded_but_not_wrong():
    problem = {"bounds": (0, 1), "constraints": sums_to(1, 3)}
    assert (
        abs(LocalizedRandomSearch(x0=[0.333333] * 3, **problem).ask().sum() - 1) < 1e-9
    )
    with pytest.raises(ValueError, match="x0 does not meet"):
        LocalizedRandomSearch(x0=[0.3] * 3, **problem).ask()


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (Linear({"a": 1, "b": 1}, 3, 3), "contradict"),
        (
            [Linear({"a": 1, "b": 1}, 1, 1), Linear({"a": 2, "b": 2}, 1, 1)],
            "contradict",
        ),
        (
            [Linear({"a": 1, "b": 1}, 1, 1), Linear({"a": 1, "b": 2}, ub=0.9)],
            "contradict",
        ),
        (
            [Linear({"a": 1, "b": -1}, lb=0.1), Linear({"a": 1, "b": -1}, ub=0)],
            "contradict",
        ),
        (Linear({"a": 1, "n": 1}, lb=20), "contradict"),
        (Linear({"fixed": 1}, ub=1), "contradict"),
        (Linear({"a": 1, "n": 1}, 3, 3), "'n' is not one.*Pool"),
        (
            [Linear({"a": 1, "n": 1}, lb=3), Linear({"a": 1, "n": 1}, ub=3)],
            "'n' is not one",
        ),
        (Linear({"a": 1, "B": 1}, ub=1), r"names \['B'\]"),
        (Linear({"a": 1, "kind": 1}, ub=1), "'kind'.*not all numbers"),
        (LinearConstraint(np.ones(5), ub=1), "use Linear"),
        (NonlinearConstraint(lambda p: p["a"], 1, 1), "lb < ub.*equality"),
    ],
)
def test_bad_constraints_are_refused_before_any_call(constraints, message):
    space = {
        "a": Real(0, 1),
        "b": Real(0, 1),
        "n": Integer(0, 9),
        "kind": ["x", "y"],
        "fixed": [2],
    }
    calls = []
    with pytest.raises(ValueError, match=message):
        BlindRandomSearch(space=space, constraints=constraints).fit(calls.append)
    assert not calls
