"""Each variable's share of a model's variation over the space."""

from typing import Any

import numpy as np

from .._models.outcome_model import OutcomeModel
from . import candidates

#: The effects are averaged over this many pairs of points; fewer for many variables.
N_PAIRS, MAX_PREDICTIONS = 1000, 30_000


def importances(model: OutcomeModel) -> dict[Any, float]:
    """Return the total Sobol effects of the model's mean, scaled to sum to one.

    A variable's effect is the mean squared change when it alone is drawn anew
    (Jansen, 1999), so it includes the variable's interactions.
    """
    domain, rng = model.inputs.domain, np.random.default_rng(0)
    space, n = domain.space, min(N_PAIRS, MAX_PREDICTIONS // max(domain.n_dims, 1))
    X = np.vstack([candidates.anywhere(model.inputs, rng, n // 2) for _ in range(2)])
    others, (mean, std) = rng.permutation(X), model.predict(X)
    effects = dict.fromkeys((label for label in space.labels if label is not None), 0.0)
    for j, place in enumerate(np.flatnonzero(space.free)):
        changed = X.copy()
        changed[:, j] = others[:, j]
        effect = float(np.mean((model.predict(changed)[0] - mean) ** 2))
        label = space.labels[place]
        names = _branch_choosers(space) if label is None else [label]
        for name in names:
            effects[name] += effect / len(names)
    if (total := sum(effects.values())) <= 1e-20 * np.mean(std**2):  # rounding alone
        return dict.fromkeys(effects, 1 / len(effects))
    return {name: effect / total for name, effect in effects.items()}


def _branch_choosers(space: Any) -> list[Any]:
    """Return the variables that tell the dicts of a conditional space apart."""
    first, *others = branches = space.branches
    shared = [name for name in first if all(name in branch for branch in others)]
    differing = [
        name
        for name in shared
        if len({repr(space.variables[branch[name]]) for branch in branches}) > 1
    ]
    listed = [name for name in differing if space.variables[first[name]]._lookup]
    unshared = [name for name in space.names if name not in shared]
    return listed or differing + unshared or space.names
