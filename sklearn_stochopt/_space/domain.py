"""The search region as an algorithm sees it: plain float arrays."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._typing import Array, Mask
from .base import Space, row_keys
from .constraints import USE_AN_EQUALITY, Constraints
from .distributions import END_MARGIN
from .polytope import Polytope
from .thin import is_surface

#: Coordinates and losses are kept below this size, so that their squares are finite.
HUGE = 1e100
#: Rejection sampling gives up after this many misses in a row.
MAX_REJECTIONS = 100_000


class Domain:
    """The region to search, with fixed variables left out.

    Attributes
    ----------
    n_dims : int
        The number p of coordinates.
    low, high : ndarray of shape (p,)
        The bounds, infinite on an open side.
    scale : ndarray of shape (p,)
        The extent to search: the width of the bounds, or a guess from `x0`.
    discrete, categorical : ndarray of shape (p,), dtype bool
        Which coordinates take separate values, and which of those have no order.
    roles : tuple of str
        The part that each coordinate plays: "chosen" if the optimizer sets it.
    x0 : ndarray of shape (p,)
        A feasible start: the user's, the best earlier experiment, or a random point.
    x0_given : bool
        False if `x0` is a random point.
    rescued : bool
        True if `x0` overrides any start that the user gave, as when all the first
        candidates failed.
    budget : float
        About how many candidates the search can afford in all; may be infinite.
    constrained : bool
        Whether there are constraints beyond the bounds.
    pooled : bool
        Whether the only points are the rows of a `Pool`, which `grid` returns.
    normals : ndarray of shape (m, p) or None
        Directions in which equalities allow no move: ``normals @ x`` is the same at
        all feasible points. Equalities among log ranges are left out.
    """

    x0: Array

    def __init__(
        self, space: Space, x0: Any, constraints: Any, rng: np.random.Generator
    ) -> None:
        self.space = space
        self.n_dims = len(space.low)
        self.low, self.high = space.low, space.high
        self.discrete, self.categorical = space.discrete, space.categorical
        self.roles = space.roles
        self.closed = np.isfinite(self.low) & np.isfinite(self.high)
        self.budget = math.inf
        self.rescued = False
        self.pooled = space.pooled
        self._limits = _inner_limits(space)
        self._unbounded = bool(np.isinf([self.low, self.high]).all())
        # For one or two rows, clipping to tiled bounds is faster than broadcasting.
        self._tiled: dict[Any, Any] = {
            (n, self.n_dims): [np.tile(end, (n, 1)) for end in self._limits]
            for n in (1, 2)
        }
        if not isinstance(constraints, list | tuple):
            constraints = [] if constraints is None else [constraints]
        self.constrained = bool(constraints)
        self._grid: Array | None = None

        self.x0_given = x0 is not None
        start = np.zeros(self.n_dims).clip(self.low, self.high)
        self.start_at(space.encode(x0, "x0")[0] if self.x0_given else start)
        self._constraints = Constraints(
            list(constraints), space, np.array(self._limits), self.scale
        )
        self._polytopes = self._constraints.polytopes
        self._needs_rounding = bool(self.discrete.any() or self._polytopes)
        self.normals = self._normals()
        if self.pooled and self.constrained and not len(self._feasible_grid()):
            raise ValueError(
                "No feasible point exists: no row of the pool meets the constraints. "
                "Correct them, or add rows."
            )
        self._interior = self.x0
        self.x0 = (
            self.encode(x0, "x0")[0] if self.x0_given else self._find_feasible(rng)
        )
        self._interior = self._find_interior(rng) if self.constrained else self.x0

    def _normals(self) -> Array | None:
        blocks = []
        for polytope in self._polytopes:
            rows = polytope.E[~polytope.E[:, polytope.log].any(axis=1)]
            blocks.append(np.zeros((len(rows), self.n_dims)))
            blocks[-1][:, polytope.columns] = rows
        return np.vstack(blocks) if sum(map(len, blocks)) else None

    def start_at(self, x0: Array) -> None:
        """Move the start, and with it the scale of open coordinates."""
        self.x0 = x0
        self.scale: Array = np.minimum(self.high, HUGE) - np.maximum(self.low, -HUGE)
        is_open = ~self.closed
        self.scale[is_open] = 2 * _magnitudes(x0[is_open])
        lattice = is_open & self.discrete
        self.scale[lattice] = np.maximum(self.scale[lattice], 10.0)

    def encode(self, points: Any, what: str, *, rounding: bool = True) -> Array:
        """Return the rows of points in the user's form; `what` names them in errors."""
        X = self.space.encode(points, what, rounding=rounding)
        if self.constrained:
            for i in np.flatnonzero(~self._meets_constraints(X)):
                row = "" if what == "x0" else f", row {i},"
                raise ValueError(
                    f"{what}{row} does not meet the constraints. Give a feasible "
                    "point, or leave it out."
                )
        return self.repair(X) if self._polytopes else X

    def contains(self, full: Array) -> Mask:
        """Tell which located points are feasible as they stand, but for rounding."""
        space = self.space
        ok = np.asarray(~space.invalid(full).any(axis=1))
        if self.constrained:
            X = space.snap(full[ok][:, space.free].clip(self.low, self.high))
            ok[ok] = self._meets_constraints(X)
        return ok

    def complaint(self, points: Any, i: int) -> str | None:
        """Say why one of the listed points is not feasible, if it is not."""
        if self.contains(self.space.locate(points[i : i + 1]))[0]:
            return None
        return self.space.complaint(points, i) or "it does not meet the constraints"

    def _meets_constraints(self, X: Array) -> Mask:
        ok = self._constraints.satisfied(X)
        for polytope in self._polytopes:
            values = polytope.values(X)
            ok &= (
                polytope.nearly_holds(values) | ~self.active(X)[:, polytope.columns[0]]
            )
        return ok

    def per_coordinate(self, value: Any, what: str) -> Array:
        """Return a positive setting given as a number, per variable, or by name."""
        space = self.space
        named = np.array([label is not None for label in space.labels])
        labels = [label for label in space.labels if label is not None]
        needed = space.free.copy()
        needed[space.free] = ~self.categorical
        if isinstance(value, Mapping):
            wanted = {space.labels[j] for j in np.flatnonzero(needed)}
            if not wanted <= value.keys() <= set(labels):
                raise ValueError(
                    f"{what} must have the keys {sorted(wanted)}, got {list(value)}."
                )
            value = [value.get(name, 1.0) for name in labels]
        if np.shape(value) not in ((), (len(labels),)):
            raise ValueError(
                f"{what} must be one number, or one for each of the {len(labels)} "
                f"variables. Got shape {np.shape(value)}."
            )
        full = np.ones(len(named))
        full[named] = value
        if not (np.isfinite(full) & (full > 0))[needed].all():
            raise ValueError(f"{what} must be positive and finite, got {value!r}.")
        return (full / space.units)[space.free]

    def snap(self, X: Array) -> Array:
        """Return the nearest points of the space that meet the equalities."""
        if self._unbounded and X.size > 500 and np.vdot(X, X) < HUGE:
            inside = X.astype(float)  # one pass shows that there is nothing to clip
        else:  # fmax and fmin are quicker than clip, and let no NaN through
            floor, ceiling = self._tiled.get(X.shape, self._limits)
            inside = np.fmin(np.fmax(X, floor), ceiling)
        return self._round_and_project(inside, X) if self._needs_rounding else inside

    def _round_and_project(self, inside: Array, X: Array) -> Array:
        """Round `inside`, which is `X` clipped, and make it meet the equalities."""
        inside = self.space.snap(inside)
        if self._polytopes:
            tame = np.atleast_2d(_clip_to_finite(X))
            for polytope in self._polytopes:
                self._project(polytope.outer, tame, out=np.atleast_2d(inside))
        return inside

    def _project(self, polytope: Polytope, X: Array, out: Array) -> None:
        columns, values = polytope.columns, polytope.values(X)
        nearest = polytope.project(values)
        moved = np.where(
            nearest == values, X[:, columns], polytope.coordinates(nearest)
        )
        out[:, columns] = moved.clip(*(end[columns] for end in self._limits))

    def positions(self, X: Array) -> Array:
        """Return the rows as a model should see them, within the same bounds.

        The coordinate of an `Ordinal` counts its levels. Here, numbers lie at their
        own distances.
        """
        return self.space.positions(X)

    def spacing(self, x: Array) -> Array:
        """Return the distance from `x` to a neighbouring value; 0 for real ones."""
        return self.space.spacing(x)

    def active(self, X: Array) -> Mask:
        """Tell which coordinates reach the loss: all, unless `space` is a list."""
        return self.space.active(X)

    def keys(self, X: Array) -> list[bytes]:
        """Return equal keys for snapped rows that the loss cannot tell apart."""
        return row_keys(np.where(self.active(X), X, 0.0))

    def feasible(self, X: Array) -> Mask:
        """Tell which rows meet the bounds and, once snapped, the constraints.

        In a pool, a row must be one of its own as it stands.
        """
        ok = np.asarray(((self.low <= X) & (self.high >= X)).all(axis=1))
        if self.pooled:
            ok &= ~self.space.off_grid(X).any(axis=1)
        if self.constrained:
            ok[ok] = self._satisfied(self.snap(X[ok]))
        return ok

    def _satisfied(self, X: Array) -> Mask:
        """Tell which snapped rows meet the constraints."""
        ok = self._constraints.satisfied(X)
        for polytope in self._polytopes:
            ok &= polytope.meets_inequalities(polytope.values(X))
        return ok

    def repair(self, X: Array, *, bounds: bool = True) -> Array:
        """Return a copy of the rows, each moved to a feasible point near it."""
        given, X = X, self.snap(X) if bounds else _clip_to_finite(X)
        if self.constrained:
            for polytope in self._polytopes:
                if polytope is not polytope.outer or not bounds:
                    self._project(polytope, _clip_to_finite(given), out=X)
            for i in np.flatnonzero(~self._constraints.satisfied(X)):
                X[i] = self._pull_inside(self.snap(X[i]))
        return X

    def forced_moves(self, drawn: Array, X: Array) -> Array:
        """Return how far inequalities have moved rows that were `drawn` to reach `X`.

        Rounding, and the way to an equality's plane, do not count: they move all rows.
        """
        free = self.snap(drawn)
        for polytope in self._polytopes:
            values = polytope.onto_plane(polytope.values(drawn))
            values[:, polytope.log] = np.maximum(values, polytope.low)[:, polytope.log]
            free[:, polytope.columns] = polytope.coordinates(values)
        return X - free

    def _pull_inside(self, x: Array) -> Array:
        """Project `x`; if that is not enough, bisect toward a feasible point."""
        outside = self.snap(self._constraints.project(x, self.scale))
        if self._satisfied(outside[None])[0]:
            return outside
        inside = best = self._interior
        for _ in range(30):
            middle = (inside + outside) / 2
            snapped = self.snap(middle[None])
            if self._satisfied(snapped)[0]:
                inside, best = middle, snapped[0]
            else:
                outside = middle
        return best

    def draw(self, rng: np.random.Generator, n: int, radius: float = 1.0) -> Array:
        """Draw points that meet the bounds and equalities, if not other constraints.

        They are uniform on closed coordinates, and normal around `x0` on open ones.
        A `radius` below 1 draws them toward `x0`; one above 1 widens open ones.
        """
        if self.pooled and self.constrained:
            rows = self._feasible_grid()
            X = rows[rng.integers(len(rows), size=n)]
        else:
            X = self.space.from_unit(rng.random((n, self.n_dims)))
        if not self.closed.all():
            spread = max(radius, 1.0) * self.scale / 2
            free = self.x0 + spread * rng.standard_normal(X.shape)
            free = np.where(free < self.low, 2 * self.low - free, free)
            free = np.where(free > self.high, 2 * self.high - free, free)
            X = np.where(self.closed, X, free)
        for polytope in self._polytopes:
            if polytope.bounded:
                values = polytope.draw(rng, n).clip(polytope.low, polytope.high)
                X[:, polytope.columns] = polytope.coordinates(values)
        return self.snap(X if radius >= 1 else self.x0 + radius * (X - self.x0))

    def sample(
        self,
        rng: np.random.Generator,
        n: int,
        distribution: Callable[[np.random.Generator], Any] | None = None,
    ) -> Array:
        """Draw feasible points by rejection, uniformly or from a user's function."""
        if distribution is None and not self.constrained:
            return self.draw(rng, n)
        found: list[Array] = []
        misses = 0
        while len(found) < n:
            if misses >= MAX_REJECTIONS:
                raise ValueError(
                    f"No feasible point turned up in {misses} random draws. Check the "
                    "constraints and tighten the bounds around the feasible region, "
                    "or give a feasible x0 to a local method such as "
                    f"LocalizedRandomSearch. {USE_AN_EQUALITY}"
                )
            if distribution is None:
                X = self.draw(rng, max(n - len(found), min(misses, 1000)))
                hits = X[self.feasible(X)]
            else:
                X = self.space.locate(self.space.listed(distribution(rng)))
                hits = self.snap(
                    X[~self.space.out_of_range(X).any(axis=1)][:, self.space.free]
                )
                hits = hits[self.feasible(hits)]
            found.extend(hits)
            misses = 0 if len(hits) else misses + max(len(X), 1)
        return np.array(found[:n])

    def grid(self, limit: float) -> Array | None:
        """Return all feasible points, or None if the space holds over `limit`."""
        if sum(len(polytope.b) for polytope in self._polytopes) == self.n_dims:
            return self.x0[None].copy()  # nothing is left free
        selected = self.pooled and self.constrained
        if (len(self._feasible_grid()) if selected else self.space.size()) > limit:
            return None
        return self._feasible_grid().copy() if self.constrained else self.space.grid()

    def _feasible_grid(self) -> Array:
        if self._grid is None:
            X = self.space.grid()
            self._grid = X[self._constraints.satisfied(X)]
        return self._grid

    def _find_feasible(self, rng: np.random.Generator) -> Array:
        X = self.draw(rng, 1)
        if self.constrained and not self.feasible(X)[0]:
            for polytope in self._polytopes:
                self._project(polytope, X, out=X)
            X = self.snap(self._constraints.project(X[0], self.scale)[None])
            if not self.feasible(X)[0]:
                X = self.sample(rng, 1)
        return X[0]

    def _find_interior(self, rng: np.random.Generator) -> Array:
        """Return a feasible point off the edge, so that repairs slide along it."""
        for radius in (1.0, 0.3, 0.1, 1e-2, 1e-3, 1e-5):
            if radius == 1e-3:
                self._refuse_surface()
            X = self.draw(rng, 200, radius)
            X = X[self.feasible(X)]
            if len(X) >= 5:
                mean = self.snap(X.mean(axis=0, keepdims=True))
                if self.feasible(mean)[0]:
                    return mean[0]
                return X[np.argmin((((X - mean) / self.scale) ** 2).sum(axis=1))]
        return self.x0

    def _refuse_surface(self) -> None:
        """Refuse a function that hides an equality: no step could ever meet it."""
        real = np.flatnonzero(~self.discrete & self.active(self.x0))
        if self._constraints.opaque and is_surface(
            lambda x: self.feasible(x[None])[0], self.x0, real, self.scale
        ):
            raise ValueError(
                "The constraints leave no room around the start: the feasible points "
                f"lie on a surface, which a search cannot follow. {USE_AN_EQUALITY}"
            )


def _clip_to_finite(X: Array) -> Array:
    return np.fmin(np.fmax(X, -HUGE), HUGE)


def _inner_limits(space: Space) -> tuple[Array, Array]:
    """Return the lowest and highest coordinates that may be tried."""
    low, high = np.maximum(space.low, -HUGE), np.minimum(space.high, HUGE)
    j = space.open_ends
    margin = END_MARGIN * (high[j] - low[j])
    low[j] = np.maximum(low[j] + margin, np.nextafter(low[j], np.inf))
    high[j] = np.minimum(high[j] - margin, np.nextafter(high[j], -np.inf))
    return low, high


def _magnitudes(x0: Array) -> Array:
    """Guess each coordinate's unit from its starting value.

    A value that is small by chance must not freeze its coordinate, so values share
    one unit, their root mean square, unless a factor of 100 lies between them.
    """
    sizes = np.abs(x0)
    order = np.argsort(sizes)
    order = order[sizes[order] > 1 / HUGE]
    gaps = np.flatnonzero(sizes[order[1:]] >= 100 * sizes[order[:-1]])
    units = np.ones(len(x0))
    for group in np.split(order, gaps + 1) if len(order) else []:
        units[group] = np.sqrt(np.mean(sizes[group] ** 2))
    return units
