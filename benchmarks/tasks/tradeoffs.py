"""Several outcomes: each problem as a front, and as one objective under limits.

A front scores the share that it misses of the hypervolume that a long search finds. An
answer under limits scores its regret over that of the median feasible point, at most 1;
an infeasible one scores 1.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import differential_evolution

from sklearn_stochopt import Integer, Real

from ..harness import runner
from ..harness.types import Problem, Task
from . import functions as f
from .pareto import hypervolume, non_dominated
from .published_data import NETWORK, lcbench_model, table
from .unit_cube import from_unit

N_SEEDS = 30


class Outcomes(NamedTuple):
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
    yield Outcomes("yield and cost", False, *reaction, 50, (0.04,))
    yield Outcomes("Suzuki", False, *suzuki, 40, (-90.0,))


def simulated_reaction():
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
    yield Outcomes("simulated reaction", True, space, directions, losses, 40, (2.0,))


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
        yield Outcomes(name, development, NETWORK, directions, both, budget, limits)


# Name, whether for development, function, variables, budget, limits, and the deviation
# of the noise as a share of each outcome's deviation over the cube.
FUNCTIONS = [
    ("Branin-Currin 2", False, f.branin_currin, 2, 40, (3.5,), 0.1),
    ("Hartmann and norm 6", False, f.hartmann_and_norm, 6, 60, (0.85,), 0.2),
    ("DTLZ2 5", False, f.dtlz2, 5, 50, (0.6, 0.6), 0.15),
    ("camel and bowl 2", True, f.camel_and_bowl, 2, 40, (0.08,), 0.15),
    ("Tang and ellipsoid 3", True, f.tang_and_ellipsoid, 3, 50, (0.15,), 0.1),
    ("wells and cone 5", True, f.wells_and_cone, 5, 60, (0.4,), 0.2),
    ("three bowls 4", True, f.three_bowls, 4, 50, (0.2, 0.7), 0.15),
]


def function_outcomes(name, development, function, n_dims, budget, limits, share):
    space = {f"x{j}": Real(0, 1) for j in range(n_dims)}
    sample = [function(u) for u in np.random.default_rng(0).random((1000, n_dims))]
    std = share * np.std(sample, axis=0)
    return Outcomes(
        name,
        development,
        space,
        {f"f{j}": "min" for j in range(len(std))},
        lambda point: np.array(function(np.array([point[name] for name in space]))),
        budget,
        limits,
        lambda point, rng: rng.normal(0, std),
    )


# What can be reached, by long searches without noise


def true_losses(task, U):
    return np.array([task.losses(from_unit(task.space, u)) for u in U])


def sample(task):
    U = np.random.default_rng(0).random((4000, len(task.space)))
    return U, true_losses(task, U)


def best_front(task):
    """Return the reference point, and the hypervolume of all that NSGA-II measures.

    The reference lies a tenth of the front's extent beyond its worst values, and no
    nearer than the median of each outcome over the space.
    """
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem as PymooProblem
    from pymoo.optimize import minimize

    class Recorded(PymooProblem):
        def _evaluate(self, U, out):
            out["F"] = true_losses(task, U)
            seen.append(out["F"])

    seen = [sample(task)[1]]
    problem = Recorded(len(task.space), len(task.directions), xl=0, xu=1)
    minimize(problem, NSGA2(200), ("n_eval", 16_000), seed=0)
    Y = np.vstack(seen)
    front = Y[non_dominated(Y)]
    beyond = front.max(axis=0) + 0.1 * np.ptp(front, axis=0)
    point = np.maximum(beyond, np.median(seen[0], axis=0))
    volume = hypervolume(front, point)
    return dict(zip(task.directions, point, strict=True)) | {"hypervolume": volume}


def best_within_limits(task):
    """Return the least feasible loss, and that of the median feasible point."""

    def penalised(u):
        y = true_losses(task, [u])[0]
        excess = np.maximum(y[1:] - task.limits, 0).sum()
        return Y[:, 0].max() + excess if excess else y[0]

    U, Y = sample(task)
    infeasible = (Y[:, 1:] > task.limits).any(axis=1)
    search = differential_evolution(
        penalised,
        [(0, 1)] * len(task.space),
        strategy="rand1bin",
        init=U[np.lexsort([Y[:, 0], infeasible])[:50]],
        maxiter=40 * len(task.space),
        tol=0,
        seed=0,
        polish=False,
    )
    return {"least": search.fun, "median": np.median(Y[~infeasible, 0])}


def score(outcomes, points):
    """Return the score of an answer, and how many of its points are truly feasible."""
    find = best_within_limits if outcomes.limits else best_front
    best = runner.reference("tradeoffs", outcomes.name, partial(find, outcomes))
    names = outcomes.directions
    Y = np.reshape([outcomes.losses(point) for point in points], (-1, len(names)))
    if not outcomes.limits:
        volume = hypervolume(Y, [best[name] for name in names])
        return {"loss": 1 - volume / best["hypervolume"], "points": len(Y)}
    if not len(Y) or (Y[0, 1:] > outcomes.limits).any():
        return {"loss": 1.0, "points": 0}
    regret = (Y[0, 0] - best["least"]) / (best["median"] - best["least"])
    return {"loss": min(regret, 1.0), "points": 1}


def problem(outcomes, seed):
    rng, directions = np.random.default_rng([seed, 1]), outcomes.directions
    limits = {
        name: (None, limit) if directions[name] == "min" else (-limit, None)
        for name, limit in zip(list(directions)[1:], outcomes.limits, strict=False)
    }
    settings = {
        "space": outcomes.space,
        "objectives": {k: way for k, way in directions.items() if k not in limits},
        "outcome_constraints": limits or None,
    }
    return Problem(
        settings,
        outcomes.budget,
        seed,
        measure=partial(outcomes.measure, rng=rng),
        score=partial(score, outcomes),
        expected=(lambda x: outcomes.losses(x)[0]) if outcomes.noise else None,
        source=outcomes,
    )


def all_tasks(data):
    """Yield the tasks; those of published tables only if `data` names their folder."""
    limited = [*lab(data), *lcbench(data)] if data else []
    limited += [*simulated_reaction(), *(function_outcomes(*r) for r in FUNCTIONS)]
    for each in [*(outcomes._replace(limits=()) for outcomes in limited), *limited]:
        group = "limits" if each.limits else "fronts"
        yield Task(each.name, group, partial(problem, each), N_SEEDS, each.development)
