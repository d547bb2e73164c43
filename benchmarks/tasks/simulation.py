"""Ten of SimOpt's simulations, from their own starts and at their own budgets.

In the group "common" every solver has common random numbers, as is SimOpt's default. An
answer is scored on further replications, which are the same for all.
"""

from functools import cache, partial

from mrg32k3a.mrg32k3a import MRG32k3a
from scipy.optimize import Bounds
from simopt.base import Solution, VariableType
from simopt.directory import problem_directory

from ..harness import runner
from ..harness.types import Problem, Task

# (runs of each solver, replications that score an answer): fewer where they are slow.
INDEPENDENT = {
    "SSCONT-1": (10, 200),
    "DYNAMNEWS-1": (10, 200),
    "SAN-1": (10, 2000),
    "IRONORECONT-1": (10, 200),
    "PARAMESTI-1": (10, 2000),
    "DUALSOURCING-1": (3, 50),
}
# These have open bounds, with flat regions, steep walls or heavy noise.
COMMON = {
    "CNTNEWS-1": (10, 20_000),
    "MM1-1": (5, 200),
    "FIXEDSAN-1": (5, 2000),
    "IRONORE-1": (10, 200),
}
PROBLEMS = INDEPENDENT | COMMON


def whole_numbers(problem):
    """Tell which variables are whole numbers."""
    if problem.variable_type == VariableType.MIXED:  # only IRONORE-1's stock is
        return [j == 1 for j in range(problem.dim)]
    return [problem.variable_type == VariableType.DISCRETE] * problem.dim


def make_problem(name):
    """Return the problem; it rounds whole numbers, so that every solver can take it."""
    problem = problem_directory[name]()
    to_factors, whole = problem.vector_to_factor_dict, whole_numbers(problem)
    problem.vector_to_factor_dict = lambda x: to_factors(
        tuple(round(v) if w else v for v, w in zip(x, whole, strict=True))
    )
    return problem


def streams(problem, index):
    return [MRG32k3a(s_ss_sss_index=[index, i, 0]) for i in range(problem.model.n_rngs)]


def simulate(problem, x, rngs, n_replications=1):
    """Return the mean objective at `x`, advancing `rngs`."""
    solution = Solution(tuple(map(float, x)), problem)
    solution.attach_rngs(rngs, copy=False)
    problem.simulate(solution, n_replications)
    return float(solution.objectives_mean[0])


def sign(name):
    """Return -1 if the objective is to be maximised, and else 1."""
    return -make_problem(name).minmax[0]


def score(name, x):
    model = make_problem(name)
    return {
        "loss": sign(name) * simulate(model, x, streams(model, 0), PROBLEMS[name][1])
    }


@cache
def reference(name):
    """Return the start's loss twice: regret counts from the best answer of any run."""
    x0 = make_problem(name).factors["initial_solution"]
    loss = runner.reference("simulation", name, partial(score, name, x0))["loss"]
    return loss, loss


def problem(name, seed):
    model, common = make_problem(name), name in COMMON
    rngs = streams(model, seed + 3)  # The stream that SimOpt gives this run.

    def independent(x):
        return simulate(model, x, rngs)

    def seeded(x, rng):
        seeds = rng.integers(1, 2**31, (len(rngs), 6)).tolist()
        return simulate(model, x, [MRG32k3a(tuple(seed)) for seed in seeds])

    settings = {
        "x0": model.factors["initial_solution"],
        "bounds": Bounds(model.lower_bounds, model.upper_bounds),
        "integrality": whole_numbers(model),
        "maximize": model.minmax[0] > 0,
        "common_random_numbers": common,
    }
    return Problem(
        settings,
        model.factors["budget"],
        seed,
        measure=seeded if common else independent,
        score=partial(score, name),
        takes_rng=common,
        source=model,
    )


def all_tasks():
    for name, (n_seeds, _) in PROBLEMS.items():
        group = "common" if name in COMMON else "independent"
        make = partial(problem, name)
        yield Task(name, group, make, n_seeds, reference=partial(reference, name))
