"""SPSA's random directions, and the conditions on their distribution."""

import math
from typing import Any

import numpy as np
from scipy.linalg import hadamard

from .._space.sampling import draw
from .._typing import Array

Gradient = tuple[float, Array]

# One random byte gives eight signs.
_SIGNS = 2.0 * (np.arange(256)[:, None] >> np.arange(8) & 1) - 1.0

_N_TEST_DRAWS = 20_000
#: The smallest draws that Hill's estimate uses, and the order that it must find: the 2
#: that is needed, plus about three of its standard errors.
_N_TAIL, _MIN_ORDER = 200, 2.4
_CURE = (
    "Leave it unset for Bernoulli +-1, or give a symmetric, bounded distribution "
    "that keeps away from zero, such as a uniform one on [-1.5, -0.5] and [0.5, 1.5]."
)


def check_distribution(distribution: Any, n_dims: int) -> None:
    """Refuse a distribution under which the gradient estimate does not converge.

    The draws have a generator of their own, so the verdict never depends on the seed.
    """
    shape = (math.ceil(_N_TEST_DRAWS / n_dims), n_dims)
    sample = draw(distribution, np.random.default_rng(0), shape, "perturbation")
    size = np.sort(np.abs(sample), axis=None)
    # If P(|d| < t) falls like t^m, the inverse moments below order m are finite.
    # Hill's estimate of m is near 1 for any density that is positive at zero.
    if size[0] == 0 or np.log(size[_N_TAIL] / size[:_N_TAIL]).mean() > 1 / _MIN_ORDER:
        raise ValueError(
            "perturbation has too much mass near zero, as normal and uniform "
            "distributions do. SPSA divides by the perturbation, so it needs a finite "
            f"inverse moment E|1/delta|^(2+t) for some t > 0. {_CURE}"
        )
    # Kolmogorov's distance between the sample and its mirror image.
    signs = np.sign(sample.ravel()[np.argsort(np.abs(sample), axis=None)])
    ends = np.append(np.diff(size) > 0, True)
    if np.abs(signs.cumsum()[ends]).max() > 5 * math.sqrt(size.size):
        raise ValueError(
            "perturbation is not symmetric about zero, which biases the gradient "
            f"estimate. {_CURE}"
        )
    unbounded = hasattr(distribution, "support") and np.isinf(distribution.support())
    if np.any(unbounded):
        raise ValueError(f"perturbation is not bounded. {_CURE}")


class Signs:
    """Vectors of Bernoulli +-1. Drawing their bits in blocks is quicker."""

    def __init__(self, rng: np.random.Generator, n_dims: int) -> None:
        self.rng, self.n_dims = rng, n_dims
        self.octets = np.empty((0, math.ceil(n_dims / 8)), dtype=np.uint8)

    def draw(self, n: int) -> Array:
        """Return the next `n` vectors, in a new array."""
        if n > len(self.octets):
            width = self.octets.shape[1]
            shape = (max(n, min(256, 32_768 // width)), width)
            self.octets = self.rng.integers(256, size=shape, dtype=np.uint8)
        octets, self.octets = self.octets[:n], self.octets[n:]
        return _SIGNS.take(octets, axis=0).reshape(n, -1)[:, : self.n_dims]


class OrthogonalSigns(Signs):
    """Vectors of +-1 in cycles, each of which sees every direction equally.

    A cycle is the rows of a Hadamard matrix, shuffled and with random signs for its
    columns. Independent vectors take many more steps to cover the directions.
    """

    def __init__(self, rng: np.random.Generator, n_dims: int) -> None:
        super().__init__(rng, n_dims)
        self.matrix = hadamard(1 << (n_dims - 1).bit_length(), float)
        self.rows = np.empty((0, n_dims))

    def draw(self, n: int) -> Array:
        """Return the next `n` vectors, in a new array."""
        while len(self.rows) < n:
            columns = self.rng.permutation(len(self.matrix))[: self.n_dims]
            cycle = self.rng.permutation(self.matrix[:, columns]) * super().draw(1)
            self.rows = np.vstack([self.rows, cycle])
        rows, self.rows = self.rows[:n], self.rows[n:]
        return rows.copy()


def mirrored(D: Array) -> Array:
    """Return each row followed by its negative."""
    both = np.empty((2 * len(D), D.shape[1]))
    both[::2] = D
    np.negative(D, out=both[1::2])
    return both


def mean_gradient(chords: Array, y: list[float], c_k: float, unit: Array) -> Gradient:
    """Average Spall's (6.6) over pairs of probes that lie `chords` apart."""
    slopes = np.subtract(y[::2], y[1::2]) / (2 * c_k)
    return slope_and_chord(slopes @ chords / (2 * c_k * len(slopes) * unit), c_k, unit)


def slope_and_chord(gradient: Array, c_k: float, unit: Array) -> Gradient:
    """Split a gradient with respect to ``x / unit`` into its size and its direction."""
    slope = math.sqrt(gradient @ gradient / len(gradient))
    return slope, gradient * (2 * c_k / (slope or 1.0)) * unit
