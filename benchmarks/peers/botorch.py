"""BoTorch as in its tutorials: a SingleTaskGP for each outcome, and noisy improvement.

Under noise it answers from its posterior. It maximises, so `Y` holds negated losses.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sklearn_stochopt import Pool, Real

from ..harness.types import Method
from ..tasks.pareto import best_rows
from ..tasks.unit_cube import from_unit

N_INITIAL = 10
PROBABLY = 0.9  # the least probability of feasibility of its answer under noise


class Region(NamedTuple):
    """The first rows, a map from a row to its point, and where to search."""

    start: Any
    decode: Callable[[Any], dict]
    rows: Any = None  # all of a finite space
    box: Any = None
    search: dict[str, Any] | None = None  # further arguments of `optimize_acqf`


def _grid(space):
    """Return all rows of a finite space, with choices one-hot."""
    import torch

    levels = [
        v if isinstance(v, list) else range(v.low, v.high + 1) for v in space.values()
    ]
    codes = [
        np.eye(len(v)) if isinstance(v, list) else np.linspace(0, 1, len(v))[:, None]
        for v in levels
    ]
    rows = [np.concatenate(row) for row in itertools.product(*codes)]
    points = [dict(zip(space, p, strict=True)) for p in itertools.product(*levels)]
    known = {row.tobytes(): p for row, p in zip(rows, points, strict=True)}
    grid = torch.tensor(np.array(rows))
    start = grid[torch.randperm(len(grid))[:N_INITIAL]]
    return Region(start, lambda x: known[x.numpy().tobytes()], grid)


def _cube(space, seed):
    import torch

    sobol = torch.quasirandom.SobolEngine(len(space), scramble=True, seed=seed)
    box = torch.tensor([[0.0], [1.0]], dtype=torch.double).repeat(1, len(space))
    start = sobol.draw(N_INITIAL, dtype=torch.double)
    return Region(start, lambda x: from_unit(space, x.tolist()), box=box)


def _pool_or_mixture(designs, is_pool, seed):
    import torch

    p, rng = len(designs.names), np.random.default_rng(seed)
    rows = torch.tensor(designs.rows if is_pool else np.eye(p))

    def even_draws(n, q, seed):
        """Draw what BoTorch's own hit-and-run sampler does, in far less time."""
        return torch.tensor(designs.draw(rng, n * q)).reshape(n, q, p)

    total = [(torch.arange(p), torch.ones(p, dtype=torch.double), 1.0)]
    return Region(
        torch.tensor(designs.draw(rng, N_INITIAL)),
        lambda x: dict(zip(designs.names, x.tolist(), strict=True)),
        rows if is_pool else None,
        torch.stack([rows.amin(dim=0), rows.amax(dim=0)]),
        {"equality_constraints": total, "generator": even_draws},
    )


def _region(problem):
    space = problem.settings["space"]
    if hasattr(problem.source, "draw"):
        return _pool_or_mixture(problem.source, isinstance(space, Pool), problem.seed)
    if any(isinstance(variable, Real) for variable in space.values()):
        return _cube(space, problem.seed)
    return _grid(space)


def _acquisition(model, X, Y, limits):
    """Return qLogNEI, or for a front qLogNEHVI with an inferred reference point."""
    import torch
    from botorch.acquisition import LinearMCObjective, qLogNoisyExpectedImprovement
    from botorch.acquisition.multi_objective import (
        qLogNoisyExpectedHypervolumeImprovement,
    )
    from botorch.utils.multi_objective import infer_reference_point, is_non_dominated

    if Y.shape[1] == 1:
        return qLogNoisyExpectedImprovement(model, X)
    if limits:
        first = LinearMCObjective(torch.eye(Y.shape[1], dtype=Y.dtype)[0])
        excesses = [
            lambda Z, j=j, limit=limit: -Z[..., j] - limit
            for j, limit in enumerate(limits, start=1)
        ]
        return qLogNoisyExpectedImprovement(
            model, X, objective=first, constraints=excesses
        )
    reference = infer_reference_point(Y[is_non_dominated(Y)])
    return qLogNoisyExpectedHypervolumeImprovement(
        model, reference, X, prune_baseline=True
    )


def solve(problem):
    import torch
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.models.transforms import Normalize
    from botorch.optim import optimize_acqf, optimize_acqf_discrete
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(problem.seed)
    region, q = _region(problem), problem.settings.get("batch_size") or 1
    limits = getattr(problem.source, "limits", ())

    def gains(X):
        losses = [np.atleast_1d(problem(region.decode(x))) for x in X]
        return -torch.tensor(np.array(losses))

    def fitted():
        scaling = Normalize(X.shape[1], bounds=region.box) if region.search else None
        model = SingleTaskGP(X, Y, input_transform=scaling)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        return model

    X, Y = region.start, gains(region.start)
    while len(X) < problem.budget:
        acquisition = _acquisition(fitted(), X, Y, limits)
        if region.rows is not None:
            avoid = None if problem.noisy else X
            new, _ = optimize_acqf_discrete(acquisition, q, region.rows, X_avoid=avoid)
        else:
            search = {"num_restarts": 10, "raw_samples": 512} | (region.search or {})
            new, _ = optimize_acqf(acquisition, region.box, q, **search)
        X, Y = torch.cat([X, new]), torch.cat([Y, gains(new)])
    posterior = fitted().posterior(X) if problem.noisy else None
    mean = -(Y if posterior is None else posterior.mean.detach())
    if Y.shape[1] == 1:
        return region.decode(X[mean.argmin()])
    if posterior is None or not limits:
        return [region.decode(X[i]) for i in best_rows(mean.numpy(), limits)]
    std = posterior.variance.detach().sqrt()
    margins = (torch.tensor(limits) - mean[:, 1:]) / std[:, 1:]
    chance = torch.special.ndtr(margins).prod(dim=1)
    likely = chance >= min(PROBABLY, chance.max())
    return [region.decode(X[likely][mean[likely, 0].argmin()])]


BOTORCH = Method("BoTorch", solve, "botorch")
