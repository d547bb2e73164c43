"""A smooth map of all real vectors onto a box."""

from collections.abc import Callable

import numpy as np

from .._scales import LogScale, room
from .._space import Domain
from .._typing import Array

#: The first and the widest spread on a log scale, in powers of e.
FIRST_LOG_STD, MAX_LOG_STD = 1.0, 2.0


class BoxTransform:
    """Lets an unbounded distribution search a box.

    The map is the identity in the inner nine tenths of each range. Toward a bound it
    bends in a parabola, whose vertex touches the bound, and beyond that it mirrors
    itself. A minimum on a bound so becomes a smooth inner one. Clipping would
    instead leave a plateau outside, on which a distribution gets lost.

    Given a `scale`, which replaces the domain's, variables with a single bound are
    mapped on a log scale. Only the `columns` are mapped.
    """

    def __init__(
        self,
        domain: Domain,
        scale: Array | None,
        columns: slice | np.ndarray = slice(None),
    ) -> None:
        self.x0, self.columns = domain.x0, columns
        self.log = None if scale is None else LogScale.at_start(domain, scale)
        low, high = (self.log or domain).low, (self.log or domain).high
        if domain.discrete.any():  # the end values get a whole cell, as the others do
            low = low - domain.spacing(domain.low) / 2
            high = high + domain.spacing(domain.high) / 2
        self.low, self.high = low[columns], high[columns]
        self.margin = (domain.scale if scale is None else scale)[columns] / 20
        self.inner_low = self.low + self.margin
        self.inner_high = self.high - self.margin
        #: The widest useful standard deviation: past it, the mirror images blur.
        self.max_std = (self.high - self.low) / 3
        if self.log is not None:
            longest = MAX_LOG_STD * self.log.length[columns]
            self.max_std = np.minimum(self.max_std, longest)
        self.bounded = bool(np.isfinite([self.low, self.high]).any())

    def first_std(self, std: Array) -> Array:
        """Return this spread around the start, widened where the scale is a log."""
        if (log := self.log) is None:
            return std
        # With less room than that, a distribution would overlap its mirror image.
        wide = np.minimum(FIRST_LOG_STD * log.length, room(log, self.x0) / 2)
        return np.maximum(std, np.where(log.length < np.inf, wide, 0.0)[self.columns])

    def __call__(self, U: Array) -> Array:
        """Return the images of the rows; `U` itself if they are all unchanged."""
        if not self.bounded:
            return U
        X = self._into_box(U)
        return X if self.log is None else self._on_columns(self.log.to_x, X)

    def _on_columns(self, function: Callable[[Array], Array], X: Array) -> Array:
        whole = np.tile(self.x0, (*X.shape[:-1], 1))
        whole[..., self.columns] = X
        return function(whole)[..., self.columns]

    def _into_box(self, U: Array) -> Array:
        bent = (U < self.inner_low) | (U > self.inner_high)
        if not np.count_nonzero(bent):
            return U
        X, j = U.copy(), bent.nonzero()[-1]
        u, a, low, high = U[bent], self.margin[j], self.low[j], self.high[j]
        below = u < low + a
        # The distance from the vertex on this side, and from the one opposite.
        span = np.minimum(high - low + 2 * a, 1e300)
        near = np.abs(np.where(below, low - a, high + a) - u) % (2 * span)
        near = np.minimum(near, 2 * span - near)
        below ^= near > span / 2
        t = np.minimum(near, span - near)
        depth = np.where(t < 2 * a, t * t / (4 * a), t - a)
        X[bent] = np.where(below, low + depth, high - depth)
        return X

    def invert(self, x: Array, near: Array | None = None) -> Array:
        """Return the point that has the image `x` and is nearest the box, or `near`."""
        if self.log is not None:
            x = self._on_columns(self.log.to_u, x)
        a = self.margin
        up, down = np.clip(x - self.low, 0, a), np.clip(self.high - x, 0, a)
        u = np.where(up < a, self.low - a + 2 * np.sqrt(a * up), x)
        u = np.where(down < a, self.high + a - 2 * np.sqrt(a * down), u)
        if near is None:
            return u
        for vertex in (self.low - a, self.high + a):
            mirrored = 2 * vertex - u
            u = np.where(np.abs(mirrored - near) < np.abs(u - near), mirrored, u)
        return u
