"""Three of SimOpt's solvers. They run its problem themselves, on their own streams."""

import io
from contextlib import redirect_stdout
from functools import partial

from ..harness.types import Method


def solve(name, problem):
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.directory import solver_directory
    from simopt.experiment_base import ProblemSolver

    factors = {"crn_across_solns": problem.settings["common_random_numbers"]}
    solver = solver_directory[name](fixed_factors=factors)
    solver.attach_rngs([MRG32k3a(s_ss_sss_index=[2, i + 1, 0]) for i in range(3)])
    experiment = ProblemSolver(
        solver=solver, problem=problem.source, create_pickle=False
    )
    with redirect_stdout(io.StringIO()):
        answers, _, _ = experiment.run_multithread(problem.seed)
    return answers[-1]


SOLVERS = [
    Method(name, partial(solve, name), "simoptlib")
    for name in ("ASTRODF", "NELDMD", "RNDSRCH")
]
