"""SPSA at its defaults, beside Qiskit's and noisyopt's at theirs.

The exit status is 1 if a target is missed.
"""

import sys
import time
import tracemalloc

import numpy as np
from scipy.stats import gmean, ttest_rel

from sklearn_stochopt import SPSA

from ..harness import ours, report, runner, store
from ..peers.spsa import PEERS
from ..tasks import spsa

DEFAULTS = ours.optimizer("SPSA")


def verdict(claim, met):
    print(f"{'met   ' if met else 'MISSED'} {claim}")
    return met


def peers(options):
    """Compare task by task. A peer's run that ends worse than it began counts as 1."""
    tasks = runner.select(spsa.all_tasks(), options)
    found = runner.results("spsa", [DEFAULTS, *PEERS], tasks, options)
    names = [method.name for method in (DEFAULTS, *PEERS)]
    rows, ratios, n_behind = [], [], 0
    for task in tasks:
        own, *theirs = (np.array(report.values(found[name], [task])) for name in names)
        theirs = [np.minimum(scores, 1.0) for scores in theirs]
        best = min(theirs, key=gmean)
        test = ttest_rel(np.log(own[: len(best)]), np.log(best), alternative="greater")
        ratios.append(gmean(own) / gmean(best))
        n_behind += test.pvalue < 0.05
        cells = [f"{gmean(scores):.2g}" for scores in (own, *theirs)]
        rows.append([task.name, *cells, f"{ratios[-1]:.2f}"])
    report.table(["regret over the start's", *names, "ratio"], rows)
    own = {name: found[name] for name in (DEFAULTS.name, store.BASELINE)}
    report.show_groups(own, report.by_group(tasks))
    scores = {name: np.array(report.values(found[name], tasks)) for name in names}
    print("\nWorse than the start:", {k: int(sum(v > 1)) for k, v in scores.items()})
    worst, ratio = scores[DEFAULTS.name].max(), gmean(ratios)
    return [
        verdict(f"never worse than the start: at most {worst:.2f} of it", worst <= 1),
        verdict(f"behind the best peer (P < 0.05) on {n_behind} tasks", not n_behind),
        verdict(f"regret / best peer's = {ratio:.3f}, at most 0.2", ratio <= 0.2),
    ]


def second_order(options):
    """Compare with Spall's rules, and with the best `a` and `c` of a grid."""
    (task,) = (task for task in spsa.all_tasks() if task.name == "ellipsoid 10 low x1")

    def regret(name, **settings):
        method, seeds = ours.optimizer(name, **settings), options.seeds or task.n_seeds
        return gmean([runner.run(method, task, seed)["loss"] for seed in range(seeds)])

    textbook = {"alpha": 0.602, "gamma": 0.101}
    rules, second = regret("SPSA", **textbook), regret("SecondOrderSPSA")
    grid = {
        (a, c): regret("SPSA", a=a, c=c, A=50, **textbook)
        for a in (0.001, 0.003, 0.006, 0.01)
        for c in (0.3, 1.0, 3.0)
    }
    best = min(grid, key=grid.get)
    print(f"SPSA, semi-automatic textbook gains  {rules:.2g}")
    print(f"SPSA, best of the grid, (a, c) = {best}  {grid[best]:.2g}")
    print(f"SPSA, defaults  {regret('SPSA'):.2g}")
    print(f"SecondOrderSPSA, defaults  {second:.2g}")
    lead = min(rules, grid[best]) / second
    return [verdict(f"{lead:.0f} times below textbook gains, at least 10", lead >= 10)]


def cost(n_dims, n_evals):
    """Return CPU seconds for each measurement, and the peak of memory in bytes."""
    opt = SPSA(x0=np.ones(n_dims), max_evals=n_evals, keep_points=False, random_state=0)
    began = time.process_time()
    opt.fit(lambda x: x @ x)
    seconds = time.process_time() - began
    return seconds / n_evals, peak_memory(opt)


def peak_memory(opt):
    tracemalloc.start()
    opt.fit(lambda x: x @ x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def size(options):
    """Measure how the cost grows with the number of variables and with the budget."""
    costs = {p: cost(p, 200) for p in (10_000, 100_000, 1_000_000)}
    for p, (seconds, peak) in costs.items():
        print(f"p = {p:9,}: {seconds * 1e3:6.2f} ms, {peak / 2**20:5.0f} MiB")
    powers = np.polyfit(np.log(list(costs)), np.log(list(costs.values())), 1)[0]
    short, long = (
        peak_memory(SPSA(x0=np.ones(100_000), max_evals=n, random_state=0)) / 2**20
        for n in (1000, 10_000)
    )
    return [
        verdict(
            "time grows as p^{:.2f}, memory as p^{:.2f}".format(*powers),
            powers.max() < 1.25,
        ),
        verdict(
            f"p = 100,000, default history: {short:.0f} MiB for 1,000 measurements, "
            f"{long:.0f} MiB for 10,000",
            long < 1.25 * short,
        ),
    ]


def main(options):
    parts = runner.parts(options, [peers, second_order, size])
    verdicts = [met for part in parts for met in part(options)]
    sys.exit(not all(verdicts))
