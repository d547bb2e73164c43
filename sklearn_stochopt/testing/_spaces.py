"""Checks of bounds, constraints and each kind of variable."""

from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint
from sklearn.linear_model import Ridge

from .._space import Integer, Linear, Ordinal, Pool, Real
from ._subject import Subject, assert_near, raises


def check_start_on_a_bound(subject: Subject) -> None:
    opt = subject.make(x0=[4], bounds=(0, 4)).fit(subject.bowl(0.0))
    assert_near(opt.x_, 0.0, 0.2)


def check_optimum_beyond_a_bound(subject: Subject) -> None:
    loss = subject.bowl(5.0)
    assert_near(subject.make(bounds=[(0, 1)]).fit(loss).x_, 1.0, 0.05)
    assert 0 <= np.min(loss.calls) <= np.max(loss.calls) <= 1


def check_fixed_variables(subject: Subject) -> None:
    loss = subject.bowl()
    assert_near(subject.make(bounds=[(0, 1), (2, 2)]).fit(loss).x_, [0.3, 2], [0.1, 0])
    assert all(x[1] == 2 for x in loss.calls)
    opt = subject.make(bounds=[(1, 1), (2, 2)]).fit(loss)
    assert_near(opt.x_, [1, 2], 0)
    assert opt.stop_reason_ == "exhausted"


def check_bad_spaces_are_refused(subject: Subject) -> None:
    loss = subject.bowl()
    cases: list[tuple[dict[str, Any], str]] = [
        ({"x0": [3.0], "bounds": (0, 1)}, "x0.*bounds"),
        ({"bounds": [(1, 0)]}, "bounds.*low"),
        ({"x0": [np.nan], "bounds": (0, 1)}, "x0.*NaN"),
        ({"x0": [0.5] * 3, "bounds": [(0, 1)] * 2}, "x0 has 3, bounds has 2"),
        ({"bounds": ([0, 0], [5, 5])}, "Bounds"),
        ({"x0": [1.0, 1.0], "constraints": lambda x: x[0] < 0}, "x0.*constraints"),
    ]
    for params, pattern in cases:
        with raises(ValueError, pattern):
            subject.make(**params).fit(loss)
    assert not loss.calls


def check_log_range(subject: Subject) -> None:
    for end in (1e-4, 0.2):
        values: list[float] = []
        bowl = subject.bowl(np.log(end))

        def loss(point: Any, values: Any = values, bowl: Any = bowl) -> Any:
            values.append(point["rate"])
            return bowl([np.log(point["rate"])])

        opt = subject.make(space={"rate": Real(1e-4, 0.2, log=True)}).fit(loss)
        assert 1e-4 <= min(values) <= max(values) <= 0.2
        assert_near(np.log([opt.x_["rate"]]), np.log(end), 0.4)


def check_whole_numbers_as_input(subject: Subject) -> None:
    opt = subject.make(x0=[1, 2], bounds=(0, 2), max_evals=600).fit(subject.bowl(0.5))
    assert_near(opt.x_, 0.5, 0.2)


def check_scale_of_the_variables(subject: Subject) -> None:
    opt = subject.make(bounds=[(9.9, 10.1)]).fit(subject.bowl(10.04))
    assert_near(opt.x_, 10.04, 0.01)
    unit = np.array([1e-6, 1e6])
    loss = subject.bowl(0.3 * unit, unit=unit)
    opt = subject.make(bounds=[(0, 1e-6), (0, 1e6)], max_evals=600).fit(loss)
    assert_near(opt.x_, 0.3 * unit, 0.1 * unit)


def check_open_bounds(subject: Subject) -> None:
    unit = np.array([1e-6, 1e6])
    loss = subject.bowl(0.3 * unit, unit=unit)
    opt = subject.make(x0=unit, bounds=[(None, None), (0, None)], max_evals=600)
    if not opt._open_bounds:
        with raises(ValueError, "open bounds.*instead"):
            opt.fit(loss)
        return
    assert_near(opt.fit(loss).x_, 0.3 * unit, 0.1 * unit)
    assert min(x[1] for x in loss.calls) >= 0


def check_constraints(subject: Subject) -> None:
    for constraint in (lambda x: x[0] + x[1] <= 1, LinearConstraint([[1, 1]], ub=1)):
        loss = subject.bowl(1.0)
        opt = subject.make(constraints=constraint).fit(loss)
        assert all(x[0] + x[1] <= 1 for x in [*loss.calls, opt.x_])
        assert_near(opt.x_, 0.5, 0.5)


