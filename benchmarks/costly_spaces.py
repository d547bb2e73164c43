"""Pools and mixtures: AutoOptimizer beside its peers.

``costly.py`` runs this too. A pool's rows are measured without noise, each as the mean
of its replicates, which is how Liang et al. (2021) ran theirs. BoTorch's results are
read from ``cache/``; ``--peers`` adds those that are missing.
"""

import argparse
import csv
import warnings
from collections import defaultdict
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import result_cache
from scipy.optimize import LinearConstraint, minimize

from sklearn_stochopt import AutoOptimizer, Linear, Pool, Real

#: The share of the crossed barrel's best designs that Liang's Gaussian process finds.
LIANG = {50: 0.32, 100: 0.59, 200: 0.87}
#: A pool's best designs are this share of its rows.
TOP = 0.05
N_INITIAL = 10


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
        self.problem = {"space": Pool(dict(zip(self.names, self.rows.T, strict=True)))}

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
        self.problem = {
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


def all_tasks(data):
    """Return by name a function from a seed to the task."""
    p3ht = Catalogue(data / "pvlab/P3HT.csv", 40, [20, 40])
    barrel = Catalogue(data / "pvlab/Crossed_barrel.csv", 200, list(LIANG))
    return {
        "P3HT": lambda seed: p3ht,
        "six parts": cache(Mixture),
        "crossed barrel": lambda seed: barrel,
    }


# Methods: each takes a task, a function that measures an array, and a seed.


def ours(task, measure, seed):
    optimizer = AutoOptimizer(**task.problem, max_evals=task.budget, random_state=seed)
    optimizer.fit(lambda point: measure(np.array([point[n] for n in task.names])))
    return np.array([optimizer.x_[n] for n in task.names])


def random_choice(task, measure, seed):
    return min(task.draw(np.random.default_rng(seed), task.budget), key=measure)


def botorch(task, measure, seed):
    """Run SingleTaskGP and qLogNEI; under noise, answer by the posterior mean."""
    import torch
    from botorch.acquisition import qLogNoisyExpectedImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.models.transforms import Normalize
    from botorch.optim import optimize_acqf, optimize_acqf_discrete
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    p, pooled = len(task.names), isinstance(task, Catalogue)
    rows = torch.tensor(task.rows if pooled else np.eye(p))
    box = torch.stack([rows.amin(dim=0), rows.amax(dim=0)])
    total = [(torch.arange(p), torch.ones(p, dtype=torch.double), 1.0)]

    def gains(X):
        return torch.tensor([[-measure(x)] for x in X.numpy()], dtype=torch.double)

    def fitted():
        model = SingleTaskGP(X, Y, input_transform=Normalize(p, bounds=box))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        return model

    def even_draws(n, q, seed):
        """Draw what BoTorch's own hit-and-run sampler does, in far less time."""
        return torch.tensor(task.draw(rng, n * q)).reshape(n, q, p)

    rng = np.random.default_rng(seed)
    X = torch.tensor(task.draw(rng, N_INITIAL))
    Y = gains(X)
    while len(X) < task.budget:
        acquisition = qLogNoisyExpectedImprovement(fitted(), X)
        if pooled:
            new, _ = optimize_acqf_discrete(acquisition, 1, rows, X_avoid=X)
        else:
            new, _ = optimize_acqf(
                acquisition,
                box,
                1,
                10,
                raw_samples=512,
                equality_constraints=total,
                generator=even_draws,
            )
        X, Y = torch.cat([X, new]), torch.cat([Y, gains(new)])
    return X[(Y if pooled else fitted().posterior(X).mean).argmax()].numpy()


def run(method, task, seed):
    """Return the answer's regret over the median point's, and the shares found."""
    rng, tried = np.random.default_rng([seed, 1]), []

    def measure(x):
        tried.append(x)
        return task.loss(x) + task.noise * rng.normal()

    with warnings.catch_warnings(action="ignore"):
        answer = method(task, measure, seed)
    if len(tried) > task.budget or task.loss(answer) < task.least - 1e-4:
        raise RuntimeError("The budget was overspent, or the least loss is wrong.")
    regret = (task.loss(answer) - task.least) / (task.median - task.least)
    return {"regret": regret, **task.shares(tried)}


class Case(NamedTuple):
    task: str
    seed: int
    quantity: str


BOTORCH_SEEDS = {"P3HT": 10, "six parts": 6}
N_SEEDS = 30


def botorch_results(name, make, add_missing):
    stored = result_cache.read("costly_spaces_botorch")
    for seed in range(BOTORCH_SEEDS.get(name, 0)):
        if add_missing or (name, str(seed), "regret") in stored:
            once = cache(partial(run, botorch, make(seed), seed))
            cases = [Case(name, seed, q) for q in ("regret", *make(seed).shares([]))]
            found = result_cache.cached(
                "costly_spaces_botorch", cases, lambda c, once=once: once()[c.quantity]
            )
            yield {case.quantity: value for case, value in found.items()}


def show(method, results):
    cells = []
    for quantity in results[0]:
        values = [result[quantity] for result in results]
        error = np.std(values, ddof=1) / np.sqrt(len(values))
        cells.append(f"{quantity} {np.mean(values):.3f} +- {error:.3f}")
    print(f"  {method:20} {len(results):3} runs   " + "   ".join(cells), flush=True)


def report(data, peers=False):
    """Print the mean and standard error of each method on each task."""
    for name, make in all_tasks(data).items():
        print(f"{name}, {make(0).budget} evaluations")
        show("ours", results := [run(ours, make(s), s) for s in range(N_SEEDS)])
        if theirs := list(botorch_results(name, make, peers)):
            show("  on BoTorch's seeds", results[: len(theirs)])
            show("BoTorch", theirs)
        show("random choice", [run(random_choice, make(s), s) for s in range(100)])
    print("  Liang et al.:", ", ".join(f"{v} after {n}" for n, v in LIANG.items()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--peers", action="store_true")
    report(**vars(parser.parse_args()))
