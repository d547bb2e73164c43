"""One loss and few evaluations: the groups lab, tuning, noisy and basins."""

from functools import cache, partial

import numpy as np
from scipy.optimize import differential_evolution
from sklearn.base import clone
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import cross_val_score

from sklearn_stochopt import Real

from ..harness import runner
from ..harness.types import Problem, Task
from . import functions as f
from .estimators import SEARCHES, Search, friedman
from .published_data import NETWORK, lcbench_model, table
from .unit_cube import from_unit

N_SEEDS = 20


def scalar_task(
    name,
    group,
    development,
    space,
    loss,
    budget,
    noise=None,
    batch_size=1,
    is_slow=False,
):
    """Return the task of minimising `loss` over a dict of variables.

    ``noise(point, rng)`` is what a measurement adds to the true ``loss(point)``.
    """

    def problem(seed):
        rng = np.random.default_rng([seed, 1])
        return Problem(
            {"space": space, "batch_size": batch_size if batch_size > 1 else None},
            budget,
            seed,
            measure=lambda x: loss(x) + (noise(x, rng) if noise else 0.0),
            score=lambda x: {"loss": loss(x)},
            expected=loss if noise else None,
            source=loss,
        )

    @cache
    def reference():
        found = runner.reference("costly", name, partial(extent, space, loss, is_slow))
        return found["median"], found["least"]

    return Task(name, group, problem, N_SEEDS, development, reference)


def extent(space, loss, is_slow):
    """Return the median point's loss, and the least that a long search finds."""
    p = len(space)

    def on_cube(u):
        return loss(from_unit(space, u))

    draws = np.random.default_rng(0).random((150 if is_slow else 4000, p))
    losses = np.array([on_cube(u) for u in draws])
    size, steps = (10, 15) if is_slow else (60, 60 + 15 * p)
    search = differential_evolution(
        on_cube,
        [(0, 1)] * p,
        init=draws[losses.argsort()[:size]],
        maxiter=steps,
        strategy="rand1bin",
        tol=0,
        seed=0,
        polish=not is_slow,
    )
    return {"median": np.median(losses), "least": search.fun}


def lab(data):
    def column(name):
        return lambda row: float(row[name])

    reaction = partial(
        table,
        data / "edboplus/yield_cost.csv",
        ["base", "ligand", "solvent"],
        ["concentration", "temperature"],
    )
    suzuki = partial(
        table,
        data / "edboplus/suzuki_B1.csv",
        ["ligand", "base", "solvent"],
        ["ligand_equivalent"],
    )
    arylation = table(
        data / "edbo/direct_arylation.csv",
        ["Base_SMILES", "Ligand_SMILES", "Solvent_SMILES"],
        ["Concentration", "Temp_C"],
        column("yield"),
    )
    barrel = table(
        data / "pvlab/Crossed_barrel.csv",
        [],
        ["n", "theta", "r", "t"],
        column("toughness"),
    )
    profit = reaction(lambda row: float(row["yield"]) - 200 * float(row["cost"]))
    for name, development, fields, budgets in [
        ("arylation", False, arylation, (40, 50)),
        ("Suzuki conversion", False, suzuki(column("objective_conversion")), (30, 30)),
        ("crossed barrel", False, barrel, (50, 50)),
        ("yield less cost", True, profit, (40, 40)),
        ("Suzuki selectivity", True, suzuki(column("objective_selectivity")), (30, 30)),
    ]:
        for size, budget in zip((1, 5), budgets, strict=True):
            label = f"{name} by {size}"
            yield scalar_task(
                label, "lab", development, **fields, budget=budget, batch_size=size
            )


LCBENCH_DEVELOPMENT = {3945: 30, 7593: 40, 126025: 50, 167104: 40}
LCBENCH_REPORT = {
    126026: 30,
    146212: 40,
    167168: 50,
    167200: 30,
    168335: 40,
    189862: 50,
}
KERNEL_RIDGE = Search(
    KernelRidge(),
    {
        "alpha": Real(1e-6, 100, log=True),
        "gamma": Real(1e-4, 10, log=True),
        "kernel": ["rbf", "laplacian", "poly"],
    },
    friedman,
    150,
)


