"""AutoOptimizer beside its peers on several outcomes, at 40 to 60 evaluations.

Every run is scored on the true outcomes of the points that it returns. A front scores
the share that it misses of the hypervolume that a long search finds. An answer under
limits scores its regret over that of the median feasible point, at most 1; an
infeasible one scores 1. A task scores the mean over seeds, and a group the geometric
mean over tasks.

The peers' results are read from ``cache/``; ``--peers`` adds those that are missing.
Ours are measured afresh, unless ``--resume`` takes them from there. ``--time``
runs ours and GPSampler by turns. Settings are chosen on ``--development`` alone.
"""

import argparse
import re
import time
import warnings
from collections import defaultdict
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tradeoffs_peers
from costly_peers import from_unit
from result_cache import CACHE, cached, read
from scipy.optimize import differential_evolution
from scipy.stats import gmean, sem
from tradeoffs_tasks import all_tasks

import sklearn_stochopt
from sklearn_stochopt._pareto import hypervolume, non_dominated

#: Each peer's number of seeds.
PEERS = {"random_search": 30, "tpe": 10, "gp_sampler": 10, "botorch": 3}
#: BoTorch takes up to two minutes a run, so it has only these tasks and seeds.
BOTORCH_TASKS = {
    "Suzuki: front": 1,
    "Branin-Currin 2: front": 2,
    "Branin-Currin 2: limits": 3,
}
LEAST_SCORE = 1e-3  # of a task, so that one solved exactly leaves a geometric mean


class Case(NamedTuple):
    task: str
    seed: int
    quantity: str


def stored(name, task, seed, quantities, compute):
    """Return the dict that `compute` gives, from the cache if it is there."""
    once = cache(compute)
    cases = [Case(task.name, seed, quantity) for quantity in quantities]
    values = cached(f"tradeoffs_{name}", cases, lambda case: once()[case.quantity])
    return {case.quantity: value for case, value in values.items()}


# What can be reached, by long searches without noise


def true_losses(task, U):
    return np.array([task.losses(from_unit(task.space, u)) for u in U])


def sample(task):
    U = np.random.default_rng(0).random((4000, len(task.space)))
    return U, true_losses(task, U)


def best_front(task):
    """Return the reference point, and the hypervolume of all that NSGA-II measures.

    The reference lies a tenth of the front's extent beyond its worst values, and no
    nearer than the median of each outcome over the space.
    """
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.indicators.hv import HV
    from pymoo.optimize import minimize

    class Recorded(Problem):
        def _evaluate(self, U, out):
            out["F"] = true_losses(task, U)
            seen.append(out["F"])

    seen = [sample(task)[1]]
    problem = Recorded(len(task.space), len(task.directions), xl=0, xu=1)
    minimize(problem, NSGA2(200), ("n_eval", 16_000), seed=0)
    Y = np.vstack(seen)
    front = Y[non_dominated(Y)]
    beyond = front.max(axis=0) + 0.1 * np.ptp(front, axis=0)
    point = np.maximum(beyond, np.median(seen[0], axis=0))
    volume = hypervolume(front, point)
    np.testing.assert_allclose(volume, HV(ref_point=point)(front))
    return dict(zip(task.directions, point, strict=True)) | {"hypervolume": volume}


def best_within_limits(task):
    """Return the least feasible loss, and that of the median feasible point."""

    def penalised(u):
        y = true_losses(task, [u])[0]
        excess = np.maximum(y[1:] - task.limits, 0).sum()
        return Y[:, 0].max() + excess if excess else y[0]

    U, Y = sample(task)
    infeasible = (Y[:, 1:] > task.limits).any(axis=1)
    search = differential_evolution(
        penalised,
        [(0, 1)] * len(task.space),
        strategy="rand1bin",
        init=U[np.lexsort([Y[:, 0], infeasible])[:50]],
        maxiter=40 * len(task.space),
        tol=0,
        seed=0,
        polish=False,
    )
    return {"least": search.fun, "median": np.median(Y[~infeasible, 0])}


def reference(task):
    if task.limits:
        quantities, find = ["least", "median"], best_within_limits
    else:
        quantities, find = [*task.directions, "hypervolume"], best_front
    return stored("references", task, 0, quantities, partial(find, task))


# One run

QUANTITIES = ["score", "points", "ms"]


def score(task, points):
    """Return the score of an answer, and how many of its points are truly feasible."""
    best = reference(task)
    Y = np.reshape([task.losses(point) for point in points], (-1, len(task.directions)))
    if not task.limits:
        volume = hypervolume(Y, [best[name] for name in task.directions])
        return 1 - volume / best["hypervolume"], len(Y)
    if not len(Y) or (Y[0, 1:] > task.limits).any():
        return 1.0, 0
    return min((Y[0, 0] - best["least"]) / (best["median"] - best["least"]), 1.0), 1


def run(method, task, seed):
    """Return the `QUANTITIES`: those of `score`, and own CPU ms an evaluation."""
    rng, durations = np.random.default_rng([seed, 1]), []

    def measure(point):
        start = time.process_time()
        losses = task.measure(point, rng)
        durations.append(time.process_time() - start)
        return losses

    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        points = method(task, measure, seed)
    ms = 1000 * (time.process_time() - start - sum(durations)) / task.budget
    if len(durations) > task.budget:
        raise RuntimeError(f"{method} overspent on {task.name}.")
    return dict(zip(QUANTITIES, (*score(task, points), ms), strict=True))


