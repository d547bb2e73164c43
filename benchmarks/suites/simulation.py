"""AutoOptimizer beside SimOpt's solvers on ten of its simulations."""

import numpy as np
from scipy.stats import rankdata

from ..harness import ours, report, runner
from ..peers.simopt import SOLVERS
from ..tasks import simulation


def main(options):
    tasks = runner.select(simulation.all_tasks(), options)
    found = runner.results("simulation", [ours.AUTO, *SOLVERS], tasks, options)
    solvers = [method.name for method in (ours.AUTO, *SOLVERS)]
    for group, members in report.by_group(tasks).items():
        rows, ranks = [], []
        for task in members:
            sign = simulation.sign(task.name)
            losses = [np.array(report.values(found[s], [task])) for s in solvers]
            ranks.append(rankdata([runs.mean() for runs in losses]))
            label = f"{task.name}, {'min' if sign > 0 else 'max'}"
            cells = [f"{report.mean(sign * runs):.6g}" for runs in losses]
            rows.append([label, f"{sign * task.reference()[0]:.6g}", *cells])
        rows.append(["mean rank", "", *(f"{r:.2f}" for r in np.mean(ranks, axis=0))])
        report.table([group, "start", *solvers], rows)
    report.show_groups(found, report.by_group(tasks))
