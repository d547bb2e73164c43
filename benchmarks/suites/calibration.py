"""How often AutoOptimizer's ``loss_ +- 2 loss_se_`` covers the true loss at ``x_``."""

import numpy as np

from ..harness import ours, report, runner
from ..tasks import calibration


def main(options):
    tasks = runner.select(calibration.all_tasks(), options)
    found = runner.results("calibration", [ours.AUTO], tasks, options)
    groups = {"all": tasks}
    for level in range(3):  # the problem, the noise and the budget
        for task in tasks:
            groups.setdefault(task.name.split("; ")[level], []).append(task)
    report.show_groups(found, groups)
    rows = []
    for label, members in groups.items():
        names = {task.name for task in members}
        ratios = [
            result.get("noise_std", np.nan) / result["true_std"]
            for case, result in found[ours.AUTO.name].items()
            if case.task in names
        ]
        rows.append([label, f"{np.nanmedian(ratios):.2f}"])
    report.table(["", "noise_std_ / true, the median"], rows)
