"""Five situations in which to choose an optimizer.

Each seed has its own optimum, start and rotation. A run scores the true regret at the
answer over that at the start.
"""

from functools import partial

import numpy as np
from scipy.stats import ortho_group

from ..harness.types import Problem, Task

N_SEEDS = 15


def ellipsoid(rng, p):
    """Rotated, with condition 100."""
    A = np.geomspace(1, 10, p)[:, None] * ortho_group.rvs(p, random_state=rng)
    return lambda d: np.square(A @ d).sum()


def rastrigin(rng, p):
    return lambda d: (d**2 + 10 * (1 - np.cos(2 * np.pi * d))).sum()


# The function, variables, whole ones among them, budget, and noise (the start has 1).
SITUATIONS = {
    "few": (ellipsoid, 3, 0, 50, 0.01),
    "noisy": (ellipsoid, 10, 0, 1000, 0.01),
    "wide": (ellipsoid, 300, 0, 3000, 0.01),
    "whole": (ellipsoid, 10, 5, 1000, 0.01),
    "rugged": (rastrigin, 10, 0, 5000, 0.0),
}


def problem(make, p, n_whole, budget, noise, seed):
    rng, whole = np.random.default_rng(seed), np.arange(p) < n_whole
    best, x0 = (np.where(whole, x.round(), x) for x in rng.uniform(-4, 4, (2, p)))
    shape = make(rng, p)
    start = shape(x0 - best)
    return Problem(
        {"x0": x0, "bounds": (-5, 5), "integrality": whole},
        budget,
        seed,
        measure=lambda x: shape(x - best) / start + noise * rng.normal(),
        score=lambda x: {"loss": shape(x - best) / start},
    )


def all_tasks():
    for name, row in SITUATIONS.items():
        yield Task(
            name, name, partial(problem, *row), N_SEEDS, floor=1e-12, geometric=True
        )
