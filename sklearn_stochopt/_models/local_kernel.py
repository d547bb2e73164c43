"""The local model's covariance function, in the whitened coordinates of a search.

It is a weighted sum of fixed terms. A quadratic has terms of its own for a ROUND bowl,
which is what a well adapted distribution sees, and for curvature along the user's
AXES. RADIAL terms allow smooth departures from it. Points that were measured with one
stream of random numbers have a SHARED offset and slope.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array

LINEAR, ROUND, AXES, QUADRATIC = range(4)
RADIAL, SHARED = slice(4, 7), slice(7, 9)
#: Squared length scales of the radial (Gaussian) kernels, for each dimension. Their sum
#: acts like a Matern kernel, and has closed-form averages under a Gaussian.
LENGTHS = np.array([5.0, 5 / 4, 5 / 16])
#: The variance of the constant term, where the others sum to one.
CONSTANT = 10.0


class Features(NamedTuple):
    """Points, in the forms that the terms need."""

    Z: Array
    r2: Array  # the squared norm
    squares: Array  # of the coordinates along the user's axes
    streams: Array


class LocalKernel:
    """The covariance of rows that hold a point, and then the label of its stream.

    Parameters
    ----------
    variances : ndarray
        The weight of each term; without the SHARED ones if no stream is shared.
    axes : ndarray of shape (d, d)
        Its rows are the unit vectors that give the user's coordinates.
    """

    jitter = 1e-13

    def __init__(self, variances: Array, axes: Array) -> None:
        self.variances, self.axes = variances, axes

    def features(self, U: Array) -> Features:
        """Prepare points for the kernel."""
        Z = U[:, :-1]
        return Features(Z, (Z**2).sum(axis=1), (Z @ self.axes.T) ** 2, U[:, -1])

    def __call__(self, A: Features, B: Features) -> Array:
        return self.combine(self.terms(A, B))

    def combine(self, terms: Array) -> Array:
        """Return the covariance that has these `terms`."""
        K = self.variances @ terms.reshape(len(terms), -1)
        K += CONSTANT
        return K.reshape(terms.shape[1:])

    def terms(self, A: Features, B: Features) -> Array:
        """Return a matrix for each term."""
        d = len(self.axes)
        terms = np.empty((len(self.variances), len(A.Z), len(B.Z)))
        linear, bowl, axes, quadratic, wide, middle, narrow, *shared = terms
        np.matmul(A.Z, B.Z.T / d, out=linear)
        np.multiply.outer(A.r2 / d, B.r2 / d, out=bowl)
        np.matmul(A.squares, B.squares.T / d, out=axes)
        np.square(linear, out=quadratic)
        np.subtract(linear, B.r2 / (2 * d), out=wide)
        wide -= A.r2[:, None] / (2 * d)
        wide /= LENGTHS[0]
        # Powers of smaller values would be subnormal numbers, which are slow.
        np.exp(np.maximum(wide, -15, out=wide), out=wide)
        np.square(np.square(wide, out=middle), out=middle)
        np.square(np.square(middle, out=narrow), out=narrow)
        if shared:
            shared[0][:] = A.streams[:, None] == B.streams
            np.multiply(shared[0], linear, out=shared[1])
        return terms
