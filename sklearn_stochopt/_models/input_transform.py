"""The input transform: from a domain's points to the unit cube of the global model."""

from functools import cached_property

import numpy as np

from .._space import Domain
from .._space.domain import HUGE
from .._typing import Array, Mask
from .kernel import Layout
from .kernel_parts import Column

#: An open side reaches this many times as far from the start as the best point is.
GROWTH = 2.5
#: The model leaves out rows that lie farther outside the cube than this.
MARGIN = 0.5


class InputTransform:
    """Scales the box to search, whose open sides move out with the best point."""

    def __init__(self, domain: Domain, X: Array, best: Array) -> None:
        self.domain = domain
        reach = np.maximum(domain.scale, GROWTH * np.abs(best - domain.x0))
        low = np.fmin(domain.x0 - reach, np.fmin.reduce(X, initial=HUGE))
        high = np.fmax(domain.x0 + reach, np.fmax.reduce(X, initial=-HUGE))
        self.low = np.where(domain.closed, domain.low, np.maximum(low, domain.low))
        self.high = np.where(domain.closed, domain.high, np.minimum(high, domain.high))
        self.width = np.where(self.high > self.low, self.high - self.low, 1.0)

    def __call__(self, X: Array) -> Array:
        """Return the model's coordinates; those that a branch lacks are constant."""
        domain = self.domain
        U = np.where(
            domain.categorical, X, (domain.positions(X) - self.low) / self.width
        )
        return np.where(domain.active(X), U, np.where(domain.categorical, -1.0, 0.5))

    @cached_property
    def layout(self) -> Layout:
        """The kernel's part for each coordinate."""
        columns = self.domain.categorical.tolist(), self.domain.roles
        return Layout(list(map(Column, *columns)))

    @cached_property
    def pool(self) -> tuple[Array, Array]:
        """The feasible rows of a pool, and their coordinates in the model."""
        rows = self.domain.grid(np.inf)
        assert rows is not None
        return rows, self(rows)

    def reaches(self, U: Array) -> Mask:
        """Tell which rows, in the model's coordinates, are near enough to use."""
        near = np.where(
            self.domain.categorical, np.isfinite(U), abs(U - 0.5) <= 0.5 + MARGIN
        )
        return np.asarray(near.all(axis=1))
