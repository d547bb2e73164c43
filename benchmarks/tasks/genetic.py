"""Three problems for a genetic algorithm. Each seed makes a new instance."""

from functools import partial

import numpy as np

from sklearn_stochopt import Categorical, Integer, Real

from ..harness.types import Problem, Task

BUDGETS = (1000, 10_000)
N_SEEDS = 20


class Rastrigin:
    """Rastrigin's function in 10 variables, with its minimum at a random place."""

    def __init__(self, seed):
        self.shift = np.random.default_rng(seed).uniform(-4, 4, 10)
        self.settings = {"bounds": [(-5.12, 5.12)] * 10}

    def __call__(self, x):
        z = x - self.shift
        return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=-1)


class Knapsack:
    """100 items, of which three tenths by weight fit; too heavy a load ranks last."""

    def __init__(self, seed):
        self.values, self.weights = np.random.default_rng(seed).integers(
            1, 101, (2, 100)
        )
        self.capacity = 0.3 * self.weights.sum()
        self.settings = {"bounds": [(0, 1)] * 100, "integrality": True}
        best = np.zeros(int(self.capacity) + 1)  # the most value for each weight
        for value, weight in zip(self.values, self.weights, strict=True):
            best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
        self.most = best[-1]

    def __call__(self, x):
        excess = x @ self.weights - self.capacity
        return self.most + np.where(excess > 0, excess, -(x @ self.values))


class Mixed:
    """5 reals, 5 whole numbers and 5 choices of 6, coupled by a rotation.

    Each choice has a cost, and also moves the best value of one real variable.
    """

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.centres, self.whole = rng.uniform(-4, 4, (5, 6)), rng.integers(-8, 9, 5)
        self.costs = rng.permuted(np.tile(np.arange(6.0), (5, 1)), axis=1)
        rotation = np.linalg.qr(rng.standard_normal((10, 10)))[0]
        self.matrix = rotation * np.linspace(0.5, 1.5, 10)
        kinds = {"x": Real(-5, 5), "n": Integer(-10, 10), "c": Categorical(range(6))}
        space = {f"{name}{i}": kind for name, kind in kinds.items() for i in range(5)}
        self.settings = {"space": space}

    def __call__(self, point):
        x, n, c = ([point[f"{name}{i}"] for i in range(5)] for name in "xnc")
        z = np.concatenate([x - self.centres[range(5), c], (n - self.whole) / 2])
        return ((z @ self.matrix) ** 2).sum() + self.costs[range(5), c].sum()


def problem(kind, budget, seed):
    loss = kind(seed)
    return Problem(loss.settings, budget, seed, loss, lambda x: {"loss": loss(x)})


def all_tasks():
    for kind in (Rastrigin, Knapsack, Mixed):
        for budget in BUDGETS:
            name, make = kind.__name__, partial(problem, kind, budget)
            yield Task(f"{name}, {budget}", name, make, N_SEEDS)
