"""Every minimiser at its defaults in five situations, for the manual's choice of one.

Prints the median regret, and for each optimizer its regret over the baseline's.
"""

from functools import partial

import numpy as np

import sklearn_stochopt

from ..harness import ours, report, runner, store
from ..tasks import situations

MAX_BAYESIAN_BUDGET = 500  # it is not meant for more
NAMES = [
    "AutoOptimizer",
    "BayesianOptimizer",
    "SPSA",
    "SecondOrderSPSA",
    "FDSA",
    "DiscreteSPSA",
    "CMAES",
    "GASS",
    "CrossEntropy",
    "MRAS",
    "GeneticAlgorithm",
    "NelderMead",
    "LocalizedRandomSearch",
    "EnhancedRandomSearch",
    "BlindRandomSearch",
]


def n_seeds(name, task):
    problem = task.problem(0)
    if name == "BayesianOptimizer" and problem.budget > MAX_BAYESIAN_BUDGET:
        return 0
    try:
        getattr(sklearn_stochopt, name)(
            **problem.settings, max_evals=problem.budget
        ).ask(0)
    except ValueError:  # it refuses this space
        return 0
    return task.n_seeds


def main(options):
    tasks, rows = runner.select(situations.all_tasks(), options), []
    print(store.describe(store.installed(store.OURS)))
    for name in runner.parts(options, dict(zip(NAMES, NAMES, strict=True))):
        method = ours.optimizer(name)._replace(n_seeds=partial(n_seeds, name))
        found = runner.results("choosing", [method], tasks, options, quiet=True)
        runs = [report.values(found[name], [task]) for task in tasks]
        change, _ = report.ratio(*report.regrets(found, tasks).values(), tasks, True)
        medians = [f"{np.median(losses):.2g}" if losses else "-" for losses in runs]
        rows.append([name, *medians, report.cell(change, ".2f"), report.flag(change)])
    report.table(["", *(t.name for t in tasks), f"over {store.BASELINE}'s", ""], rows)
