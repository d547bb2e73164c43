"""Bayesian optimisation of several outcomes: its points, and its answer."""

import numpy as np
import pytest

from sklearn_stochopt import AutoOptimizer, BayesianOptimizer
from sklearn_stochopt._pareto import hypervolume

LIMIT = {"outcome_constraints": {"c": (None, 0.5)}}


@pytest.mark.parametrize("cls", [AutoOptimizer, BayesianOptimizer])
@pytest.mark.parametrize(("noise", "max_evals"), [(0, 25), (0.1, 25), (0.001, 170)])
@pytest.mark.parametrize("sign", [1, -1])
def test_one_objective_by_name_is_a_plain_loss(cls, noise, max_evals, sign):
    if cls is BayesianOptimizer and max_evals > 100:
        pytest.skip("Only AutoOptimizer has another method for this budget.")

    def loss(x, rng):
        return sign * ((x - 0.3) @ (x - 0.3) + noise * rng.normal())

    settings = {"x0": [0.9, 0.9], "bounds": (0, 1), "max_evals": max_evals}
    plain = cls(**settings, maximize=sign < 0, random_state=0).fit(loss)
    goal = {"f": "min" if sign > 0 else "max"}
    named = cls(**settings, objectives=goal, random_state=0)
    named.fit(lambda x, rng: {"f": loss(x, rng)})
    for name, column in plain.history_.items():
        np.testing.assert_array_equal(named.history_[name], column)
    assert (named.x_ == plain.x_).all()
    assert (named.outcomes_, named.outcomes_se_) == (
        {"f": plain.loss_},
        {"f": plain.loss_se_},
    )
    assert len(named.pareto_front_["loss"]) == 1


def two_bowls(x):
    return {"f": ((x - 0.2) ** 2).sum(), "g": ((x - 0.7) ** 2).sum()}


def share_of_front(X):
    """Return the hypervolume of points, over that of the line between the minima."""
    line = np.linspace([0.2] * 3, [0.7] * 3, 200)
    Y, best = ([[*two_bowls(x).values()] for x in rows] for rows in (X, line))
    return hypervolume(Y, [1, 1]) / hypervolume(best, [1, 1])


def points_of(table):
    return np.column_stack([table[f"param_{j}"] for j in range(3)])


BOWLS = {
    "bounds": [(0, 1)] * 3,
    "objectives": {"f": "min", "g": "min"},
    "max_evals": 25,
}


@pytest.mark.parametrize(
    "wild", [{"f": 1e9}, {"g": 1e9}, {"f": 1e9, "g": 0.0}, {"f": -1e9}, {"g": 1e300}]
)
def test_one_wild_row_does_not_spoil_the_front(wild):
    x, shares = np.array([0.9, 0.1, 0.9]), []
    for seed in range(3):
        opt = BayesianOptimizer(**BOWLS, warm_start=True, random_state=seed)
        opt.tell(x, two_bowls(x) | wild, external=True).fit(two_bowls)
        shares.append(share_of_front(points_of(opt.history_)))
    # As many random points reach 0.835, with a deviation of 0.04.
    assert np.mean(shares) > 0.835 + 2 * 0.04 / np.sqrt(3)


def test_a_batch_spreads_along_the_front():
    opt = BayesianOptimizer(**BOWLS, batch_size=8, random_state=0).fit(two_bowls)
    assert share_of_front(points_of(opt.pareto_front_)) > 0.9


def test_under_noise_a_corner_of_the_front_is_not_measured_over_and_over():
    def loss(x, rng):
        return {"f": rng.normal(x.sum(), 0.1), "g": rng.normal(x @ [1, 2], 0.1)}

    settings = BOWLS | {"bounds": [(0, 1)] * 2, "max_evals": 30}
    history = BayesianOptimizer(**settings, random_state=0).fit(loss).history_
    at_corner = (history["param_0"] == 0) & (history["param_1"] == 0)
    assert 1 <= (at_corner & (history["status"] == "ok")).sum() <= 3


def test_the_front_of_five_objectives_beats_that_of_random_points():
    centres = np.random.default_rng(0).uniform(0.2, 0.8, (5, 4))

    def loss(x):
        return dict(zip("defgh", ((x - centres) ** 2).sum(axis=1), strict=True))

    def volume(X):
        return hypervolume([[*loss(x).values()] for x in X], np.full(5, 0.6))

    objectives = dict.fromkeys("defgh", "min")
    opt = BayesianOptimizer(bounds=[(0, 1)] * 4, objectives=objectives, max_evals=25)
    history = opt.set_params(random_state=0).fit(loss).history_
    random = list(map(volume, np.random.default_rng(1).random((20, 25, 4))))
    ours = volume(np.column_stack([history[f"param_{j}"] for j in range(4)]))
    assert ours > np.mean(random) + 2 * np.std(random)


def test_under_noise_the_answer_is_feasible_and_near_the_limit():
    def loss(x, rng):
        return {"f": rng.normal(-x.sum(), 0.05), "c": rng.normal(x @ x, 0.05)}

    settings = {"bounds": [(0, 1)] * 2, "objectives": {"f": "min"}, "max_evals": 20}
    runs = [
        BayesianOptimizer(**settings, **LIMIT, random_state=seed).fit(loss)
        for seed in range(6)
    ]
    c = np.array([opt.x_ @ opt.x_ for opt in runs])
    assert (c <= 0.5).sum() >= 5
    assert np.mean([opt.x_.sum() for opt in runs]) > 0.88  # the best is 1
    z = [(o.outcomes_["c"] - o.x_ @ o.x_) / o.outcomes_se_["c"] for o in runs]
    assert np.max(np.abs(z)) < 3


def test_before_the_end_the_answer_is_a_safe_point_behind_many_borderline_ones():
    rng, x = np.random.default_rng(0), np.r_[np.linspace(0, 1, 8), np.full(40, 0.5)]
    x[8:] += rng.uniform(-0.005, 0, 40)
    outcomes = {"f": rng.normal(-x, 0.05), "c": rng.normal(x, 0.05)}
    opt = BayesianOptimizer(
        bounds=[(0, 1)], objectives={"f": "min"}, noisy=True, **LIMIT
    )
    opt.tell(x[:, None], outcomes, external=True)
    assert opt.x_[0] in x[2:4]  # 0.29 and 0.43, the nearest below those at the limit


def test_a_limit_without_noise_is_kept_exactly():
    def loss(x, rng):
        return {"f": rng.normal(-x.sum(), 0.05), "c": x @ x}

    opt = BayesianOptimizer(
        bounds=[(0, 1)] * 2,
        objectives={"f": "min"},
        max_evals=25,
        random_state=0,
        **LIMIT,
    ).fit(loss)
    assert 0.4 < opt.outcomes_["c"] == opt.x_ @ opt.x_ <= 0.5
    assert opt.outcomes_se_["c"] == 0
