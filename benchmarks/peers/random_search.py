"""Random search, which answers with its best measurements."""

import numpy as np
from scipy import stats
from sklearn.model_selection import ParameterSampler

from sklearn_stochopt import Integer, Real

from ..harness.types import Method
from ..tasks.pareto import best_rows
from ..tasks.unit_cube import from_unit


def solve(problem):
    rng, source = np.random.default_rng(problem.seed), problem.source
    if hasattr(source, "draw"):  # a pool or a mixture
        rows = source.draw(rng, problem.budget)
        points = [dict(zip(source.names, row, strict=True)) for row in rows]
    else:
        space = problem.settings["space"]
        points = [from_unit(space, u) for u in rng.random((problem.budget, len(space)))]
    if "objectives" not in problem.settings:
        return min(points, key=problem)
    Y = np.array([problem(point) for point in points])
    return [points[i] for i in best_rows(Y, source.limits)]


class LogInteger:
    """Whole numbers, uniform in the logarithm, which SciPy lacks."""

    def __init__(self, low, high):
        self.real = stats.loguniform(low - 0.5, high + 0.5)

    def rvs(self, random_state):
        return round(self.real.rvs(random_state=random_state))


def _distribution(v):
    if isinstance(v, Integer):
        return LogInteger(v.low, v.high) if v.log else stats.randint(v.low, v.high + 1)
    if isinstance(v, Real) and v.log:
        return stats.loguniform(v.low, v.high)
    return stats.uniform(v.low, v.high - v.low) if isinstance(v, Real) else v


def randomized_search_cv(problem):
    """Try the candidates that ``RandomizedSearchCV`` draws, from a list of dicts."""
    branches = problem.settings["space"]
    space = [{k: _distribution(v) for k, v in branch.items()} for branch in branches]
    points = list(ParameterSampler(space, problem.budget, random_state=problem.seed))
    return points[np.nanargmin([problem(point) for point in points])]


RANDOM = Method("random search", solve, "numpy")
RANDOMIZED_CV = Method("RandomizedSearchCV", randomized_search_cv, "scikit-learn")
