"""AutoOptimizer beside its peers where evaluations are few: 30 to 500.

A run scores the true regret of the point that it returns, over the regret of the
space's median point. A task scores the mean over seeds, and a group the geometric mean
over tasks. The peers' results are read from ``cache/``; ``--peers`` adds those that are
missing. Ours are measured afresh, unless ``--resume`` takes them from there.
"""

import argparse
import time
import warnings
from collections import defaultdict
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import costly_peers
import costly_spaces
import numpy as np
from costly_tasks import all_tasks
from result_cache import CACHE, cached, read
from scipy.optimize import differential_evolution
from scipy.stats import gmean, sem

from sklearn_stochopt import AutoOptimizer

PEERS, PEER_SEEDS = ["random_search", "tpe", "gp_sampler", "botorch"], 20
#: The slow ones run only some tasks.
BOTORCH_TASKS = {
    *("arylation by 1", "Suzuki conversion by 5", "crossed barrel by 5"),
    *("LCBench 126026", "LCBench 146212", "LCBench 167200", "LCBench 168335"),
    *("Branin 2", "Levy 4", "Hartmann 3 of 10"),
}
GP_SAMPLER_BASINS, GP_SAMPLER_BASIN_SEEDS = {"4 wells in 2", "Schwefel 2"}, 5
METHODS = ["ours", *reversed(PEERS)]
#: Added to each relative regret, so that one solved task cannot decide a group.
REGRET_FLOOR = 1e-3
#: The mean best yield of the arylation after so many trials (Shields et al., 2021).
EDBO = {20: 91.6, 30: 97.5, 50: 99.8}
TIMED_BASINS = "4 wells in 2"  # GPSampler is slow on long runs


class Case(NamedTuple):
    task: str
    seed: int
    quantity: str


def n_seeds(method, task):
    if method == "botorch" and task.name not in BOTORCH_TASKS:
        return 0
    if method == "gp_sampler" and task.group == "basins":
        return GP_SAMPLER_BASIN_SEEDS * (task.name in GP_SAMPLER_BASINS)
    return PEER_SEEDS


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
    for seed in range(PEER_SEEDS):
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
    return fitted(task, loss, seed, method).x_


def fitted(task, loss, seed, method=AutoOptimizer):
    batch_size = task.batch_size if task.batch_size > 1 else None
    return method(
        space=task.space,
        max_evals=task.budget,
        batch_size=batch_size,
        random_state=seed,
    ).fit(loss)


def run_ours(tasks, n_seeds):
    for seed in range(n_seeds):
        for task in tasks:
            results(ours, task, seed)


def runs(method, task, quantity):
    stored = read(f"costly_{method}")
    return np.array([v for k, v in stored.items() if k[::2] == (task.name, quantity)])


def regret(method, task):
    """Return the mean relative regret and its standard error, from two runs or more."""
    if len(losses := runs(method, task, "loss")) < 2:
        return None
    median, least = reference(task)
    least = min(least, *(runs(m, task, "loss").min(initial=least) for m in METHODS))
    regrets = (losses - least) / (median - least) + REGRET_FLOOR
    return regrets.mean(), sem(regrets)


def geometric_mean(scores):
    """Return it, and the standard error of its logarithm."""
    means, errors = np.array(scores).T
    return gmean(means), np.linalg.norm(errors / means) / len(means)


def show_group(group, tasks):
    def row(label, cells):
        print(f"{label:26}" + "".join(f"{cell:>20}" for cell in cells))

    scores = {m: {t.name: s for t in tasks if (s := regret(m, t))} for m in METHODS}
    print()
    row(group, METHODS)
    for task in tasks:
        found = [(scores[m].get(task.name), len(runs(m, task, "ms"))) for m in METHODS]
        row(
            task.name, [f"{s[0]:.3f}+-{s[1]:.3f} ({n})" if s else "-" for s, n in found]
        )
    means, ratios = [], []
    for theirs in scores.values():
        if not theirs:
            means, ratios = [*means, "-"], [*ratios, "-"]
            continue
        mean, error = geometric_mean(list(theirs.values()))
        own, own_error = geometric_mean([scores["ours"][name] for name in theirs])
        means.append(f"{mean:.3f}+-{mean * error:.3f} [{len(theirs)}]")
        ratios.append(
            f"{own / mean:.2f}+-{own / mean * np.hypot(error, own_error):.2f}"
        )
    row("geometric mean [tasks]", means)
    row("ours over it, same tasks", ["", *ratios[1:]])


