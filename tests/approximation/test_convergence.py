"""What the theory of stochastic approximation predicts."""

import numpy as np
import pytest
from scipy import stats

from sklearn_stochopt import FDSA, SPSA, DiscreteSPSA, SecondOrderSPSA

H = np.array([[4.0, 1.0, 0.5], [1.0, 3.0, -1.0], [0.5, -1.0, 2.0]])
X0 = np.array([1.0, -2.0, 0.5])


def quadratic(X):
    return (X @ H * X).sum(axis=-1) / 2


def test_gradient_estimate_is_unbiased_on_a_quadratic():
    n, gradient = 20_000, H @ X0
    opt = SPSA(x0=X0, a=1.0, c=2.0, n_gradients=n, max_evals=None, random_state=0)
    estimate = X0 - opt.set_params(vectorized=True).partial_fit(quadratic).x_
    errors = np.sqrt((gradient @ gradient - gradient**2) / n)
    assert (np.abs(estimate - gradient) < 4 * errors).all()


def test_hessian_estimate_is_unbiased_on_a_quadratic():
    n = 5000
    opt = SecondOrderSPSA(x0=X0, a=1e-12, c=0.5, regularization=0.0, random_state=0)
    opt.set_params(max_evals=4 * n, n_final_evals=0, vectorized=True).fit(quadratic)
    # A sample's entry is delta' H tilde up to sign, or 0; its mean square is |H|^2.
    assert np.abs(opt.hessian_ - H).max() < 4 * np.linalg.norm(H) / np.sqrt(n)


def error_rate(**params):
    """Return the power of k at which the error falls, and its standard error."""

    def loss(x, rng):
        # Common random numbers cancel the last term, but not the noisy slope.
        noise = rng.standard_normal(5)
        return x @ (x + 0.2 * x * np.tanh(x) + noise[1:]) + noise[0]

    squares = np.empty((24, 2))
    for seed, row in enumerate(squares):
        opt = SPSA(x0=np.zeros(4), a=1.0, c=1.0, A=8, alpha=1, random_state=seed)
        opt.set_params(n_final_evals=0, warm_start=True, **params)
        for j, k in enumerate((100, 1600)):
            row[j] = (opt.set_params(max_evals=2 * k).fit(loss).x_ ** 2).sum()
    means = squares.mean(axis=0)
    errors = stats.sem(squares) / means
    return np.array([np.log(means[1] / means[0]), np.hypot(*errors)]) / (2 * np.log(16))


@pytest.mark.slow
def test_error_falls_as_the_cube_root_and_with_common_numbers_as_the_square_root():
    rate, error = error_rate(gamma=1 / 6)
    assert abs(rate + 1 / 3) < 3 * error < 1 / 6
    rate, error = error_rate(gamma=0.49, common_random_numbers=True)
    assert abs(rate + 1 / 2) < 3 * error < 1 / 6


def test_spsa_matches_fdsa_for_each_iteration_at_a_fraction_of_the_cost():
    p, n_steps, results = 8, 150, {}
    for cls, cost in ((SPSA, 2), (FDSA, 2 * p)):
        opt = cls(x0=np.full(p, 0.2), a=0.05, c=0.5, A=5, vectorized=True)
        opt.set_params(max_evals=cost * n_steps, n_final_evals=0)
        results[cls] = []
        for seed in range(40):
            opt.set_params(random_state=seed)
            opt.fit(lambda X, rng: (X**2).sum(axis=1) + rng.standard_normal(len(X)))
            assert opt.n_iter_ == n_steps
            results[cls].append(np.log(opt.x_ @ opt.x_))
    gap = np.mean(results[SPSA]) - np.mean(results[FDSA])
    error = np.hypot(*(stats.sem(logs) for logs in results.values()))
    assert abs(gap) < 3 * error < np.log(1.6)


@pytest.mark.parametrize("gains", [{"a": 0.5, "A": 60, "c": 0.05}, {}])
def test_injected_noise_leaves_a_basin_that_plain_spsa_stays_in(gains):
    def loss(x):  # a shallow basin at x[0] = 1, and a deep one at -1
        return (x[0] ** 2 - 1) ** 2 + 0.6 * x[0] + x[1] ** 2

    def escapes(**params):
        opt = SPSA(x0=[1.0, 0.0], bounds=(-2, 2), **gains, **params)
        runs = (opt.set_params(random_state=seed).fit(loss) for seed in range(20))
        return sum(run.x_[0] < 0 for run in runs)

    assert escapes() == 0
    assert escapes(injected_noise=0.45) >= 11  # Fisher's exact test gives P < 1e-4


def tracking_errors(opt):
    errors = []
    for k in range(900):
        optimum = np.array([1.0, -1.0]) * k / 50
        opt.partial_fit(
            lambda x, rng, at=optimum: (x - at) @ (x - at) + rng.normal(0, 0.1)
        )
        errors.append(np.linalg.norm(opt.x_ - optimum))
    return np.reshape(errors, (3, -1)).mean(axis=1)


@pytest.mark.parametrize(
    ("opt", "bound"),
    [
        # A lag of speed / (2 a) = 0.14, and as much again for the noise.
        (SPSA(a=0.1, c=0.5), 0.28),
        (FDSA(a=0.1, c=0.5), 0.28),
        (SPSA(), 0.5),
        (DiscreteSPSA(a=0.1, integrality=True), 0.8),
    ],
)
def test_constant_gains_track_a_moving_optimum(opt, bound):
    opt.set_params(x0=[1, 1], alpha=0, max_evals=None, random_state=0)
    assert tracking_errors(opt)[1:].max() < bound


def test_decaying_gains_fall_behind_a_moving_optimum():
    errors = tracking_errors(
        SPSA(x0=[1, 1], a=0.1, c=0.5, max_evals=None, random_state=0)
    )
    assert 1 < errors[0] < errors[1] < errors[2]