def check_integers(subject: Subject) -> None:
    loss = subject.bowl([3, 0.3])
    opt = subject.make(bounds=[(-4, 9), (-1, 2)], integrality=[1, 0], max_evals=600)
    if "integer" not in subject.kinds:
        with raises(ValueError, "integer variables.*instead"):
            opt.fit(loss)
        return
    assert_near(opt.fit(loss).x_, [3, 0.3], [0, 0.3])
    assert all(x[0] in range(-4, 10) for x in loss.calls)

    def named(point: Any) -> Any:
        assert type(point["n"]) is int
        assert type(point["size"]) is int
        return subject.bowl([1, 20], unit=[1, 10])(point)

    space = {"n": Integer(0, 2), "size": Integer(1, 100, log=True)}
    assert_near(subject.make(space=space).fit(named).x_, [1, 20], [0, 5])


def check_choices(subject: Subject) -> None:
    space: dict[str, Any] = {
        "ragged": [(1,), (1, 2)],
        "pairs": [(1, 2), (3, 4)],
        "mixed": [None, 3, "sqrt"],
        "objects": [Ridge(), Ridge(alpha=2), {"a": 1}],
    }
    opt = subject.make(space=space)
    if "categorical" not in subject.kinds:
        with raises(ValueError, "categorical variables.*instead"):
            opt.ask()
        return

    def loss(point: Any) -> int:
        return sum(
            [c is point[name] for c in space[name]].index(True) for name in space
        )

    assert loss(opt.fit(loss).x_) == opt.loss_ == 0
    assert opt.history_["param_pairs"].shape == (opt.n_evals_,)

    branches = [{"kind": ["flat"]}, {"kind": ["bowl"], "x": Real(-1, 2)}]
    opt = subject.make(space=branches)
    while not opt.done():
        X = opt.ask()
        opt.tell(X, [(p["x"] - 0.3) ** 2 if p["kind"] == "bowl" else 0.5 for p in X])
    assert_near([opt.x_["x"]], 0.3, 0.15)


def check_levels_and_steps(subject: Subject) -> None:
    grades, sizes = ["poor", "fair", "good", "best"], [1, 2, 5, 10, 20, 50]
    space = {
        "grade": Ordinal(grades),
        "size": Ordinal(sizes),
        "dose": Real(0.1, 1, step=0.1),
        "heat": Integer(20, 95, step=10),
    }
    opt = subject.make(space=space)
    if "integer" not in subject.kinds:
        with raises(ValueError, "integer variables.*instead"):
            opt.ask()
        return
    bowl = subject.bowl([2, 1, 0.3, 70], unit=[1, 1, 0.2, 20])

    def loss(point: Any) -> Any:
        assert point["dose"] in [k / 10 for k in range(1, 11)]
        assert type(point["heat"]) is type(point["size"]) is int
        assert point["heat"] in range(20, 95, 10)
        places = grades.index(point["grade"]), sizes.index(point["size"])
        return bowl([*places, point["dose"], point["heat"]])

    assert loss(opt.fit(loss).x_) <= 1.3, f"The answer is {opt.x_}."
    assert set(opt.history_["param_grade"]) <= set(grades)


def check_equalities(subject: Subject) -> None:
    loss = subject.bowl([0.7, 0.3, 0.0])
    mixture = LinearConstraint([1, 1, 1], 1, 1)
    opt = subject.make(bounds=[(0, 1)] * 3, constraints=mixture).fit(loss)
    assert_near(opt.x_, [0.7, 0.3, 0.0], 0.1)
    assert_near(np.sum([*loss.calls, opt.x_], axis=1), 1, 1e-9)
    assert np.min(loss.calls) >= 0

    loss = subject.bowl([30, 70], unit=100)
    space = {"oil": Real(0, 80), "water": Real(10, 100)}
    total = {"oil": 1, "water": 1}
    pinch = [Linear(total, ub=100), Linear(total, lb=100)]
    opt = subject.make(space=space, constraints=pinch, max_evals=150).fit(loss)
    assert_near(opt.x_, [30, 70], 5)
    assert_near(np.sum(loss.calls, axis=1), 100, 1e-9)

    loss = subject.bowl()
    with raises(ValueError, "contradict"):
        subject.make(space=space, constraints=Linear(total, 200, 200)).fit(loss)
    assert not loss.calls


def check_pool(subject: Subject) -> None:
    rows = [
        {"name": f"sample {k}", "salt": "KCl" if k % 3 else "NaCl", "mol": k**2 / 100}
        for k in range(25)
    ]
    opt = subject.make(space=Pool(rows * 2))
    if "pool" not in subject.kinds:
        with raises(ValueError, "a pool.*instead"):
            opt.ask()
        return

    def loss(row: Any) -> float:
        assert row in rows
        return float(abs(row["mol"] - 1) + (row["salt"] == "NaCl"))

    assert opt.fit(loss).x_ == rows[10]
    assert opt.stop_reason_ == "exhausted"
    assert len(set(opt.history_["param_name"])) == len(rows)
    assert opt.n_evals_ <= len(rows) + 8  # a few repeats show that there is no noise
