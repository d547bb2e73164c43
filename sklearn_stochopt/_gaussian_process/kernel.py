"""The covariance function, its derivatives, and the prior of its hyperparameters.

Ordered variables lie in about [0, 1], and choices are codes that are equal or not.
The covariance is a sum of four terms:

- a Matern 5/2 kernel of all variables, with a length scale for each;
- the same at a shorter scale, for roughness that must not pass for a trend;
- a kernel of each variable alone, which carries a main effect across the whole space;
- a constant, for the unknown mean.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array, Mask

#: The short-scale term's length scales are this many times shorter.
SHORT_SCALE_RATIO = 5.0
#: An ordered variable's main effect is a Fourier series of period 2 with this many
#: terms. It costs one matrix product, where a Matern kernel for each variable would
#: cost an exponential for each variable and pair of points.
N_FREQUENCIES = 14
FREQUENCIES = np.pi * np.arange(1, N_FREQUENCIES + 1)
MEAN_VARIANCE = 1.0

# The priors are log-normal: a median, and the deviation of the logarithm. The outcome
# has unit variance. The median of a length scale is multiplied by the root of p.
LENGTH = 0.5
CHOICE_LENGTH = 0.9
LENGTH_SD_SHARED, LENGTH_SD_OWN = 0.45, 1.2
JOINT_VARIANCE = 0.6, 1.2
SHORT_VARIANCE = 0.02, 1.5
MAIN_VARIANCE = 0.3, 1.5
MAIN_SD_OWN = 0.7
#: The logarithm of a main effect's variance falls this fast with that of its length.
MAIN_COUPLING = 1.5
MAIN_LENGTH = 0.35, 0.8


class Inputs(NamedTuple):
    """Points, in the forms that do not depend on the hyperparameters."""

    ordered: Array  # (n, ordered variables)
    waves: Array  # (n, ordered variables * frequencies * 2): cosines and sines
    codes: Array  # (choices, n)


class Kernel:
    """The covariance function for given hyperparameters.

    Parameters
    ----------
    categorical : ndarray of shape (p,), dtype bool
        Which variables are choices.
    theta : ndarray of shape (2 p + 3,)
        The logarithms of: the length scales; the variances of the main effects; the
        variances of the joint and the short-scale term; the main effects' length scale.
    """

    def __init__(self, categorical: Mask, theta: Array) -> None:
        p, values = len(categorical), np.exp(theta)
        self.categorical, self.ordered = categorical, ~categorical
        self.lengths, self.main = values[:p], values[p : 2 * p]
        self.joint, self.short, main_length = values[2 * p :]
        self.variance = self.joint + self.short + self.main.sum() + MEAN_VARIANCE
        self._rates = np.sqrt(5) / self.lengths[self.ordered]
        self._choice_rates = 5 / self.lengths[categorical] ** 2
        # The spectral density of a Matern 5/2 kernel, and its derivative.
        squares = (main_length * FREQUENCIES) ** 2
        density = (5 + squares) ** -3
        self._spectrum = density / density.sum()
        slopes = -6 * squares / (5 + squares)
        self._spectrum_slopes = slopes - slopes @ self._spectrum
        self._wave_variances = (self.main[self.ordered, None] * self._spectrum).repeat(
            2
        )

    def __call__(self, A: Inputs, B: Inputs) -> Array:
        """Return the covariance of each point of `A` with each of `B`."""
        return self._terms(A, B)[0]

    def _terms(self, A: Inputs, B: Inputs) -> tuple[Array, "Matern", "Matern"]:
        a, b = A.ordered * self._rates, B.ordered * self._rates
        R = a @ (-2 * b.T)
        R += (a * a).sum(axis=1)[:, None]
        R += (b * b).sum(axis=1) + self._choice_rates.sum()
        K = A.waves @ (B.waves * self._wave_variances).T
        choices = A.codes, B.codes, self._choice_rates, self.main[self.categorical]
        for first, second, rate, main in zip(*choices, strict=True):
            same = first[:, None] == second
            R -= rate * same
            K += main * same
        np.sqrt(np.abs(R, out=R), out=R)
        joint, short = Matern(R, self.joint), Matern(SHORT_SCALE_RATIO * R, self.short)
        K += joint.value
        K += short.value
        K += MEAN_VARIANCE
        return K, joint, short

    def with_theta_gradient(self, A: Inputs) -> tuple[Array, Callable[[Array], Array]]:
        """Return K(A, A), and a map from a symmetric W to the gradient of sum(W K)."""
        K, joint, short = self._terms(A, A)

        def gradient(W: Array) -> Array:
            lengths, main = np.empty((2, len(self.lengths)))
            V = W * _decline(joint, short)
            a = A.ordered * self._rates
            lengths[self.ordered] = 2 * (
                V.sum(axis=1) @ a**2 - (a * (V @ a)).sum(axis=0)
            )
            by_wave = (A.waves * (W @ A.waves)).sum(axis=0) * self._wave_variances
            by_frequency = by_wave.reshape(-1, N_FREQUENCIES, 2).sum(axis=2)
            main[self.ordered] = by_frequency.sum(axis=1)
            if len(A.codes):
                same = (A.codes[:, :, None] == A.codes[:, None]).reshape(-1, W.size)
                unequal = V.sum() - same @ V.ravel()
                lengths[self.categorical] = self._choice_rates * unequal
                main[self.categorical] = self.main[self.categorical] * (
                    same @ W.ravel()
                )
            variances = np.vdot(W, joint.value), np.vdot(W, short.value)
            main_length = by_frequency.sum(axis=0) @ self._spectrum_slopes
            return np.concatenate([lengths, main, [*variances, main_length]])

        return K, gradient

    def with_input_gradient(
        self, A: Inputs, B: Inputs
    ) -> tuple[Array, Callable[[Array], Array]]:
        """Return K(A, B), and a map from W to the gradient of sum(W K) in A."""
        K, joint, short = self._terms(A, B)

        def gradient(W: Array) -> Array:
            V = W * _decline(joint, short)
            radial = (
                V @ B.ordered - V.sum(axis=1)[:, None] * A.ordered
            ) * self._rates**2
            weights = ((W @ B.waves) * self._wave_variances).view(complex)
            turned = (weights * A.waves.view(complex).conj()).imag
            return radial + turned.reshape(len(W), -1, N_FREQUENCIES) @ FREQUENCIES

        return K, gradient


class Matern:
    """The Matern 5/2 kernel at `R`, which is root 5 times the scaled distance."""

    def __init__(self, R: Array, variance: float) -> None:
        self.decay = np.exp(np.log(variance) - np.minimum(R, 200.0))  # no denormals
        self.linear = 1 + R
        self.value = (R * R / 3 + self.linear) * self.decay


def _decline(joint: Matern, short: Matern) -> Array:
    """Return minus twice the derivative of the two terms in the square of R."""
    steep = SHORT_SCALE_RATIO**2 * short.linear * short.decay
    return (joint.linear * joint.decay + steep) / 3


def inputs(X: Array, categorical: Mask) -> Inputs:
    """Prepare points for a kernel."""
    ordered = X[:, ~categorical] - 0.5
    waves = np.empty((*ordered.shape, N_FREQUENCIES), dtype=complex)
    waves[:] = np.exp(1j * np.pi * ordered.clip(-1, 1))[:, :, None]  # one period
    np.cumprod(waves, axis=2, out=waves)
    flat = waves.reshape(len(X), ordered.shape[1] * N_FREQUENCIES)
    return Inputs(ordered, flat.view(float), X[:, categorical].T)


def prior(categorical: Mask) -> tuple[Array, Array]:
    """Return the mean of theta, and a square root of its covariance.

    The length scales share a factor, and a variable with a long one is expected to
    have a small main effect, so that idle variables drop out of every term together.
    """
    p = len(categorical)
    lengths = np.where(categorical, CHOICE_LENGTH, LENGTH) * np.sqrt(p)
    medians, deviations = zip(JOINT_VARIANCE, SHORT_VARIANCE, MAIN_LENGTH, strict=True)
    mean = np.log([*lengths, *[MAIN_VARIANCE[0] / p] * p, *medians])
    root = np.zeros((2 * p + 3, 2 * p + 5))
    own = [*[LENGTH_SD_OWN] * p, *[MAIN_SD_OWN] * p, *deviations]
    np.fill_diagonal(root, own)
    root[p : 2 * p, :p] = -MAIN_COUPLING * LENGTH_SD_OWN * np.eye(p)
    root[:p, -2], root[p : 2 * p, -1] = LENGTH_SD_SHARED, MAIN_VARIANCE[1]
    return mean, root
