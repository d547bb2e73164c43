"""Exponential families, each seen in the coordinates that make it standard.

There the sufficient statistics T have mean zero and unit variance, so the Fisher
matrix is the identity however narrow or skewed the distribution has become. A flat
vector such as `gradient` has an entry for each statistic, and `w` always holds
weights for the last sample that sum to 1.
"""

import math

import numpy as np

from .._typing import Array
from .base import shortened

#: A step may multiply a variance by at most this. Sampling error in the precision
#: inflates the variance, and with a looser limit it can outweigh the selection.
MAX_GROWTH = 2.0
#: The same limit for the weight of a choice, up or down.
MAX_ODDS_CHANGE = 4.0


class GaussianFamily:
    """A normal distribution ``mean + A z`` that starts as the standard one.

    Its coordinates form independent blocks, along the first axis of every array: one
    block for a full covariance, and one for each coordinate for a diagonal one. The
    statistics of a block are z_i, z_i z_j for i < j, and (z_i^2 - 1) / sqrt(2).
    """

    def __init__(self, n: int, diagonal: bool) -> None:
        blocks, width = (n, 1) if diagonal else (1, n)
        self.eye = np.eye(width)
        self.mean = np.zeros((blocks, width, 1))
        self.A = np.tile(self.eye, (blocks, 1, 1))
        self.Z = np.empty((blocks, width, 0))  # the last sample, a column a point
        self.i, self.j = np.triu_indices(width)
        self.unit = np.where(self.i == self.j, math.sqrt(2), 1.0)
        self.n_statistics = blocks * (width + len(self.i))
        # The running average of the natural parameters.
        self.average_h, self.average_P = self.mean.copy(), self.A.copy()

    @property
    def mode(self) -> Array:
        """The most likely point."""
        return self.mean.ravel()

    @property
    def std(self) -> Array:
        """The standard deviation of each coordinate."""
        return np.linalg.norm(self.A, axis=2).ravel()

    def limit(self, low: Array, high: Array) -> None:
        """Keep each standard deviation between two limits."""
        std = self.std
        self.A *= (np.minimum(np.maximum(std, low), high) / std).reshape(
            self.mean.shape
        )

    def draw(self, rng: np.random.Generator, n: int, n_initial: int = 0) -> Array:
        """Return `n` points, the last `n_initial` from the first distribution."""
        self.Z = rng.standard_normal((*self.mean.shape[:2], n))
        V = self.mean + self.A @ self.Z
        if n_initial:
            V[..., -n_initial:] = self.Z[..., -n_initial:]
            self.Z[..., -n_initial:] = self._whiten(V[..., -n_initial:])
        return V.reshape(-1, n).T

    def _whiten(self, V: Array) -> Array:
        U, s, Vt = self._svd()
        return _t(Vt) @ (_t(U) @ (V - self.mean) / s[..., None])

    def replace(self, rows: np.ndarray, V: Array) -> None:
        """Put the points `V` in these rows of the sample, drawn in if far out."""
        shape = (*self.mean.shape[:2], len(V))
        Z = self._whiten(V.T.reshape(shape)).reshape(-1, len(V)).T
        self.Z[..., rows] = shortened(Z).T.reshape(shape)

    def _svd(self) -> tuple[Array, Array, Array]:
        U, s, Vt = np.linalg.svd(self.A)
        return U, np.maximum(s, 1e-16 * s[:, :1]), Vt

    def repeat_first(self) -> None:
        """Make the last point of the sample a copy of the first."""
        self.Z[..., -1] = self.Z[..., 0]

    def centre_first(self) -> None:
        """Make the first point of the sample the mean."""
        self.Z[..., :1] = 0.0

    def log_densities(self) -> Array:
        """Return two rows: the sample's log density now, and at the start."""
        V = self.mean + self.A @ self.Z
        now = -(self.Z**2).sum(axis=(0, 1)) / 2 - np.log(self._svd()[1]).sum()
        return np.array([now, -(V**2).sum(axis=(0, 1)) / 2])

    def _moments(self, w: Array) -> tuple[Array, Array]:
        Z, w = self.Z[..., w > 0], w[w > 0]
        return Z @ w[:, None], (Z * w) @ _t(Z)

    def _move(self, shift: Array, B: Array) -> None:
        """Become the distribution of ``shift + B z``, in today's coordinates."""
        self.mean, self.A = self.mean + self.A @ shift, self.A @ B

    def blend(self, w: Array, rate: float, raw_moments: bool) -> None:
        """Go part of the way to the weighted sample's distribution.

        Either the mean and the covariance move in a straight line, or the mean and
        the raw second moment, which leaves more variance along the mean's step.
        """
        first, second = self._moments(w)
        pulled = (rate**2 if raw_moments else rate) * first * _t(first)
        values, vectors = np.linalg.eigh((1 - rate) * self.eye + rate * second - pulled)
        roots = np.sqrt(np.maximum(values, max(1 - rate, 1e-12)))
        self._move(rate * first, vectors * roots[:, None])

    # Natural parameters: the density is proportional to exp(h'z - z'Pz / 2).

    def statistics(self) -> Array:
        """Return T for the last sample, a column a point."""
        Z = self.Z
        products = Z[:, self.i] * Z[:, self.j] - self.eye[self.i, self.j, None]
        T = np.concatenate([Z, products / self.unit[:, None]], axis=1)
        return T.reshape(self.n_statistics, -1)

    def _unpack(self, step: Array) -> tuple[Array, Array]:
        """Return what a step adds to h, and what it takes from P."""
        rows, width = step.reshape(len(self.A), -1), len(self.eye)
        G = np.empty_like(self.A)
        G[:, self.i, self.j] = G[:, self.j, self.i] = rows[:, width:] * self.unit
        return rows[:, :width, None], G

    def gradient(self, w: Array) -> Array:
        """Return the weighted mean of T."""
        first, second = self._moments(w)
        products = (second - self.eye)[:, self.i, self.j] / self.unit
        return np.hstack([first[..., 0], products]).ravel()

    def step(self, step: Array, pull: float, k: int) -> None:
        """Make step `k` = 1, 2, ..., and go `pull` of the way to the past average.

        Both are shortened until P is safely positive definite without the average's
        help. Counting on that would let the mean overshoot, farther each time.
        """
        h, G = self._unpack(step)
        most = 1 - 1 / MAX_GROWTH
        s = most / np.maximum(np.linalg.eigvalsh(G)[:, -1:, None] + pull, most)
        s = np.minimum(s, 1 / max(pull, 1))
        h = s * (h + pull * self.average_h)
        P = self.eye + s * (pull * (self.average_P - self.eye) - G)
        B = _t(np.linalg.inv(np.linalg.cholesky(P)))  # B B' is the inverse of P
        shift = B @ (_t(B) @ h)
        self._move(shift, B)
        # In the new coordinates the parameters to be averaged in are 0 and I.
        old = 1 - 1 / k
        self.average_h = old * _t(B) @ (self.average_h - self.average_P @ shift)
        self.average_P = old * _t(B) @ self.average_P @ B + self.eye / k


