"""Two ways to estimate a Jacobian from differences along random directions."""

import math

import numpy as np

from .._typing import Array

#: An estimate with a smaller relative error is sharp.
SHARP = 0.15
#: Once Newton steps are in use, this share of the evidence keeps them.
HYSTERESIS = 0.6


class MeanJacobian:
    """Spall's estimate: the running mean of rank-one samples."""

    def __init__(self, n_dims: int) -> None:
        self.matrix: Array = np.zeros((n_dims, n_dims))
        self.count = 0
        self.error = 1.0  # of a row, relative to its length

    def add(self, change: Array, chord: Array) -> None:
        """Take the `change` of the function between two points `chord` apart."""
        self.count += 1
        inverse = np.divide(1, chord, out=np.zeros(len(chord)), where=chord != 0)
        self.matrix += (np.outer(change, inverse) - self.matrix) / self.count
        self.error = 1 / math.sqrt(self.count)

    def _balanced(self) -> tuple[Array, Array]:
        """Return the rows at length 1, as equations have any units, and the lengths."""
        sizes = np.maximum(np.linalg.norm(self.matrix, axis=1), 1e-100)
        return self.matrix / sizes[:, None], sizes

    def solve(self, y: Array) -> Array:
        """Return the Newton step, shortened where the matrix is mostly error."""
        J, sizes = self._balanced()
        ridge = min(max(self.error, 1e-6), 1.0) ** 2 * np.eye(len(y))
        return np.asarray(np.linalg.solve(J.T @ J + ridge, J.T @ (y / sizes)), float)


class FittedJacobian(MeanJacobian):
    """A least-squares estimate that forgets, as a nonlinear function requires.

    Attributes
    ----------
    needed : bool
        Whether Newton steps promise more than plain ones: the estimate is sharp, or
        it shows that plain steps would lead away from the root.
    """

    def __init__(self, n_dims: int) -> None:
        super().__init__(n_dims)
        self.products, self.gram = np.zeros((2, n_dims, n_dims))
        self.squares = np.zeros(n_dims)
        self.ready = self.needed = False

    def add(self, change: Array, chord: Array) -> None:
        self.count += 1
        p, size = len(chord), math.sqrt(np.mean(chord**2)) or 1.0
        change, chord = change / size, chord / size
        memory = 2 * p + 4 + self.count / 8
        weight = 1 / min(self.count, memory)
        self.squares += weight * (change**2 - self.squares)
        self.products += weight * (np.outer(change, chord) - self.products)
        self.gram += weight * (np.outer(chord, chord) - self.gram)
        self.ready = self.count >= p + 4
        if not self.ready:
            return
        solved = np.linalg.solve(self.gram + 1e-9 * np.eye(p), self.products.T)
        self.matrix = np.ascontiguousarray(solved.T, dtype=float)

        J, sizes = self._balanced()
        unexplained = self.squares - (self.matrix * self.products).sum(axis=1)
        freedom = min(self.count, 2 * memory) - p
        ratios = np.sqrt(unexplained.clip(1e-200)) / sizes
        self.error = float(np.minimum(ratios, 1e3).mean()) * math.sqrt(p / freedom)
        # Error alone moves the symmetric part's eigenvalues by up to about this.
        margin = self.error * (1.5 + 2 / math.sqrt(p)) * (1 + 4 / freedom)
        least = np.linalg.eigvalsh(J + J.T)[0] / 2
        margin *= HYSTERESIS if self.needed else 1
        self.needed = self.error < SHARP or least < -margin
