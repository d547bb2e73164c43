"""The posterior of a Gaussian process.

Notation: `X` holds points, `t` their transformed outcomes, `K` their covariance with
the noise on its diagonal, `L` its Cholesky factor, and ``alpha = inv(K) t``.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from .._typing import Array
from .kernel import Inputs, Kernel, inputs

#: The least nugget, as a share of the kernel's variance.
JITTER = 1e-9


class GaussianProcess:
    """The posterior, given values `t` at `X` that have the variances `noise`."""

    def __init__(self, kernel: Kernel, X: Array, t: Array, noise: Array) -> None:
        self.kernel, self.X, self.t, self.noise = kernel, X, t, noise
        self._inputs = inputs(X, kernel.categorical)
        K = kernel(self._inputs, self._inputs)
        self._L_inv = inverse_factor(K, noise + JITTER * kernel.variance)
        self._alpha = self._L_inv.T @ (self._L_inv @ t)

    def precision(self) -> Array:
        """Return the inverse of the covariance of the values."""
        return self._L_inv.T @ self._L_inv

    def with_values(self, X: Array, t: Array, noise: float) -> "GaussianProcess":
        """Return the posterior after further values."""
        noises = np.append(self.noise, np.full(len(t), noise))
        return GaussianProcess(
            self.kernel, np.vstack([self.X, X]), np.append(self.t, t), noises
        )

    def leave_one_out(self) -> Array:
        """Return the posterior mean at each of the points, given all the others."""
        return self.t - self._alpha / (self._L_inv**2).sum(axis=0)

    def mean(self, X: Array) -> Array:
        """Return the posterior mean."""
        return (
            self.kernel(inputs(X, self.kernel.categorical), self._inputs) @ self._alpha
        )

    def predict(self, X: Array) -> "Prediction":
        """Return the joint posterior at the rows of `X`, the noise left out."""
        points = inputs(X, self.kernel.categorical)
        k = self.kernel(points, self._inputs)
        return Prediction(self.kernel, points, k @ self._alpha, k @ self._L_inv.T)

    def with_gradient(
        self, X: Array
    ) -> tuple[Array, Array, Callable[[Array, Array], Array]]:
        """Return the mean, the variance, and the gradient of any blend of the two.

        The last is a function of a weight for each mean and one for each variance. It
        returns a row for each point, with a column for each ordered variable.
        """
        points = inputs(X, self.kernel.categorical)
        k, pull_back = self.kernel.with_input_gradient(points, self._inputs)
        V = k @ self._L_inv.T

        def gradient(by_mean: Array, by_variance: Array) -> Array:
            explained = 2 * by_variance[:, None] * (V @ self._L_inv)
            return pull_back(by_mean[:, None] * self._alpha - explained)

        return k @ self._alpha, _variance(self.kernel, V), gradient


class Prediction:
    """A joint normal distribution, with the covariance ``K - V V'`` left unformed."""

    def __init__(self, kernel: Kernel, points: Inputs, mean: Array, V: Array) -> None:
        self._kernel, self._points, self._V = kernel, points, V
        self._updates = np.empty((0, len(mean)))
        self.mean, self.variance = mean, _variance(kernel, V)

    def covariance(self, rows: np.ndarray) -> Array:
        """Return the covariance of each point with those numbered `rows`."""
        ordered, waves, codes = self._points
        K = self._kernel(
            self._points, Inputs(ordered[rows], waves[rows], codes[:, rows])
        )
        return K - self._V @ self._V[rows].T - self._updates.T @ self._updates[:, rows]

    def believe(self, row: int, noise: float) -> None:
        """Condition on a measurement of one point that comes out as predicted."""
        floor = JITTER * self._kernel.variance
        update = self.covariance(np.array([row]))[:, 0] / np.sqrt(
            self.variance[row] + noise + floor
        )
        self._updates = np.vstack([self._updates, update])
        self.variance = np.maximum(self.variance - update**2, 1e-3 * floor)


def _variance(kernel: Kernel, V: Array) -> Array:
    explained = np.einsum("ij,ij->i", V, V)
    return np.maximum(kernel.variance - explained, 1e-3 * JITTER * kernel.variance)


def inverse_factor(K: Array, diagonal: Array) -> Array:
    """Return the inverse Cholesky factor of `K` with that added to its diagonal."""
    K.flat[:: len(K) + 1] += diagonal
    L, failed = lapack.dpotrf(K.T, lower=True)
    if failed:  # by rounding
        if not np.isfinite(K).all():
            raise FloatingPointError("The covariance matrix is not finite.")
        return inverse_factor(K, 1e-6 * K.diagonal())
    return lapack.dtrtri(L, lower=True, overwrite_c=True)[0]
