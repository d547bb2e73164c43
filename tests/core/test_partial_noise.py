"""A noisy loss that often repeats exactly is not taken for one without noise."""

import pytest

from sklearn_stochopt import AutoOptimizer


def newsvendor(x, rng):
    """Return the loss on a stock of x: exactly -4 x whenever it sells out."""
    return 4 * x[0] - 8 * min(rng.exponential(), x[0])


@pytest.mark.parametrize("common", [False, True])
def test_the_noise_is_found_early_in_a_long_run(common):
    for seed in range(6):
        params = {"common_random_numbers": common, "random_state": seed}
        opt = AutoOptimizer(x0=[0.0], bounds=(0, None), max_evals=1000, **params)
        opt.set_params(callback=lambda opt: opt.noise_std_ > 0, n_final_evals=0)
        assert opt.fit(newsvendor).n_evals_ < 200
