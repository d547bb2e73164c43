"""The answer and its error bar, where the noise is hard to see."""

import numpy as np
import pytest

from sklearn_stochopt import AutoOptimizer, LocalizedRandomSearch

SQUARE = [(-1.0, 2.0)] * 2


def noisy_bowl(x, rng, offset=0.0):
    return offset + x @ x + 0.1 * rng.normal()


def test_noise_on_a_large_offset_is_seen(optimizer_class):
    if optimizer_class._vector_measurements:
        pytest.skip("A root has no offset.")
    for seed in range(2):
        opt = optimizer_class(bounds=SQUARE, max_evals=50, random_state=seed)
        assert opt.fit(noisy_bowl, offset=1e12).loss_se_ > 0.01


def test_the_error_is_zero_only_if_repeats_of_the_answer_agree(optimizer_class):
    def loss(x, rng):  # exact on most of the square
        value = 0.0 if x[0] > -0.4 else rng.normal() - 3
        return (
            np.array([value + 5, 0]) if optimizer_class._vector_measurements else value
        )

    for seed in range(3):
        opt = optimizer_class(bounds=SQUARE, max_evals=50, random_state=seed).fit(loss)
        assert opt.loss_se_ != 0 or opt.x_[0] > -0.4


@pytest.mark.parametrize("kind", [AutoOptimizer, LocalizedRandomSearch])
def test_the_search_goes_on_while_only_nan_comes_back(kind):
    def loss(x, edge):
        return x @ x if x[0] > edge else np.nan

    opt = kind(bounds=SQUARE, x0=[-1, 0], max_evals=50, random_state=0)
    with pytest.raises(RuntimeError, match=r"all 50 failed.*raise max_evals"):
        opt.fit(loss, edge=2)
    opt.set_params(max_evals=100, warm_start=True).fit(loss, edge=1.7)
    assert opt.x_[0] > 1.7


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize(("size", "budget"), [(5, 40), (4, 60), (8, 48), (10, 100)])
def test_batches_are_full(size, budget, noise):
    opt = AutoOptimizer(
        bounds=SQUARE, batch_size=size, max_evals=budget, random_state=0
    )
    rng, sizes = np.random.default_rng(0), []
    while not opt.done():
        X = opt.ask()
        sizes.append(len(X))
        opt.tell(X, [x @ x + noise * rng.normal() for x in X])
    assert sizes == [size] * (budget // size)
    assert np.isin(opt.history_["status"], ["check", "final"]).sum() <= budget / 10


@pytest.mark.parametrize("budget", [10, 30, 45, 70])
def test_a_tenth_of_the_budget_goes_on_noise_and_the_estimate(budget):
    opt = AutoOptimizer(bounds=SQUARE, max_evals=budget, random_state=0).fit(noisy_bowl)
    assert np.isin(opt.history_["status"], ["check", "final"]).sum() <= budget / 10
    assert opt.loss_se_ != 0


@pytest.mark.parametrize("sd", [0.0, 0.5])
def test_a_few_batches_still_give_an_error_bar(sd):
    opt = AutoOptimizer(
        bounds=[(-2, 3)] * 4, max_evals=16, batch_size=4, random_state=0
    )
    history = opt.fit(lambda x, rng: x @ x + rng.normal(0, sd)).history_
    assert list(history["status"]).count("check") == 1
    assert opt.loss_se_ > 0 if sd else not opt.loss_se_ > 0
