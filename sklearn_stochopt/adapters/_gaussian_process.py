"""An optimizer for the kernels of scikit-learn's Gaussian processes."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._core import StochasticOptimizer
from .._sklearn import validate_params
from .._typing import Array
from ._scipy import OPTIMIZER, _ScipyMethod, minimizer


@validate_params(OPTIMIZER, prefer_skip_nested_validation=False)
def as_gp_optimizer(
    optimizer: StochasticOptimizer | None = None,
) -> Callable[..., tuple[Array, float]]:
    """Return an ``optimizer`` for scikit-learn's Gaussian process estimators.

    It searches the kernel's bounds for the highest marginal likelihood, which often
    has several peaks, and never asks for the gradient.

    Parameters
    ----------
    optimizer : StochasticOptimizer, default=None
        Cloned for each call. None means `AutoOptimizer`.

    Returns
    -------
    optimizer : callable
        For ``GaussianProcessRegressor`` and ``GaussianProcessClassifier``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.gaussian_process import GaussianProcessRegressor, kernels
    >>> from sklearn_stochopt import NelderMead
    >>> from sklearn_stochopt.adapters import as_gp_optimizer
    >>> X = np.linspace(0, 6, 20)[:, None]
    >>> optimizer = as_gp_optimizer(NelderMead(max_evals=50, random_state=0))
    >>> gp = GaussianProcessRegressor(kernels.RBF(), alpha=0.01, optimizer=optimizer)
    >>> gp.fit(X, np.sin(X[:, 0])).predict([[1.57]]).round(1)
    array([1.])
    """
    # A journal could not tell the likelihoods of two data sets apart.
    return _GPOptimizer(_ScipyMethod(minimizer(optimizer, "checkpoint")))


@dataclass(frozen=True)
class _GPOptimizer:
    method: _ScipyMethod

    def __call__(
        self, obj_func: Callable[..., Any], initial_theta: Array, bounds: Array
    ) -> tuple[Array, float]:
        result = self.method(_Likelihood(obj_func), initial_theta, bounds=bounds)
        return result.x, result.fun


class _Likelihood:
    """scikit-learn's objective, one call at a time: each sets the same kernel."""

    def __init__(self, obj_func: Callable[..., Any]) -> None:
        self.obj_func, self.lock = obj_func, threading.Lock()

    def __call__(self, theta: Array) -> Any:
        with self.lock:
            return self.obj_func(theta, eval_gradient=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.obj_func,)
