"""AutoOptimizer beside its peers on several outcomes, at 40 to 60 evaluations."""

from ..harness import ours, report, runner
from ..peers.botorch import BOTORCH
from ..peers.optuna import GP_SAMPLER, TPE
from ..peers.random_search import RANDOM
from ..tasks import tradeoffs

#: BoTorch takes up to two minutes a run, so it has only these tasks and seeds.
BOTORCH_SEEDS = {
    "Suzuki: front": 1,
    "Branin-Currin 2: front": 2,
    "Branin-Currin 2: limits": 3,
}
METHODS = [
    ours.AUTO,
    BOTORCH._replace(n_seeds=lambda task: BOTORCH_SEEDS.get(task.name, 0)),
    *(peer._replace(n_seeds=lambda task: 10) for peer in (GP_SAMPLER, TPE)),
    RANDOM,
]


def regrets(tasks, options):
    found = runner.compare("tradeoffs", METHODS, tasks, options)
    noisy = [task for task in tasks if task.group == "limits" and task.problem(0).noisy]
    counts = {name: report.values(r, noisy, "points") for name, r in found.items()}
    rows = [[name, f"{sum(c):.0f} of {len(c)}"] for name, c in counts.items()]
    report.table(["under noise and limits", "truly feasible"], rows)


def times(tasks, options):
    runner.time_by_turns(ours.AUTO, GP_SAMPLER, tasks)


def main(options):
    tasks = runner.select(tradeoffs.all_tasks(options.data), options)
    options.parts = options.parts or ["regrets"]
    for part in runner.parts(options, [regrets, times]):
        part(tasks, options)
