"""AutoOptimizer beside its peers where evaluations are few: 30 to 500.

A run scores the true regret of the point that it returns, over the regret of the
space's median point.
"""

import numpy as np

from ..harness import ours, report, runner
from ..peers.botorch import BOTORCH
from ..peers.optuna import GP_SAMPLER, TPE
from ..peers.random_search import RANDOM
from ..tasks import costly
from ..tasks.unit_cube import from_unit

#: The slow peers run only some tasks.
BOTORCH_TASKS = {
    *("arylation by 1", "Suzuki conversion by 5", "crossed barrel by 5"),
    *("LCBench 126026", "LCBench 146212", "LCBench 167200", "LCBench 168335"),
    *("Branin 2", "Levy 4", "Hartmann 3 of 10"),
}
GP_SAMPLER_BASINS, GP_SAMPLER_BASIN_SEEDS = {"4 wells in 2", "Schwefel 2"}, 5
TIMED_BASINS = "4 wells in 2"
#: The mean best yield of the arylation after so many trials (Shields et al., 2021).
EDBO = {20: 91.6, 30: 97.5, 50: 99.8}


def gp_sampler_seeds(task):
    if task.group == "basins":
        return GP_SAMPLER_BASIN_SEEDS * (task.name in GP_SAMPLER_BASINS)
    return costly.N_SEEDS


METHODS = [
    ours.AUTO,
    BOTORCH._replace(n_seeds=lambda t: costly.N_SEEDS * (t.name in BOTORCH_TASKS)),
    GP_SAMPLER._replace(n_seeds=gp_sampler_seeds),
    TPE,
    RANDOM,
]


def regrets(tasks, options):
    runner.compare("costly", METHODS, tasks, options)


def arylation(tasks, options):
    """Print the mean best yield so far, as EDBO's authors report it."""
    for task in (task for task in tasks if task.name == "arylation by 5"):
        seeds = range(options.seeds or 50)
        losses = [ours.fitted(task.problem(seed)).history_["loss"] for seed in seeds]
        best = -np.minimum.accumulate(losses, axis=1)
        rows = [[n, f"{report.mean(best[:, n - 1]):.1f}", EDBO[n]] for n in EDBO]
        report.table(["best yield after", "ours", "EDBO"], rows)


def times(tasks, options):
    tasks = [t for t in tasks if t.group != "basins" or t.name == TIMED_BASINS]
    runner.time_by_turns(ours.AUTO, GP_SAMPLER, tasks)


def surrogate(tasks, options, n_points=100):
    """Print how often the 95% interval of ``surrogate_`` holds the true loss."""

    def share(task, seed):
        problem = task.problem(seed)
        model, space = ours.fitted(problem).surrogate_, problem.settings["space"]
        draws = np.random.default_rng([seed, 2]).random((n_points, len(space)))
        points = [from_unit(space, u) for u in draws]
        mean, sd = model.predict(points, return_std=True)
        return np.mean(np.abs([*map(problem.source, points)] - mean) <= 1.96 * sd)

    rows, slow = [], {task.name for task in costly.real_fits()}
    for group, members in report.by_group(
        t for t in tasks if t.name not in slow
    ).items():
        seeds = range(options.seeds or (1 if group == "basins" else 3))
        shares = report.mean(share(task, seed) for task in members for seed in seeds)
        rows.append([group, f"{shares:.1%}"])
    report.table(["surrogate_", "covered"], rows)


def main(options):
    tasks = runner.select(costly.all_tasks(options.data), options)
    options.parts = options.parts or ["regrets"]
    for part in runner.parts(options, [regrets, arylation, times, surrogate]):
        part(tasks, options)
