"""What each mode and heuristic of AutoOptimizer buys, on paired seeds.

Every case runs once with everything on. Each switch then reruns the cases on which it
acts, seed by seed, for ``--seconds`` of CPU time. The figure is the geometric mean of
the regret without the piece over that with it: above 1, the piece helps. A piece stays
if it gains over one standard error on all tasks together, or two on one group, and
still gains without its best task; or if coverage falls by two standard errors
without it.
"""

from functools import partial
from importlib.util import find_spec

import numpy as np

from ...harness import ours, report, runner, store, switch
from ...harness.types import Answer, Case, Method, Task
from ...tasks import awkward, bbob, calibration, costly, spaces, tradeoffs
from .switches import SWITCHES

SUITE, N_SEEDS = "ablation", 3
#: A run's ratio counts up to this factor. Without noise one lucky run can gain 1e8.
MAX_FACTOR = 30
#: Fewer runs than this give no verdict.
MIN_RUNS = 8
#: The dimensions and the evaluations for each variable that BBOB's seeds go through.
BBOB_SIZES = (2, 50), (5, 50), (10, 50), (2, 250), (5, 250)
QUICK_SIMULATIONS = {"CNTNEWS-1", "IRONORE-1", "IRONORECONT-1", "PARAMESTI-1"}
#: A simulation's regret counts from the best run, which must not seem infinitely good.
SIMULATION_FLOOR = 0.01


def bbob_problem(function, noises, seed):
    size = BBOB_SIZES[(function + seed) % len(BBOB_SIZES)]
    noise = noises[(function + seed) % len(noises)]
    return bbob.problem(function, *size, noise, bbob.FIRST_DEVELOPMENT_INSTANCE, seed)


def without_final_evals(task, seed):
    """Return a problem whose error bar must come from the model."""
    problem = task.problem(seed)
    problem.settings = problem.settings | {"n_final_evals": 0}
    return problem


def all_tasks(data):
    """Yield the cheap tasks of every suite, those for development included."""
    tasks = [
        *costly.all_tasks(data, with_fits=False),
        *spaces.all_tasks(data),
        *tradeoffs.all_tasks(data),
        *awkward.all_tasks(),
        *(task for task in calibration.all_tasks() if task.name.endswith("; 60")),
    ]
    tasks += [
        task._replace(
            name=f"{task.name}, no final evaluations",
            group="no-final",
            problem=partial(without_final_evals, task),
        )
        for task in tasks
        if task.group == "noisy" and task.problem(0).budget <= 60
    ]
    if find_spec("simopt"):
        from ...tasks import simulation

        tasks += [
            task._replace(group="simulation", floor=SIMULATION_FLOOR)
            for task in simulation.all_tasks()
            if task.name in QUICK_SIMULATIONS
        ]
    exact, *noisy = bbob.NOISES
    for group, noises in {"bbob": [exact], "bbob-noisy": noisy}.items():
        for function in range(1, 25):
            make, floor = partial(bbob_problem, function, noises), bbob.REGRET_FLOOR
            tasks.append(Task(f"{group} f{function}", group, make, 1, floor=floor))
    return [task._replace(n_seeds=N_SEEDS, development=False) for task in tasks]


def solve(off, problem):
    switch.acted.clear()
    switch.off.clear()
    switch.off.update(off)
    answer = ours.solve(problem)
    x, extras = answer if isinstance(answer, Answer) else (answer, {})
    extras.pop("noise_std", None)
    if not off:
        idle = " ".join(each.key for each in SWITCHES if each.key not in switch.acted)
        extras |= {"idle": idle, "budget": problem.budget}
    return Answer(x, extras)


def affordable(pairs, base, seconds):
    """Return the first of the pairs, in an order that treats all tasks alike."""
    pairs = sorted(pairs, key=lambda p: (p[1], store.digest(f"{p[0].name}{p[1]}")))
    runs = [base[Case(task.name, seed)] for task, seed in pairs]
    spent = np.cumsum([run["ms"] * run["budget"] / 1000 for run in runs])
    return pairs[: np.searchsorted(spent, seconds)]


