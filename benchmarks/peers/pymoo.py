"""pymoo's GA and NSGA-II at their defaults.

The GA gets the operators that pymoo's manual gives for each kind of variable.
"""

from contextlib import suppress

import numpy as np

from sklearn_stochopt import Categorical, Integer, Real

from ..harness.types import BudgetSpent, Method


def _setup(settings):
    """Return pymoo's algorithm for a problem, and its description of the variables."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core import variable
    from pymoo.core.mixed import MixedVariableGA
    from pymoo.operators.crossover.pntx import TwoPointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling

    if "space" in settings:
        kinds = {Real: variable.Real, Integer: variable.Integer}
        variables = {
            name: variable.Choice(options=list(v.choices))
            if isinstance(v, Categorical)
            else kinds[type(v)](bounds=(v.low, v.high))
            for name, v in settings["space"].items()
        }
        return MixedVariableGA(), {"vars": variables}
    low, high = np.transpose(settings["bounds"])
    box = {"n_var": len(low), "xl": low, "xu": high}
    if "integrality" not in settings:
        return GA(), box
    binary = GA(
        sampling=BinaryRandomSampling(),
        crossover=TwoPointCrossover(),
        mutation=BitflipMutation(),
    )
    return binary, {**box, "vtype": bool}


def ga(problem):
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    class Wrapped(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = float(problem(x))

    algorithm, variables = _setup(problem.settings)
    stop = "n_eval", problem.budget
    with suppress(BudgetSpent):
        minimize(Wrapped(**variables), algorithm, stop, seed=problem.seed)
    return problem.best_point


def nsga2(problem):
    """Return the last population, and the outcomes of all that was measured."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Wrapped(Problem):
        def _evaluate(self, X, out):
            out["F"] = problem(X)

    low, high = problem.settings["bounds"].T
    wrapped = Wrapped(len(low), len(problem.settings["objectives"]), xl=low, xu=high)
    result = minimize(wrapped, NSGA2(), ("n_eval", problem.budget), seed=problem.seed)
    return result.pop.get("X"), np.vstack(problem.losses)


GA, NSGA2 = Method("pymoo", ga, "pymoo"), Method("pymoo", nsga2, "pymoo")
