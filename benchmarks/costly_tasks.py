"""The tasks of ``costly.py``. To add some, list a builder in its `BUILDERS`."""

import csv
import json
from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import tuning_tasks
from scipy.optimize import rosen
from sklearn.base import clone
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import cross_val_score

from sklearn_stochopt import Integer, Real


class Task(NamedTuple):
    """A loss to minimise over a dict of `Real`, `Integer` and lists of choices.

    ``loss(point)`` is the true loss, and ``noise(point, rng)`` what a measurement
    adds to it. Only the tasks that are not for `development` are reported.
    """

    name: str
    group: str
    development: bool
    space: dict[str, Any]
    loss: Callable[[dict], float]
    budget: int
    noise: Callable[[dict, np.random.Generator], float] | None = None
    batch_size: int = 1
    is_slow: bool = False  # whether the search for its minimum must be short

    def measure(self, point, rng):
        return self.loss(point) + (self.noise(point, rng) if self.noise else 0.0)


# Laboratory tables


def table(path, choices, levels, outcome):
    """Return the space, the mean loss and the noise of a table to maximise.

    Levels are numbered in their order. A design that the table lacks is replaced by
    the nearest one, and a measurement is one of the design's replicates.
    """
    with path.open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    names = [*choices, *levels]
    read = dict.fromkeys(choices, str) | dict.fromkeys(levels, float)
    values = {name: sorted({read[name](row[name]) for row in rows}) for name in names}
    replicates = defaultdict(list)
    for row in rows:
        design = tuple(values[name].index(read[name](row[name])) for name in names)
        replicates[design].append(-outcome(row))
    designs = np.array(list(replicates))
    extent = np.ptp(designs, axis=0)

    def losses(point):
        design = tuple(point[name] for name in names)
        if design not in replicates:
            design = tuple(
                designs[(((designs - design) / extent) ** 2).sum(1).argmin()]
            )
        return replicates[design]

    def noise(point, rng):
        return rng.choice(losses(point)) - np.mean(losses(point))

    space = {name: list(range(len(values[name]))) for name in choices}
    space |= {name: Integer(0, len(values[name]) - 1) for name in levels}
    return {
        "space": space,
        "loss": lambda point: float(np.mean(losses(point))),
        "noise": noise if len(replicates) < len(rows) else None,
    }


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
            yield Task(
                label, "lab", development, **fields, budget=budget, batch_size=size
            )


# Tuning

NETWORK = {
    "batch_size": Integer(16, 512, log=True),
    "learning_rate": Real(1e-4, 0.1, log=True),
    "momentum": Real(0.1, 0.99),
    "weight_decay": Real(1e-5, 0.1),
    "num_layers": Integer(1, 5),
    "max_units": Integer(64, 1024, log=True),
    "max_dropout": Real(0, 1),
}
EPOCHS = 52
LCBENCH_DEVELOPMENT = {3945: 30, 7593: 40, 126025: 50, 167104: 40}
LCBENCH_REPORT = {
    126026: 30,
    146212: 40,
    167168: 50,
    167200: 30,
    168335: 40,
    189862: 50,
}
KERNEL_RIDGE = tuning_tasks.Task(
    KernelRidge(),
    {
        "alpha": Real(1e-6, 100, log=True),
        "gamma": Real(1e-4, 10, log=True),
        "kernel": ["rbf", "laplacian", "poly"],
    },
    tuning_tasks.friedman,
    150,
)


def lcbench_model(data):
    """Return a function from a task and a point to the seconds and the accuracy."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    model = onnxruntime.InferenceSession(data / "lcbench/model.onnx", options)
    codes = json.loads((data / "lcbench/encoding.json").read_text())["OpenML_task_id"]

    def outcomes(task, point):
        inputs = {
            "x_cat": np.int32([[codes[str(task)]]]),
            "x_cont": np.float32([[EPOCHS, *(point[name] for name in NETWORK)]]),
        }
        return model.run(None, inputs)[0][0, :2].tolist()

    return outcomes


def lcbench(data):
    outcomes = lcbench_model(data)

    def loss(task, point):
        return -outcomes(task, point)[1]

    for task, budget in (LCBENCH_DEVELOPMENT | LCBENCH_REPORT).items():
        development, error = (
            task in LCBENCH_DEVELOPMENT,
            partial(loss, task),
        )
        yield Task(f"LCBench {task}", "tuning", development, NETWORK, error, budget)


def estimators(data):
    searches = tuning_tasks.TASKS | {"kernel ridge": KERNEL_RIDGE}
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
        yield Task(name, "tuning", development, space, error, 30, is_slow=True)


# Test functions, each on the unit cube


def branin(u):
    a, b = 15 * u[0] - 5, 15 * u[1]
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def hartmann(rates, centres, u):
    exponents = (np.array(rates) * (u - np.array(centres) / 1e4) ** 2).sum(axis=1)
    return -np.array([1, 1.2, 3, 3.2]) @ np.exp(-exponents)


hartmann3 = partial(
    hartmann,
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
)
hartmann6 = partial(
    hartmann,
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ],
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ],
)


def off_centre(u):
    """Return the distances from a fixed point that is far from the cube's centre."""
    return u - (0.15 + 0.7 * (0.1 + 0.618 * np.arange(len(u))) % 0.7)


