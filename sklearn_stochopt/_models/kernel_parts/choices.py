"""Choices: all categories of a column are equally different."""

import numpy as np

from ..._typing import Array
from .base import Column, KernelPart


class ChoicesPart(KernelPart):
    """Unequal categories are 1 apart, and have independent main effects."""

    median_length = 0.9

    @staticmethod
    def accepts(column: Column) -> bool:
        return column.is_choice

    def terms(self, A: Array, B: Array) -> tuple[Array, Array]:
        same, rates = _same(A, B), self.lengths**-2
        squares, main = np.stack([-rates, self.variances]) @ same
        return (squares + rates.sum()).reshape(len(A), -1), main.reshape(len(A), -1)

    def parameter_gradient(
        self, A: Array, V: Array, W: Array
    ) -> tuple[Array, Array, float]:
        same = _same(A, A)
        by_lengths = -2 * (V.sum() - same @ V.ravel()) / self.lengths**2
        return by_lengths, self.variances * (same @ W.ravel()), 0.0


def _same(A: Array, B: Array) -> Array:
    """Return a row for each column, with 1 for each pair of points that agree in it."""
    return (A.T[:, :, None] == B.T[:, None]).reshape(A.shape[1], -1).astype(float)
