"""From a smooth fit to a better value of the metric."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone

from ..._core import StochasticOptimizer
from ..._typing import Array
from .metric import Metric
from .models import CustomModel, LinearModel, root_mean_square

#: Resamples from which the metric's standard error is taken.
N_RESAMPLES = 20
#: Evaluations for each intercept, in the first stage.
EVALS_PER_INTERCEPT = 60
#: How often the search of all parameters may start anew from where it has got to.
MAX_ROUNDS = 3
#: Past this many parameters, the range of each shrinks, to keep steps short.
FULL_RANGE = 10


@dataclass
class Objective:
    """The metric on one set of rows, as a function of the model's parameters."""

    model: LinearModel | CustomModel
    metric: Metric
    X: Any
    y: Any
    weights: Array | None

    @property
    def all_weights(self) -> Array:
        """The weights, or ones."""
        return np.ones(len(self.y)) if self.weights is None else self.weights

    def __call__(self, params: Array) -> float:
        outputs = self.model.outputs(params, self.X)
        with config_context(skip_parameter_validation=True):
            return self.metric.loss(outputs, self.y, self.weights)

    def standard_error(self, params: Array, rng: np.random.Generator) -> float:
        """Return the metric's standard error, by the bootstrap."""
        outputs, y, losses = self.model.outputs(params, self.X), self.y, []
        strata = [np.arange(len(y))]
        if self.model.n_classes:  # a metric may need every class
            strata = [np.flatnonzero(y == label) for label in np.unique(y)]
        for _ in range(N_RESAMPLES):
            rows = np.sort(np.concatenate([rng.choice(s, len(s)) for s in strata]))
            weights = None if self.weights is None else self.weights[rows]
            losses.append(self.metric.loss(outputs[rows], y[rows], weights))
        finite = [loss for loss in losses if np.isfinite(loss)]
        return float(np.std(finite)) if finite else 0.0

    def unit(self, params: Array) -> float:
        """Return a large change of the outputs: the spread of residuals or scores."""
        outputs, weights = self.model.outputs(params, self.X), self.all_weights
        if self.model.n_classes is None:
            return root_mean_square(outputs - self.y, weights)
        centred = outputs - np.average(outputs, axis=0, weights=weights)
        return max(root_mean_square(centred, weights), 1.0)

    def reach(self, params: Array) -> float:
        """Return a shift of the outputs past which no prediction gets better."""
        outputs = self.model.outputs(params, self.X)
        gaps = outputs - self.y if self.model.n_classes is None else outputs
        return 1.01 * float(abs(gaps).max())


def refine(
    objective: Objective,
    params: Array,
    optimizer: StochasticOptimizer,
    for_intercepts: StochasticOptimizer,
    alpha: float,
    rng: np.random.Generator,
) -> tuple[Array, int]:
    """Return better parameters, and the evaluations of the metric that they took.

    Intercepts go first and freely: they are few, and often all that is wrong.
    Then all parameters move, at a price that keeps them from fitting the noise. A
    gain that luck cannot explain earns another round, from the new place.
    """
    model, budget = objective.model, optimizer.max_evals
    spent = 0

    def search(
        method: StochasticOptimizer,
        start: Array,
        directions: Array,
        price: float,
        n: int | None,
    ) -> Array:
        nonlocal spent
        z0 = np.zeros(len(start) * len(directions))
        if not directions.any() or n == 0:
            return start
        loss = partial(_penalized, objective, start, directions, price)
        opt = clone(method).set_params(
            x0=z0, bounds=(-1, 1), max_evals=n, random_state=int(rng.integers(2**32))
        )
        opt.fit(loss)
        spent += opt.n_evals_
        before, after = loss(z0), loss(opt.x_)
        is_better = after < before or (np.isnan(before) and not np.isnan(after))
        return _moved(start, directions, opt.x_) if is_better else start

    if isinstance(model, LinearModel):
        intercept = objective.reach(params) * model.intercept(params)
        n = EVALS_PER_INTERCEPT * len(params)
        params = search(
            for_intercepts, params, intercept, 0.0, min(n, (budget or 3 * n) // 3)
        )
    for rounds_left in range(MAX_ROUNDS, 0, -1):
        unit = objective.unit(params)
        directions = model.directions(params, objective.X, objective.all_weights, unit)
        shrink = min(FULL_RANGE / max(len(params) * len(directions), 1), 1.0)
        error = objective.standard_error(params, rng) if alpha else 0.0
        share = budget and -(-(budget - spent) // min(rounds_left, 2))
        before = objective(params)
        price = alpha * error * shrink
        params = search(optimizer, params, shrink**0.5 * directions, price, share)
        if alpha and before - objective(params) <= 2 * error:
            break
    return params, spent


def _moved(start: Array, directions: Array, z: Array) -> Array:
    return start + z.reshape(len(start), -1) @ directions


def _penalized(
    objective: Objective, start: Array, directions: Array, price: float, z: Array
) -> float:
    return objective(_moved(start, directions, z)) + price * float(z @ z)
