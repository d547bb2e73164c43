"""CMAES beside pycma on the 24 noise-free BBOB functions.

Both get the bounds, the same start and step, and restarts from random points with a
doubled population. The ratio is a geometric mean over the targets that both reach.
"""

from scipy.stats import gmean

from ..harness import ours, report, runner, store
from ..peers.continuous import PYCMA, SIGMA0
from ..tasks import bbob_targets

CMAES = ours.optimizer("CMAES", step_size=SIGMA0, n_final_evals=0, keep_points=False)


def row(label, tasks, own, theirs):
    names = {task.name for task in tasks}
    targets = [
        (own[case].get(target), theirs[case].get(target))
        for case in own.keys() & theirs.keys()
        for target in bbob_targets.TARGETS
        if case.task in names
    ]
    ratios = [a / b for a, b in targets if a and b]
    reached = [sum(bool(pair[side]) for pair in targets) for side in (0, 1)]
    return [label, f"{gmean(ratios):.2f}" if ratios else "-", len(targets), *reached]


def main(options):
    tasks = runner.select(bbob_targets.all_tasks(), options)
    found = runner.results("cmaes", [CMAES, PYCMA], tasks, options)
    own, pycma, baseline = found.values()
    groups = {f"{p} variables": group for p, group in report.by_group(tasks).items()}
    parts = {task.name: [task] for task in tasks} | groups
    header = ["", "evaluations, ours / pycma's", "targets", "ours", "pycma"]
    report.table(header, [row(*part, own, pycma) for part in parts.items()])
    report.show_groups({CMAES.name: own, store.BASELINE: baseline}, groups)