def lcbench(data):
    outcomes = lcbench_model(data)

    def loss(task, point):
        return -outcomes(task, point)[1]

    for task, budget in (LCBENCH_DEVELOPMENT | LCBENCH_REPORT).items():
        development, error = (
            task in LCBENCH_DEVELOPMENT,
            partial(loss, task),
        )
        yield scalar_task(
            f"LCBench {task}", "tuning", development, NETWORK, error, budget
        )


def real_fits():
    searches = SEARCHES | {"kernel ridge": KERNEL_RIDGE}
    split = cache(lambda name: searches[name].split(0))

    def loss(name, point):
        (X, y), _, folds = split(name)
        estimator = clone(searches[name].estimator).set_params(**point)
        return -cross_val_score(estimator, X, y, cv=folds).mean()

    for name, development in [
        ("SVR, Friedman", False),
        ("k-NN, diabetes", False),
        ("SVC, digits", False),
        ("elastic net", True),
        ("kernel ridge", True),
    ]:
        space, error = searches[name].space, partial(loss, name)
        yield scalar_task(name, "tuning", development, space, error, 30, is_slow=True)


# Name, function, variables that matter, all variables, budget, and the deviation of
# the noise as a share of the distance from the median loss to the least of a sample.
FUNCTIONS = {
    ("noisy", False): [
        ("Branin 2", f.branin, 2, 2, 40, 0.1),
        ("Levy 4", f.levy, 4, 4, 60, 0.1),
        ("Hartmann 6", f.hartmann6, 6, 6, 80, 0.05),
        ("Hartmann 3 of 10", f.hartmann3, 3, 10, 60, 0.1),
        ("Rosenbrock 5 of 20", f.rosenbrock, 5, 20, 100, 0.05),
    ],
    ("noisy", True): [
        ("camel 2", f.camel, 2, 2, 40, 0.15),
        ("Styblinski-Tang 3", f.styblinski_tang, 3, 3, 60, 0.1),
        ("Ackley 5", f.ackley, 5, 5, 80, 0.05),
        ("wells 4", partial(f.wells, 1, 3, 0.25), 4, 4, 60, 0.1),
        ("cone 4 of 12", f.rotated_cone, 4, 12, 60, 0.1),
        ("ellipsoid 16", f.ellipsoid, 16, 16, 100, 0.1),
    ],
    ("basins", False): [
        ("4 wells in 2", partial(f.wells, 2, 4, 0.08), 2, 2, 200, 0.1),
        ("Schwefel 2", f.schwefel, 2, 2, 200, 0.05),
        ("8 wells in 4", partial(f.wells, 3, 8, 0.17), 4, 4, 400, 0.05),
        ("Hartmann 6 long", f.hartmann6, 6, 6, 300, 0.03),
        ("Rastrigin 3", f.rastrigin, 3, 3, 500, 0.02),
    ],
    ("basins", True): [
        ("6 wells in 2", partial(f.wells, 4, 6, 0.07), 2, 2, 300, 0.15),
        ("5 wells in 3", partial(f.wells, 5, 5, 0.13), 3, 3, 200, 0.05),
        ("6 wells in 5", partial(f.wells, 6, 6, 0.22), 5, 5, 400, 0.0),
        ("Michalewicz 4", f.michalewicz, 4, 4, 300, 0.03),
        ("Styblinski-Tang 5", f.styblinski_tang, 5, 5, 300, 0.05),
    ],
}


def function_task(group, development, name, function, n_active, n_dims, budget, share):
    rng = np.random.default_rng(n_dims)
    names = [f"x{j}" for j in range(n_dims)]
    active = [names[j] for j in sorted(rng.permutation(n_dims)[:n_active])]
    sample = [function(u) for u in rng.random((2000, n_active))]
    std = share * (np.median(sample) - np.min(sample))
    return scalar_task(
        name,
        group,
        development,
        {name: Real(0, 1) for name in names},
        lambda point: float(function(np.array([point[name] for name in active]))),
        budget,
        (lambda point, rng: std * rng.normal()) if share else None,
    )


def all_tasks(data, with_fits=True):
    """Yield the tasks; those of published tables only if `data` names their folder."""
    if data:
        yield from lab(data)
        yield from lcbench(data)
    if with_fits:
        yield from real_fits()
    for key, rows in FUNCTIONS.items():
        for row in rows:
            yield function_task(*key, *row)
