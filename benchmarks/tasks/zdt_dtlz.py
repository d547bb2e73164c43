"""pymoo's ZDT and DTLZ problems, vectorized.

A front scores its hypervolume over that of a dense sample of the true front, up to a
reference point a tenth of the true front's extent beyond it. The ZDT problems have
their best points on a bound, which suits an algorithm that clips, and most DTLZ
problems have them at the centre. In the "moved" variants they lie at a random place.
"""

from functools import partial

import numpy as np
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

from ..harness.types import Problem, Task
from .pareto import hypervolume

BUDGET, N_SEEDS = 10_000, 6
NAMES = [
    *("zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz1", "dtlz2", "dtlz4"),
    *("zdt1 moved", "zdt3 moved", "dtlz2 moved"),
]


def problem(name, seed):
    """The answer is the last population, and the outcomes of the front."""
    name, _, moved = name.partition(" ")
    given, is_zdt = get_problem(name), name.startswith("zdt")
    best = np.random.default_rng(seed).uniform(0.1, 0.9, given.n_var)

    def outcomes(X):
        X, j, out = np.array(X), slice(given.n_obj - 1, None), {}
        if moved:  # the variables that set the distance from the front
            gaps = X[:, j] - best[j]
            X[:, j] = np.abs(gaps) if is_zdt else 0.5 + gaps
        given._evaluate(X, out)
        return out["F"]

    def score(answer):
        directions = partial(
            get_reference_directions, "das-dennis", 3, n_partitions=100
        )
        front = given.pareto_front(2000 if is_zdt else directions())
        reference = front.max(axis=0) + 0.1 * np.ptp(front, axis=0)
        last, everything, most = (
            hypervolume(Y, reference) for Y in (outcomes(answer[0]), answer[1], front)
        )
        share = everything / most
        return {"last": last / most, "all": share, "loss": max(1 - share, 0)}

    settings = {
        "bounds": np.column_stack(given.bounds()),
        "objectives": {f"f{j}": "min" for j in range(given.n_obj)},
    }
    return Problem(settings, BUDGET, seed, outcomes, score)


def all_tasks():
    for name in NAMES:
        group = "zdt" if name.startswith("zdt") else "dtlz"
        yield Task(name, group, partial(problem, name), N_SEEDS)
