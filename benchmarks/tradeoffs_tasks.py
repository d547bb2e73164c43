"""The tasks of ``tradeoffs.py``: each problem as a front, and under limits."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from costly_tasks import (
    NETWORK,
    branin,
    camel,
    ellipsoid,
    hartmann6,
    lcbench_model,
    off_centre,
    rotated_cone,
    styblinski_tang,
    table,
    wells,
)

from sklearn_stochopt import Integer, Real


class Task(NamedTuple):
    """Outcomes of a point; `directions` says of each whether "min" or "max" is good.

    ``losses(point)`` gives the true outcomes, those to maximise negated, and
    ``noise(point, rng)`` what a measurement adds. `limits` are upper bounds on all
    the losses but the first. Without them, every outcome is an objective.
    """

    problem: str
    development: bool
    space: dict[str, Any]
    directions: dict[str, str]
    losses: Callable[[dict], np.ndarray]
    budget: int
    limits: tuple[float, ...]
    noise: Callable[[dict, np.random.Generator], np.ndarray] | None = None

    @property
    def kind(self):
        return "limits" if self.limits else "front"

    @property
    def name(self):
        return f"{self.problem}: {self.kind}"

    def measure(self, point, rng):
        return self.losses(point) + (self.noise(point, rng) if self.noise else 0.0)


def lab(data):
    def read(file, choices, levels, directions):
        columns = [
            table(data / file, choices, levels, lambda row, k=name: float(row[k]))
            for name in directions
        ]
        signs = np.array([1 if way == "max" else -1 for way in directions.values()])

        def losses(point):
            return signs * [column["loss"](point) for column in columns]

        return columns[0]["space"], directions, losses

    reaction = read(
        "edboplus/yield_cost.csv",
        ["base", "ligand", "solvent"],
        ["concentration", "temperature"],
        {"yield": "max", "cost": "min"},
    )
    suzuki = read(
        "edboplus/suzuki_B1.csv",
        ["ligand", "base", "solvent"],
        ["ligand_equivalent"],
        {"objective_conversion": "max", "objective_selectivity": "max"},
    )
    yield Task("yield and cost", False, *reaction, 50, (0.04,))
    yield Task("Suzuki", False, *suzuki, 40, (-90.0,))


def simulated_reaction(data):
    """Yield a table like the published ones to develop on: random effects of pairs."""
    rng = np.random.default_rng(0)
    space = {"a": list(range(5)), "b": list(range(10)), "c": list(range(3))}
    space["heat"] = Integer(0, 3)
    a, b, c = rng.normal(size=5), 1.5 * rng.normal(size=10), rng.normal(size=3)
    ab, bc = 0.7 * rng.normal(size=(5, 10)), 0.7 * rng.normal(size=(10, 3))
    rest = 0.3 * rng.normal(size=(5, 10, 3, 4))
    price_a, price_b = rng.lognormal(size=5), rng.lognormal(0.5 * b, 0.7)

    def losses(point):
        i, j, k, heat = (point[name] for name in space)
        logit = a[i] + b[j] + c[k] + ab[i, j] + bc[j, k] + rest[i, j, k, heat]
        logit += 0.5 * heat - 2.5
        cost = price_a[i] + price_b[j] + 0.3 * k + 0.2 * heat
        return np.array([-100 / (1 + np.exp(-logit)), cost])

    directions = {"yield": "max", "cost": "min"}
    yield Task("simulated reaction", True, space, directions, losses, 40, (2.0,))


def lcbench(data):
    outcomes = lcbench_model(data)

    def losses(task, point):
        seconds, accuracy = outcomes(task, point)
        return np.array([-accuracy, np.log10(seconds)])

    directions = {"accuracy": "max", "log_time": "min"}
    # About a tenth of the space is within each limit.
    for task, development, budget, seconds in [
        (146212, False, 40, 40),
        (168335, False, 50, 140),
        (3945, True, 40, 80),
        (7593, True, 50, 600),
    ]:
        both = partial(losses, task)
        name, limits = f"LCBench {task}", (np.log10(seconds),)
        yield Task(name, development, NETWORK, directions, both, budget, limits)


# Test functions, each on the unit cube


def branin_currin(u):
    cubics = (
        np.polyval([2300, 1900, 2092, 60], u[0]),
        np.polyval([100, 500, 4, 20], u[0]),
    )
    currin = -np.expm1(-0.5 / max(u[1], 1e-9)) * cubics[0] / cubics[1]
    return branin(u), currin


def hartmann_and_norm(u):
    return hartmann6(u), np.linalg.norm(u)


def dtlz2(u):
    """Return DTLZ2's three objectives, with the front moved off the cube's centre."""
    (c, d), (s, t) = np.cos(np.pi / 2 * u[:2]), np.sin(np.pi / 2 * u[:2])
    return (1 + (off_centre(u[2:]) ** 2).sum()) * np.array([c * d, c * t, s])


def camel_and_bowl(u):
    return camel(u), ((u - [0.9, 0.8]) ** 2).sum()


def tang_and_ellipsoid(u):
    return styblinski_tang(u), ellipsoid(1 - u)


def wells_and_cone(u):
    return wells(1, 3, 0.3, u), rotated_cone(u)


def three_bowls(u):
    return (
        ellipsoid(u),
        ellipsoid(1 - u[::-1]),
        np.linalg.norm(u - [0.9, 0.1, 0.8, 0.9]),
    )


# Name, whether for development, function, variables, budget, limits, and the deviation
# of the noise as a share of each outcome's deviation over the cube.
FUNCTIONS = [
    ("Branin-Currin 2", False, branin_currin, 2, 40, (3.5,), 0.1),
    ("Hartmann and norm 6", False, hartmann_and_norm, 6, 60, (0.85,), 0.2),
    ("DTLZ2 5", False, dtlz2, 5, 50, (0.6, 0.6), 0.15),
    ("camel and bowl 2", True, camel_and_bowl, 2, 40, (0.08,), 0.15),
    ("Tang and ellipsoid 3", True, tang_and_ellipsoid, 3, 50, (0.15,), 0.1),
    ("wells and cone 5", True, wells_and_cone, 5, 60, (0.4,), 0.2),
    ("three bowls 4", True, three_bowls, 4, 50, (0.2, 0.7), 0.15),
]


def function_task(name, development, function, n_dims, budget, limits, share):
    space = {f"x{j}": Real(0, 1) for j in range(n_dims)}
    sample = [function(u) for u in np.random.default_rng(0).random((1000, n_dims))]
    std = share * np.std(sample, axis=0)
    return Task(
        name,
        development,
        space,
        {f"f{j}": "min" for j in range(len(std))},
        lambda point: np.array(function(np.array([point[name] for name in space]))),
        budget,
        limits,
        lambda point, rng: rng.normal(0, std),
    )


def functions(data):
    return (function_task(*row) for row in FUNCTIONS)


def all_tasks(data):
    """Return the list of tasks; `data` is the folder of published tables."""
    builders = [lab, simulated_reaction, lcbench, functions]
    limited = [task for build in builders for task in build(data)]
    return [task._replace(limits=()) for task in limited] + limited
