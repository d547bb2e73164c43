"""Gradient ascent of an acquisition, from points of a domain to better ones."""

import numpy as np
from scipy.optimize import Bounds, minimize

from .._models.input_transform import InputTransform
from .._typing import Array, Mask
from .acquisition import Acquisition

#: The length of the first step, in the unit cube.
FIRST_STEP = 0.1
#: An ascent evaluates the acquisition about so many times.
N_STEPS = 12
#: Under constraints a step grows by this factor if it gains, and else by that one.
GROWTH, SHRINKAGE = 1.6, 0.35


def climb(acquisition: Acquisition, inputs: InputTransform, X: Array) -> Array:
    """Return feasible points uphill of the rows of `X`, with the same choices."""
    domain, U = inputs.domain, inputs(X)
    movable = domain.active(X) & ~domain.categorical
    if domain.constrained:
        return _projected(acquisition, inputs, X, movable & ~domain.discrete)
    V = _within_cube(acquisition, U, movable)
    moved = X + (V - U) * inputs.width  # rounding may leave this beside a bound
    ends = [movable & (V <= 0), movable & (V >= 1)]
    return domain.repair(np.select(ends, [inputs.low, inputs.high], moved))


def _within_cube(acquisition: Acquisition, U: Array, movable: Mask) -> Array:
    """Move the `movable` entries of each row uphill, within the unit cube.

    The rows are independent, so one run of L-BFGS-B on their sum moves them all.
    """
    if not movable.any():
        return U
    U, best, best_values = U.copy(), U.copy(), np.full(len(U), -np.inf)

    def objective(x: Array) -> tuple[float, Array]:
        U[movable] = x * FIRST_STEP
        values, gradient = acquisition.with_gradient(U)
        better = values > best_values
        best[better], best_values[better] = U[better], values[better]
        # A hopeless row has a vast logarithm, which must not set the others' steps.
        weights = 1 / np.hypot(values, 5.0)
        total = np.arcsinh(values / 5.0).sum()
        return -5 * total, -5 * FIRST_STEP * (weights[:, None] * gradient)[movable]

    start, bounds = U[movable] / FIRST_STEP, Bounds(0.0, 1 / FIRST_STEP)
    options = {"maxfun": N_STEPS, "maxls": 5, "ftol": 1e-5, "gtol": 1e-4}
    minimize(
        objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return best


def _projected(
    acquisition: Acquisition,
    inputs: InputTransform,
    X: Array,
    movable: Mask,
) -> Array:
    """Step along the gradient and back onto the equalities; keep what gains."""
    domain = inputs.domain
    tangent = np.eye(domain.n_dims)
    if domain.normals is not None:
        normals = domain.normals * inputs.width
        tangent -= np.linalg.pinv(normals) @ normals
    X, steps = X.copy(), np.full(len(X), FIRST_STEP / 2)
    values, gradients = acquisition.with_gradient(inputs(X))
    for _ in range(N_STEPS):
        directions = gradients @ tangent * movable
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
        moved = domain.snap(X + steps[:, None] * directions * inputs.width)
        new_values, new_gradients = acquisition.with_gradient(inputs(moved))
        gains = (new_values > values) & domain.feasible(moved)
        X[gains], values[gains] = moved[gains], new_values[gains]
        gradients[gains] = new_gradients[gains]
        steps *= np.where(gains, GROWTH, SHRINKAGE)
    return X
