"""Starts that mislead about the scale, variables that span decades, and failures."""

import numpy as np
import pytest

from sklearn_stochopt import (
    CMAES,
    FDSA,
    GASS,
    SPSA,
    AutoOptimizer,
    BlindRandomSearch,
    DiscreteSPSA,
    EnhancedRandomSearch,
    LocalizedRandomSearch,
    NelderMead,
    RobbinsMonro,
    SecondOrderSPSA,
)

WEIGHTS, CENTRE = np.array([1, 2, 4, 8]), np.array([1, -2, 3, 0.5])
BOX = {"x0": [-3, 3, -3, 3], "bounds": (-5, 5)}
LOCAL = [SPSA, SecondOrderSPSA, FDSA, CMAES, NelderMead, GASS, LocalizedRandomSearch]


def bowl(x):
    return WEIGHTS @ (x - CENTRE) ** 2


def decades(x):
    return (x + 100 / x).sum()


def true_losses(cls, true, noise, n_runs=3, **params):
    """Return the true loss at the answer of each run; `noise` maps (loss, rng)."""
    runs = (cls(random_state=seed, **params) for seed in range(n_runs))
    return np.array(
        [true(opt.fit(lambda x, rng: noise(true(x), rng)).x_) for opt in runs]
    )


def additive(std):
    return lambda loss, rng: loss + std * rng.normal()


def relative(loss, rng):
    return loss * rng.lognormal(0, 0.3)


@pytest.mark.parametrize("cls", [AutoOptimizer, *LOCAL])
@pytest.mark.parametrize(
    ("x0", "unit"), [([0.01] * 4, 1), ([1.0] * 4, 1000), ([0.001, 0.001, 2, 2], 1)]
)
def test_the_step_grows_when_it_shows_nothing(cls, x0, unit):
    def cosines(x):
        return np.cos(x / unit).sum()

    losses = true_losses(cls, cosines, additive(0.05), x0=x0, max_evals=1000)
    assert np.median(losses) < -3.8


@pytest.mark.parametrize("cls", [AutoOptimizer, CMAES, NelderMead])
def test_an_exact_plateau_around_a_tiny_start_is_left(cls):
    opt = cls(x0=[0.001] * 2, max_evals=400, random_state=0)
    assert opt.fit(lambda x: round(((x - 2) ** 2).sum())).loss_ == 0


@pytest.mark.parametrize(
    "opt", [CMAES(step_size=0.001), SPSA(a=1e-6, c=0.001), GASS(step_size=0.001)]
)
def test_a_given_step_is_not_overruled(opt):
    opt.set_params(x0=[0.01] * 2, max_evals=100, random_state=0)
    opt.fit(lambda x, rng: np.cos(x).sum() + rng.normal(0, 0.05))
    assert np.abs(opt.history_["param_0"]).max() < 0.1


def test_a_loss_that_never_shows_anything_keeps_its_scale():
    opt = SPSA(x0=[1.0, 1.0], max_evals=1000, random_state=0)
    opt.fit(lambda x, rng: rng.normal())
    assert np.abs(opt.history_["param_0"]).max() < 3000
    assert opt.gains_["c"].max() < 10


