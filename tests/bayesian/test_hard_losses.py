"""The model's search on losses that mislead it: other basins, ties and failures."""

import numpy as np
import pytest
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import cross_val_score

from sklearn_stochopt import AutoOptimizer, BayesianOptimizer, Linear, Real
from sklearn_stochopt._models.fitting import ModelFitter

both = pytest.mark.parametrize("cls", [AutoOptimizer, BayesianOptimizer])


def bowl(x):
    return ((x - 0.7) ** 2) @ [1, 2, 4]


def wells(x):
    """Return four wells, of which the narrowest is the deepest."""
    centres = np.array([[0.8, 0.25], [0.25, 0.3], [0.3, 0.8], [0.75, 0.7]])
    squares = ((x - centres) ** 2).sum(axis=1) / np.square([0.06, 0.08, 0.1, 0.12])
    return -([1, 0.75, 0.65, 0.55] * np.exp(-squares / 2)).max()


@pytest.mark.parametrize("noise", [0, 0.002, 0.08])
def test_a_narrow_deep_basin_is_found_from_a_wide_one(noise):
    for seed in range(2):
        opt = AutoOptimizer(
            x0=[0.75, 0.7], bounds=(0, 1), max_evals=200, random_state=seed
        )
        opt.fit(lambda x, rng: wells(x) + noise * rng.normal())
        assert wells(opt.x_) < -0.9


@pytest.mark.parametrize("seed", range(2, 6))
def test_the_answer_is_in_the_deepest_basin_that_was_met(seed):
    opt = AutoOptimizer(x0=[0.75, 0.7], bounds=(0, 1), max_evals=200, random_state=seed)
    opt.fit(lambda x, rng: wells(x) + 0.002 * rng.normal())
    assert wells(opt.x_) < opt.history_["loss"].min() + 0.02  # ten deviations


def test_a_choice_whose_good_region_is_small_is_weighed_again():
    def loss(point):
        x = np.array([point["u"], point["v"]])
        if point["kind"] == "narrow":
            return 1 - 1.5 * np.exp(-((x - [0.8, 0.2]) ** 2).sum() / 0.03)
        return ((x - 0.4) ** 2).sum() + (point["kind"] == "poor")

    space = {"u": Real(0, 1), "v": Real(0, 1), "kind": ["wide", "narrow", "poor"]}
    opt = AutoOptimizer(space=space, max_evals=250, random_state=0).fit(loss)
    assert opt.loss_ == pytest.approx(-0.5, abs=1e-3)


def test_kernel_ridge_ends_on_the_best_kernel():
    # Only the smooth kernel can fit this closely, and only for a few settings.
    X = np.random.default_rng(0).uniform(-1, 1, (100, 2))
    y = np.sin(4 * X[:, 0]) * np.cos(3 * X[:, 1])

    def loss(point):
        return -cross_val_score(KernelRidge(**point), X, y, cv=2).mean()

    space = {
        "alpha": Real(1e-6, 100, log=True),
        "gamma": Real(1e-4, 10, log=True),
        "kernel": ["rbf", "laplacian", "poly"],
    }
    runs = [AutoOptimizer(space=space, max_evals=30, random_state=s) for s in range(5)]
    assert [opt.fit(loss).x_["kernel"] for opt in runs] == ["rbf"] * 5


@both
def test_a_flat_region_does_not_win_over_a_noisy_basin_at_the_start(cls):
    def true(x):
        if x[0] > x[1] or x[2] > 3:
            return 0.0
        return -10 * np.exp(-((x - [1, 2, 1]) ** 2).sum()) + 2 * (x[1] - x[0])

    opt = cls(x0=[1, 1.8, 1.2], bounds=(0, 10), max_evals=500, random_state=0)
    opt.fit(lambda x, rng: true(x) and true(x) + 8 * rng.normal())
    assert true(opt.x_) < -6  # the start has -7.6
    assert abs(opt.loss_ - true(opt.x_)) < 3 * opt.loss_se_


