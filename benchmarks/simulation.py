"""AutoOptimizer beside SimOpt's solvers on ten of its simulations, at their budgets.

On the six problems of the first table no solver has common random numbers. On the four
of the second all have them, as is SimOpt's default. Each answer is scored on further
replications, which are the same for all. The peers' results are read from ``cache/``;
delete a file there to have it made again. Ours are measured afresh, unless ``--resume``
takes those of the last run from there.
"""

import argparse
import io
from contextlib import redirect_stdout
from functools import partial
from typing import NamedTuple

import numpy as np
from mrg32k3a.mrg32k3a import MRG32k3a
from result_cache import CACHE, cached
from scipy.optimize import Bounds
from scipy.stats import rankdata, sem
from simopt.base import Solution, VariableType
from simopt.directory import problem_directory, solver_directory
from simopt.experiment_base import ProblemSolver

from sklearn_stochopt import AutoOptimizer

PEERS = ("ASTRODF", "NELDMD", "RNDSRCH")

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


class Case(NamedTuple):
    problem: str
    run: int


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


def score(name, x):
    problem = make_problem(name)
    return simulate(problem, x, streams(problem, 0), PROBLEMS[name][1])


def run_peer(peer, case):
    factors = {"crn_across_solns": case.problem in COMMON}
    solver = solver_directory[peer](fixed_factors=factors)
    solver.attach_rngs([MRG32k3a(s_ss_sss_index=[2, i + 1, 0]) for i in range(3)])
    experiment = ProblemSolver(
        solver=solver, problem=make_problem(case.problem), create_pickle=False
    )
    with redirect_stdout(io.StringIO()):
        answers, _, _ = experiment.run_multithread(case.run)
    return score(case.problem, answers[-1])


def run_ours(case):
    problem, common = make_problem(case.problem), case.problem in COMMON
    rngs = streams(problem, case.run + 3)  # The stream that SimOpt gives this run.

    def independent(x):
        return simulate(problem, x, rngs)

    def seeded(x, rng):
        seeds = rng.integers(1, 2**31, (len(rngs), 6)).tolist()
        return simulate(problem, x, [MRG32k3a(tuple(seed)) for seed in seeds])

    optimizer = AutoOptimizer(
        x0=problem.factors["initial_solution"],
        bounds=Bounds(problem.lower_bounds, problem.upper_bounds),
        integrality=whole_numbers(problem),
        max_evals=problem.factors["budget"],
        maximize=problem.minmax[0] > 0,
        common_random_numbers=common,
        random_state=case.run,
    )
    return score(case.problem, optimizer.fit(seeded if common else independent).x_)


SOLVERS = {"ours": run_ours} | {peer.lower(): partial(run_peer, peer) for peer in PEERS}


def scores(solver, name):
    cases = [Case(name, run) for run in range(PROBLEMS[name][0])]
    return list(cached(f"simulation_{solver}", cases, SOLVERS[solver]).values())


def report(names):
    print(f"{'':20}{'start':>10}" + "".join(f"{solver:>22}" for solver in SOLVERS))
    ranks = []
    for name in names:
        results = [scores(solver, name) for solver in SOLVERS]
        problem = make_problem(name)
        sense, start = problem.minmax[0], problem.factors["initial_solution"]
        ranks.append(rankdata(-sense * np.mean(results, axis=1)))
        cells = (f"{np.mean(s):.6g} +- {sem(s):.3g}" for s in results)
        label = f"{name} ({'max' if sense > 0 else 'min'})"
        row = "".join(f"{cell:>22}" for cell in cells)
        print(f"{label:20}{score(name, start):10.6g}{row}", flush=True)
    print(f"{'mean rank':30}" + "".join(f"{r:22.2f}" for r in np.mean(ranks, axis=0)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resume", action="store_true")
    if not parser.parse_args().resume:
        (CACHE / "simulation_ours.csv").unlink(missing_ok=True)
    report(INDEPENDENT)
    report(COMMON)


if __name__ == "__main__":
    main()
