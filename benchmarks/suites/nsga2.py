"""GeneticAlgorithm beside pymoo's NSGA-II on ZDT and DTLZ, both at their defaults.

Each is scored twice: on its last population, and on all that it has measured.
"""

import numpy as np

from sklearn_stochopt import GeneticAlgorithm

from ..harness import report, runner
from ..harness.types import Method
from ..peers.pymoo import NSGA2
from ..tasks import zdt_dtlz


def solve(problem):
    names = problem.settings["objectives"]
    optimizer = GeneticAlgorithm(
        **problem.settings,
        max_evals=problem.budget,
        vectorized=True,
        random_state=problem.seed,
    ).fit(lambda X: dict(zip(names, problem(X).T, strict=True)))
    columns = [optimizer.pareto_front_[f"outcome_{name}"] for name in names]
    return optimizer.population_, np.transpose(columns)


METHODS = [Method("GeneticAlgorithm", solve), NSGA2]


def volumes(tasks, options):
    found = runner.results("nsga2", METHODS, tasks, options)
    columns = [(m.name, quantity) for quantity in ("last", "all") for m in METHODS]
    rows = [
        [t.name, *(report.cell(report.average(found[m], [t], q)) for m, q in columns)]
        for t in tasks
    ]
    report.table(["hypervolume", *map(", ".join, columns)], rows)
    report.show_groups(found, report.by_group(tasks))


def times(tasks, options):
    runner.time_by_turns(*METHODS, tasks)


def main(options):
    tasks = runner.select(zdt_dtlz.all_tasks(), options)
    for part in runner.parts(options, [volumes, times]):
        part(tasks, options)