@both
def test_failures_at_random_do_not_repel_the_search(cls):
    def loss(x, rng):
        return np.nan if rng.random() < 0.1 else bowl(x)

    for seed in range(2):
        opt = cls(bounds=[(-3, 4)] * 3, max_evals=40, random_state=seed).fit(loss)
        assert np.isnan(opt.history_["loss"]).any()
        assert bowl(opt.x_) < 0.01  # a random point has 28


@both
def test_the_search_stays_in_the_small_part_of_the_box_that_works(cls):
    def loss(x):
        return ((x - 0.8) ** 2).sum() if x.min() > 0.61 else np.nan

    opt = cls(bounds=[(0, 1)] * 3, max_evals=100, random_state=0).fit(loss)
    works = ~np.isnan(opt.history_["loss"])
    assert works[works.argmax() :].mean() > 0.5  # 0.06 by chance
    assert opt.loss_ < 1e-4


@both
def test_a_noisy_run_has_eight_full_batches(cls):
    opt = cls(bounds=[(-3, 4)] * 3, max_evals=40, batch_size=5, random_state=0)
    rng, sizes = np.random.default_rng(0), []
    while not opt.done():
        X = opt.ask()
        sizes.append(len(np.unique(X, axis=0)))
        opt.tell(X, [bowl(x) + rng.normal() for x in X])
    assert sizes == [5] * 8
    assert opt.loss_se_ > 0


@both
def test_a_hundred_thousand_choices(cls):
    space = {"choice": list(range(100_000)), "x": Real(0, 1)}
    opt = cls(space=space, max_evals=30, random_state=0)
    opt.fit(lambda point: point["choice"] % 7 / 700 + (point["x"] - 0.3) ** 2)
    assert opt.x_["x"] == pytest.approx(0.3, abs=0.05)


def test_the_best_mixture_is_found_precisely():
    best = dict(zip("abcde", [0.4, 0.3, 0.2, 0.1, 0.0], strict=True))
    opt = BayesianOptimizer(
        space=dict.fromkeys(best, Real(0, 1)),
        constraints=Linear(dict.fromkeys(best, 1), lb=1, ub=1),
        max_evals=40,
        random_state=0,
    )
    opt.fit(lambda point: sum((point[name] - best[name]) ** 2 for name in best))
    assert opt.loss_ < 1e-3  # a random mixture has 0.23


def test_thousands_of_rows_all_count():
    rng = np.random.default_rng(0)
    X = rng.uniform(-3, 4, (5000, 3))
    opt = BayesianOptimizer(bounds=[(-3, 4)] * 3, noisy=True)
    opt.tell(X, bowl(X) + 20 * rng.normal(size=len(X)), external=True)
    errors = opt.surrogate_.predict(X[:300]) - bowl(X[:300])
    # A quadratic's ten terms, from 200 of the rows, would leave an error of 4.5.
    assert np.sqrt(np.mean(errors**2)) < 3


@both
@pytest.mark.parametrize("noise", [0, 0.3])
def test_reopening_a_journal_repeats_no_fit(cls, noise, tmp_path, monkeypatch):
    def make():
        box, path = [(0, 1)] * 2, tmp_path / "run.jsonl"
        return cls(bounds=box, max_evals=160, random_state=0, checkpoint=path)

    opt = make()
    while (
        len(
            opt.partial_fit(lambda x, rng: wells(x) + noise * rng.normal()).history_[
                "loss"
            ]
        )
        < 110
    ):
        pass
    del opt
    sizes, fit = [], ModelFitter._fit
    monkeypatch.setattr(
        ModelFitter,
        "_fit",
        lambda self, table, *rest: (
            sizes.append(len(table[0])) or fit(self, table, *rest)
        ),
    )
    opt = make()
    opt.ask()
    assert opt.n_evals_ >= 110
    assert sizes in ([], [opt.n_evals_])
