"""The defaults: gains that follow the loss."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint
from scipy.stats import gmean, ortho_group
from sklearn.exceptions import NotFittedError

from sklearn_stochopt import FDSA, SPSA, SecondOrderSPSA
from sklearn_stochopt.problems import SkewedQuartic

TUNED = [SPSA, FDSA, SecondOrderSPSA]


def sphere(x):
    return x @ x


def typical(opt, true_loss, noise):
    """Return the geometric mean of the true loss that five runs end at."""

    def loss(x, rng):
        return true_loss(x) + (noise(rng) if callable(noise) else rng.normal(0, noise))

    runs = (opt.set_params(random_state=seed).fit(loss) for seed in range(5))
    return gmean([true_loss(run.x_) for run in runs])


@pytest.mark.parametrize("cls", TUNED)
def test_the_scale_of_the_loss_changes_nothing(cls):
    problem = SkewedQuartic(4, noise=0.1)
    small, large = (
        cls(x0=problem.x0, max_evals=400, random_state=0)
        .fit(lambda x, rng, factor=factor: factor * problem(x, rng))
        .x_
        for factor in (2.0**-40, 2.0**40)
    )
    assert_allclose(small, large, atol=1e-6)


def test_the_gain_follows_the_trace_of_the_hessian():
    def loss(x, rng, factor):
        return factor * sphere(x - 5) + rng.normal(0, 1e-3)

    opt = SPSA(x0=np.full(10, 4.0), max_evals=10_000, random_state=0)
    for factor in (1.0, 8.0):
        for _ in range(400):
            opt.partial_fit(loss, factor=factor)
        assert 0.2 < opt.gains_["a"][0] * 20 * factor < 1


def test_probes_are_wide_under_noise_and_narrow_on_a_skewed_loss():
    def width(noise):
        opt = SPSA(x0=np.ones(3), random_state=0)
        opt.fit(lambda x, rng: (np.exp(x) - x).sum() + rng.normal(0, noise))
        return opt.gains_["c"][0]

    assert width(0.3) > 3 * width(1e-3) > 9 * width(0.0)


def test_probes_stay_within_a_period():
    opt = SPSA(x0=np.full(6, 2 * np.pi + 1))
    assert typical(opt, lambda x: (1 - np.cos(x)).sum(), noise=0.1) < 0.02


@pytest.mark.parametrize("cls", TUNED)
def test_recovery_when_the_loss_turns_steep(cls):
    opt = cls(x0=np.ones(4), max_evals=3000, n_final_evals=0, random_state=0)
    weights = np.array([1.0, 0.3, 0.1, 0.03])

    def loss(x, rng):
        return (1000 if opt.n_evals_ > 300 else 1) * weights @ x**2 + rng.normal(0, 0.1)

    opt.fit(loss)
    assert weights @ opt.x_**2 < 1e-3


def test_a_run_that_has_gone_uphill_returns():
    def misled(x):  # the probes of a step see the bowl upside down; line scans do not
        return -sphere(x) if opt.n_evals_ > 100 and len(X) == 2 else sphere(x)

    opt, distances = SPSA(x0=np.ones(10), average=False, random_state=0), []
    for _ in range(160):
        X = opt.ask()
        distances.append(sphere(opt.tell(X, [misled(x) for x in X]).x_))
    lowest, highest = np.argmin(distances), np.argmax(distances[40:]) + 40
    assert distances[highest] > 10 * distances[lowest]
    assert min(distances[highest:]) < distances[highest] / 10


@pytest.mark.parametrize("cls", [SPSA, SecondOrderSPSA])
def test_a_start_at_which_half_the_directions_show_no_slope(cls):
    for seed in range(12):
        opt = cls(x0=[1.0, 1.0], max_evals=200, random_state=seed)
        assert opt.fit(lambda x: sphere(x - 0.3)).loss_ < 1e-4


def test_outliers_do_little_harm():
    def wild(rng):
        return rng.normal(0, 10.0 if rng.random() < 0.02 else 0.01)

    problem = SkewedQuartic()
    opt = SPSA(x0=problem.x0)
    # Normal noise of the same variance, for comparison.
    assert typical(opt, problem, wild) < typical(opt, problem, np.sqrt(2)) / 5


@pytest.mark.parametrize("cls", TUNED)
def test_an_optimum_far_beyond_the_start(cls):
    opt = cls(x0=[0.0, 0.0], random_state=0).fit(lambda x: sphere(x - [3e3, -1e3]))
    assert_allclose(opt.x_, [3e3, -1e3], rtol=1e-3)


@pytest.mark.parametrize("cls", TUNED)
def test_bounds_that_bind_do_not_bias_the_other_variables(cls):
    # With x[0] held at 1, the coupling moves the others from 0 to 0.5.
    def loss(x):
        return (x[0] - 3) ** 2 + sphere(x[1:] - x[0] / 2)

    opt = cls(bounds=[(-1, 1)] * 4, random_state=0).fit(loss)
    assert_allclose(opt.x_, [1, 0.5, 0.5, 0.5], atol=0.02)


@pytest.mark.parametrize("cls", TUNED)
def test_sliding_along_a_constraint(cls):
    constraint = LinearConstraint([[1, 1, 1]], ub=0)
    opt = cls(x0=[-2.0, 1.0, 1.0], constraints=constraint, random_state=0)
    opt.fit(lambda x: sphere(x - [2, 1, 0]))
    assert_allclose(opt.x_, [1, 0, -1], atol=0.2)


def test_a_run_with_no_budget_keeps_improving():
    def regret(n_evals, seed):
        opt = SPSA(x0=np.ones(4), max_evals=None, random_state=seed)
        opt.set_params(callback=lambda opt: opt.n_evals_ >= n_evals)
        return sphere(opt.fit(lambda x, rng: x @ x + rng.normal()).x_)

    short, long = (gmean([regret(n, seed) for seed in range(4)]) for n in (400, 6000))
    assert long < short / 3


def test_a_target_is_noticed_under_noise():
    opt = SPSA(x0=np.ones(5), target=0.1, max_evals=20_000, random_state=0)
    opt.fit(lambda x, rng: x @ x + rng.normal(0, 0.01))
    assert opt.stop_reason_ == "target"
    assert opt.n_evals_ < 500
    assert sphere(opt.x_) < 0.2


def test_many_variables_leave_a_small_state():
    p = 100_000
    opt = SPSA(x0=np.ones(p), max_evals=200, random_state=0).fit(sphere)
    assert "param_0" not in opt.history_
    assert sphere(opt.x_) < p
    assert len(pickle.dumps(opt)) < 100 * 8 * p


def ellipsoid(p):
    rotation = ortho_group.rvs(p, random_state=0)
    return rotation * np.logspace(0, 3, p) @ rotation.T


def test_second_order_is_far_ahead_in_a_slanted_valley():
    H, x0 = ellipsoid(6), np.ones(6)
    second, textbook, adapted = (
        typical(opt, lambda x: x @ H @ x / 2, noise=0.01)
        for opt in (SecondOrderSPSA(x0=x0), SPSA(x0=x0, alpha=0.602), SPSA(x0=x0))
    )
    assert second < textbook / 1000
    assert second < adapted / 10


@pytest.mark.parametrize("sign", [1, -1])
def test_hessian_is_in_the_users_units_and_sign(sign):
    H = ellipsoid(4)
    bounds = [(-1, 1), (-2, 2), (-5, 5), (-3, 3)]
    opt = SecondOrderSPSA(bounds=bounds, maximize=sign < 0, random_state=0)
    opt.fit(lambda x, rng: sign * x @ H @ x / 2 + rng.normal(0, 1e-3))
    assert_allclose(np.linalg.eigvals(np.linalg.solve(H, sign * opt.hessian_)), 1, 0.1)


@pytest.mark.parametrize("params", [{}, {"alpha": 0.602}])
def test_hessian_stays_positive_definite_on_a_saddle(params):
    opt = SecondOrderSPSA(x0=[0.1, 0.1], bounds=(-1, 1), random_state=0, **params)
    opt.partial_fit(lambda x: x[0] ** 2 - x[1] ** 2)
    with pytest.raises(NotFittedError, match="no estimate"):
        _ = opt.hessian_
    opt.fit(lambda x: x[0] ** 2 - x[1] ** 2)
    assert_array_equal(opt.hessian_, opt.hessian_.T)
    assert np.linalg.eigvalsh(opt.hessian_)[0] > 0
    assert opt.loss_ < -0.8


def test_regularization_needs_the_textbook_recursion():
    with pytest.raises(ValueError, match="Set a, A or alpha"):
        SecondOrderSPSA(x0=[1.0], regularization=0.1).fit(sphere)
