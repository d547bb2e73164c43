"""Studies of runs with objectives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from sklearn.base import clone

from sklearn_stochopt import BayesianOptimizer, GeneticAlgorithm, compare, replicate

BOTH = {"gain": "max", "cost": "min"}
REFERENCE = {"cost": 2, "gain": 0}
LIMIT = {"outcome_constraints": {"heat": (None, 0.5)}}


def true(x):
    return {"gain": x[0], "cost": x[0] ** 2 + x[1], "heat": x[0]}


def noisy(x, rng):
    return {name: rng.normal(value, 0.05) for name, value in true(x).items()}


def make(cls=GeneticAlgorithm, **settings):
    return cls(
        **{"bounds": [(0, 1)] * 2, "objectives": BOTH, "max_evals": 60} | settings
    )


def area(gain, cost):
    """Sum the strips between the points and `REFERENCE`."""
    edges = np.unique([0, *gain])[1:]
    heights = [2 - cost[gain >= edge].min() for edge in edges]
    return np.diff([0, *edges]) @ heights


def test_a_run_scores_the_hypervolume_of_its_front():
    runs = replicate(make(), true, 2, reference=REFERENCE, random_state=0)
    at_24 = []
    for seed, score, kept in zip(runs.seeds, runs.losses, runs.fronts, strict=True):
        opt = make(random_state=seed).fit(true)
        gain, cost = (opt.history_[f"outcome_{name}"] for name in BOTH)
        assert_allclose(score, area(gain, cost))
        assert_equal(np.sort(kept["gain"])[::-1], opt.pareto_front_["outcome_gain"])
        at_24.append(area(gain[:24], cost[:24]))
    curve = runs.curve()
    assert_allclose(curve["mean"][curve["n_evals"] == 24], [np.mean(at_24)])
    assert_allclose(curve["mean"][-1], runs.mean)
    assert "mean hypervolume" in repr(runs)


@pytest.mark.parametrize("cls", [GeneticAlgorithm, BayesianOptimizer])
def test_true_outcomes_score_the_front_and_drop_what_is_infeasible(cls):
    def hotter(x):
        return true(x) | {"heat": x[0] + 0.2}

    opt = make(cls, max_evals=100 if cls is GeneticAlgorithm else 16, **LIMIT)
    runs = replicate(
        opt, noisy, 1, true_loss=hotter, reference=REFERENCE, random_state=0
    )
    front = clone(opt).set_params(random_state=runs.seeds[0]).fit(noisy).pareto_front_
    a, b = front["param_0"], front["param_1"]
    assert 0 < (a <= 0.3).sum() < len(a)
    assert_allclose(runs.losses, area(a[a <= 0.3], (a**2 + b)[a <= 0.3]))


def test_a_comparison_shares_one_reference_and_prefers_the_larger_volume(tmp_path):
    rivals = {"short": make(max_evals=5), "long": make()}
    result, stored = (
        compare(rivals, true, 4, random_state=0, checkpoint=tmp_path) for _ in range(2)
    )
    assert result.best == "long"
    assert "mean hypervolume" in repr(result)
    reference = result["long"].reference
    assert reference == result["short"].reference
    costs = np.concatenate([f["cost"] for runs in result.values() for f in runs.fronts])
    assert_allclose(reference["cost"], costs.max() + 0.1 * np.ptp(costs))
    assert_equal(stored["long"].curve(), result["long"].curve())


def test_with_one_objective_an_infeasible_answer_scores_the_reference():
    opt = make(objectives={"gain": "max"}, **LIMIT)
    runs = replicate(opt, true, 2, random_state=0)
    assert runs.maximize
    assert_equal(runs.losses, runs.xs[:, 0])
    too_hot = {"true_loss": lambda x: true(x) | {"heat": 1}, "reference": {"gain": -1}}
    assert_equal(replicate(opt, true, 2, **too_hot).losses, [-1, -1])


def test_runs_without_a_feasible_point_score_nothing():
    runs = replicate(make(outcome_constraints={"heat": (2, 3)}), true, 2)
    assert_equal(runs.losses, [0, 0])


def test_many_objectives_are_scored_too():
    names = list("abcdefg")
    opt = make(objectives=dict.fromkeys(names, "min"), max_evals=30)
    reference = dict.fromkeys(names, 2)
    runs = replicate(opt, lambda x: dict.fromkeys(names, x[0]), 1, reference=reference)
    assert_allclose(runs.losses, (2 - runs.xs[:, 0]) ** 7)


def test_goals_and_references_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="differ in objectives"):
        compare({"a": make(), "b": make(**LIMIT)}, true)
    with pytest.raises(ValueError, match=r"each of \['gain', 'cost'\]"):
        replicate(make(), true, reference={"gain": 0})
    with pytest.raises(ValueError, match="Leave it out"):
        replicate(make(objectives=None), true, reference=REFERENCE)
    with pytest.raises(RuntimeError, match=r"true_loss returned 1\.0"):
        replicate(make(), true, 1, true_loss=lambda x: 1.0)
