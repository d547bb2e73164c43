"""Two ways to estimate a Hessian from mixed second differences."""

import math
from collections import deque

import numpy as np

from .._typing import Array

#: The ratio of the largest eigenvalue to the least that an estimate may have.
MAX_CONDITION = 1e8
#: A fit's least ridge, as a share of each sample's square.
LEAST_RIDGE = 0.02
#: The limits of the factor by which one fit changes an eigenvalue.
CHANGE_LIMITS = 0.25, 10.0


class MeanHessian:
    """Spall's estimate: the mean of rank-two samples, made positive definite."""

    def __init__(self, n_dims: int, regularization: Array | None) -> None:
        self.regularization = regularization
        self.mean, self.count = np.zeros((n_dims, n_dims)), 0
        self.matrix = np.eye(n_dims)

    def add(self, sample: Array) -> None:
        """Take one estimate, symmetric or not."""
        self.count += 1
        self.mean += ((sample + sample.T) / 2 - self.mean) / self.count
        values, vectors = np.linalg.eigh(self.mean)
        values = np.abs(values)
        ridge = self.regularization
        if ridge is None:  # of the size of the mean's own error
            ridge = np.full(len(values), values.mean() / math.sqrt(self.count))
        floor = max(values.max() / MAX_CONDITION, 1e-200)
        self.matrix = vectors * np.maximum(values, floor) @ vectors.T + np.diag(ridge)


class FittedHessian:
    """A least-squares estimate, with the map that makes the loss round.

    A mean of samples has an error as large as the steepest direction, which hides the
    flat ones for a long time. A fit has only the noise of the measurements.

    Attributes
    ----------
    whitener : ndarray of shape (p, p)
        W, such that ``W.T @ matrix @ W`` is a multiple of the identity. Its rows
        have a mean square length of 1.
    """

    def __init__(self, n_dims: int) -> None:
        self.matrix, self.whitener = np.eye(n_dims), np.eye(n_dims)
        # Twice as many samples as the matrix has entries to find, within reason.
        size = min(max(n_dims * (n_dims + 1), 16), 400)
        self.samples: deque[tuple[Array, Array, float]] = deque(maxlen=size)
        self.period = min(max(n_dims, 4), 200)
        self.n_new = 0

    def add(self, u: Array, v: Array, difference: float) -> bool:
        """Take a measurement of ``u'Hu - v'Hv``; tell whether it is time to refit."""
        self.samples.append((u, v, difference))
        self.n_new += 1
        return self.n_new >= self.period

    def refit(self, trace: float, noise: float) -> float:
        """Fit the samples by ridge regression toward the estimate so far.

        `trace` is that of the whitened Hessian. Return it for the new whitener.
        """
        self.n_new = 0
        W, p = self.whitener, len(self.whitener)
        U, V, z = (np.array(column) for column in zip(*self.samples, strict=True))
        inverse = np.linalg.inv(W)
        U, V, unit = U @ inverse.T, V @ inverse.T, trace / p
        # Whitened and in this unit, the estimate so far is the identity.
        residual = z / unit - (U**2 - V**2).sum(axis=1)
        cross = (U @ V.T) ** 2
        kernel = (U @ U.T) ** 2 + (V @ V.T) ** 2 - cross - cross.T
        # A sample is fitted several times, so it must count for less each time.
        reuse = len(z) / self.period
        variance = min(noise / unit, 1e50) ** 2
        ridge = variance * p * reuse + LEAST_RIDGE * kernel.diagonal()
        weights = np.linalg.solve(kernel + np.diag(ridge + 1e-200), residual)
        fit = np.eye(p) + U.T * weights @ U - V.T * weights @ V
        values, vectors = np.linalg.eigh(fit)
        root = inverse.T @ vectors * np.sqrt(np.abs(values).clip(*CHANGE_LIMITS))

        values, vectors = np.linalg.eigh(root @ root.T)
        values = unit * np.maximum(values, values[-1] / MAX_CONDITION)
        self.matrix = vectors * values @ vectors.T
        harmonic_mean = 1 / np.mean(1 / values)
        self.whitener = vectors * np.sqrt(harmonic_mean / values) @ vectors.T
        return float(p * harmonic_mean)
