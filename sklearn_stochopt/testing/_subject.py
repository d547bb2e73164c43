"""The optimizer under test, and losses in the form that it takes."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.testing import assert_equal
from sklearn.base import clone

from .._core import StochasticOptimizer
from .._typing import Array


class Bowl:
    """``offset + factor * |(x - centre) / unit|^2`` plus noise; it notes its calls.

    For a root-finder it is the residual ``factor * (x - centre) / unit`` instead.
    """

    def __init__(
        self,
        vector: bool,
        centre: Any,
        unit: Any = 1.0,
        factor: float = 1.0,
        offset: float = 0.0,
        noise: float = 0.0,
    ) -> None:
        self.vector, self.centre, self.unit = vector, centre, unit
        self.factor, self.offset, self.noise = factor, offset, noise
        self.calls: list[Array] = []

    def exact(self, x: Any) -> Any:
        """Return the measurement without its noise."""
        residual = (_numbers(x) - self.centre) / self.unit
        if self.vector:
            return self.factor * residual
        return self.offset + self.factor * (residual**2).sum()

    def true_loss(self, x: Any) -> float:
        """Return what `loss_` estimates."""
        return float(np.linalg.norm(self.exact(x)) if self.vector else self.exact(x))

    def __call__(self, x: Any, rng: Any = None) -> Any:
        self.calls.append(_numbers(x))
        value = self.exact(x)
        if self.noise:
            value = value + self.noise * rng.standard_normal(np.shape(value))
        return value


def _numbers(x: Any) -> Array:
    return np.array(list(x.values()) if isinstance(x, dict) else x, dtype=float)


class Subject:
    """Makes clones of the optimizer, and losses for them."""

    def __init__(self, optimizer: StochasticOptimizer) -> None:
        self.optimizer = optimizer
        self.vector = optimizer._vector_measurements
        self.kinds = optimizer._variable_kinds

    def make(self, **params: Any) -> Any:
        """Return a clone on the problem that `params` give, or else on a square."""
        own = self.optimizer.get_params(deep=False)
        shared = [field for field in fields(StochasticOptimizer) if field.name in own]
        common = {field.name: field.default for field in shared}
        common |= {"max_evals": 300, "random_state": 0}
        if not params.keys() & {"bounds", "space"}:
            common["bounds"] = [(-1.0, 2.0)] * 2
        return clone(self.optimizer).set_params(**(common | params))

    def bowl(self, centre: Any = 0.3, **options: Any) -> Bowl:
        """Return a loss with its minimum at `centre`."""
        return Bowl(self.vector, centre, **options)


def ask_and_tell(opt: Any, loss: Callable[..., Any], steps: float = np.inf) -> Any:
    """Drive by hand, to the end or for some steps."""
    while not opt.done() and steps > 0:
        X, rngs = opt.ask(return_rng=True)
        opt.tell(X, [loss(x, rng) for x, rng in zip(X, rngs, strict=True)])
        steps -= 1
    return opt


def assert_same_run(first: Any, second: Any) -> None:
    """Assert that two optimizers have the same results, bit for bit."""
    names = "x_ loss_ loss_se_ n_evals_ n_iter_ stop_reason_ history_ path_"
    for name in names.split():
        assert_equal(getattr(first, name), getattr(second, name), err_msg=name)


def assert_near(actual: Any, wanted: Any, tolerance: Any) -> None:
    """Assert that a point is within `tolerance` of another, in each coordinate."""
    assert (np.abs(_numbers(actual) - wanted) <= tolerance).all(), (
        f"The answer is {actual}, not within {tolerance} of {wanted}."
    )


@contextmanager
def raises(kind: type[BaseException], pattern: str = "") -> Iterator[None]:
    """Assert that the block raises this error, with a message that matches."""
    try:
        yield
    except kind as error:
        if not re.search(pattern, str(error)):
            raise AssertionError(f"The error should match {pattern!r}.") from error
    else:
        raise AssertionError(f"Expected a {kind.__name__} that matches {pattern!r}.")
