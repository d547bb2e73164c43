"""Noisy expected hypervolume improvement, under limits on the outcomes.

The true outcomes at the measured and the pending points are unknown, so the expectation
is over draws of them (Daulton, Balandat and Bakshy, 2021). Given a draw, the outcomes
of a candidate are independent and normal once transformed. Its improvement is then a
sum over the boxes that the drawn front leaves, of a product over the objectives.
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import log_ndtr, logsumexp, ndtr

from .._gaussian_process.acquisition import log_expected_improvement
from .._gaussian_process.model import inverse_factor
from .._pareto import non_dominated_boxes
from .._typing import Array
from .model import OutcomeModel

#: The transform is taken for straight between the boxes' edges, and these further
#: levels: shares of the distance from the reference point to the best edge.
LEVELS = np.array([0.25, 0.5, 0.75, 1.05, 1.15, 1.3, 1.6, 2.5])


class Draws:
    """Draws of one outcome at the measured and pending points, and what follows.

    Attributes
    ----------
    values : ndarray of shape (n_draws, n_measured + n_pending)
        The outcome at those points, in its own units.
    """

    def __init__(
        self,
        model: OutcomeModel,
        measured: Array,
        known: Array,
        pending: Array,
        Z: Array,
    ) -> None:
        self.model = model
        is_exact = not model.noise
        self._U = model.cube(pending if is_exact else np.vstack([measured, pending]))
        self._Z, t = Z[:, Z.shape[1] - len(self._U) :], np.empty((len(Z), 0))
        if len(self._U):
            prediction = model.process.predict(self._U)
            covariance = prediction.covariance(np.arange(len(self._U)))
            floor = model.roughness + 1e-7 * model.process.kernel.variance
            self._L_inv = inverse_factor(covariance, np.full(len(self._U), floor))
            t = prediction.mean + solve_triangular(self._L_inv, self._Z.T, lower=True).T
        self.values = model.transform.inverse(t)
        if is_exact:
            self.values = np.hstack([np.tile(known, (len(Z), 1)), self.values])

    def given(self, X: Array) -> tuple[Array, Array]:
        """Return the transformed outcome's mean for each draw, and its deviation."""
        n = len(self._U)
        prediction = self.model.process.predict(
            np.vstack([self._U, self.model.cube(X)])
        )
        mean, variance = prediction.mean[n:], prediction.variance[n:]
        if not n:
            return np.tile(mean, (len(self._Z), 1)), np.sqrt(variance)
        A = prediction.covariance(np.arange(n))[n:] @ self._L_inv.T
        variance = np.maximum(variance - (A**2).sum(axis=1), 1e-6 * variance)
        return mean + self._Z @ A.T, np.sqrt(variance)

    def log_within(self, mean: Array, sd: Array, low: float, high: float) -> Array:
        """Return the logarithm of the chance that the outcome is within limits."""
        ends = np.array([low, high])
        ends[np.isfinite(ends)] = self.model.transform(ends[np.isfinite(ends)])
        below, above = (ends[0] - mean) / sd, (ends[1] - mean) / sd
        # By symmetry, work in the lower tail, where the logarithm is accurate.
        a, b = log_ndtr(np.minimum(below, -above)), log_ndtr(np.minimum(above, -below))
        return b + np.log1p(-np.exp(np.minimum(a - b, -1e-12)))


class HypervolumeImprovement:
    """The log expected improvement, as a function of points. All is minimised.

    Parameters
    ----------
    draws : list of Draws
        Those of the objectives first.
    low, high : ndarray
        Each outcome's limits.
    reference : ndarray or None
        The worst value that counts, for each objective. If None, no feasible point is
        known, and the chance of finding one is all that counts.
    """

    def __init__(
        self, draws: list[Draws], low: Array, high: Array, reference: Array | None
    ) -> None:
        self.draws, self.low, self.high, self.reference = draws, low, high, reference
        Y = np.stack([outcome.values for outcome in draws], axis=-1)
        feasible: np.ndarray = np.all((low <= Y) & (Y <= high), axis=-1)
        self.n_draws = len(Y)
        self.has_found = feasible.sum(axis=1) > 0
        if reference is not None:
            m = len(reference)
            self.fronts = [y[ok, :m] for y, ok in zip(Y, feasible, strict=True)]
            if m > 1:
                self.boxes = [self._boxes(front, reference) for front in self.fronts]

    def _boxes(self, front: Array, reference: Array) -> list[tuple[np.ndarray, ...]]:
        """Return for each objective the levels, and the places of the boxes' edges."""
        lower, upper = non_dominated_boxes(front, reference)
        found = []
        for j, end in enumerate(reference):
            best = min(self.draws[j].values.min(), end - 1e-9 * abs(end) - 1e-100)
            edges = np.r_[lower[:, j], upper[:, j], end - LEVELS * (end - best)]
            z = np.unique(edges[np.isfinite(edges)])
            places = (np.searchsorted(z, side[:, j]) for side in (lower, upper))
            found.append((z, self.draws[j].model.transform(z), *places))
        return found

    def __call__(self, X: Array) -> Array:
        given = [outcome.given(X) for outcome in self.draws]
        total = np.zeros(given[0][0].shape)
        m = 0 if self.reference is None else len(self.reference)
        for j, (low, high) in enumerate(zip(self.low, self.high, strict=True)):
            high = np.inf if j < m else high  # the reference point sees to that
            if np.isfinite([low, high]).any():
                total += self.draws[j].log_within(*given[j], low, high)
        if m == 0:  # in a draw in which a pending point is feasible, nothing is gained
            total -= 10 * self.has_found[:, None]
        elif m == 1:
            assert self.reference is not None
            best = np.array([f.min(initial=self.reference[0]) for f in self.fronts])
            mean, sd = given[0]
            gain = self.draws[0].model.transform(best)[:, None] - mean
            total += log_expected_improvement(gain, sd)[0]
        else:
            for s, boxes in enumerate(self.boxes):
                volumes = np.ones(1)
                for (mean, sd), levels in zip(given, boxes, strict=False):
                    volumes = volumes * _expected_sides(mean[s], sd, *levels)
                total[s] += np.log(volumes.sum(axis=0) + 1e-300)
        return logsumexp(total, axis=0) - np.log(len(total))


def _expected_sides(
    mean: Array, sd: Array, z: Array, t: Array, lower: np.ndarray, upper: np.ndarray
) -> Array:
    """Return the expected length of each box's side that lies above the outcome.

    That is the integral of its distribution function along the side. The levels `z`
    have the transformed values `t`.
    """
    u = (t[:, None] - mean) / sd
    integrals = sd * (u * ndtr(u) + np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi))
    slopes = np.diff(z) / np.maximum(np.diff(t), 1e-12)
    pieces = np.maximum(np.diff(integrals, axis=0), 0) * slopes[:, None]
    totals = np.vstack([np.zeros(len(mean)), pieces.cumsum(axis=0)])
    return totals[upper] - totals[lower]