class Choices:
    """Independent categorical variables that start uniform.

    The statistics are (1{x = c} - p_c) / sqrt(p_c) for each choice c of each
    variable, and all arrays hold the variables' choices end to end.
    """

    def __init__(self, counts: np.ndarray) -> None:
        self.counts, self.starts = counts, counts.cumsum() - counts
        self.p = self.first_p = 1 / counts.repeat(counts)
        self.picks = np.empty((0, len(counts)), dtype=int)  # of the last sample
        self.n_statistics = len(self.p)
        self.average_log_p = np.log(self.p)

    def _totals(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts).repeat(self.counts)

    @property
    def mode(self) -> Array:
        """The most likely point."""
        return np.array([p.argmax() for p in np.split(self.p, self.starts[1:])], float)

    def limit(self, chance: float) -> None:
        """Keep at least about this chance that a variable leaves its best choice."""
        p = np.maximum(self.p, chance * self.first_p)
        self.p = p / self._totals(p)

    def draw(self, rng: np.random.Generator, n: int, n_initial: int = 0) -> Array:
        """Return `n` points, the last `n_initial` from the first distribution."""
        U = rng.random((n, len(self.counts))) + np.arange(len(self.counts))
        picks = self.p.cumsum().searchsorted(U)
        picks[n - n_initial :] = self.first_p.cumsum().searchsorted(U[n - n_initial :])
        self.picks = picks.clip(self.starts, self.starts + self.counts - 1)
        return (self.picks - self.starts).astype(float)

    def repeat_first(self) -> None:
        """Make the last point of the sample a copy of the first."""
        self.picks[-1] = self.picks[0]

    def replace(self, rows: np.ndarray | slice, V: Array) -> None:
        """Put the points `V` in these rows of the sample."""
        self.picks[rows] = self.starts + V.astype(int)

    def log_densities(self) -> Array:
        """Return two rows: the sample's log probability now, and at the start."""
        return np.log([self.p, self.first_p])[:, self.picks].sum(axis=2)

    def _shares(self, w: Array) -> Array:
        weights = w.repeat(len(self.counts))
        return np.bincount(self.picks.ravel(), weights, len(self.p)).astype(float)

    def blend(self, w: Array, rate: float, raw_moments: bool) -> None:
        """Go part of the way to the weighted sample's distribution."""
        self.p = self.p + rate * (self._shares(w) - self.p)

    def statistics(self) -> Array:
        """Return T for the last sample, a column a point."""
        chosen = np.zeros((len(self.picks), len(self.p)))
        np.put_along_axis(chosen, self.picks, 1.0, axis=1)
        return ((chosen - self.p) / np.sqrt(self.p)).T

    def gradient(self, w: Array) -> Array:
        """Return the weighted mean of T."""
        return (self._shares(w) - self.p) / np.sqrt(self.p)

    def step(self, step: Array, pull: float, k: int) -> None:
        """Make step `k` = 1, 2, ..., and go `pull` of the way to the past average.

        The step is cut, so that one sample cannot settle a choice.
        """
        log_p, most = np.log(self.p), math.log(MAX_ODDS_CHANGE)
        log_p += min(pull, 1) * (self.average_log_p - log_p)
        p = np.exp(log_p + (step / np.sqrt(self.p)).clip(-most, most))
        self.p = p / self._totals(p)
        self.average_log_p += (np.log(self.p) - self.average_log_p) / k


def _t(blocks: Array) -> Array:
    return blocks.swapaxes(1, 2)
