"""Losses that fail, have open bounds, steps or partial noise, or a good start.

Every true loss is at least 0, and a run scores its loss over a usual one.
"""

from functools import partial

import numpy as np
from scipy.optimize import Bounds

from ..harness.types import Problem, Task
from . import functions as f

N_SEEDS = 10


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


def lot_sizes(x):
    """Ordering and holding costs, whose best lots are from 0.3 to 40."""
    u = (x + 1e-9) / np.geomspace(0.3, 40, len(x))
    return (u + 1 / u - 2).sum()


def activity_times(x):
    """The time of some activities, and a cost that rises steeply as each nears 0."""
    best = np.linspace(0.5, 2, len(x))
    return (x + best**2 / (x + 1e-9) - 2 * best).sum()


def decay_rates(x):
    """The misfit of decay curves, whose true rates are from 0.02 to 20."""
    times = np.geomspace(0.01, 100, 9)[:, None]
    rates = np.geomspace(0.02, 20, len(x))
    return ((np.exp(-times * x) - np.exp(-times * rates)) ** 2).sum()


def plain_bowl(x):
    return ((x - np.linspace(0.5, 6, len(x))) ** 2).sum()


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
WIDE = {"x0": np.ones(3), "bounds": [(1e-3, 1e3)] * 3}
POSITIVE = [
    ("lot sizes, 4", positive(np.ones(4)), lot_sizes, 300, 0.3),
    ("lot sizes, 3, closed", WIDE, lot_sizes, 200, 0.0),
    ("activity times, 8", positive(np.full(8, 8.0)), activity_times, 500, 1.0),
    ("decay rates, 3", positive(np.ones(3)), decay_rates, 200, 0.0),
    ("plain bowl, 4, positive", positive(np.ones(4)), plain_bowl, 300, 1.0),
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


def newsvendor(demands, share, common, budget, seed):
    """Return a loss that is exact wherever all stock sells out, as it does at first.

    A unit costs `share` of its price. Demand is `demands` times 0.5 plus an exponential
    value.
    """
    demands = np.array(demands)

    def expected(x):
        u = x / demands
        sold = np.minimum(u, 0.5) - np.expm1(-np.maximum(u - 0.5, 0))
        return (share * u - sold).sum()

    def measure(x, rng):
        u = x / demands
        return (share * u - np.minimum(u, 0.5 + rng.exponential(size=len(u)))).sum()

    least = expected(demands * (0.5 - np.log(share)))
    return Problem(
        positive(np.zeros(len(demands))) | {"common_random_numbers": common},
        budget,
        seed,
        measure,
        lambda x: {"loss": 1 - expected(x) / least},
        expected,
        takes_rng=True,
    )


def rare_penalty(p, budget, seed):
    """Return a bowl in which a penalty strikes at random, but only near the bottom."""

    def chance(u):
        return 0.3 * np.exp(-(f.off_centre(u) ** 2).mean() / 0.01)

    def expected(u):
        return (f.off_centre(u) ** 2).mean() + 0.2 * chance(u)

    def measure(u, rng):
        return (f.off_centre(u) ** 2).mean() + 0.2 * (rng.random() < chance(u))

    least = 0.01 * (1 + np.log(6))
    return Problem(
        cube(p),
        budget,
        seed,
        measure,
        lambda u: {"loss": expected(u) / least - 1},
        expected,
        takes_rng=True,
    )


PARTLY_NOISY = {
    "newsvendor, 1": partial(newsvendor, [1.0], 0.5, False, 300),
    "newsvendor, 1, common": partial(newsvendor, [3.0], 0.7, True, 300),
    "newsvendor, 3": partial(newsvendor, [2.0, 4.0, 8.0], 0.6, False, 400),
    "rare penalty, 2": partial(rare_penalty, 2, 200),
    "rare penalty, 4": partial(rare_penalty, 4, 300),
}


def wells_from_the_widest(n_wells, p, width, budget, seed):
    """Return wells under slight noise, new for each seed. It starts in the worst."""
    x0 = f.well_centres(100 + seed, n_wells, p)[-1]

    def loss(u):
        return 1 + f.wells(100 + seed, n_wells, width, u)

    return problem(cube(p) | {"x0": x0}, loss, budget, 0.002, None, seed)


def all_tasks():
    for n_wells, p, width, budget in [
        (4, 2, 0.08, 200),
        (6, 2, 0.06, 300),
        (4, 3, 0.13, 250),
    ]:
        make = partial(wells_from_the_widest, n_wells, p, width, budget)
        yield Task(
            f"{n_wells} wells in {p}, slight noise", "wrong-basin", make, N_SEEDS
        )
    for name, *row in FAILURES:
        yield Task(name, "failures", partial(problem, *row), N_SEEDS)
    for group, rows in {
        "open": OPEN,
        "start": GOOD_START,
        "steps": STEPS,
        "positive": POSITIVE,
    }.items():
        for name, *row in rows:
            yield Task(name, group, partial(problem, *row, None), N_SEEDS)
    for name, make in PARTLY_NOISY.items():
        yield Task(name, "partly-noisy", make, N_SEEDS)
    for p, budget in [(2, 100), (4, 250)]:
        make = partial(rounded_problem, p, budget)
        yield Task(f"rounded noise, {p}", "steps", make, N_SEEDS)
