"""GeneticAlgorithm beside pymoo's GA, both at their defaults."""

import numpy as np

from ..harness import ours, report, runner
from ..peers.pymoo import GA
from ..tasks import genetic

METHODS = [ours.optimizer("GeneticAlgorithm"), GA]


def main(options):
    tasks = runner.select(genetic.all_tasks(), options)
    found, rows = runner.results("genetic", METHODS, tasks, options), []
    for task in tasks:
        own, theirs = (report.values(found[method.name], [task]) for method in METHODS)
        n_lower = np.less(own[: len(theirs)], theirs).sum()
        cells = [f"{report.mean(losses):.3g}" for losses in (own, theirs)]
        rows.append([task.name, *cells, f"{n_lower} of {len(theirs)}"])
    report.table(["mean regret", "ours", "pymoo", "ours lower"], rows)
    report.show_groups(found, report.by_group(tasks))
