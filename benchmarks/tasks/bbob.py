"""The 24 BBOB functions under five kinds of noise. A seed is a BBOB instance."""

from functools import partial
from itertools import product

import numpy as np

from ..harness.types import Problem, Task

LOW, HIGH = -5.0, 5.0
REGRET_FLOOR = 1e-8  # COCO's final target; smaller regrets count as this.

# Each maps the true regret and a generator to the measured regret.
NOISES = {
    "none": lambda f, rng: f,
    "additive-0.1": lambda f, rng: f + 0.1 * rng.normal(),
    "additive-10": lambda f, rng: f + 10 * rng.normal(),
    "multiplicative": lambda f, rng: f * np.exp(0.5 * rng.normal()),
    "outliers": lambda f, rng: f + (100 if rng.random() < 0.05 else 1) * rng.normal(),
}
#: The mean of a measured regret, over the true one.
BIAS = {"multiplicative": np.exp(0.5**2 / 2)}
#: The instance of seed 0, for the reported figures and for development.
FIRST_INSTANCE, FIRST_DEVELOPMENT_INSTANCE = 2, 11
DIMENSIONS, BUDGETS_EACH = (2, 5, 10, 20), (50, 250)


def problem(function, dimension, budget_each, noise, first_instance, seed):
    """Return a problem whose start, seed and noise are the same for every method."""
    import cocoex

    instance, kind = first_instance + seed, list(NOISES).index(noise)
    bare = cocoex.BareProblem("bbob", function, dimension, instance)
    least = bare.best_value()
    rng = np.random.default_rng([function, dimension, budget_each, kind, instance])

    def regret(x):
        return bare(np.array(x, dtype=float)) - least

    def expected(x):
        return least + BIAS.get(noise, 1) * regret(x)

    return Problem(
        {"x0": rng.uniform(-4, 4, dimension), "bounds": (LOW, HIGH)},
        budget_each * dimension,
        int(rng.integers(1, 2**31)),
        measure=lambda x: float(least + NOISES[noise](regret(x), rng)),
        score=lambda x: {"loss": max(regret(x), REGRET_FLOOR)},
        expected=None if noise == "none" else expected,
    )


def levels(task):
    """Return a task's function, dimension, evaluations for each variable, and noise."""
    return task.problem.args[:4]


def all_tasks():
    grid = product(BUDGETS_EACH, DIMENSIONS, range(1, 25), NOISES, (False, True))
    for each, dimension, function, noise, development in grid:
        first = FIRST_DEVELOPMENT_INSTANCE if development else FIRST_INSTANCE
        name = f"f{function} {dimension}x{each} {noise}" + development * " development"
        make = partial(problem, function, dimension, each, noise, first)
        yield Task(
            name, noise, make, 1, development, floor=REGRET_FLOOR, geometric=True
        )
