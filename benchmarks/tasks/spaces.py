"""Pools and mixtures.

A pool's rows are measured without noise, each as the mean of its replicates, which is
how Liang et al. (2021) ran theirs.
"""

import csv
from collections import defaultdict
from functools import cache, partial

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from sklearn_stochopt import Linear, Pool, Real

from ..harness.types import Problem, Task

#: A pool's best designs are this share of its rows.
TOP = 0.05
N_SEEDS = 30


class Catalogue:
    """A published table as a pool. Its last column is to be maximised."""

    noise = 0.0

    def __init__(self, path, budget, marks):
        with path.open(encoding="utf-8-sig") as file:
            header, *rows = csv.reader(file)
        replicates = defaultdict(list)
        for *design, outcome in np.array(rows, dtype=float).tolist():
            replicates[tuple(design)].append(-outcome)
        self.names, self.budget, self.marks = header[:-1], budget, marks
        self.means = {x: np.mean(losses) for x, losses in replicates.items()}
        self.rows = np.array(list(self.means))
        ranked = sorted(self.means, key=self.means.get)
        self.top = set(ranked[: round(TOP * len(ranked))])
        self.least = self.means[ranked[0]]
        self.median = np.median(list(self.means.values()))
        self.settings = {"space": Pool(dict(zip(self.names, self.rows.T, strict=True)))}

    def loss(self, x):
        return self.means[tuple(x)]

    def draw(self, rng, n):
        return rng.permutation(self.rows)[:n]

    def shares(self, tried):
        return {
            f"top after {n}": len(self.top & set(map(tuple, tried[:n]))) / len(self.top)
            for n in self.marks
        }


class Mixture:
    """Six fractions: Scheffe's quadratic blending and one peak, new for each seed.

    The noise has 5% of the distance from the median loss to the least.
    """

    budget = 40

    def __init__(self, seed, n_parts=6):
        rng = np.random.default_rng([seed, 2])
        self.names = [f"part {j}" for j in range(n_parts)]
        self.pure = 0.3 * rng.normal(size=n_parts)
        self.pairs = np.triu(rng.normal(size=(n_parts, n_parts)), 1)
        self.peak = rng.dirichlet(np.ones(n_parts))
        sample = sorted(self.draw(rng, 2000), key=self.loss)
        self.median = self.loss(sample[len(sample) // 2])
        limits = {
            "bounds": [(0, 1)] * n_parts,
            "constraints": LinearConstraint(np.ones(n_parts), 1, 1),
        }
        starts = [*sample[:5], self.peak, *np.eye(n_parts)]
        self.least = min(minimize(self.loss, x, **limits).fun for x in starts)
        self.noise = 0.05 * (self.median - self.least)
        self.settings = {
            "space": {name: Real(0, 1) for name in self.names},
            "constraints": Linear(dict.fromkeys(self.names, 1), lb=1, ub=1),
        }

    def loss(self, x):
        peak = np.exp(-((x - self.peak) ** 2).sum() / (2 * 0.3**2))
        return self.pure @ x + x @ self.pairs @ x - peak

    def draw(self, rng, n):
        return rng.dirichlet(np.ones(len(self.names)), n)

    def shares(self, tried):
        return {}


def problem(designs, seed):
    """Return the problem of a `Catalogue` or a `Mixture`."""
    rng = np.random.default_rng([seed, 1])

    def row(point):
        return np.array([point[name] for name in designs.names])

    def loss(point):
        return designs.loss(row(point))

    def score(point):
        if loss(point) < designs.least - 1e-4:
            raise RuntimeError("The least loss is wrong.")
        regret = (loss(point) - designs.least) / (designs.median - designs.least)
        return {"loss": regret, **designs.shares([row(x) for x in made.points])}

    made = Problem(
        designs.settings,
        designs.budget,
        seed,
        measure=lambda point: loss(point) + designs.noise * rng.normal(),
        score=score,
        expected=loss if designs.noise else None,
        source=designs,
    )
    return made


def all_tasks(data):
    """Yield the tasks; the pools only if `data` names the folder of their tables."""
    mixture = cache(Mixture)
    yield Task("six parts", "mixtures", lambda s: problem(mixture(s), s), N_SEEDS)
    for name, development, file, budget, marks in [
        ("P3HT", False, "P3HT.csv", 40, [20, 40]),
        ("crossed barrel", False, "Crossed_barrel.csv", 200, [50, 100, 200]),
        ("P3HT in 20", True, "P3HT.csv", 20, [20]),
        ("crossed barrel in 60", True, "Crossed_barrel.csv", 60, [60]),
    ]:
        if data:
            pool = Catalogue(data / "pvlab" / file, budget, marks)
            yield Task(name, "pools", partial(problem, pool), N_SEEDS, development)
