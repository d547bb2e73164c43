"""Losses that fail, have open bounds, are flat in places, or begin at a good start.

Every true loss is at least 0, and a run scores its loss over a usual one.
"""

from functools import partial

import numpy as np
from scipy.optimize import Bounds

from ..harness.types import Problem, Task
from . import functions as f

N_SEEDS = 20


def problem(settings, loss, budget, std, fails, seed):
    """`fails` maps a point to the chance that its measurement fails."""
    rng = np.random.default_rng([seed, 1])
    if "x0" in settings:
        usual = max(loss(np.array(settings["x0"], dtype=float)), 1.0)
    else:
        draws = np.random.default_rng(0).random((200, len(settings["bounds"])))
        usual = np.median([loss(u) for u in draws])

    def measure(x):
        value = loss(x) + std * rng.normal()
        return np.nan if fails and rng.random() < fails(x) else value

    def score(x):
        return {"loss": 1.0 if fails and fails(x) == 1 else loss(x) / usual}

    return Problem(settings, budget, seed, measure, score, loss if std else None)


def cube(p):
    return {"bounds": [(0, 1)] * p}


def positive(x0):
    return {"x0": x0, "bounds": Bounds(np.zeros(len(x0)), np.inf)}


def beyond_the_minimum(u):
    """Fail in over half of the cube, from just beside the minimum of `off_centre`."""
    return float(f.off_centre(u).sum() > 0.05)


def outside_a_ball(u):
    return float((f.off_centre(u) ** 2).mean() > 0.07)


def at_random(u):
    return 0.25


def far_bowl(x):
    return (((x - 60) / 30) ** 2).sum()


def plateau(x):
    """A bowl that is cut off, so that the loss is constant around the origin."""
    return min((((x - 6) / 5) ** 2).mean(), 1.0)


def decades(x):
    """A bowl in the logarithms, whose minimum has values from 0.01 to 100."""
    return ((np.log10(x + 1e-9) - np.linspace(-2, 2, len(x))) ** 2).sum()


def order_cost(x):
    return (x / np.geomspace(0.2, 50, len(x)) - 1) ** 2 @ (1 / (1 + x))


def narrow_basin(x):
    """A plateau at 2, with a narrow basin around the start at 1."""
    return 2 - 2 * np.exp(-(((x - 1.01) / 0.05) ** 2).mean())


def basin_on_a_slope(x):
    """The same, where the rest of the space falls to a worse minimum."""
    return min(narrow_basin(x), 1 + ((x - 2) ** 2).mean())


def error_count(u):
    """A score that counts errors, and so has steps."""
    return np.floor(25 * f.rotated_cone(u)) / 25


def coarse(cell, x):
    return np.round(f.ellipsoid(x) / cell) * cell


FAILURES = [
    ("half fails, 2", cube(2), f.rotated_cone, 50, 0.02, beyond_the_minimum),
    ("half fails, 4", cube(4), f.ellipsoid, 60, 0.0, beyond_the_minimum),
    ("half fails, 5, long", cube(5), f.rotated_cone, 300, 0.0, beyond_the_minimum),
    ("island, 3", cube(3), f.levy, 60, 0.1, outside_a_ball),
    ("island, 10, long", cube(10), f.rotated_cone, 400, 0.05, outside_a_ball),
    ("random failures, 3", cube(3), f.rotated_cone, 50, 0.02, at_random),
    ("random failures, 6, long", cube(6), f.levy, 300, 0.0, at_random),
    ("random failures, 10, long", cube(10), f.rotated_cone, 400, 0.05, at_random),
]
OPEN = [
    ("far bowl, 3", {"x0": np.zeros(3)}, far_bowl, 300, 0.5),
    ("far bowl, 2, short", {"x0": np.zeros(2)}, far_bowl, 70, 0.5),
    ("far bowl, 10", {"x0": np.ones(10)}, far_bowl, 500, 1.0),
    ("flat start, 2", {"x0": np.zeros(2)}, plateau, 200, 0.0),
    ("flat start, 3, noisy", {"x0": np.zeros(3)}, plateau, 400, 0.05),
    ("decades, 4", positive(np.ones(4)), decades, 300, 0.2),
    ("order cost, 3", positive(np.full(3, 5.0)), order_cost, 200, 0.1),
    ("cone, 4, open", {"x0": np.full(4, 2.0)}, f.rotated_cone, 250, 1.0),
]
NEAR = {"x0": np.ones(3), "bounds": [(-2, 4)] * 3}
GOOD_START = [
    ("narrow basin, 2, open", {"x0": np.ones(2)}, narrow_basin, 300, 1.0),
    ("narrow basin, 5, open", {"x0": np.ones(5)}, narrow_basin, 400, 0.5),
    ("narrow basin, 3", NEAR, narrow_basin, 200, 0.7),
    ("basin on a slope, 3", NEAR, basin_on_a_slope, 200, 0.5),
    ("basin on a slope, 10, open", {"x0": np.ones(10)}, basin_on_a_slope, 400, 0.7),
]
STEPS = [
    ("error count, 3", cube(3), error_count, 200, 0.0),
    ("error count, 6", cube(6), error_count, 250, 0.0),
    ("coarse bowl, 5", cube(5), partial(coarse, 0.005), 200, 0.0),
]


def rounded_problem(p, budget, seed):
    """Return a loss whose noise is rounded away in most repeats."""
    made = problem(cube(p), f.rotated_cone, budget, 0.02, None, seed)
    measure = made.measure
    made.measure = lambda x: np.round(measure(x) / 0.15) * 0.15
    made.expected = None  # rounding moves the mean
    return made


def all_tasks():
    for name, *row in FAILURES:
        yield Task(name, "failures", partial(problem, *row), N_SEEDS)
    for group, rows in {"open": OPEN, "start": GOOD_START, "steps": STEPS}.items():
        for name, *row in rows:
            yield Task(name, group, partial(problem, *row, None), N_SEEDS)
    for p, budget in [(2, 100), (4, 250)]:
        make = partial(rounded_problem, p, budget)
        yield Task(f"rounded noise, {p}", "steps", make, N_SEEDS)