def levy(u):
    w = 1 + 4 * off_centre(u)
    inner = (w[:-1] - 1) ** 2 @ (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return np.sin(np.pi * w[0]) ** 2 + inner + last


def ackley(u):
    x = 15 * off_centre(u)
    funnel = 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2)))
    return 20 + np.e - funnel - np.exp(np.cos(2 * np.pi * x).mean())


def camel(u):
    a, b = 4 * u[0] - 2, 2.4 * u[1] - 1.2
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2


def styblinski_tang(u):
    x = 10 * u - 5
    return (x**4 - 16 * x**2 + 5 * x).sum() / 2


def rastrigin(u):
    x = 6 * off_centre(u)
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum()


def schwefel(u):
    x = 1000 * u - 500
    return -x @ np.sin(np.sqrt(np.abs(x)))


def michalewicz(u):
    return -np.sin(np.pi * u) @ np.sin(np.arange(1, len(u) + 1) * np.pi * u**2) ** 8


def rosenbrock(u):
    return rosen(4 * u - 2)


def ellipsoid(u):
    return off_centre(u) ** 2 @ 0.6 ** np.arange(len(u))


def rotated_cone(u):
    return np.sqrt((np.cumsum(off_centre(u)) ** 2).sum())


def wells(seed, n_wells, width, u):
    """Return Gaussian wells at random places; the deeper, the narrower."""
    centres = _well_centres(seed, n_wells, len(u))
    widths = width * np.linspace(0.6, 1.4, n_wells)
    squares = ((u - centres) ** 2).sum(axis=1) / (2 * widths**2)
    return -(np.linspace(1, 0.5, n_wells) * np.exp(-squares)).max()


@cache
def _well_centres(seed, n_wells, n_dims):
    return np.random.default_rng(seed).uniform(0.1, 0.9, (n_wells, n_dims))


# Name, function, variables that matter, all variables, budget, and the deviation of
# the noise as a share of the distance from the median loss to the least of a sample.
FUNCTIONS = {
    ("noisy", False): [
        ("Branin 2", branin, 2, 2, 40, 0.1),
        ("Levy 4", levy, 4, 4, 60, 0.1),
        ("Hartmann 6", hartmann6, 6, 6, 80, 0.05),
        ("Hartmann 3 of 10", hartmann3, 3, 10, 60, 0.1),
        ("Rosenbrock 5 of 20", rosenbrock, 5, 20, 100, 0.05),
    ],
    ("noisy", True): [
        ("camel 2", camel, 2, 2, 40, 0.15),
        ("Styblinski-Tang 3", styblinski_tang, 3, 3, 60, 0.1),
        ("Ackley 5", ackley, 5, 5, 80, 0.05),
        ("wells 4", partial(wells, 1, 3, 0.25), 4, 4, 60, 0.1),
        ("cone 4 of 12", rotated_cone, 4, 12, 60, 0.1),
        ("ellipsoid 16", ellipsoid, 16, 16, 100, 0.1),
    ],
    ("basins", False): [
        ("4 wells in 2", partial(wells, 2, 4, 0.08), 2, 2, 200, 0.1),
        ("Schwefel 2", schwefel, 2, 2, 200, 0.05),
        ("8 wells in 4", partial(wells, 3, 8, 0.17), 4, 4, 400, 0.05),
        ("Hartmann 6 long", hartmann6, 6, 6, 300, 0.03),
        ("Rastrigin 3", rastrigin, 3, 3, 500, 0.02),
    ],
    ("basins", True): [
        ("6 wells in 2", partial(wells, 4, 6, 0.07), 2, 2, 300, 0.15),
        ("5 wells in 3", partial(wells, 5, 5, 0.13), 3, 3, 200, 0.05),
        ("6 wells in 5", partial(wells, 6, 6, 0.22), 5, 5, 400, 0.0),
        ("Michalewicz 4", michalewicz, 4, 4, 300, 0.03),
        ("Styblinski-Tang 5", styblinski_tang, 5, 5, 300, 0.05),
    ],
}


def function_task(group, development, name, function, n_active, n_dims, budget, share):
    rng = np.random.default_rng(n_dims)
    names = [f"x{j}" for j in range(n_dims)]
    active = [names[j] for j in sorted(rng.permutation(n_dims)[:n_active])]
    sample = [function(u) for u in rng.random((2000, n_active))]
    std = share * (np.median(sample) - np.min(sample))
    return Task(
        name,
        group,
        development,
        {name: Real(0, 1) for name in names},
        lambda point: float(function(np.array([point[name] for name in active]))),
        budget,
        (lambda point, rng: std * rng.normal()) if share else None,
    )


def functions(data):
    for key, rows in FUNCTIONS.items():
        for row in rows:
            yield function_task(*key, *row)


BUILDERS = [lab, lcbench, estimators, functions]


def all_tasks(data):
    """Return every task by its name; `data` is the folder of published tables."""
    return {task.name: task for build in BUILDERS for task in build(data)}
