"""AutoOptimizer with streams that the points of a step share."""

import numpy as np
import pytest

from sklearn_stochopt import AutoOptimizer


def bowl(x):
    return ((x - 0.7) ** 2).sum()


def fit(loss, p=3, **params):
    params = {"common_random_numbers": True, "random_state": 0, **params}
    return AutoOptimizer(x0=[-2] * p, bounds=(-3, 4), **params).fit(loss)


@pytest.mark.parametrize(
    "params",
    [
        {"max_evals": 80},
        {"max_evals": 200, "batch_size": 1},
        {"max_evals": 200, "batch_size": 8},
        {"max_evals": 200, "n_repeats": 2},
        {"max_evals": 200, "asynchronous": True},
        {"max_evals": 200, "integrality": [True, False, False]},
    ],
)
def test_shared_noise_cancels(params):
    opt = fit(lambda x, rng: bowl(x) + 1000 * rng.normal(), **params)
    assert bowl(opt.x_) < 0.02 * bowl(np.full(len(opt.x_), -2))
    assert opt.loss_se_ > 100  # the final measurements are independent


@pytest.mark.parametrize("batch_size", [None, 4])
@pytest.mark.slow
def test_hundreds_of_variables_do_as_well_as_with_next_to_no_noise(batch_size):
    def regret(std):
        params = {"p": 160, "max_evals": 1000, "batch_size": batch_size}
        return bowl(fit(lambda x, rng: bowl(x) + std * rng.normal(), **params).x_)

    assert regret(1000) < 1.1 * regret(0.001) < bowl(np.full(160, -2)) / 2


def test_the_answer_does_not_fit_one_stream():
    # Each stream's own minimum is 3 worse than the true one, on average.
    opt = fit(lambda x, rng: bowl(x + rng.normal(size=3)), max_evals=500)
    assert bowl(opt.x_) < 0.5


def test_a_loss_with_noise_of_its_own_is_still_pooled():
    own = np.random.default_rng(0)
    opt = fit(lambda x, rng: bowl(x) + own.normal(0, 0.5), max_evals=300)
    assert bowl(opt.x_) < 0.05


def test_streams_are_shared_only_on_request():
    opt = fit(lambda x, rng: rng.random(), max_evals=200, common_random_numbers=False)
    assert len(set(opt.history_["loss"])) == 200
