"""Algorithms that go step by step learn from where a point was run, not asked."""

import numpy as np
import pytest

import sklearn_stochopt as so

CENTRE = np.array([1.03, -2.07, 0.55])
DESCENTS = [so.SPSA, so.SecondOrderSPSA, so.FDSA]
POPULATIONS = [so.CMAES, so.GASS, so.CrossEntropy, so.MRAS]


def bowl(x):
    return ((x - CENTRE) ** 2).sum()


def regret(cls, move, *, tells_where=True, std=0.1, max_evals=200):
    """Return the median over a few runs; it is 55 at the start."""
    regrets = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        params = {"max_evals": max_evals, "random_state": seed}
        opt = cls(x0=[-3, 3, -3], bounds=(-6, 6), **params)
        while not opt.done():
            X = opt.ask()
            run = move(X, rng).clip(-6, 6)
            y = [bowl(x) + std * rng.normal() for x in run]
            opt.tell(X, y, measured_at=run if tells_where else None)
        regrets.append(bowl(opt.x_))
    return np.median(regrets)


def jitter(X, rng):
    return X + rng.normal(0, 0.5, X.shape)


def hunch(X, rng):
    """Run one point of a batch, and half of the single ones, nearer the minimum."""
    X, i = X.copy(), len(X) // 2
    if len(X) > 4 or rng.random() < 0.5:
        X[i] = (X[i] + 3 * CENTRE) / 4
    return X


def test_differences_are_taken_between_the_points_as_run():
    class Naive(so.FDSA):
        _update_moved = so.StochasticOptimizer._update_moved

    assert regret(so.FDSA, jitter) < regret(Naive, jitter) / 2


@pytest.mark.parametrize("cls", DESCENTS)
def test_a_descent_ends_nearer_the_minimum_than_its_points_are_moved(cls):
    assert regret(cls, jitter) < 3 * 0.5**2


@pytest.mark.parametrize("cls", DESCENTS)
def test_probes_stay_wider_than_the_rounding_of_the_points(cls):
    assert regret(cls, lambda X, rng: X.round()) < 0.75  # half a unit in each variable


@pytest.mark.parametrize("cls", [*POPULATIONS, so.NelderMead])
def test_a_better_point_is_not_credited_to_the_one_asked_for(cls):
    assert regret(cls, hunch) < regret(cls, hunch, tells_where=False) / 2


@pytest.mark.parametrize("cls", [so.CMAES, so.GASS])
def test_a_population_does_not_drift_with_a_shift_of_all_points(cls):
    assert regret(cls, lambda X, rng: X + 0.3, std=0, max_evals=500) < 1e-3


def test_the_search_for_a_root_goes_on_from_the_point_as_run():
    opt = so.RobbinsMonro(x0=[0.0], a=1.0, alpha=1.0, n_final_evals=0)
    opt.tell(opt.ask(), [[5.0 - 2.0]], measured_at=[[5.0]])  # the root is 2
    assert opt.ask() == pytest.approx(2.0)
