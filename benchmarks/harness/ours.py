"""Our optimizers as methods, through the public interface alone."""

from functools import partial

import numpy as np

import sklearn_stochopt

from .types import Answer, Method


def fitted(problem, name="AutoOptimizer", **settings):
    """Return the optimizer of that name, after it has run on the problem."""
    optimizer = getattr(sklearn_stochopt, name)(
        **problem.settings | settings,
        max_evals=problem.budget,
        random_state=problem.seed,
    )
    if "objectives" in problem.settings:
        directions = problem.source.directions
        signs = np.where([way == "max" for way in directions.values()], -1, 1)
        return optimizer.fit(
            lambda x: dict(zip(directions, signs * problem(x), strict=True))
        )
    if problem.takes_rng:
        return optimizer.fit(lambda x, rng: problem(x, rng))
    return optimizer.fit(lambda x: problem(x))


def solve(problem, name="AutoOptimizer", **settings):
    optimizer = fitted(problem, name, **settings)
    n_objectives = len(problem.settings.get("objectives", ()))
    if n_objectives > 1:
        space, front = problem.settings["space"], optimizer.pareto_front_
        rows = zip(*(front[f"param_{name}"] for name in space), strict=True)
        return [dict(zip(space, row, strict=True)) for row in rows]
    extras = {}
    if problem.noisy:
        error = abs(optimizer.loss_ - problem.expected(optimizer.x_))
        extras["covered"] = error <= 2 * optimizer.loss_se_
        if np.isfinite(noise_std := getattr(optimizer, "noise_std_", np.nan)).all():
            extras["noise_std"] = np.ravel(noise_std)[0]
    return Answer([optimizer.x_] if n_objectives else optimizer.x_, extras)


def optimizer(name, label=None, **settings):
    return Method(label or name, partial(solve, name=name, **settings))


AUTO = optimizer("AutoOptimizer")