def gains(base, without, tasks):
    """Return by task the logarithm of the regret without over that with, by seed."""
    scores = report.regrets({"on": base, "off": without}, tasks)
    return {
        task.name: [
            np.log(
                max(regret, task.floor) / max(scores["on"][task.name][s], task.floor)
            )
            for s, regret in scores["off"][task.name].items()
        ]
        for task in tasks
        if task.name in scores["off"]
    }


def as_ratio(logs):
    value, error = report.mean(logs)
    return f"{report.Mean(np.exp(value), np.exp(value) * error):.2f}"


def change(base, without, tasks, prefix):
    """Return the mean of the quantities that begin so, with the piece and without."""
    names = {task.name for task in tasks}
    pairs = [
        (base[case][key], value)
        for case, result in without.items()
        for key, value in result.items()
        if case.task in names and key.startswith(prefix)
    ]
    return "{:.0%} > {:.0%}".format(*np.mean(pairs, axis=0)) if pairs else "-"


def gains_surely(logs, n_errors):
    """Tell whether the gain is that many standard errors, and not just one task's."""
    if len(logs) < 2:
        return False
    best = max(logs, key=lambda task: sum(logs[task]))
    gain = report.mean(x for runs in logs.values() for x in runs)
    rest = [x for task, runs in logs.items() if task != best for x in runs]
    return gain.value > n_errors * gain.error and np.mean(rest) > 0


def loses_coverage(base, without):
    pairs = [(base[case], result) for case, result in without.items()]
    drops = [a["covered"] - b["covered"] for a, b in pairs if "covered" in a.keys() & b]
    drop = report.mean(drops or [0])
    return drop.value > 2 * drop.error


def show(name, base, without, tasks, share):
    logs, most = gains(base, without, tasks), np.log(MAX_FACTOR)
    logs = {task: np.clip(runs, -most, most) for task, runs in logs.items()}
    if sum(map(len, logs.values())) < 2:
        print(f"\n{name}: acts on {share:.0%} of the runs; too few are made to judge.")
        return
    rows, stays = [], loses_coverage(base, without)
    for group, members in (report.by_group(tasks) | {"all": tasks}).items():
        own = {task.name: logs[task.name] for task in members if task.name in logs}
        if runs := [x for values in own.values() for x in values]:
            changes = [change(base, without, members, k) for k in ("covered", "top")]
            rows.append([group, len(runs), as_ratio(runs), *changes])
            is_sure = gains_surely(own, 1 if group == "all" else 2)
            stays |= is_sure and len(runs) >= MIN_RUNS
    report.table([name, "runs", "without / with", "covered", "top rows found"], rows)
    signs = np.sign([sum(runs) for runs in logs.values()])
    print(
        f"{'STAYS' if stays else 'NO GAIN SHOWN'}: acts on {share:.0%} of the runs; "
        f"gains on {sum(signs > 0)} tasks, loses on {sum(signs < 0)}"
    )


def main(options):
    switch.install(SWITCHES)
    print(store.describe(store.installed(store.OURS)))
    tasks = runner.select(all_tasks(options.data), options)
    names = {task.name: task for task in tasks}
    everything = Method("all on", partial(solve, ()))
    runner.complete(SUITE, everything, runner.cases(everything, tasks), options)
    base = {
        c: r for c, r in store.current(SUITE, everything).items() if c.task in names
    }
    for each in runner.parts(options, {each.name: each for each in SWITCHES}):
        method = Method(f"{each.name} {each.key}", partial(solve, [each.key]))
        acts = [case for case in base if each.key not in base[case]["idle"].split()]
        pairs = [(names[task], seed) for task, seed in acts]
        runner.complete(
            SUITE, method, affordable(pairs, base, options.seconds), options
        )
        stored = store.current(SUITE, method)
        without = {case: stored[case] for case in acts if case in stored}
        show(each.name, base, without, tasks, len(acts) / max(len(base), 1))
