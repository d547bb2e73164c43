"""Numbers and ordered levels, which lie in about [0, 1]."""

import numpy as np

from ..._typing import Array
from .base import Column, KernelPart

#: A main effect is a Fourier series of period 2 with this many terms. It costs one
#: matrix product, where a Matern kernel for each column would cost an exponential for
#: each column and pair of points.
N_FREQUENCIES = 14
FREQUENCIES = np.pi * np.arange(1, N_FREQUENCIES + 1)

#: The centred columns, and their cosines and sines at each frequency.
Features = tuple[Array, Array]


class OrderedPart(KernelPart):
    """Euclidean distances, and main effects with a Matern 5/2 spectrum."""

    median_length = 0.5

    def __init__(self, lengths: Array, variances: Array, main_length: float) -> None:
        super().__init__(lengths, variances, main_length)
        squares = (main_length * FREQUENCIES) ** 2
        spectrum = (5 + squares) ** -3
        spectrum /= spectrum.sum()
        slopes = -6 * squares / (5 + squares)  # of log spectrum in log main_length
        self._spectrum_slopes = slopes - slopes @ spectrum
        self._wave_variances = (variances[:, None] * spectrum).repeat(2)

    @staticmethod
    def accepts(column: Column) -> bool:
        return not column.is_choice

    @staticmethod
    def features(U: Array) -> Features:
        centred = U - 0.5
        waves = np.empty((*U.shape, N_FREQUENCIES), dtype=complex)
        waves[:] = np.exp(1j * np.pi * centred.clip(-1, 1))[:, :, None]  # one period
        np.cumprod(waves, axis=2, out=waves)
        return centred, waves.reshape(len(U), U.shape[1] * N_FREQUENCIES).view(float)

    def terms(self, A: Features, B: Features) -> tuple[Array, Array]:
        a, b = A[0] / self.lengths, B[0] / self.lengths
        squares = a @ (-2 * b.T)
        squares += (a * a).sum(axis=1)[:, None]
        squares += (b * b).sum(axis=1)
        return squares, A[1] @ (B[1] * self._wave_variances).T

    def parameter_gradient(
        self, A: Features, V: Array, W: Array
    ) -> tuple[Array, Array, float]:
        a, waves = A[0] / self.lengths, A[1]
        by_lengths = 4 * ((a * (V @ a)).sum(axis=0) - V.sum(axis=1) @ a**2)
        by_wave = (waves * (W @ waves)).sum(axis=0) * self._wave_variances
        by_frequency = by_wave.reshape(-1, N_FREQUENCIES, 2).sum(axis=2)
        by_main_length = by_frequency.sum(axis=0) @ self._spectrum_slopes
        return by_lengths, by_frequency.sum(axis=1), by_main_length

    def input_gradient(self, A: Features, B: Features, V: Array, W: Array) -> Array:
        radial = 2 * (V.sum(axis=1)[:, None] * A[0] - V @ B[0]) / self.lengths**2
        weights = ((W @ B[1]) * self._wave_variances).view(complex)
        turned = (weights * A[1].view(complex).conj()).imag
        return radial + turned.reshape(len(W), -1, N_FREQUENCIES) @ FREQUENCIES
