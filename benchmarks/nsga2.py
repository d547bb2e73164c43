"""GeneticAlgorithm beside pymoo's NSGA-II on ZDT and DTLZ, at 10,000 evaluations.

Both run at their defaults, by turns, and call the same vectorized function. A front
scores its hypervolume over that of a dense sample of the true front, by pymoo's
indicator, up to a reference point a tenth of the true front's extent beyond it. Each
tool is scored twice: on its last population, and on all that it has measured.

The ZDT problems have their best points on a bound, which suits an algorithm that
clips, and most DTLZ problems have them at the centre. In the "moved" variants they lie
at a random place inside the box.
"""

import argparse
import time

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions
from scipy.stats import sem

from sklearn_stochopt import GeneticAlgorithm
from sklearn_stochopt._pareto import hypervolume

BUDGET = 10_000
NAMES = [
    *("zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz1", "dtlz2", "dtlz4"),
    *("zdt1 moved", "zdt3 moved", "dtlz2 moved"),
]


class Task:
    """One of pymoo's problems, with the points that were measured."""

    def __init__(self, name, seed):
        name, _, self.moved = name.partition(" ")
        self.problem = problem = get_problem(name)
        self.best = np.random.default_rng(seed).uniform(0.1, 0.9, problem.n_var)
        self.is_zdt, self.measured = name.startswith("zdt"), []

    def __call__(self, X):
        X, j = np.array(X), slice(self.problem.n_obj - 1, None)
        if self.moved:  # the variables that set the distance from the front
            gaps = X[:, j] - self.best[j]
            X[:, j] = np.abs(gaps) if self.is_zdt else 0.5 + gaps
        out = {}
        self.problem._evaluate(X, out)
        self.measured.append(out["F"])
        return out["F"]

    def true_front(self):
        if self.is_zdt:
            return self.problem.pareto_front(2000)
        directions = get_reference_directions("das-dennis", 3, n_partitions=100)
        return self.problem.pareto_front(directions)


def ours(task, seed):
    problem = task.problem
    names = [f"f{j}" for j in range(problem.n_obj)]
    optimizer = GeneticAlgorithm(
        bounds=np.column_stack(problem.bounds()),
        objectives=dict.fromkeys(names, "min"),
        max_evals=BUDGET,
        vectorized=True,
        random_state=seed,
    )
    optimizer.fit(lambda X: dict(zip(names, task(X).T, strict=True)))
    front = optimizer.pareto_front_
    return optimizer.population_, [front[f"outcome_{name}"] for name in names]


def theirs(task, seed):
    class Wrapped(Problem):
        def _evaluate(self, X, out):
            out["F"] = task(X)

    given = task.problem
    problem = Wrapped(given.n_var, given.n_obj, xl=given.xl, xu=given.xu)
    result = minimize(problem, NSGA2(), ("n_eval", BUDGET), seed=seed)
    return result.pop.get("X"), np.vstack(task.measured).T


def run(method, name, seed):
    """Return the hypervolume of the population and of all points, and the seconds."""
    task, start = Task(name, seed), time.process_time()
    population, columns = method(task, seed)
    seconds = time.process_time() - start
    front = task.true_front()
    reference = front.max(axis=0) + 0.1 * np.ptp(front, axis=0)
    indicator, volumes = HV(ref_point=reference), []
    for Y in (task(population), np.transpose(columns)):
        volumes.append(indicator(Y))
        np.testing.assert_allclose(hypervolume(Y, reference), volumes[-1])
    return *(np.array(volumes) / indicator(front)), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6)
    n_seeds = parser.parse_args().seeds
    print(f"Mean (standard error) of {n_seeds} runs, ours and then pymoo's")
    print(
        f"{'':12}{'last population':>30}{'all measured':>30}{'CPU seconds':>14} ratio"
    )
    for name in NAMES:
        runs = np.array(
            [[run(f, name, seed) for f in (ours, theirs)] for seed in range(n_seeds)]
        )
        *volumes, seconds = runs.T
        cells = [f"{v.mean():.3f} ({sem(v):.3f})" for pair in volumes for v in pair]
        a, b = seconds.mean(axis=1)
        line = "".join(cell.rjust(15) for cell in cells)
        print(f"{name:12}{line}{a:7.2f}{b:7.2f}{a / b:6.2f}", flush=True)


if __name__ == "__main__":
    main()
