"""Flat regions with heavy noise: the answer is not clearly worse than the start."""

import numpy as np
import pytest

from sklearn_stochopt import SPSA, AutoOptimizer, DiscreteSPSA, RobbinsMonro


def beside_a_plateau(x):
    if x[0] > x[1] or x[2] > 3:
        return 0.0
    return -10 * np.exp(-((x - [1, 2, 1]) ** 2).sum()) + 2 * (x[1] - x[0])


def narrow_well(x):
    return -6 * np.exp(-((x - [7, 2, 5, 3]) ** 2).sum() / 1.5)


def exact_on_the_plateau(x, rng):
    return (loss := beside_a_plateau(x)) and loss + 8 * rng.normal()


CASES = [
    (beside_a_plateau, exact_on_the_plateau, [1, 1.8, 1.2]),
    (narrow_well, lambda x, rng: narrow_well(x) + 4 * rng.normal(), [6.7, 2.3, 5.2, 3]),
]


def runs(cls, loss, x0, n_runs, **params):
    params |= {"x0": x0, "bounds": (0, 10), "max_evals": 500}
    return [cls(random_state=seed, **params).fit(loss) for seed in range(n_runs)]


@pytest.mark.parametrize(("true", "loss", "x0"), CASES)
def test_the_start_is_seldom_lost(optimizer_class, true, loss, x0):
    if optimizer_class in (DiscreteSPSA, RobbinsMonro):
        pytest.skip("It takes another kind of problem.")
    if optimizer_class._has_model and optimizer_class is not AutoOptimizer:
        pytest.skip("It is too slow at this budget.")
    n_runs = 4 if optimizer_class is AutoOptimizer else 10
    fitted = runs(optimizer_class, loss, x0, n_runs)
    n_lost = sum(true(opt.x_) > true(np.array(x0)) / 2 for opt in fitted)
    # At the rate of one in eight, more than 30% are lost in 3% of such tests.
    assert n_lost <= 0.3 * n_runs
    assert all(opt.loss_se_ > 0 or opt.loss_ == true(opt.x_) for opt in fitted)


def test_it_holds_when_maximizing_and_without_the_points():
    _, loss, x0 = CASES[1]
    usual = runs(SPSA, loss, x0, 3)
    options = {"maximize": True, "keep_points": False}
    mirrored = runs(SPSA, lambda x, rng: -loss(x, rng), x0, 3, **options)
    assert any(opt.x_.tolist() == x0 for opt in usual)
    for one, other in zip(usual, mirrored, strict=True):
        assert (one.x_.tolist(), one.loss_) == (other.x_.tolist(), -other.loss_)
        assert one.n_evals_ == 500


def test_clear_progress_spends_nothing_on_the_start():
    (opt,) = runs(SPSA, lambda x, rng: ((x - 3) ** 2).sum() + rng.normal(), [9, 9], 1)
    assert (opt.history_["param_0"][-12:] == opt.x_[0]).all()
