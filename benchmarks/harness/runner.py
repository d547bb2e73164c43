"""Running the cases of a method that are not stored yet."""

import multiprocessing
import re
import sys
import time
import warnings
from functools import partial

import numpy as np

from . import report, store
from .types import Answer, Case, Method

_jobs = []  # Workers inherit these by forking, as tasks hold closures.


def select(tasks, options):
    """Return the tasks that the command line asks for."""
    tasks = list(tasks)
    groups = list(dict.fromkeys(task.group for task in tasks))
    if unknown := set(options.groups or ()) - set(groups):
        sys.exit(f"No group {sorted(unknown)} among {groups}. Is --data missing?")
    tasks = [
        task._replace(n_seeds=options.seeds or task.n_seeds)
        for task in tasks
        if task.development == options.development
        and task.group in (options.groups or groups)
        and re.search(options.only, task.name)
    ]
    return tasks or sys.exit("No task is left by --development, --groups and --only.")


def parts(options, known):
    """Return those of a dict, or of a list of functions, that are named; else all."""
    if not isinstance(known, dict):
        known = {function.__name__: function for function in known}
    if unknown := set(options.parts) - set(known):
        sys.exit(f"No part {sorted(unknown)} among {list(known)}.")
    return [known[name] for name in options.parts or known]


def cases(method, tasks):
    """Return pairs of a task and a seed, seed by seed: an interrupted run is usable."""
    limit = method.n_seeds or (lambda task: task.n_seeds)
    pairs = [(t, seed) for t in tasks for seed in range(min(t.n_seeds, limit(t)))]
    return sorted(pairs, key=lambda pair: pair[1])


def run(method, task, seed):
    """Return the result of one run."""
    with warnings.catch_warnings(action="ignore"):
        problem = task.problem(seed)
        start = time.process_time()
        try:
            answer = method.solve(problem)
        except Exception as error:
            error.add_note(f"This was {method.name} on {task.name}, seed {seed}.")
            raise
        own = time.process_time() - start - problem.seconds
        x, extras = answer if isinstance(answer, Answer) else (answer, {})
        result = problem.score(x) | extras
    result["ms"] = float(f"{1000 * own / problem.budget:.3g}")
    return {key: _rounded(value) for key, value in result.items()}


def _rounded(value):
    return value if isinstance(value, str) else float(f"{float(value):.6g}")


def _do(index):
    return _jobs[index]()


def in_parallel(jobs, n_processes):
    """Yield what each function returns, in order."""
    if n_processes == 1 or len(jobs) < 2:
        yield from (job() for job in jobs)
        return
    _jobs[:] = jobs
    with multiprocessing.get_context("fork").Pool(n_processes) as pool:
        yield from pool.imap(_do, range(len(jobs)))


def complete(suite, method, pairs, options):
    """Run those of the pairs that the installed code has not run yet."""
    known, origin = store.current(suite, method), store.installed(method.package)
    missing = [(t, seed) for t, seed in pairs if Case(t.name, seed) not in known]
    if options.stored or not (method.is_ours or options.peers):
        missing = []
    if missing and origin is None:
        print(f"{method.name} is not run, as {method.package} is not installed.")
        return
    jobs = [partial(run, method, *pair) for pair in missing]
    for result, (task, seed) in zip(
        in_parallel(jobs, options.jobs), missing, strict=True
    ):
        row = [method.name, task.name, seed, result]
        store.append(store.SCRATCH / suite, origin, [row])
    if options.save:
        store.save(suite, method.package)


def results(suite, methods, tasks, options, quiet=False):
    """Return ``{method's name: {case: result}}``, and print where each is from.

    Ours are those of the installed code, and are run if need be. A peer's are stored
    ones. The baseline's results of the first method come under the baseline's name.
    """
    found, origins = {}, {}

    def add(name, method, origin, stored):
        wanted = [Case(task.name, seed) for task, seed in cases(method, tasks)]
        found[name] = {case: stored[case] for case in wanted if case in stored}
        if found[name]:
            origins.setdefault(store.describe(origin), []).append(name)

    for method in methods:
        complete(suite, method, cases(method, tasks), options)
        if method.is_ours:
            origin = store.installed(method.package)
            add(method.name, method, origin, store.current(suite, method))
        else:
            add(method.name, method, *store.of_peer(suite, method))
    baseline = store.of_version(suite, methods[0], store.BASELINE_VERSION)
    add(store.BASELINE, methods[0], *baseline)
    for origin, names in () if quiet else origins.items():
        print(f"{'; '.join(names)}: {origin}")
    return found


def reference(suite, name, find):
    """Return the dict that `find` makes by a long search, which is run only once."""
    method = Method("reference", find, "scipy")
    stored = store.of_peer(f"{suite}/references", method)[1]
    if (case := Case(name, 0)) not in stored:
        with warnings.catch_warnings(action="ignore"):
            stored[case] = {key: _rounded(value) for key, value in find().items()}
        row = [method.name, *case, stored[case]]
        folder = store.RESULTS / suite / "references"
        store.append(folder, store.installed("scipy"), [row])
    return stored[case]


def compare(suite, methods, tasks, options):
    """Run a suite of regrets and print its usual tables; return the results."""
    found = results(suite, methods, tasks, options)
    report.show_tasks(found, tasks)
    report.show_groups(found, report.by_group(tasks))
    return found


def time_by_turns(own, peer, tasks):
    """Print the CPU time of two methods. Stored times are from other days' machines."""
    run(own, tasks[0], 0), run(peer, tasks[0], 0)  # Imports are no part of the time.
    rows = []
    for group, members in report.by_group(tasks).items():
        times = np.array([[run(m, t, 0)["ms"] for m in (own, peer)] for t in members])
        (a, b), highest = times.mean(axis=0), np.divide(*times.T).max()
        rows.append([group, f"{a:.3g}", f"{b:.3g}", f"{a / b:.2f}", f"{highest:.2f}"])
    report.table(["ms an evaluation", own.name, peer.name, "ratio", "highest"], rows)
