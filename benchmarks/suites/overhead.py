"""The optimizers' own time for each evaluation, beside the fastest peer of each kind.

Runs are interleaved on a trivial loss, whose time is included. Each figure is the least
of several rounds of processor time, with one BLAS thread and the history on. Times
depend on the machine, so none is stored: ``--beside PATH`` times another checkout in
the same rounds.
"""

import compileall
import importlib.util
import subprocess
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np

import sklearn_stochopt

from ..harness import report, runner
from ..harness.types import Problem
from ..peers import lean
from ..peers.continuous import PYBADS
from ..peers.optuna import TPE

SMALL, ALL_SIZES, N_EVALS = (2, 10, 100), (2, 10, 100, 1000), 3000
CMA_PEERS, GA_PEERS = [lean.pycma, lean.cmaes], [lean.pymoo, lean.deap]
# Half of our population are elites, and the peers breed 100 children a generation.
GA_50 = {"bounds": lean.BOX, "population_size": lean.POPULATION}
GA_100 = {"bounds": lean.BOX, "population_size": 2 * lean.POPULATION}
#: A label, our class and its settings, the target ratio, the sizes, and the peers.
CONTESTS = [
    ("CMAES", "CMAES", {}, 0.5, SMALL, CMA_PEERS),
    ("CMAES, vectorized", "CMAES", {"vectorized": True}, 0.25, SMALL, CMA_PEERS),
    ("GA, 50 children", "GeneticAlgorithm", GA_50, 0.25, ALL_SIZES, GA_PEERS),
    ("GA, 100 children", "GeneticAlgorithm", GA_100, 0.25, ALL_SIZES, GA_PEERS),
    ("SPSA", "SPSA", {}, 1.0, (2, 10, 15, 100, 1000), [lean.noisyopt, lean.qiskit]),
    ("NelderMead", "NelderMead", {}, 1.0, ALL_SIZES, [lean.scipy]),
]
GROWING = ["LocalizedRandomSearch", "NelderMead", "SPSA", "GeneticAlgorithm", "CMAES"]


class Sphere:
    def __init__(self, noise=0.0):
        self.n_evals, self.noise, self.rng = 0, noise, np.random.default_rng(0)

    def __call__(self, x):
        self.n_evals += 1
        return x @ x + self.noise * self.rng.normal() if self.noise else x @ x

    def batch(self, X):
        self.n_evals += len(X)
        return np.einsum("ij,ij->i", X, X)


def load(checkout):
    """Import another checkout's package, under a name of its own."""
    path = checkout.resolve() / "sklearn_stochopt" / "__init__.py"
    spec = importlib.util.spec_from_file_location("stochopt_beside", path)
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def ours(package, name, **settings):
    def run(loss, x0, n):
        opt = getattr(package, name)(x0=x0, max_evals=n, random_state=0, **settings)
        opt.fit(loss.batch if opt.vectorized else loss)

    return run


def as_lean(method):
    def run(loss, x0, n):
        settings = {"x0": x0, "bounds": lean.BOX}
        method.solve(Problem(settings, n, 0, loss, None, expected=lambda x: x @ x))

    run.__name__ = method.name
    return run


def microseconds(run, p, n, noise=0.0):
    loss, start = Sphere(noise), time.process_time()
    run(loss, np.linspace(1, 2, p), n)
    return 1e6 * (time.process_time() - start) / loss.n_evals


def race(target, own, peers, n_rounds, *size):
    """Return a row's cells. `own` is today's run, and perhaps another checkout's."""
    times = {run: [] for run in own + peers}
    for k in range(n_rounds):
        # Whichever follows the peers finds the caches cold, so ours take turns.
        for run in own[:: (-1) ** k] + peers:
            times[run].append(microseconds(run, *size))
    (mine, *beside), theirs = np.split(np.min([*times.values()], axis=1), [len(own)])
    ratio, names = mine / min(theirs), [peer.__name__ for peer in peers]
    return [
        f"{mine:.1f}",
        *(f"{mine / other:.2f}" for other in beside),
        f"{ratio:.2f}",
        f"{target} {'met' if ratio <= target else 'MISSED'}",
        ", ".join(map("{} {:.1f}".format, names, theirs)),
    ]


def header(packages, label):
    beside = ["over --beside"] * (len(packages) - 1)
    return [label, "ours", *beside, "over best peer", "target", "peers"]


def speed(packages, options):
    rows = []
    for label, name, settings, target, sizes, peers in CONTESTS:
        own = [ours(package, name, **settings) for package in packages]
        for p in sizes if options.only in label else ():
            n_rounds = options.seeds or (10 if p < 1000 else 4)
            cells = race(target, own, peers, n_rounds, p, N_EVALS)
            rows.append([f"{label}, p = {p}", *cells])
    report.table(header(packages, "microseconds an evaluation"), rows)


def auto(packages, options):
    own = [ours(package, "AutoOptimizer", bounds=lean.BOX) for package in packages]
    peers = [as_lean(TPE), as_lean(PYBADS)]
    cells = race(0.25, own, peers, options.seeds or 1, 10, 1000, 1.0)
    report.table(header(packages, "microseconds"), [["AutoOptimizer", *cells]])


def peak_bytes(run, n):
    tracemalloc.start()
    microseconds(run, 10, n)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / n


def growth(packages, options):
    rows = []
    for name in (name for name in GROWING if options.only in name):
        runs = [ours(package, name, bounds=lean.BOX) for package in packages]
        for n in (10**5, 10**6):
            times = " / ".join(f"{microseconds(run, 10, n):.1f}" for run in runs)
            peaks = " / ".join(f"{peak_bytes(run, n):.0f}" for run in runs)
            rows.append([f"{name}, {n:.0e} evaluations", times, peaks])
    report.table(["ours / --beside", "microseconds each", "peak bytes each"], rows)


def imports(packages, options):
    """Time the bare import, and as names may load lazily, also that of some names."""

    def milliseconds(package, statement):
        script = (
            "from time import process_time as now; import sklearn.model_selection;"
            f"start = now(); {statement}; print(1000 * (now() - start))"
        )
        folder = Path(package.__file__).parents[1]
        return float(
            subprocess.check_output([sys.executable, "-c", script], cwd=folder)
        )

    for package in packages:  # as an installation does
        compileall.compile_dir(Path(package.__file__).parent, quiet=1)
    rows, names = [], ("SPSA", "AutoOptimizer", "*")
    statements = [f"from sklearn_stochopt import {name}" for name in names]
    for statement in ["import sklearn_stochopt", *statements]:
        rounds = range(options.seeds or 5)
        times = [[milliseconds(p, statement) for p in packages] for _ in rounds]
        own, *beside = np.median(times, axis=0)
        rows.append([statement, f"{own:.0f}", *(f"{own / t:.2f}" for t in beside)])
    report.table(header(packages, "ms after scikit-learn")[: len(rows[0])], rows)


def main(options):
    packages = [sklearn_stochopt, *([load(options.beside)] if options.beside else [])]
    with warnings.catch_warnings(action="ignore"):
        for part in runner.parts(options, [speed, auto, growth, imports]):
            part(packages, options)