def show_regrets(tasks, options):
    if not options.resume:
        (CACHE / "costly_ours.csv").unlink(missing_ok=True)
    run_ours(tasks, options.seeds)
    for group in dict.fromkeys(task.group for task in tasks):
        show_group(group, [task for task in tasks if task.group == group])


def show_arylation(tasks, options, n_seeds=50):
    """Print the mean best yield so far, as EDBO's authors report it."""
    (task,) = (task for task in tasks if task.name == "arylation by 5")
    losses = [fitted(task, task.loss, seed).history_["loss"] for seed in range(n_seeds)]
    best = -np.minimum.accumulate(losses, axis=1)
    for n, theirs in EDBO.items():
        own = f"{best[:, n - 1].mean():.1f} +- {sem(best[:, n - 1]):.1f}"
        print(f"best yield after {n}: {own}; EDBO {theirs}")


def show_times(tasks, options):
    """Run ours and GPSampler by turns, as the cache is from other runs."""
    methods, times = (ours, costly_peers.gp_sampler), defaultdict(list)
    for method in methods:  # Imports are no part of the time.
        run(method, tasks[0]._replace(budget=12), 0)
    for task in tasks:
        if task.group != "basins" or task.name == TIMED_BASINS:
            times[task.group].append([run(m, task, 0)["ms"] for m in methods])
    for group, pairs in times.items():
        own, theirs = np.transpose(pairs)
        print(
            f"{group}, {len(own)} tasks: {own.mean():.1f} ms, "
            f"GPSampler {theirs.mean():.0f}: {own.sum() / theirs.sum():.2f}; "
            f"at most {max(own / theirs):.2f}"
        )


def show_coverage(tasks, options, n_seeds=3, n_points=100):
    """Print how often the 95% interval of ``surrogate_`` holds the true loss."""
    shares = defaultdict(list)
    for task, seed in product(tasks, range(n_seeds)):
        if task.is_slow or (seed and task.group == "basins"):
            continue
        rng = np.random.default_rng([seed, 1])
        model = fitted(task, partial(task.measure, rng=rng), seed).surrogate_
        draws = rng.random((n_points, len(task.space)))
        points = [costly_peers.from_unit(task.space, u) for u in draws]
        mean, sd = model.predict(points, return_std=True)
        errors = np.abs([task.loss(point) for point in points] - mean)
        shares[task.group].append(np.mean(errors <= 1.96 * sd))
    for group, values in shares.items():
        print(
            f"surrogate_ covers {np.mean(values):.1%} +- {sem(values):.1%} in {group}"
        )


def show_spaces(tasks, options):
    costly_spaces.report(options.data, options.peers)


PARTS = {
    "regrets": show_regrets,
    "arylation": show_arylation,
    "times": show_times,
    "coverage": show_coverage,
    "spaces": show_spaces,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, help="default: all")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--groups", nargs="+", help="default: all")
    parser.add_argument("--seeds", type=int, default=PEER_SEEDS, help="of our runs")
    parser.add_argument("--development", action="store_true", help="the other tasks")
    parser.add_argument("--peers", action="store_true")
    parser.add_argument("--resume", action="store_true")
    options = parser.parse_args()
    tasks = [
        task
        for task in all_tasks(options.data).values()
        if task.development == options.development
        and task.group in (options.groups or [task.group])
    ]
    if options.peers:
        run_peers(tasks)
    for part in [options.part] if options.part else PARTS:
        if not options.development or part in ("regrets", "coverage"):
            PARTS[part](tasks, options)


if __name__ == "__main__":
    main()