def ours(optimizer, task, measure, seed):
    names = list(task.directions)
    signs = np.where([way == "max" for way in task.directions.values()], -1, 1)
    limits = {
        name: (None, limit) if sign > 0 else (-limit, None)
        for name, sign, limit in zip(names[1:], signs[1:], task.limits, strict=False)
    }
    search = getattr(sklearn_stochopt, optimizer)(
        space=task.space,
        objectives={k: way for k, way in task.directions.items() if k not in limits},
        outcome_constraints=limits or None,
        max_evals=task.budget,
        random_state=seed,
    )
    search.fit(lambda point: dict(zip(names, signs * measure(point), strict=True)))
    if limits:
        return [search.x_]
    columns = [search.pareto_front_[f"param_{name}"] for name in task.space]
    return [
        dict(zip(task.space, row, strict=True)) for row in zip(*columns, strict=True)
    ]


def n_seeds(peer, task):
    return BOTORCH_TASKS.get(task.name, 0) if peer == "botorch" else PEERS[peer]


def run_peers(tasks):
    """Go seed by seed, so that an interrupted run is usable."""
    warm = set()
    for seed in range(max(PEERS.values())):
        for peer in PEERS:
            method = getattr(tradeoffs_peers, peer)
            for task in tasks:
                if seed >= n_seeds(peer, task):
                    continue
                if peer not in warm:  # Imports are no part of its time.
                    run(method, task._replace(budget=11), seed)
                    warm.add(peer)
                stored(peer, task, seed, QUANTITIES, partial(run, method, task, seed))


def run_ours(optimizer, tasks, seeds, resume):
    """Return ``{(task, seed, quantity): value}``, as `read` does for a peer."""
    method, name = partial(ours, optimizer), f"tradeoffs_{optimizer}"
    if not resume:
        (CACHE / f"{name}.csv").unlink(missing_ok=True)
    for seed, task in product(range(seeds), tasks):
        stored(optimizer, task, seed, QUANTITIES, partial(run, method, task, seed))
    return read(name)


# The report


def by_task(results, quantity):
    """Return each task's values over the seeds."""
    values = defaultdict(list)
    for (task, _, name), value in results.items():
        if name == quantity:
            values[task].append(value)
    return {task: np.array(column) for task, column in values.items()}


def standard_error(values):
    return sem(values) if len(values) > 1 else np.nan


def group_score(scores, tasks):
    """Return the geometric mean of the tasks' means, and its relative error."""
    means = np.array([max(scores[task.name].mean(), LEAST_SCORE) for task in tasks])
    errors = np.array([standard_error(scores[task.name]) for task in tasks])
    return gmean(means), np.linalg.norm(errors / means) / len(tasks)


def report_scores(results, tasks):
    scores = {name: by_task(found, "score") for name, found in results.items()}
    own, *peers = scores

    def row(label, group):
        known = {
            name: group_score(values, group)
            for name, values in scores.items()
            if all(task.name in values for task in group)
        }
        cells = {k: f"{mean:.3f} ({mean * e:.3f})" for k, (mean, e) in known.items()}
        best, error = min(known[name] for name in peers if name in known)
        ratio, error = known[own][0] / best, np.hypot(known[own][1], error)
        line = "".join(f"{cells.get(name, '-'):>15}" for name in scores)
        print(f"{label:30}{line}{ratio:8.2f} ({ratio * error:.2f})")

    print(f"{'':30}{''.join(f'{name:>15}' for name in scores)}  over best peer")
    for kind in ("front", "limits"):
        group = [task for task in tasks if task.kind == kind]
        for task in group:
            row(task.name, [task])
        for label, part in {
            "without noise": [task for task in group if not task.noise],
            "under noise": [task for task in group if task.noise],
            "all": group,
        }.items():
            if part:
                row(f"  {kind}, {label}", part)


def report_feasibility(results, tasks):
    print("Under noise and limits, the answer is truly feasible in")
    noisy = [task.name for task in tasks if task.noise and task.limits]
    for name, found in results.items():
        counts = by_task(found, "points")
        runs = [count for task in noisy for count in counts.get(task, ())]
        print(f"{name:>15} {sum(runs):.0f} of {len(runs)} runs")


def report_time(optimizer, tasks):
    """Time ours and GPSampler by turns, on a seed of their own."""
    methods = {
        optimizer: partial(ours, optimizer),
        "GPSampler": tradeoffs_peers.gp_sampler,
    }
    for method in methods.values():  # Imports are no part of the time.
        run(method, tasks[0]._replace(budget=12), 0)
    print(f"{'Own CPU ms an evaluation':30}{''.join(f'{k:>15}' for k in methods)}")
    times = []
    for task in tasks:
        times.append([run(method, task, 1000)["ms"] for method in methods.values()])
        print(f"{task.name:30}{''.join(f'{ms:15.1f}' for ms in times[-1])}")
    print(f"Ours over GPSampler's, in all: {np.divide(*np.sum(times, axis=0)):.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the tables' folder")
    parser.add_argument("--optimizer", default="AutoOptimizer")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--only", default="", help="a pattern in the tasks' names")
    for flag in ("--development", "--peers", "--resume", "--time"):
        parser.add_argument(flag, action="store_true")
    options = parser.parse_args()
    tasks = [
        task
        for task in all_tasks(options.data)
        if task.development == options.development
        and re.search(options.only, task.name)
    ]
    if options.peers:
        return run_peers(tasks)
    if options.time:
        return report_time(options.optimizer, tasks)
    results = {
        "ours": run_ours(options.optimizer, tasks, options.seeds, options.resume)
    }
    results |= {peer: read(f"tradeoffs_{peer}") for peer in PEERS}
    report_scores(results, tasks)
    return report_feasibility(results, tasks)


if __name__ == "__main__":
    main()