@pytest.mark.parametrize(
    "cls", [AutoOptimizer, SPSA, CMAES, NelderMead, EnhancedRandomSearch]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_positive_variables_span_decades(cls, sign):
    bounds = (0.01, None) if sign > 0 else (None, -0.01)
    params = {"x0": [0.1 * sign] * 6, "bounds": bounds}
    params["max_evals"] = 600 if cls is AutoOptimizer else 1000
    losses = true_losses(cls, lambda x: decades(sign * x), relative, 5, **params)
    assert np.median(losses) < 150  # 6000 at the start, and 120 at best


@pytest.mark.parametrize(
    "cls", [AutoOptimizer, SPSA, CMAES, NelderMead, LocalizedRandomSearch]
)
def test_a_log_scale_still_reaches_its_bound(cls):
    opt = cls(x0=[2.0, 2.0], bounds=(0.1, None), max_evals=1000, random_state=0)
    opt.fit(lambda x: x[0] + (x[1] - 5) ** 2)
    assert opt.x_ == pytest.approx([0.1, 5], abs=0.01)


def test_the_hessian_is_in_the_users_units_on_a_log_scale():
    opt = SecondOrderSPSA(x0=[1.0, 1.0], bounds=(0.1, None), random_state=0)
    opt.fit(lambda x: (x[0] - 8) ** 2 + 3 * (x[1] - 2) ** 2)
    assert opt.hessian_ == pytest.approx(np.diag([2, 6]), abs=0.5)


def test_spsa_beats_blind_search_in_fifty_evaluations():
    spsa, blind = (
        true_losses(cls, bowl, additive(1), 20, max_evals=50, **BOX)
        for cls in (SPSA, BlindRandomSearch)
    )
    assert np.median(spsa) < np.median(blind) / 2


@pytest.mark.parametrize(
    ("cls", "std"),
    [(AutoOptimizer, 1), (SPSA, 1), (SecondOrderSPSA, 1), (CMAES, 1), (NelderMead, 0)],
)
def test_random_failures_cost_only_their_share_of_the_budget(cls, std):
    def failing(loss, rng):
        return np.nan if rng.random() < 0.1 else loss + std * rng.normal()

    with_failures = true_losses(cls, bowl, failing, 12, max_evals=300, **BOX)
    shorter = true_losses(cls, bowl, additive(std), 12, max_evals=270, **BOX)
    gaps = np.log(with_failures + 1e-12) - np.log(shorter + 1e-12)
    assert gaps.mean() < 0.2 + 2 * gaps.std(ddof=1) / np.sqrt(len(gaps))


def test_failures_that_belong_to_a_place_are_seldom_tried_again():
    opt = NelderMead(max_evals=400, random_state=0, **BOX)
    history = opt.fit(lambda x: np.nan if x[0] > 0.5 else bowl(x)).history_
    failed = np.column_stack([history[f"param_{j}"] for j in range(4)])[
        np.isnan(history["loss"])
    ]
    assert len(failed) > 30
    assert len(np.unique(failed, axis=0)) > 0.85 * len(failed)


@pytest.mark.parametrize("cls", [SPSA, CMAES, GASS, NelderMead])
def test_an_offset_does_not_hide_differences(cls):
    def offset(loss, rng):
        return 1e12 + loss + 0.1 * rng.normal()

    assert np.median(true_losses(cls, bowl, offset, max_evals=800, **BOX)) < 0.05


@pytest.mark.parametrize("cls", LOCAL)
@pytest.mark.parametrize(
    ("start", "optimum", "std"), [(1e-4, 3, 0), (1.0, 1000, 0), (1e-3, 3, 0.02)]
)
def test_a_slope_is_followed_far_beyond_the_size_of_the_start(cls, start, optimum, std):
    def distant(x):  # 3 at the start
        return ((x / optimum - 1) ** 2).sum()

    losses = true_losses(cls, distant, additive(std), x0=[start] * 3, max_evals=400)
    assert np.median(losses) < 0.03


@pytest.mark.parametrize("cls", [SPSA, CMAES, NelderMead, GASS])
def test_a_start_of_the_right_size_is_not_left_far_behind(cls):
    opt = cls(x0=[2.0, -1.0, 1.5], max_evals=300, random_state=0).fit(lambda x: x @ x)
    assert max(np.abs(opt.history_[f"param_{j}"]).max() for j in range(3)) < 10


@pytest.mark.parametrize("cls", [CMAES, GASS])
def test_the_search_for_a_scale_keeps_a_given_population_size(cls):
    opt = cls(x0=[1e-3] * 2, population_size=9, max_evals=900, random_state=0)
    for _ in range(30):
        X = opt.ask()
        assert len(X) == 9
        opt.tell(X, ((X - 3) ** 2).sum(axis=1))
    assert opt.loss_ < 0.1


def test_spsa_beats_blind_search_in_thirty_evaluations():
    def regret(cls, seed):
        x0, optimum = np.random.default_rng(seed).uniform(-4, 4, (2, 4))
        opt = cls(x0=x0, bounds=(-5, 5), max_evals=30, random_state=seed)
        opt.fit(lambda x, rng: WEIGHTS @ (x - optimum) ** 2 + rng.normal())
        return WEIGHTS @ (opt.x_ - optimum) ** 2

    gaps = np.log([regret(SPSA, s) / regret(BlindRandomSearch, s) for s in range(40)])
    assert gaps.mean() < -2 * gaps.std(ddof=1) / np.sqrt(len(gaps))


def test_a_loss_that_works_in_a_small_corner_is_searched_to_the_end(optimizer_class):
    if optimizer_class._has_model or optimizer_class in (DiscreteSPSA, RobbinsMonro):
        pytest.skip("It has a test of its own, or takes another kind of problem.")

    def corner(x):  # 6% of the box
        return ((x - 0.8) ** 2).sum() if (x > 0.61).all() else np.nan

    for seed in range(5):
        opt = optimizer_class(bounds=[(0, 1)] * 3, max_evals=150, random_state=seed)
        assert corner(opt.fit(corner).x_) == opt.loss_
        assert opt.stop_reason_ == "max_evals"


def test_draws_that_reach_a_plateau_under_heavy_noise_do_not_widen():
    def profit(x, rng):  # exactly 0 unless the first price is above 95
        return (x[0] > 95) * (rng.normal() + np.exp(-(((x - 100) / 20) ** 2).sum()))

    for seed in range(4):
        params = {"maximize": True, "max_evals": 1000, "random_state": seed}
        opt = AutoOptimizer(x0=[100.0, 80.0], bounds=(0, None), **params)
        while len(getattr(opt, "history_", {"loss": []})["loss"]) < 120:
            opt.partial_fit(profit)
        assert opt.history_["param_1"].max() < 5000
