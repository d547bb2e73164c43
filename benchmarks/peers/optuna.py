"""Optuna's samplers, at their default settings. They answer with the best trials."""

from functools import partial

import numpy as np

from sklearn_stochopt import Integer, Real

from ..harness.types import Method


def _suggest(trial, name, variable):
    if isinstance(variable, Real | Integer):
        draw = trial.suggest_float if isinstance(variable, Real) else trial.suggest_int
        return draw(name, variable.low, variable.high, log=variable.log)
    return variable[trial.suggest_categorical(name, range(len(variable)))]


def _point(trial, settings):
    """Return a point of a box, of a dict of variables, or of a list of such dicts."""
    if "space" not in settings:
        names = [f"x{j}" for j in range(len(settings["x0"]))]
        return np.array([trial.suggest_float(n, *settings["bounds"]) for n in names])
    space, prefix = settings["space"], ""
    if isinstance(space, list):
        branch = trial.suggest_categorical("branch", range(len(space)))
        space, prefix = space[branch], f"{branch}."
    return {name: _suggest(trial, prefix + name, v) for name, v in space.items()}


def solve(sampler, problem):
    import optuna

    settings = problem.settings
    size, n_objectives = settings.get("batch_size") or 1, 1
    if has_outcomes := "objectives" in settings:
        n_objectives = len(settings["objectives"])
    limits = problem.source.limits if has_outcomes else ()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(
        sampler=getattr(optuna.samplers, sampler)(seed=problem.seed),
        directions=["minimize"] * n_objectives,
    )
    if "x0" in settings:
        study.enqueue_trial({f"x{j}": x for j, x in enumerate(settings["x0"])})
    for _ in range(problem.budget // size):
        trials = [study.ask() for _ in range(size)]
        points = [_point(trial, settings) for trial in trials]
        for trial, point in zip(trials, points, strict=True):
            y = np.atleast_1d(problem(point))
            for j, limit in enumerate(limits, start=1):
                trial.set_constraint(str(j), y[j] - limit)
            study.tell(trial, y[:n_objectives].tolist())
    if not has_outcomes:
        return problem.points[study.best_trial.number]
    best = [problem.points[trial.number] for trial in study.best_trials]
    return best[:1] if limits else best


TPE = Method("TPE", partial(solve, "TPESampler"), "optuna")
GP_SAMPLER = Method("GPSampler", partial(solve, "GPSampler"), "optuna")
