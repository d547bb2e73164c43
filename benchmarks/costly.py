"""AutoOptimizer beside its peers where evaluations are few: 30 to 500.

A run scores the true regret of the point that it returns, over the regret of the
space's median point. A task scores the mean over seeds, and a group the geometric mean
over tasks. The peers' results are read from ``cache/``; ``--peers`` adds those that are
missing. Ours are measured afresh, unless ``--resume`` takes them from there.
"""

import argparse
import time
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import costly_peers
import numpy as np
from costly_tasks import all_tasks
from result_cache import cached
from scipy.optimize import differential_evolution

from sklearn_stochopt import AutoOptimizer

#: For each peer, the number of seeds. The slow ones run only some tasks.
PEERS = {"random_search": 30, "tpe": 15, "gp_sampler": 7, "botorch": 3}
BOTORCH_TASKS = {
    *("arylation by 1", "Suzuki conversion by 5", "crossed barrel by 5"),
    *("LCBench 126026", "LCBench 146212", "LCBench 167200", "LCBench 168335"),
    *("Branin 2", "Levy 4", "Hartmann 3 of 10"),
}
GP_SAMPLER_BASINS, GP_SAMPLER_BASIN_SEEDS = {"4 wells in 2", "Schwefel 2"}, 5


class Case(NamedTuple):
    task: str
    seed: int
    quantity: str


def n_seeds(method, task):
    if method == "botorch" and task.name not in BOTORCH_TASKS:
        return 0
    if method == "gp_sampler" and task.group == "basins":
        return GP_SAMPLER_BASIN_SEEDS * (task.name in GP_SAMPLER_BASINS)
    return PEERS[method]


def run(method, task, seed):
    """Return the true loss of the answer, and the method's own CPU ms an evaluation."""
    rng, losses, in_loss = np.random.default_rng([seed, 1]), [], 0.0

    def loss(point):
        nonlocal in_loss
        start = time.process_time()
        losses.append(task.measure(point, rng))
        in_loss += time.process_time() - start
        return losses[-1]

    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        point = method(task, loss, seed)
        own = time.process_time() - start - in_loss
        if len(losses) > task.budget:
            raise RuntimeError(f"{method.__name__} overspent on {task.name}.")
        return {"loss": task.loss(point), "ms": 1000 * own / task.budget}


def results(method, task, seed):
    once = cache(lambda: run(method, task, seed))
    cases = [Case(task.name, seed, quantity) for quantity in ("loss", "ms")]
    return cached(f"costly_{method.__name__}", cases, lambda c: once()[c.quantity])


def run_peers(tasks):
    """Go seed by seed, so that an interrupted run is usable."""
    for seed in range(max(PEERS.values())):
        for peer in PEERS:
            for task in tasks:
                if seed < n_seeds(peer, task):
                    results(getattr(costly_peers, peer), task, seed)


def reference(task):
    """Return the median point's loss, and the least that a long search finds."""
    p = len(task.space)

    def loss(u):
        return task.loss(costly_peers.from_unit(task.space, u))

    def find(case):
        draws = np.random.default_rng(0).random((150 if task.is_slow else 4000, p))
        losses = np.array([loss(u) for u in draws])
        if case.quantity == "median":
            return np.median(losses)
        size, steps = (10, 15) if task.is_slow else (60, 60 + 15 * p)
        best = draws[losses.argsort()[:size]]
        box, polish = [(0, 1)] * p, not task.is_slow
        settings = {"strategy": "rand1bin", "tol": 0, "seed": 0, "polish": polish}
        return differential_evolution(
            loss, box, init=best, maxiter=steps, **settings
        ).fun

    cases = [Case(task.name, 0, quantity) for quantity in ("median", "least")]
    with warnings.catch_warnings(action="ignore"):
        return tuple(cached("costly_references", cases, find).values())


def ours(task, loss, seed, method=AutoOptimizer):
    batch_size = task.batch_size if task.batch_size > 1 else None
    settings = {
        "max_evals": task.budget,
        "batch_size": batch_size,
        "random_state": seed,
    }
    return method(space=task.space, **settings).fit(loss).x_


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--peers", action="store_true")
    options = parser.parse_args()
    run_peers([t for t in all_tasks(options.data).values() if not t.development])


if __name__ == "__main__":
    main()
