"""The search for an acquisition's maximum: among candidates, and then by gradient."""

from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, minimize

from .._typing import Array, Mask
from .acquisition import ExpectedImprovement, PosteriorMean

#: The length of the first step of an ascent, in the unit cube.
FIRST_STEP = 0.1


def select(acquisition: ExpectedImprovement, X: Array, n: int) -> list[int]:
    """Return the rows of up to `n` candidates, to be measured together.

    Each is chosen as if those before it had come out as predicted.
    """
    prediction, success = acquisition.model.predict(X), acquisition.log_success(X)
    chosen: list[int] = []
    while len(chosen) < min(n, len(X)):
        if chosen:
            prediction.believe(chosen[-1], acquisition.noise)
            incumbent = min(acquisition.incumbent, prediction.mean[chosen[-1]])
            acquisition = replace(acquisition, incumbent=incumbent)
        values = acquisition.improvement(prediction.mean, prediction.variance)[0]
        values[chosen] = -np.inf
        chosen.append(int((values + success).argmax()))
    return chosen


def ascend(
    acquisition: ExpectedImprovement | PosteriorMean,
    X: Array,
    movable: Mask,
    max_calls: int,
) -> Array:
    """Move the `movable` entries of each row uphill, within the unit cube.

    The rows are independent, so one run of L-BFGS-B on their sum moves them all.
    """
    X = X.copy()
    if not movable.any():
        return X
    of_ordered = movable[:, acquisition.model.kernel.ordered]
    best, best_values = X.copy(), np.full(len(X), -np.inf)

    def objective(x: Array) -> tuple[float, Array]:
        X[movable] = x * FIRST_STEP
        values, gradient = acquisition.with_gradient(X)
        better = values > best_values
        best[better], best_values[better] = X[better], values[better]
        # A hopeless row has a vast logarithm, which must not set the others' steps.
        weights = 1 / np.hypot(values, 5.0)
        total = np.arcsinh(values / 5.0).sum()
        return -5 * total, -5 * FIRST_STEP * (weights[:, None] * gradient)[of_ordered]

    bounds = Bounds(0.0, 1 / FIRST_STEP)
    options = {"maxfun": max_calls, "maxls": 5, "ftol": 1e-5, "gtol": 1e-4}
    start = X[movable] / FIRST_STEP
    minimize(
        objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return best
