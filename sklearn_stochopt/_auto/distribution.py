"""The local search's distribution, and its dealings with the limits of the domain."""

import math

import numpy as np
from scipy.optimize import nnls

from .._scales import LogScale, gap_to_zero, one_sided
from .._space import Domain
from .._typing import Array

#: The choices of `SearchDistribution.pole`, from a linear scale to a logarithmic one.
POLES = (math.inf, 1.0, 0.05)
#: A positive range is open to a log scale if its ends are this many times apart.
DECADES = 100.0
#: A whole number's first draws are this many steps wide; it is held below that many.
FIRST_INTEGER_WIDTH, LEAST_INTEGER_WIDTH = 0.6, 0.15
#: The widest draws, as a share of a closed range.
MAX_WIDTH = 0.3
#: The weight of the evolution path in each new covariance.
PATH_WEIGHT = 0.3
#: The share taken of the change of covariance that the constraints call for.
TRUNCATION_RATE = 0.7


class SearchDistribution:
    """The points ``mean + A z`` for standard normal z, in the `free` coordinates.

    Choices are held as they are at the start, and so is a whole number once the
    draws no longer change it.

    Attributes
    ----------
    pole : float
        Variables that may span decades are Gaussian in the logarithm of their distance
        from a point beyond their bound. It lies this many times farther from the
        bound than the mean does. `A` keeps the units that hold at the mean.
    """

    def __init__(
        self, domain: Domain, rng: np.random.Generator, mean: Array, share: float
    ) -> None:
        self.domain, self.rng, self.mean = domain, rng, mean.copy()
        self.free = np.flatnonzero(~domain.categorical & domain.active(mean))
        widths = np.maximum(
            share * domain.scale, FIRST_INTEGER_WIDTH * domain.spacing(mean)
        )
        self.A: Array = np.diag(widths[self.free])
        self.path: Array = np.zeros(self.d)  # the evolution path, whitened
        wide = (domain.low > 0) & (domain.high >= DECADES * domain.low)
        self.log_scaled = one_sided(domain) | wide & ~domain.discrete
        self.log_scaled &= not domain.constrained
        hinted = (gap_to_zero(domain) > 0) & ~domain.closed
        self.pole = POLES[-1] if (hinted & self.log_scaled).any() else POLES[0]
        self.set_pole(self.pole)

    def set_pole(self, pole: float) -> None:
        """Choose the scale of the `log_scaled` variables, around the present mean."""
        self.pole, self.log = pole, None
        if pole < math.inf:
            # The widths keep a mean near its bound from giving astronomical draws.
            length = self.distances()
            length[self.free] = np.maximum(length[self.free], self.widths)
            length = np.where(self.log_scaled, (1 + pole) * length, math.inf)
            self.log = LogScale(self.domain, self.mean, length)

    def distances(self) -> Array:
        """Return how far the mean is from the lower bound or, if none, the upper."""
        low, high = self.domain.low, self.domain.high
        return np.where(np.isfinite(low), self.mean - low, high - self.mean)

    def pole_matters(self) -> bool:
        """Tell whether the draws are so wide that the choice of `pole` matters."""
        near = self.widths > 0.05 * self.distances()[self.free]
        return bool((near & self.log_scaled[self.free]).any())

    @property
    def d(self) -> int:
        """The number of free coordinates."""
        return len(self.free)

    @property
    def widths(self) -> Array:
        """The standard deviation of each free coordinate."""
        return np.sqrt((self.A**2).sum(axis=1))

    def points(self, Z: Array) -> Array:
        """Return the points that have these whitened coordinates."""
        return self._to_x(self._unwhiten(Z))

    def _unwhiten(self, Z: Array) -> Array:
        U = np.tile(self.mean, (len(Z), 1))
        U[:, self.free] += Z @ self.A.T
        return U

    def _to_x(self, U: Array) -> Array:
        return U if self.log is None else self.log.to_x(U)

    def whiten(self, X: Array) -> Array:
        """Return the whitened coordinates of these points."""
        U = X if self.log is None else self.log.to_u(X)
        return np.asarray(np.linalg.solve(self.A, (U - self.mean)[:, self.free].T).T)

    def matches(self, X: Array) -> np.ndarray:
        """Tell which points share the coordinates that are held."""
        held = self.domain.active(self.mean)
        held[self.free] = False
        return (X[:, held] == self.mean[held]).all(axis=1)

    def draw(self, rng: np.random.Generator) -> Array:
        """Return 2d points: orthogonal, in mirrored pairs, reflected at the bounds."""
        if not self.d:  # a branch of the space may hold nothing but choices
            return self.mean[None]
        normal = rng.standard_normal((self.d, self.d))
        Q, R = np.linalg.qr(normal)
        Z = (Q * np.sign(R.diagonal()) * np.linalg.norm(normal, axis=0)).T
        U = self._unwhiten(np.hstack([Z, -Z]).reshape(-1, self.d))
        box = self.log or self.domain
        return self._to_x(2 * U.clip(box.low, box.high) - U)

    def newton_step(
        self, z: Array, g: Array, h: Array, V: Array, margin: float = 0.0
    ) -> tuple[Array, Array]:
        """Minimise a quadratic around `z`, staying `margin` widths within the bounds.

        Its gradient is `g`, and its Hessian has the eigenvalues `h` and vectors `V`.
        Return the step, and the force with which each coordinate's bound holds it.
        """
        step = -V @ (g @ V / h)
        x = self.mean[self.free] + self.A @ (z + step)
        box = self.log or self.domain
        low, high = box.low[self.free], box.high[self.free]
        gap = np.minimum(margin * self.widths, 0.4 * (high - low))
        excess = np.append(low + gap - x, x - high + gap)
        if excess.max() <= 0:
            return step, np.zeros(self.d)
        # A least distance problem, min |u| such that G u >= excess, is the dual of a
        # non-negative least squares problem.
        root = V / np.sqrt(h / h.max())
        G = self.A @ root
        norms = np.tile(np.linalg.norm(G, axis=1), 2)
        G, excess = np.vstack([G, -G]) / norms[:, None], excess / norms
        size = excess.max()
        near = excess > -1e3 * size
        E = np.vstack([G[near].T, excess[near] / size])
        weights = np.zeros(len(near))
        try:
            weights[near] = nnls(E, np.eye(len(E))[-1], maxiter=50 * len(E))[0]
        except (RuntimeError, np.linalg.LinAlgError):  # clipping will have to do
            return step, np.zeros(self.d)
        weights *= size / max(1 - E[-1] @ weights[near], 1e-12)
        force = (h.max() * weights / norms).reshape(2, -1).sum(axis=0)
        return step + root @ (weights @ G), force

    def step_within(
        self, radius: float, z: Array, g: Array, h: Array, V: Array
    ) -> Array:
        """Return a `newton_step`, damped until it is no longer than `radius`."""
        shifts = np.append(0, np.linalg.norm(g) / radius * 0.5 ** np.arange(19, -1, -1))
        lengths = np.linalg.norm(g @ V / (h + shifts[:, None]), axis=1)
        k = int(np.argmax(lengths <= 1.001 * radius))
        step, force = self.newton_step(z, g, h + shifts[k], V)
        # A slope against a bound makes the step no longer, and needs no damping.
        while force.any() and k > 0:
            k = max(k - 3, 0)
            bolder, _ = self.newton_step(z, g, h + shifts[k], V)
            if np.linalg.norm(bolder) > radius:
                break
            step = bolder
        return step

    def overshoot(self, x: Array) -> Array:
        """Return `x`, moved beyond the bounds that it touches.

        An average of such points, clipped, is on a bound if most of them are.
        """
        reach = np.zeros(len(x))
        reach[self.free] = 0.5 * self.widths
        above = x + 1e-6 * reach > self.domain.high
        below = x - 1e-6 * reach < self.domain.low
        return x + reach * above - reach * below

    def move(self, step: Array, C: Array) -> None:
        """Become N(step, C), whitened, and stretch along the recent steps."""
        domain = self.domain
        if domain.constrained:
            step, C = self._truncate(step, C)
        self.path = self.path / 2 + 0.75**0.5 * step
        root = _root(C + PATH_WEIGHT * np.outer(self.path, self.path))
        u = self._unwhiten(step[None])[0]
        self.mean = self._to_x(u).clip(-1e99, 1e99).clip(domain.low, domain.high)
        self.path = np.linalg.inv(root) @ self.path
        self.A = self.A @ root
        if self.log is not None:
            self.A *= self.log.slope(u)[self.free, None]
        self.widen(1.0)

    def widen(self, factor: Array | float) -> None:
        """Multiply the widths, as far as the bounds leave room."""
        domain = self.domain
        room = np.where(domain.closed, MAX_WIDTH * domain.scale, 1e90)
        room = np.maximum(room, domain.spacing(self.mean))[self.free]
        self.A = self.A * np.minimum(room / self.widths, factor)[:, None]
        self.set_pole(self.pole)

    def reset(self, mean: Array, widths: Array) -> None:
        """Start again at `mean`, with these `widths` for the free coordinates."""
        self.mean, self.A = mean.copy(), np.diag(widths)
        self.path = np.zeros(self.d)
        self.widen(1.0)

    def _truncate(self, step: Array, C: Array) -> tuple[Array, Array]:
        """Return the moments of the part of N(step, C) that meets the constraints."""
        Z = self.rng.standard_normal((40 + 5 * self.d, self.d))
        Z = np.vstack([Z, -Z]) @ _root(C)
        for share in (1, 0.5, 0.25, 0.1, 0):  # of the step: a third must be feasible
            X = self.domain.snap(self.points(share * step + Z))
            inside = Z[self.domain.feasible(X)]
            if len(inside) >= len(Z) / (3 if share else 20):
                # The difference cancels most of the sampling error.
                change = np.cov(inside.T, bias=True) - np.cov(Z.T, bias=True)
                return share * step + inside.mean(axis=0), C + TRUNCATION_RATE * change
        # The feasible region is a sliver: return to it, and look closer.
        return self.whiten(self.domain.repair(self.mean[None]))[0], C / 2

    def hold_whole_numbers(self, best: Array) -> bool:
        """Hold at `best` those that the draws have ceased to change; tell if any."""
        spacing = self.domain.spacing(self.mean)[self.free]
        held = self.widths < LEAST_INTEGER_WIDTH * spacing
        if held.any():
            self.mean[self.free[held]] = self.domain.snap(best)[self.free[held]]
            self.free = self.free[~held]
            self.A = np.linalg.qr(self.A[~held].T)[1].T
            self.path = np.zeros(self.d)
            self.set_pole(self.pole)
        return bool(held.any())

    def is_degenerate(self) -> bool:
        """Tell whether rounding would blur the draws."""
        if not self.d:
            return True
        widths = self.widths
        if (widths < 1e-13 * np.abs(self.mean[self.free]) + 1e-100).any():
            return True
        return bool(np.linalg.cond(self.A / widths[:, None]) > 1e10)


def _root(C: Array) -> Array:
    """Return the symmetric square root; no direction shrinks to nothing."""
    values, V = np.linalg.eigh(C)
    return (V * np.sqrt(np.maximum(values, 0.05))) @ V.T
