"""The noise-free BBOB functions, scored by the evaluations that each target takes.

A target is a distance to the optimal loss: 1e2, 1e1, ..., 1e-8.
"""

from functools import partial
from itertools import chain, count

import numpy as np

from ..harness.types import Problem, Task
from .bbob import HIGH, LOW, REGRET_FLOOR

N_INSTANCES = {5: 15, 20: 4}  # by dimension
EVALS_EACH = 2000
TARGETS = {f"1e{exponent}": 10.0**exponent for exponent in range(2, -9, -1)}


def problem(dimension, function, seed):
    """The source gives the start, and then a random point for each restart."""
    import cocoex

    bare = cocoex.BareProblem("bbob", function, dimension, seed + 1)
    least, seed = bare.best_value(), 1000 * (seed + 1) + function
    rng = np.random.default_rng([dimension, seed])
    starts = (rng.uniform(LOW, HIGH, dimension) for _ in count())
    x0 = next(starts)

    def score(x):
        gaps = np.array(made.losses) - least
        hits = {name: np.flatnonzero(gaps <= gap) for name, gap in TARGETS.items()}
        taken = {name: hit[0] + 1 for name, hit in hits.items() if len(hit)}
        return {"loss": max(gaps.min(), REGRET_FLOOR), **taken}

    settings = {"x0": x0, "bounds": (LOW, HIGH), "target": least + REGRET_FLOOR}
    source = partial(next, chain([x0], starts))
    made = Problem(settings, EVALS_EACH * dimension, seed, bare, score, source=source)
    return made


def all_tasks():
    for dimension, n in N_INSTANCES.items():
        for function in range(1, 25):
            name, make = (
                f"f{function} in {dimension}",
                partial(problem, dimension, function),
            )
            yield Task(
                name, str(dimension), make, n, floor=REGRET_FLOOR, geometric=True
            )
