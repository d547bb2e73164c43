"""The global model's covariance function, and the prior of its hyperparameters.

Each column's part gives a distance and a main effect. The covariance is the sum of:

- a Matern 5/2 kernel of the distance over all columns;
- the same at a shorter scale, for roughness that must not pass for a trend;
- the main effects, which carry what one variable does across the whole space;
- a constant, for the unknown mean.

The hyperparameters `theta` are the logarithms of: the p length scales; the p variances
of the main effects; the variances of the joint and the short-scale term; and the main
effects' length scale.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._typing import Array
from .kernel_parts import PARTS, Column, KernelPart

#: The short-scale term's length scales are this many times shorter.
SHORT_SCALE_RATIO = 5.0
MEAN_VARIANCE = 1.0

# The priors are log-normal: a median, and the deviation of the logarithm. The outcome
# has unit variance. A part's median length scale is multiplied by the root of p.
LENGTH_SD_SHARED, LENGTH_SD_OWN = 0.45, 1.2
JOINT_VARIANCE = 0.6, 1.2
SHORT_VARIANCE = 0.02, 1.5
MAIN_VARIANCE = 0.3, 1.5
MAIN_SD_OWN = 0.7
#: The logarithm of a main effect's variance falls this fast with that of its length.
MAIN_COUPLING = 1.5
MAIN_LENGTH = 0.35, 0.8

#: The features of some points, for each part.
Features = list[Any]


class Layout:
    """Which part of the kernel has which columns."""

    def __init__(self, columns: Sequence[Column]) -> None:
        owners = [next(part for part in PARTS if part.accepts(c)) for c in columns]
        self.n_columns = len(columns)
        self.categorical = np.array([column.is_choice for column in columns])
        self.parts: dict[type[KernelPart], np.ndarray] = {
            part: np.flatnonzero([owner is part for owner in owners])
            for part in dict.fromkeys(owners)
        }

    def features(self, U: Array) -> Features:
        """Prepare points for a kernel of this layout."""
        return [part.features(U[:, j]) for part, j in self.parts.items()]

    def prior(self) -> tuple[Array, Array]:
        """Return the mean of theta, and a square root of its covariance.

        The length scales share a factor, and a variable with a long one is expected to
        have a small main effect, so that idle variables drop out of every term at once.
        """
        p = self.n_columns
        lengths = np.empty(p)
        for part, j in self.parts.items():
            lengths[j] = part.median_length * np.sqrt(p)
        medians, sds = zip(JOINT_VARIANCE, SHORT_VARIANCE, MAIN_LENGTH, strict=True)
        mean = np.log([*lengths, *[MAIN_VARIANCE[0] / p] * p, *medians])
        root = np.zeros((2 * p + 3, 2 * p + 5))
        np.fill_diagonal(root, [*[LENGTH_SD_OWN] * p, *[MAIN_SD_OWN] * p, *sds])
        root[p : 2 * p, :p] = -MAIN_COUPLING * LENGTH_SD_OWN * np.eye(p)
        root[:p, -2], root[p : 2 * p, -1] = LENGTH_SD_SHARED, MAIN_VARIANCE[1]
        return mean, root


class Kernel:
    """The covariance function for given hyperparameters."""

    jitter = 1e-9

    def __init__(self, layout: Layout, theta: Array) -> None:
        p, values = layout.n_columns, np.exp(theta)
        self.layout, self.features = layout, layout.features
        self.lengths, main = values[:p], values[p : 2 * p]
        self.joint, self.short, main_length = values[2 * p :]
        self.variance = self.joint + self.short + main.sum() + MEAN_VARIANCE
        self._parts = [
            part(self.lengths[j], main[j], main_length)
            for part, j in layout.parts.items()
        ]

    def __call__(self, A: Features, B: Features) -> Array:
        """Return the covariance of each point of `A` with each of `B`."""
        return self._terms(A, B)[0]

    def _terms(self, A: Features, B: Features) -> tuple[Array, "Matern", "Matern"]:
        (R, K), *others = (
            part.terms(a, b) for part, a, b in zip(self._parts, A, B, strict=True)
        )
        for squares, main in others:
            R += squares
            K += main
        R *= 5
        np.sqrt(np.abs(R, out=R), out=R)
        joint, short = Matern(R, self.joint), Matern(SHORT_SCALE_RATIO * R, self.short)
        K += joint.value
        K += short.value
        K += MEAN_VARIANCE
        return K, joint, short

    def with_theta_gradient(
        self, A: Features
    ) -> tuple[Array, Callable[[Array], Array]]:
        """Return K(A, A), and a map from a symmetric W to the gradient of sum(W K)."""
        K, joint, short = self._terms(A, A)

        def gradient(W: Array) -> Array:
            V, main_length = W * _slope(joint, short), 0.0
            lengths, main = np.empty((2, len(self.lengths)))
            columns = self.layout.parts.values()
            for part, j, a in zip(self._parts, columns, A, strict=True):
                lengths[j], main[j], share = part.parameter_gradient(a, V, W)
                main_length += share
            variances = np.vdot(W, joint.value), np.vdot(W, short.value)
            return np.concatenate([lengths, main, [*variances, main_length]])

        return K, gradient

    def with_input_gradient(
        self, A: Features, B: Features
    ) -> tuple[Array, Callable[[Array], Array]]:
        """Return K(A, B), and a map from W to the gradient of sum(W K) in A."""
        K, joint, short = self._terms(A, B)

        def gradient(W: Array) -> Array:
            V, total = W * _slope(joint, short), np.empty((len(W), len(self.lengths)))
            columns = self.layout.parts.values()
            for part, j, a, b in zip(self._parts, columns, A, B, strict=True):
                total[:, j] = part.input_gradient(a, b, V, W)
            return total

        return K, gradient


class Matern:
    """The Matern 5/2 kernel at `R`, which is root 5 times the distance."""

    def __init__(self, R: Array, variance: float) -> None:
        self.decay = np.exp(np.log(variance) - np.minimum(R, 200.0))  # no denormals
        self.linear = 1 + R
        self.value = (R * R / 3 + self.linear) * self.decay


def _slope(joint: Matern, short: Matern) -> Array:
    """Return the derivative of the two terms in the squared distance."""
    steep = SHORT_SCALE_RATIO**2 * short.linear * short.decay
    return (joint.linear * joint.decay + steep) * (-5 / 6)
