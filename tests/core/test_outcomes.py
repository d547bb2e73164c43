"""Several outcomes: reading them, the front, the answer, corrections and journals."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal
from sklearn.base import clone

from sklearn_stochopt import (
    SPSA,
    AutoOptimizer,
    BayesianOptimizer,
    GeneticAlgorithm,
    Linear,
    Ordinal,
    Pool,
    Real,
)

SPACE = {"a": Real(0, 1), "b": Real(0, 1)}
GOALS = {
    "objectives": {"yield": "max", "cost": "min"},
    "outcome_constraints": {"impurity": (None, 2.0)},
}
#: Rows 0 to 2 are the front. Row 3 is dominated, and row 4 is best but infeasible.
SHEET = pd.DataFrame(
    {
        "a": [0.1, 0.3, 0.5, 0.7, 0.9],
        "b": [0.2, 0.8, 0.4, 0.6, 0.1],
        "yield": [10.0, 70.0, 90.0, 60.0, 99.0],
        "cost": [1.0, 3.0, 9.0, 5.0, 0.5],
        "impurity": [1.0, 1.5, 2.0, 0.1, 2.5],
    }
)
X, Y = SHEET[["a", "b"]], SHEET[["yield", "cost", "impurity"]]


def process(p):
    a, b = p["a"], p["b"]
    return {"yield": a - (b - 0.3) ** 2, "cost": a**2, "impurity": 2.5 * a + b - 0.3}


def noisy_process(p, rng):
    return {name: value + rng.normal(0, 0.03) for name, value in process(p).items()}


@pytest.fixture(params=[BayesianOptimizer, GeneticAlgorithm])
def make(request):
    def make(**settings):
        if request.param is GeneticAlgorithm:
            settings["population_size"] = settings.pop("batch_size", 3)
        return request.param(**{"space": SPACE, "random_state": 0} | GOALS | settings)

    return make


def test_the_front_holds_the_feasible_points_that_none_dominates(make):
    opt = make().tell(X, Y, external=True)
    front = opt.pareto_front_
    assert front.keys() == opt.history_.keys()
    assert_equal(front["param_a"], [0.5, 0.3, 0.1])
    assert_equal(front["outcome_cost"], [9, 3, 1])
    assert_equal(opt.history_["loss"], Y["yield"].to_numpy())
    assert opt.x_ == {"a": 0.3, "b": 0.8}  # nearest to the best of both
    assert opt.outcomes_ == {"yield": 70, "cost": 3, "impurity": 1.5}
    assert opt.loss_ == 70


def test_one_objective_gives_the_best_feasible_point(make):
    opt = make(objectives={"yield": "max"}).tell(X, Y, external=True)
    assert (opt.x_["a"], opt.loss_) == (0.5, 90)
    assert_equal(opt.history_["outcome_cost"], Y["cost"].to_numpy())


def test_without_a_feasible_point_the_nearest_comes_with_a_warning(make):
    opt = make(outcome_constraints={"impurity": (3, 4)}).tell(X, Y, external=True)
    assert len(opt.pareto_front_["loss"]) == 0
    with pytest.warns(UserWarning, match="only the nearest"):
        assert opt.x_["a"] == 0.9


@pytest.mark.parametrize(
    "y",
    [
        Y.to_dict("records"),
        Y.to_dict("list"),
        Y[Y.columns[::-1]],
        SHEET,
        Y.add_prefix("outcome_"),
        Y.set_axis([" Yield", "COST ", "impurity"], axis=1),
        Y.astype(str).replace(r"\.", ",", regex=True),
        [row for _, row in Y.iterrows()],
    ],
)
def test_outcomes_are_read_by_name_from_any_table(make, y):
    history = make().tell(X, y, external=True).history_
    assert_equal(history, make().tell(X, Y, external=True).history_)


def test_other_keys_are_recorded_and_ignored(make):
    y = Y.assign(operator=list("abcde"), hours=range(5))
    opt = make().tell(X, y, external=True)
    assert list(opt.history_["outcome_operator"]) == list("abcde")
    assert_equal(opt.history_["outcome_hours"], np.arange(5.0))
    assert opt.ask() == make().tell(X, Y, external=True).ask()


@pytest.mark.parametrize(
    ("y", "se", "message"),
    [
        ({"yield": 1, "cost": 1}, None, "no outcome 'impurity'"),
        ({"Yeild": 1, "cost": 1, "impurity": 1}, None, "'yield'.*nearest.*'Yeild'"),
        ({"yield": 1, "cost": "high", "impurity": 1}, None, "cost"),
        (1.0, None, "must be a dict"),
        ({"yield": 1, "cost": 1, "impurity": 1}, {"costs": 1}, "'costs'.*'cost'"),
        ({"yield": 1, "cost": 1, "impurity": 1}, {"cost": -1}, "se"),
    ],
)
def test_a_bad_measurement_is_named_and_changes_nothing(make, y, se, message):
    opt = make()
    asked = opt.ask()
    with pytest.raises((ValueError, TypeError), match=message):
        opt.tell(asked[0], y, se=se)
    assert (opt.n_evals_, opt.pending_) == (0, asked)


@pytest.mark.parametrize("on_error", ["raise", "skip"])
def test_a_loss_that_omits_an_outcome_is_an_error(make, on_error):
    with pytest.raises(ValueError, match="no outcome 'cost'"):
        make(on_error=on_error).fit(lambda p: {"yield": 1, "impurity": 1})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"maximize": True}, "maximize has no meaning"),
        ({"objectives": None}, "at least one outcome"),
        ({"objectives": {"yield": "high"}}, "'min' or 'max'"),
        ({"outcome_constraints": {"impurity": 2}}, "must be a pair"),
        ({"outcome_constraints": {"impurity": (2, 1)}}, "low < high"),
        ({"target": 1}, "target has no meaning"),
    ],
)
def test_bad_goals_are_refused_before_any_call(make, settings, message):
    with pytest.raises(ValueError, match=message):
        make(**settings).ask()


def test_other_optimizers_refuse_and_name_the_able_ones():
    with pytest.raises(ValueError, match="AutoOptimizer or BayesianOptimizer or Gen"):
        SPSA(space=SPACE, **GOALS).ask()


def test_a_failed_outcome_does_not_lose_the_others(make):
    y = Y.assign(**{"yield": [10, None, 90, 60, 99], "cost": [np.nan, 3, 9, 5, 0.5]})
    opt = make().tell(X, y, external=True)
    assert_equal(opt.history_["outcome_cost"], y["cost"].to_numpy())
    assert_equal(opt.pareto_front_["param_a"], [0.5, 0.7])
    assert len(opt.ask())


def test_final_measurements_past_a_limit_give_a_warning():
    calls = []

    def drifting(p, rng):
        calls.append(p)
        outcomes = noisy_process(p, rng)
        return outcomes | {"impurity": outcomes["impurity"] + 9 * (len(calls) > 14)}

    opt = BayesianOptimizer(space=SPACE, max_evals=20, n_final_evals=6, **GOALS)
    with pytest.warns(UserWarning, match="put 'impurity' past its limit"):
        opt.set_params(noisy=True, random_state=0).fit(drifting)


def test_an_outcome_that_always_fails_is_named(make):
    opt = make().tell(X, Y.assign(cost=None), external=True)
    with pytest.warns(UserWarning, match="'cost' has failed most often"):
        assert opt.x_["a"] == 0.9
    with pytest.raises(RuntimeError, match="'yield' was NaN"):
        make(max_evals=5).fit(lambda p: process(p) | {"yield": None})


def test_the_model_learns_from_rows_in_which_another_outcome_failed():
    y = Y.assign(**{"yield": [10, None, 90, 60, 99]})
    opt = BayesianOptimizer(space=SPACE, noisy=False, **GOALS).tell(X, y, external=True)
    assert_allclose(opt.surrogate_.predict(X)[:, 1:], Y[["cost", "impurity"]], atol=0.3)
    assert list(opt.importances_) == list(opt.outcomes_) == list(Y)


def test_corrections_are_as_if_the_wrong_value_had_never_been_told(make):
    wrong = Y.assign(cost=[1, 300, 9, 5, 0.5])
    opt, clean = (make().tell(X, y, external=True) for y in (wrong, Y))
    assert_equal(opt.pareto_front_["param_a"], [0.5, 0.7, 0.1])
    opt.correct([1], Y.iloc[[1]])
    assert_equal(opt.pareto_front_, clean.pareto_front_)
    assert opt.ask() == clean.ask()
    assert_equal(opt.retract([2]).pareto_front_["param_a"], [0.3, 0.1])


def test_told_errors_keep_a_doubtful_point_off_the_front(make):
    se = pd.DataFrame(
        {"yield": 0.1, "cost": 0.01, "impurity": [0.01, 0.01, 0.3, 0.01, 0.01]}
    )
    opt = make().tell(X, Y, se=se, external=True)
    assert_equal(opt.history_["se_impurity"], se["impurity"].to_numpy())
    assert_equal(opt.history_["loss_se"], se["yield"].to_numpy())
    assert_equal(opt.pareto_front_["param_a"], [0.3, 0.1])  # 2.0 is on the limit
    assert all(0 < error < 5 for error in opt.outcomes_se_.values())


@pytest.mark.parametrize("loss", [process, noisy_process])
def test_fit_journal_pickle_and_ask_tell_agree(make, loss, tmp_path, assert_same_run):
    whole = make(max_evals=14).fit(loss)
    path = tmp_path / "run.jsonl"
    first = make(max_evals=14, checkpoint=path)
    for _ in range(3):
        first.partial_fit(loss)
    copy = pickle.loads(pickle.dumps(make(max_evals=14).partial_fit(loss)))
    while not copy.stop_reason_:
        copy.partial_fit(loss)
    del first
    resumed = make(max_evals=14, checkpoint=path).fit(loss)
    for other in (copy, resumed, make(max_evals=14, checkpoint=path)):
        assert_same_run(whole, other)
        assert_equal(other.pareto_front_, whole.pareto_front_)
        assert_equal(other.outcomes_se_, whole.outcomes_se_)
    assert whole.n_evals_ == 14
    assert (whole.outcomes_se_["cost"] > 0) == (loss is noisy_process)


def test_a_journal_keeps_errors_corrections_and_other_keys(make, tmp_path):
    opt = make(checkpoint=tmp_path / "run.jsonl", asynchronous=True)
    opt.tell(X, Y.assign(note="nan"), external=True, se={"cost": 0.1})
    asked = opt.ask(3)
    opt.tell(asked[0], process(asked[0]) | {"cost": None}, se={"yield": 0.2})
    opt.tell(asked[1], None).correct([0], [process(asked[2])], se=[{"impurity": 1}])
    again = clone(opt)
    assert_equal(again.history_, opt.history_)
    assert again.pending_ == asked[2:]
    del opt
    again.tell(X[1:], Y[1:], external=True)
    assert len(again.history_["loss"]) == 7
    swapped = {"cost": "min", "yield": "max"}
    with pytest.raises(ValueError, match="objectives"):
        again.set_params(objectives=swapped, warm_start=True).ask()


def test_changed_limits_carry_on_under_warm_start(make, tmp_path):
    opt = make(checkpoint=tmp_path / "run.jsonl").tell(X, Y, external=True)
    limits = {"impurity": (None, 3)}
    wider = opt.set_params(outcome_constraints=limits, warm_start=True)
    wider.ask()
    assert_equal(wider.pareto_front_["param_a"], [0.9])


@pytest.mark.parametrize(
    "settings",
    [
        {
            "space": {
                "a": Real(0, 1, step=0.05),
                "b": Ordinal([0, 0.3, 1]),
                "c": ["x", "y"],
            }
        },
        {"space": [SPACE | {"k": [1]}, SPACE | {"k": [2], "c": Real(0, 1)}]},
        {"constraints": Linear({"a": 1, "b": 1}, lb=1, ub=1)},
        {"batch_size": 4},
        {"asynchronous": True},
        {"n_repeats": 2},
    ],
    ids=["levels", "conditional", "mixture", "batches", "asynchronous", "repeats"],
)
def test_spaces_and_modes_work_as_with_one_loss(make, settings):
    opt = make(max_evals=12, **settings).fit(process)
    history = pd.DataFrame(opt.history_)
    gains = np.column_stack([history["outcome_yield"], -history["outcome_cost"]])
    gains = gains[history["outcome_impurity"] <= 2]
    front = {
        tuple(y) for y in gains if not ((gains >= y).all(1) & (gains > y).any(1)).any()
    }
    found = opt.pareto_front_
    assert set(zip(found["loss"], -found["outcome_cost"], strict=True)) == front
    assert opt.outcomes_ == process(opt.x_)
    assert opt.n_evals_ == 12


def test_a_used_up_pool_gives_the_true_front():
    outcomes = dict(zip(X["a"], Y.to_dict("records"), strict=True))
    opt = AutoOptimizer(space=Pool(X), max_evals=50, random_state=0, **GOALS)
    opt.fit(lambda p: outcomes[p["a"]])
    assert opt.stop_reason_ == "exhausted"
    assert_equal(opt.pareto_front_["param_a"], [0.5, 0.3, 0.1])


def test_a_target_must_be_met_within_the_limits():
    opt = AutoOptimizer(space=SPACE, max_evals=60, target=0.75, random_state=0, **GOALS)
    opt.set_params(objectives={"yield": "max"}).fit(process)
    assert opt.stop_reason_ == "target"
    assert opt.outcomes_["impurity"] <= 2
    assert opt.loss_ >= 0.75


def test_a_feasible_point_is_found_when_none_is_known():
    def loss(x):  # 0.1% of the box is feasible
        return {"f": x.sum(), "distance": np.linalg.norm(x - [0.8, 0.3, 0.6])}

    goals = {
        "objectives": {"f": "min"},
        "outcome_constraints": {"distance": (None, 0.06)},
    }
    opt = AutoOptimizer(bounds=[(0, 1)] * 3, max_evals=35, random_state=0, **goals)
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert loss(opt.fit(loss).x_)["distance"] <= 0.06


@pytest.mark.parametrize("m", [3, 5])
def test_many_objectives_leave_the_region_that_is_bad_for_all(m):
    corners = np.column_stack([np.linspace(0, 1, m), np.full(m, 0.2)])

    def loss(x):
        return {f"f{j}": np.sum((x - corner) ** 2) for j, corner in enumerate(corners)}

    objectives = {f"f{j}": "min" for j in range(m)}
    opt = AutoOptimizer(bounds=[(0, 1)] * 2, objectives=objectives, max_evals=22)
    late = opt.set_params(random_state=0).fit(loss).history_["param_1"][12:]
    assert np.median(abs(late - 0.2)) < 0.1  # 0.3 for random points
