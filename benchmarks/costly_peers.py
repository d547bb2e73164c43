"""The peers of ``costly.py``. Each takes a task, a loss and a seed; it returns a point.

Optuna's samplers have their default settings and answer with the best trial. BoTorch
follows its tutorials, and under noise answers with the best posterior mean.
"""

import itertools
import math

import numpy as np

from sklearn_stochopt import Integer, Real


def from_unit(space, u):
    """Return the point at `u` in the unit cube, so that uniform `u` is a fair draw."""
    point = {}
    for (name, variable), share in zip(space.items(), u, strict=True):
        if isinstance(variable, list):
            point[name] = variable[min(int(share * len(variable)), len(variable) - 1)]
            continue
        pad = 0.5 * isinstance(variable, Integer)
        low, high = variable.low - pad, variable.high + pad
        value = (
            low * (high / low) ** share if variable.log else low + share * (high - low)
        )
        value = min(max(value, variable.low), variable.high)
        point[name] = round(value) if pad else float(value)
    return point


def random_search(task, loss, seed):
    draws = np.random.default_rng(seed).random((task.budget, len(task.space)))
    return min((from_unit(task.space, u) for u in draws), key=loss)


def _optuna(sampler, task, loss, seed):
    import optuna

    def suggest(trial, name, variable):
        if isinstance(variable, list):
            return variable[trial.suggest_categorical(name, range(len(variable)))]
        draw = trial.suggest_float if isinstance(variable, Real) else trial.suggest_int
        return draw(name, variable.low, variable.high, log=variable.log)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
    points = []
    for _ in range(task.budget // task.batch_size):
        trials = [study.ask() for _ in range(task.batch_size)]
        for trial in trials:
            points.append({k: suggest(trial, k, v) for k, v in task.space.items()})
        for trial in trials:
            study.tell(trial, loss(points[trial.number]))
    return points[study.best_trial.number]


def tpe(task, loss, seed):
    return _optuna("TPESampler", task, loss, seed)


def gp_sampler(task, loss, seed):
    return _optuna("GPSampler", task, loss, seed)


def is_finite(space):
    return not any(isinstance(variable, Real) for variable in space.values())


def botorch_start(space, seed):
    """Return the first rows, a map from a row to its point, and the region to search.

    That is all rows of a finite space, with choices one-hot, or else the unit cube.
    """
    import torch

    finite = is_finite(space)
    n_initial = 10
    if finite:
        levels = [
            v if isinstance(v, list) else range(v.low, v.high + 1)
            for v in space.values()
        ]
        codes = [
            np.eye(len(v))
            if isinstance(v, list)
            else np.linspace(0, 1, len(v))[:, None]
            for v in levels
        ]
        rows = [np.concatenate(row) for row in itertools.product(*codes)]
        points = [dict(zip(space, p, strict=True)) for p in itertools.product(*levels)]
        known = {row.tobytes(): p for row, p in zip(rows, points, strict=True)}
        grid = torch.tensor(np.array(rows))
        X = grid[torch.randperm(len(grid))[:n_initial]]
    else:
        sobol = torch.quasirandom.SobolEngine(len(space), scramble=True, seed=seed)
        X = sobol.draw(n_initial, dtype=torch.double)
        cube = torch.tensor([[0.0], [1.0]], dtype=torch.double).repeat(1, len(space))

    def decode(x):
        return known[x.numpy().tobytes()] if finite else from_unit(space, x.tolist())

    return X, decode, grid if finite else cube


def botorch(task, loss, seed):
    """Run SingleTaskGP and qLogNEI, on a finite space or on one without choices."""
    import torch
    from botorch.acquisition import qLogNoisyExpectedImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf, optimize_acqf_discrete
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    space, q = task.space, task.batch_size
    X, decode, region = botorch_start(space, seed)
    finite, n_initial = is_finite(space), len(X)

    def gains(X):
        return torch.tensor([[-loss(decode(x))] for x in X], dtype=torch.double)

    def fitted():
        model = SingleTaskGP(X, Y)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        return model

    Y = gains(X)
    for _ in range(math.ceil((task.budget - n_initial) / q)):
        acquisition = qLogNoisyExpectedImprovement(fitted(), X)
        if finite:
            avoid = None if task.noise else X
            new, _ = optimize_acqf_discrete(acquisition, q, region, X_avoid=avoid)
        else:
            new, _ = optimize_acqf(
                acquisition, region, q, num_restarts=10, raw_samples=512
            )
        X, Y = torch.cat([X, new]), torch.cat([Y, gains(new)])
    return decode(X[(fitted().posterior(X).mean if task.noise else Y).argmax()])
