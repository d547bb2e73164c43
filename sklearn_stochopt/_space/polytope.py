"""Real variables that equalities tie together: projecting on them, and even draws."""

from functools import cached_property

import numpy as np
from scipy.linalg import null_space, qr
from scipy.optimize import nnls

from .._tables.matching import ROUNDING
from .._typing import Array, Mask

#: A row that misses an equality by less than this is left as it is. The promise to
#: users is 1e-9.
MAX_RESIDUAL = 2e-10
#: A random walk in d dimensions makes this many steps times d**2 for each draw.
WALK_STEPS, MAX_WALK_STEPS = 6, 3000
#: The Newton decrement at which a point is near enough to the analytic centre.
NEWTON_TOLERANCE = 0.01


def tightened(E: Array, b: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Return the bounds, narrowed to what each row of ``E x = b`` leaves of them."""
    low, high = low.copy(), high.copy()
    for a, total in zip(E, b, strict=True):
        j = np.flatnonzero(a)
        least, most = np.sort([a[j] * low[j], a[j] * high[j]], axis=0)
        ends = (total - np.array([_others(most), _others(least)])) / a[j]
        low[j] = np.maximum(low[j], ends.min(axis=0))
        high[j] = np.minimum(high[j], ends.max(axis=0))
    return low, high


def _others(terms: Array) -> Array:
    """Return for each term the sum of the others; a subtraction would lose digits."""
    before = np.append(0.0, np.cumsum(terms[:-1]))
    return before + np.append(np.cumsum(terms[:0:-1])[::-1], 0.0)


class Polytope:
    """The values v with ``low <= v <= high``, ``E v = b`` and ``G v <= h``.

    Parameters
    ----------
    columns : ndarray of int
        The variables' columns in the rows that algorithms see.
    log : ndarray of bool
        Which of those columns hold the logarithm of the value.
    bounds, equalities, inequalities : pairs of arrays
        ``(low, high)``, ``(E, b)`` and ``(G, h)``.
    centre : ndarray
        A point that is strictly inside every inequality.
    unit : ndarray
        The length that counts as 1 for each variable, in distances.
    """

    def __init__(
        self,
        columns: np.ndarray,
        log: Mask,
        bounds: tuple[Array, Array],
        equalities: tuple[Array, Array],
        inequalities: tuple[Array, Array],
        centre: Array,
        unit: Array,
    ) -> None:
        self.columns, self.log, self.unit = columns, log, unit
        (self.low, self.high), (self.G, self.h) = bounds, inequalities
        E, b = equalities
        norms = np.linalg.norm(E * unit, axis=1)
        R, order = qr((E * unit).T / norms, mode="r", pivoting=True)
        independent = np.sort(order[: (np.abs(R.diagonal()) > 1e-10).sum()])
        self.E, self.b, norms = E[independent], b[independent], norms[independent]
        self._scaled = self.E * unit / norms[:, None]
        self._inverse = unit[:, None] * np.linalg.pinv(self._scaled) / norms
        self.centre = self.onto_plane(centre[None])[0]
        self.n_free = len(unit) - len(self.b)
        self._is_single = len(self.b) == 1 and not len(self.h)

    @cached_property
    def outer(self) -> "Polytope":
        """The same without the inequalities, so with bounds and equalities alone."""
        if not len(self.h):
            return self
        bounds, equalities, none = (
            (self.low, self.high),
            (self.E, self.b),
            (self.G[:0], self.h[:0]),
        )
        return Polytope(
            self.columns, self.log, bounds, equalities, none, self.centre, self.unit
        )

    def values(self, X: Array) -> Array:
        """Return the variables' values in rows of the domain."""
        V = X[:, self.columns]
        if self.log.any():
            V[:, self.log] = np.exp(np.minimum(V[:, self.log], 230.0))
        return V

    def coordinates(self, V: Array) -> Array:
        """Undo `values`, for the polytope's own columns."""
        return np.log(V, out=V.copy(), where=self.log) if self.log.any() else V

    def nearly_holds(self, V: Array) -> Mask:
        """Tell which rows meet the constraints to the digits that a file keeps."""
        slack = ROUNDING * np.abs(V) + 1e-6 * np.minimum(self.unit, 1.0)
        equal = np.abs(V @ self.E.T - self.b) <= slack @ np.abs(self.E.T)
        within = V @ self.G.T - self.h <= slack @ np.abs(self.G.T)
        return np.asarray(equal.all(axis=1) & within.all(axis=1))

    def _holds(self, V: Array) -> Mask:
        size = np.maximum(np.abs(V), self.unit * 1e-3) @ np.abs(self.E.T)
        slack = np.maximum(np.minimum(1e-11 * size, MAX_RESIDUAL), 1e-15 * size)
        return np.asarray(
            (np.abs(_dot(V, self.E) - self.b) <= slack).all(axis=1) & self._within(V)
        )

    def _within(self, V: Array) -> Mask:
        in_box = ((self.low <= V) & (V <= self.high)).all(axis=1)
        return in_box & self.meets_inequalities(V)

    def meets_inequalities(self, V: Array) -> Mask:
        """Tell which rows have ``G v <= h``."""
        return np.asarray((_dot(V, self.G) <= self.h).all(axis=1))

    # Projection

    def project(self, V: Array) -> Array:
        """Return the nearest feasible rows. Those that are feasible keep their bits."""
        V = V.clip(self.low - 1e3 * self.unit, self.high + 1e3 * self.unit)
        nearest = self._nearest_with_one_equality if self._is_single else self._nearest
        for _ in range(3):  # a long move leaves a rounding error of its own size
            if (done := self._holds(V)).all():
                break
            V[~done] = nearest(V[~done])
        return V

    def onto_plane(self, V: Array) -> Array:
        """Return the nearest rows that meet the equalities, if not the rest."""
        return V - _dot(_dot(V, self.E) - self.b, self._inverse)

    def _nearest_with_one_equality(self, V: Array) -> Array:
        """Project by fixing variables at their bounds (Bitran and Hax's method)."""
        a = self.E[0]
        direction = np.tile(a * self.unit**2, (len(V), 1))
        while True:
            slope, excess = _dot(direction, self.E), _dot(V, self.E) - self.b
            V = V - direction * (excess / np.where(slope, slope, 1))
            clipped = V.clip(self.low, self.high)
            push = (clipped - V) * a
            # The bounds on the side that is broken more hold at the solution too.
            fixed = (push != 0) & (push * np.sign(push.sum(axis=1))[:, None] >= 0)
            if not fixed.any():
                return clipped
            V[fixed], direction[fixed] = clipped[fixed], 0.0

    @cached_property
    def _reduced(self) -> tuple[Array, Array, Array]:
        """Return N, M and s such that the points are ``centre + N u``, ``M u <= s``."""
        N = null_space(self._scaled)
        N[np.linalg.norm(N, axis=1) < 1e-12] = 0.0
        N = self.unit[:, None] * N
        M = np.vstack([self.G @ N, N, -N])
        # The margin keeps rounding errors on the safe side of an inequality.
        margin = 1e-14 * np.abs(self.G) @ (np.abs(self.centre) + self.unit)
        room = self.h - margin - self.G @ self.centre
        s = np.concatenate([room, self.high - self.centre, self.centre - self.low])
        norms = np.linalg.norm(M, axis=1)
        size = np.concatenate(
            [np.linalg.norm(self.G * self.unit, axis=1), self.unit, self.unit]
        )
        kept = np.isfinite(s) & (norms > 1e-12 * size)
        return N, M[kept] / norms[kept, None], np.maximum(s[kept] / norms[kept], 1e-30)

    def _nearest(self, V: Array) -> Array:
        N, M, s = self._reduced
        U = _dot((V - self.centre) / self.unit**2, N.T)
        excess = _dot(U, M) - s
        for i in np.flatnonzero((excess > 0).any(axis=1)):
            U[i] += _least_distance(M, excess[i])
        # What the solver has left over is mended on the way to the centre.
        U /= (_dot(U, M) / s).max(axis=1, initial=1.0)[:, None]
        V = self.centre + _dot(U, N)
        for bound in (self.low, self.high):
            V = np.where(np.abs(V - bound) < 1e-14 * self.unit, bound, V)
        return V.clip(self.low, self.high)

    # Draws

    @cached_property
    def _box(self) -> tuple[Array, Array]:
        return tightened(self.E, self.b, self.low, self.high)

    @property
    def bounded(self) -> bool:
        """Whether it is known to be finite, so that there are even draws."""
        return bool(np.isfinite(self._box).all())

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        """Return `n` independent points, spread evenly."""
        V = np.empty((0, len(self.unit)))
        in_simplex = len(self.b) == 1 and self.E.all()
        for size in (n, 4 * n + 20, 20 * n + 200) if in_simplex else ():
            if len(V) < n:
                drawn = self._draw_on_simplex(rng, size)
                V = np.vstack([V, drawn[self._within(drawn)]])
        return V[:n] if len(V) >= n else np.vstack([V, self._walk(rng, n - len(V))])

    def _draw_on_simplex(self, rng: np.random.Generator, n: int) -> Array:
        """Draw where the one equality cuts off the nearer corner of the bounds."""
        a = self.E[0]
        corners = np.where(a > 0, self._box, self._box[::-1])
        totals = self.b[0] - corners @ a
        k = np.abs(totals).argmin()
        return corners[k] + totals[k] * rng.dirichlet(np.ones(len(a)), n) / a

    @cached_property
    def _ellipsoid(self) -> tuple[Array, Array]:
        """Return the analytic centre, and the axes of Dikin's ellipsoid around it."""
        _, M, s = self._reduced
        u = np.zeros(self.n_free)
        for _ in range(200):  # Newton's method on the logarithmic barrier, damped
            Q, R = np.linalg.qr(M / (s - M @ u)[:, None])
            axes, gradient = np.linalg.inv(R), Q.sum(axis=0)
            if (decrement := np.linalg.norm(gradient)) < NEWTON_TOLERANCE:
                break
            u = u - axes @ gradient / (1 + decrement)
        return u, axes

    def _walk(self, rng: np.random.Generator, n: int) -> Array:
        """Make a hit-and-run walk for each draw, in directions that fit the shape."""
        if not self.n_free:
            return np.tile(self.centre, (n, 1))
        N, M, s = self._reduced
        start, axes = self._ellipsoid
        U, M = np.zeros((n, self.n_free)), M @ axes
        room = np.tile(s - self._reduced[1] @ start, (n, 1))
        for _ in range(min(WALK_STEPS * self.n_free**2, MAX_WALK_STEPS)):
            direction = rng.standard_normal(U.shape)
            rates = direction @ M.T
            closing = rates / np.maximum(room, 1e-200)
            ahead, behind = 1 / closing.max(axis=1), 1 / closing.min(axis=1)
            step = (behind + rng.random(n) * (ahead - behind))[:, None]
            U += step * direction
            room -= step * rates
        return self.centre + (start + U @ axes.T) @ N.T


def _dot(V: Array, M: Array) -> Array:
    """Return ``V @ M.T``. Unlike BLAS, this rounds equal rows of `V` alike."""
    return np.asarray(np.einsum("ij,kj->ik", np.ascontiguousarray(V), M))


def _least_distance(M: Array, excess: Array) -> Array:
    """Return the shortest d with ``M d + excess <= 0``, as Lawson and Hanson do."""
    size = excess.max()
    near = excess > -1e6 * size
    system = np.vstack([-M[near].T, excess[near] / size])
    target = np.eye(len(system))[-1]
    try:
        residual = system @ nnls(system, target, maxiter=50 * len(M))[0] - target
    except (RuntimeError, np.linalg.LinAlgError):
        return np.zeros(M.shape[1])
    return np.asarray(size * residual[:-1] / max(-residual[-1], 1e-12))
