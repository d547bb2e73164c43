"""The peers of ``tradeoffs.py``. Each takes a task, a measurement and a seed.

Each returns a list of points: its front, or under limits its one answer, if it has
any. Optuna's samplers have their default settings and answer with the study's best
trials. BoTorch follows its tutorials, and under noise answers from its posterior.
"""

import numpy as np
from costly_peers import botorch_start, from_unit, is_finite

from sklearn_stochopt import Real
from sklearn_stochopt._pareto import non_dominated

PROBABLY = 0.9  # the least probability of feasibility of BoTorch's answer under noise


def best_rows(task, Y):
    """Return the rows of the front, or the best one within the limits."""
    if not task.limits:
        return np.flatnonzero(non_dominated(Y))
    feasible = np.flatnonzero((Y[:, 1:] <= task.limits).all(axis=1))
    return feasible[np.argsort(Y[feasible, 0])[:1]]


def random_search(task, measure, seed):
    draws = np.random.default_rng(seed).random((task.budget, len(task.space)))
    points = [from_unit(task.space, u) for u in draws]
    return [points[i] for i in best_rows(task, np.array([*map(measure, points)]))]


def _optuna(sampler, task, measure, seed):
    import optuna

    def suggest(trial, name, variable):
        if isinstance(variable, list):
            return trial.suggest_categorical(name, variable)
        draw = trial.suggest_float if isinstance(variable, Real) else trial.suggest_int
        return draw(name, variable.low, variable.high, log=variable.log)

    def objective(trial):
        y = measure({k: suggest(trial, k, v) for k, v in task.space.items()})
        for j, limit in enumerate(task.limits, start=1):
            trial.set_constraint(str(j), y[j] - limit)
        return y[:n_objectives].tolist()

    n_objectives = len(task.directions) - len(task.limits)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(
        sampler=getattr(optuna.samplers, sampler)(seed=seed),
        directions=["minimize"] * n_objectives,
    )
    study.optimize(objective, task.budget)
    return [trial.params for trial in study.best_trials][: 1 if task.limits else None]


def tpe(task, measure, seed):
    return _optuna("TPESampler", task, measure, seed)


def gp_sampler(task, measure, seed):
    return _optuna("GPSampler", task, measure, seed)


def _acquisition(task, model, X, Y):
    """Return qLogNEI under limits; else qLogNEHVI, with an inferred reference point."""
    import torch
    from botorch.acquisition import LinearMCObjective, qLogNoisyExpectedImprovement
    from botorch.acquisition.multi_objective import (
        qLogNoisyExpectedHypervolumeImprovement,
    )
    from botorch.utils.multi_objective import infer_reference_point, is_non_dominated

    if task.limits:
        first = LinearMCObjective(torch.eye(Y.shape[1], dtype=Y.dtype)[0])
        excesses = [
            lambda Z, j=j, limit=limit: -Z[..., j] - limit
            for j, limit in enumerate(task.limits, start=1)
        ]
        return qLogNoisyExpectedImprovement(
            model, X, objective=first, constraints=excesses
        )
    reference = infer_reference_point(Y[is_non_dominated(Y)])
    return qLogNoisyExpectedHypervolumeImprovement(
        model, reference, X, prune_baseline=True
    )


def botorch(task, measure, seed):
    """Run a SingleTaskGP an outcome, on a finite space or on one without choices."""
    import torch
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf, optimize_acqf_discrete
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    X, decode, region = botorch_start(task.space, seed)

    def gains(X):
        return -torch.tensor(np.array([measure(decode(x)) for x in X]))

    def fitted():
        model = SingleTaskGP(X, Y)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        return model

    Y = gains(X)
    while len(X) < task.budget:
        acquisition = _acquisition(task, fitted(), X, Y)
        if is_finite(task.space):
            avoid = None if task.noise else X
            new, _ = optimize_acqf_discrete(acquisition, 1, region, X_avoid=avoid)
        else:
            new, _ = optimize_acqf(
                acquisition, region, 1, num_restarts=10, raw_samples=512
            )
        X, Y = torch.cat([X, new]), torch.cat([Y, gains(new)])
    if not task.noise:
        return [decode(X[i]) for i in best_rows(task, -Y.numpy())]
    posterior = fitted().posterior(X)
    mean, std = -posterior.mean.detach(), posterior.variance.detach().sqrt()
    if not task.limits:
        return [decode(X[i]) for i in best_rows(task, mean.numpy())]
    margins = (torch.tensor(task.limits) - mean[:, 1:]) / std[:, 1:]
    chance = torch.special.ndtr(margins).prod(dim=1)
    likely = chance >= min(PROBABLY, chance.max())
    return [decode(X[likely][mean[likely, 0].argmin()])]
