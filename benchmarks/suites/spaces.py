"""AutoOptimizer beside BoTorch and random choice, on pools and mixtures."""

from ..harness import ours, report, runner
from ..peers.botorch import BOTORCH
from ..peers.random_search import RANDOM
from ..tasks import spaces

BOTORCH_SEEDS = {"P3HT": 10, "six parts": 6}
#: The share of the crossed barrel's best designs that Liang's Gaussian process finds.
LIANG = {50: 0.32, 100: 0.59, 200: 0.87}
METHODS = [
    ours.AUTO,
    BOTORCH._replace(n_seeds=lambda task: BOTORCH_SEEDS.get(task.name, 0)),
    RANDOM,
]


def main(options):
    tasks = runner.select(spaces.all_tasks(options.data), options)
    found, rows = runner.compare("spaces", METHODS, tasks, options), []
    for task in tasks:
        for n in getattr(task.problem(0).source, "marks", ()):
            shares = [
                report.values(r, [task], f"top after {n}") for r in found.values()
            ]
            cells = [f"{report.mean(s):.2f}" if s else "-" for s in shares]
            published = LIANG[n] if task.name == "crossed barrel" else "-"
            rows.append([f"{task.name}, after {n}", *cells, published])
    report.table(["share found of the best rows", *found, "Liang et al."], rows)
