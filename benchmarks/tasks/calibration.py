"""Four problems under five kinds of noise, at five budgets. Each least loss is 1."""

from functools import partial
from itertools import product

import numpy as np
from scipy.optimize import rosen

from sklearn_stochopt import Integer, Real

from ..harness.types import Problem, Task

#: For each budget, the runs of each problem under each noise.
N_SEEDS = {30: 8, 60: 5, 100: 4, 200: 2, 500: 1}


def mixed(x):
    rate = (np.log10(x["rate"]) + 2.3) ** 2
    return 1 + rate + abs(x["depth"] - 7) / 4 + "abc".index(x["kind"]) / 2


MIXED = {"rate": Real(1e-5, 1, log=True), "depth": Integer(1, 20), "kind": list("cab")}
PROBLEMS = {
    "bowl, 2": ({"bounds": [(-3, 5)] * 2}, lambda x: 1 + ((x - 1.7) ** 2).sum()),
    "Rosenbrock, 4": ({"bounds": [(-2, 3)] * 4}, lambda x: 1 + rosen(x) / 10),
    "cone, 8, open": ({"x0": np.full(8, 2.0)}, lambda x: 1 + np.abs(x - 0.5).sum()),
    "mixed, 3": ({"space": MIXED}, mixed),
}

# Each is a measurement whose mean is f, and its standard deviation without outliers.
NOISES = {
    "normal": (lambda f, rng: f + 0.5 * rng.normal(), lambda f: 0.5),
    "log-normal": (
        lambda f, rng: f * rng.lognormal(-0.125, 0.5),
        lambda f: f * np.sqrt(np.expm1(0.25)),
    ),
    "Student, 3": (lambda f, rng: f + 0.3 * rng.standard_t(3), lambda f: 0.3 * 3**0.5),
    "outliers": (
        lambda f, rng: f + (30 if rng.random() < 0.05 else 0.3) * rng.normal(),
        lambda f: 0.3,
    ),
    "counts": (lambda f, rng: rng.poisson(4 * f) / 4, lambda f: np.sqrt(f / 4)),
}


def problem(name, noise, budget, first_seed, seed):
    (settings, loss), (measure, std) = PROBLEMS[name], NOISES[noise]
    return Problem(
        settings,
        budget,
        first_seed + seed,
        measure=lambda x, rng: measure(loss(x), rng),
        score=lambda x: {"loss": loss(x) - 1, "true_std": std(loss(x))},
        expected=loss,
        takes_rng=True,
    )


def all_tasks():
    first_seed = 0  # Each run has a seed of its own, or all would share their noise.
    for name, noise, budget in product(PROBLEMS, NOISES, N_SEEDS):
        make = partial(problem, name, noise, budget, first_seed)
        yield Task(f"{name}; {noise}; {budget}", "calibration", make, N_SEEDS[budget])
        first_seed += N_SEEDS[budget]
