"""Gradient ascent of an acquisition, from points of a domain to better ones."""

import numpy as np

from .._gaussian_process.acquisition import ExpectedImprovement, PosteriorMean
from .._gaussian_process.optimizer import FIRST_STEP, ascend
from .._typing import Array, Mask
from .cube import Cube

#: An ascent evaluates the acquisition about so many times.
N_STEPS = 12
#: Under constraints a step grows by this factor if it gains, and else by that one.
GROWTH, SHRINKAGE = 1.6, 0.35


def climb(
    acquisition: ExpectedImprovement | PosteriorMean, cube: Cube, X: Array
) -> Array:
    """Return feasible points uphill of the rows of `X`, with the same choices."""
    domain, U = cube.domain, cube(X)
    movable = domain.active(X) & ~domain.categorical
    if domain.constrained:
        return _projected(acquisition, cube, X, movable & ~domain.discrete)
    V = ascend(acquisition, U, movable, N_STEPS)
    moved = X + (V - U) * cube.width  # rounding may leave this beside a bound
    ends = [movable & (V <= 0), movable & (V >= 1)]
    return domain.repair(np.select(ends, [cube.low, cube.high], moved))


def _projected(
    acquisition: ExpectedImprovement | PosteriorMean,
    cube: Cube,
    X: Array,
    movable: Mask,
) -> Array:
    """Step along the gradient and back onto the equalities; keep what gains."""
    domain, ordered = cube.domain, ~cube.domain.categorical
    tangent = np.eye(domain.n_dims)
    if domain.normals is not None:
        normals = domain.normals * cube.width
        tangent -= np.linalg.pinv(normals) @ normals
    X, steps = X.copy(), np.full(len(X), FIRST_STEP / 2)
    values, gradients = acquisition.with_gradient(cube(X))
    for _ in range(N_STEPS):
        directions = np.zeros(X.shape)
        directions[:, ordered] = gradients
        directions = directions @ tangent * movable
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
        moved = domain.snap(X + steps[:, None] * directions * cube.width)
        new_values, new_gradients = acquisition.with_gradient(cube(moved))
        gains = (new_values > values) & domain.feasible(moved)
        X[gains], values[gains] = moved[gains], new_values[gains]
        gradients[gains] = new_gradients[gains]
        steps *= np.where(gains, GROWTH, SHRINKAGE)
    return X
