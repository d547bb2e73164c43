"""The posterior of a Gaussian process (Rasmussen and Williams, 2006, algorithm 2.1).

Notation: `K` is the covariance of the values `t` with their noise on its diagonal, `L`
its Cholesky factor, and ``alpha = inv(K) t``.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from scipy.linalg import lapack

from .._typing import Array
from .kernel import Kernel


class Covariance(Protocol):
    """A covariance function."""

    #: The share by which each variance is raised, so that rounding does no harm.
    jitter: float

    @property
    def features(self) -> Callable[[Array], Any]:
        """Prepares points for it."""

    def __call__(self, A: Any, B: Any) -> Array:
        """Return the covariance of each point of `A` with each of `B`."""


KernelT = TypeVar("KernelT", bound=Covariance)


class GaussianProcess(Generic[KernelT]):
    """The posterior, given values `t` at `U` that have the variances `noise`.

    `t` may have a column for each of several transforms, to compare their likelihoods.
    A caller that has the kernel's matrix at `U` passes it as `K`, which is overwritten.
    """

    def __init__(
        self, kernel: KernelT, U: Array, t: Array, noise: Array, K: Array | None = None
    ) -> None:
        self.kernel, self.U, self.t, self.noise = kernel, U, t, noise
        if K is None:
            K = kernel(self._features, self._features)
        K.flat[:: len(K) + 1] += noise + kernel.jitter * K.diagonal()
        self._L = _cholesky(K)
        self._white: Array = lapack.dtrtrs(self._L, t, lower=True)[0]

    @cached_property
    def _features(self) -> Any:
        return self.kernel.features(self.U)

    @cached_property
    def _L_inv(self) -> Array:
        return lapack.dtrtri(self._L, lower=True)[0]

    @cached_property
    def alpha(self) -> Array:
        """The weight of each point in the posterior mean."""
        return self._L_inv.T @ self._white

    def precision(self) -> Array:
        """Return the inverse of `K`."""
        return self._L_inv.T @ self._L_inv

    def misfit(self) -> Array:
        """Return ``t' inv(K) t``: minus twice the log likelihood's first term."""
        return (self._white**2).sum(axis=0)

    def half_log_determinant(self) -> float:
        """Return minus the log likelihood's second term."""
        # NumPy 1.26 rounds the logarithm of a strided view by its place in memory.
        return float(np.log(self._L.diagonal().copy()).sum())

    def leave_one_out(self) -> Array:
        """Return the posterior mean at each of the points, given all the others."""
        return self.t - self.alpha / (self._L_inv**2).sum(axis=0)

    def mean(self, U: Array) -> Array:
        """Return the posterior mean."""
        return self.kernel(self.kernel.features(U), self._features) @ self.alpha

    def condition(self, U: Array, t: Array, noise: float) -> "GaussianProcess[KernelT]":
        """Return the posterior after further values."""
        noises = np.append(self.noise, np.full(len(t), noise))
        return GaussianProcess(
            self.kernel, np.vstack([self.U, U]), np.append(self.t, t), noises
        )

    def predict(self: "Process", U: Array) -> "Prediction":
        """Return the joint posterior at the rows of `U`, the noise left out."""
        features = self.kernel.features(U)
        k = self.kernel(features, self._features)
        return Prediction(self.kernel, U, features, k @ self.alpha, k @ self._L_inv.T)

    def with_gradient(
        self: "Process", U: Array
    ) -> tuple[Array, Array, Callable[[Array, Array], Array]]:
        """Return the mean, the variance, and the gradient of any blend of the two.

        The last is a function of a weight for each mean and one for each variance. It
        returns an array like `U`.
        """
        features = self.kernel.features(U)
        k, pull_back = self.kernel.with_input_gradient(features, self._features)
        V = k @ self._L_inv.T

        def gradient(by_mean: Array, by_variance: Array) -> Array:
            explained = 2 * by_variance[:, None] * (V @ self._L_inv)
            return pull_back(by_mean[:, None] * self.alpha - explained)

        return k @ self.alpha, _variance(self.kernel, V), gradient


#: A process with the global model's kernel, whose prior variance is constant.
Process = GaussianProcess[Kernel]


class Prediction:
    """A joint normal distribution, with the covariance ``K - V V'`` left unformed."""

    def __init__(
        self, kernel: Kernel, U: Array, features: Any, mean: Array, V: Array
    ) -> None:
        self._kernel, self._U, self._features, self._V = kernel, U, features, V
        self._updates = np.empty((0, len(mean)))
        self.mean, self.variance = mean, _variance(kernel, V)

    def covariance(self, rows: np.ndarray) -> Array:
        """Return the covariance of each point with those numbered `rows`."""
        K = self._kernel(self._features, self._kernel.features(self._U[rows]))
        return K - self._V @ self._V[rows].T - self._updates.T @ self._updates[:, rows]

    def fantasize(self, row: int, noise: float) -> None:
        """Condition on a measurement of one point that comes out as predicted."""
        floor = self._kernel.jitter * self._kernel.variance
        sd = np.sqrt(self.variance[row] + noise + floor)
        update = self.covariance(np.array([row]))[:, 0] / sd
        self._updates = np.vstack([self._updates, update])
        self.variance = np.maximum(self.variance - update**2, 1e-3 * floor)


def _variance(kernel: Kernel, V: Array) -> Array:
    left = kernel.variance - np.einsum("ij,ij->i", V, V)
    return np.maximum(left, 1e-3 * kernel.jitter * kernel.variance)


def _cholesky(K: Array) -> Array:
    """Return the lower factor. If rounding prevents it, raise the diagonal of `K`."""
    for share in 10.0 ** np.arange(-8, 1):
        L, failed = lapack.dpotrf(K.T, lower=True)
        if not failed:
            return L
        K.flat[:: len(K) + 1] *= 1 + share
    raise FloatingPointError("The covariance matrix is not finite.")
