"""A Gaussian process near a search distribution, in its whitened coordinates."""

import math

import numpy as np
from scipy.special import chdtri

from .._typing import Array
from .gaussian_process import GaussianProcess
from .local_kernel import (
    AXES,
    CONSTANT,
    LENGTHS,
    LINEAR,
    QUADRATIC,
    RADIAL,
    ROUND,
    SHARED,
    LocalKernel,
)
from .outcome_transforms.power import logarithmic

#: The hyperparameters are the variances of the kernel's terms but the SHARED ones, and
#: then of the nugget's: one that is even, and ones that grow with distance and loss.
NUGGET, FAR, HIGH = 7, 8, 9
FIRST_THETA = np.array([1, 1, 0.3, 0.3, 0.1, 0.03, 0.01, 0.01, 0.001, 0.01])
FIRST_SHARED = np.array([0.1, 0.03])
#: How far above the low losses the outcome transform may turn from linear to
#: logarithmic, in units of the usual distance from them. The first is as good as never.
KNEES = np.array([1e12, 100, 30, 10, 4, 2, 1, 0.5, 0.2])
#: The log likelihood for each point that the strongest transform must gain.
TRANSFORM_PENALTY = 0.1
#: A point that is mispredicted by more standard deviations than this is an outlier.
OUTLIER = 4.0
#: A point's own loss has this share in how HIGH it counts, with noise and without.
OWN_SHARE = {True: 0.2, False: 0.5}
#: The limits of the factor by which one fit changes a variance.
STEP_LIMITS = 0.1, 30
#: The curvature that this many standard errors of the model could hide.
HIDDEN_CURVATURE = 1.4
#: The least variances of the low-order terms, as shares of the nugget's or ROUND's.
ROUND_PER_NUGGET, LINEAR_PER_NUGGET = 0.1, 0.22
QUADRATIC_PER_ROUND, LINEAR_PER_ROUND = 0.02, 0.12

#: The median of a squared standard normal.
CHI2_MEDIAN = float(chdtri(1, 0.5))


def first_notes(y: Array) -> Array:
    """Return each new point's expected loss, and the inflation of its nugget: 1."""
    return np.column_stack([np.minimum(y, 1e100), np.ones(len(y))])


class LocalModel:
    """A quadratic, plus smooth departures from it, plus a nugget.

    The nugget grows for points that are FAR, so that they count only while they fit,
    and where the loss is HIGH, as noise often does. Each fit moves the variances and
    the outcome transform one step up the marginal likelihood.

    Attributes
    ----------
    transform : OutcomeTransform
        Gives the units of `t`, the losses, and of all that follows.
    central : ndarray of bool
        The points that the present distribution might have drawn.
    error : float
        The usual error in predicting one of these from all other points.
    nugget, least_nugget : float
        The standard deviation that is left unexplained, there and at the lowest loss.
    """

    def __init__(self) -> None:
        self.theta = FIRST_THETA
        self.shared = FIRST_SHARED
        self.knee = 3
        self.n_fits = 0

    def fit(
        self, Z: Array, axes: Array, y: Array, notes: Array, streams: Array, noisy: bool
    ) -> Array:
        """Condition on losses that are not all equal, and return the new `notes`.

        The rows of `axes` are the unit vectors that give the user's coordinates.
        Equal `streams` mark common random numbers, and -1 a stream of its own.
        """
        n, d = Z.shape
        self.Z, self.axes = Z, axes
        is_shared = streams.max() >= 0
        U = np.column_stack([Z, np.where(streams < 0, -1 - np.arange(n), streams)])
        kernel = self._kernel(is_shared)
        self.features = features = kernel.features(U)
        terms = kernel.terms(features, features)
        self.central = features.r2 <= max(2 * d + 2, np.median(features.r2))
        low, usual, y = _scale_and_losses(y, noisy)
        transforms = logarithmic(low, usual, KNEES[:, None])
        T = transforms(y)
        # A curved transform moves the minimum of a noisy loss, so it has a penalty.
        merits = np.log(transforms.slope(y)).sum(axis=1)
        merits -= TRANSFORM_PENALTY * n / (1 + KNEES)
        level, inflation = notes.T
        # Under noise, weights that follow the measurements would bias the fit.
        own_share = OWN_SHARE[noisy]
        for _ in range(1 if self.n_fits else 4):
            theta, t, kernel = self.theta, T[self.knee], self._kernel(is_shared)
            expected = logarithmic(low, usual, KNEES[self.knee])(level)
            high = (1 - own_share) * expected.clip(0, 3 * t.max())
            high += own_share * np.maximum(t, 0)
            shapes = np.array([np.ones(n), (features.r2 / d) ** 3, high**2])
            nuggets = theta[NUGGET:] @ shapes
            noise = inflation * nuggets
            process = GaussianProcess(kernel, U, T.T, noise, kernel.combine(terms))

            scales = np.maximum(process.misfit() / n, 1e-300)
            self.knee = knee = int(np.argmax(merits - n / 2 * np.log(scales)))
            self.transform = logarithmic(low, usual, KNEES[knee])
            self.t, alpha, scale = T[knee], process.alpha[:, knee], scales[knee]
            effects = terms @ alpha
            self.fitted = self.t - noise * alpha
            self.fitted -= kernel.variances[SHARED] @ effects[SHARED]

            # MacKay's rule: scale each variance by its use over its expected use.
            K_inv, diagonals = process.precision(), inflation * shapes
            precision = K_inv.diagonal()
            use = np.append(effects @ alpha, diagonals @ alpha**2)
            due = np.append(
                terms.reshape(-1, n * n) @ K_inv.ravel(), diagonals @ precision
            )
            ratios = (np.abs(use) / scale + 1e-300) / (np.abs(due) + 1e-300)
            self._rescale(ratios.clip(*STEP_LIMITS), np.median(shapes, axis=1))

            errors = alpha / precision  # of predicting each point from the rest
            level = self.transform.inverse(self.t - errors)
            variances = np.maximum(1 / precision - nuggets * (inflation - 1), nuggets)
            inflation = _inflation(errors, variances, nuggets)
        self.n_fits += 1
        # A stream's slope is noise that all its points share.
        shared = kernel.variances[-1] * scale * is_shared
        error = np.median(np.abs(errors[self.central])) / CHI2_MEDIAN**0.5
        self.error = math.sqrt(error**2 + shared)
        self.nugget = math.sqrt(nuggets[self.central].mean() * scale + shared)
        self.least_nugget = math.sqrt(theta[NUGGET] * scale + shared)
        self._collect(theta, alpha)
        self._last = kernel, theta[NUGGET:], inflation * shapes, inflation
        return np.column_stack([level, inflation])

    def _kernel(self, is_shared: bool) -> LocalKernel:
        variances = np.append(self.theta[:NUGGET], self.shared[: 2 * is_shared])
        return LocalKernel(variances, self.axes)

    def _rescale(self, ratios: Array, usual_shapes: Array) -> None:
        """Multiply the variances of the kernel's terms and then of the nugget's."""
        moved = self.theta * np.append(ratios[:NUGGET], ratios[-len(usual_shapes) :])
        self.theta = _floored(moved, usual_shapes)
        if len(ratios) > len(moved):
            shared = self.shared * ratios[SHARED] / moved.sum()
            self.shared = shared.clip(1e-3 * self.theta[NUGGET], 1e6)

    @property
    def curvature_error(self) -> float:
        """The curvature that the model's errors may hide."""
        return HIDDEN_CURVATURE * self.error / math.sqrt(len(self.t))

    def evidence(self, Z: Array) -> float:
        """Return the last fit's log likelihood, had its points been at `Z`."""
        kernel, variances, shapes, inflation = self._last
        n, d = Z.shape
        far = inflation * ((Z**2).sum(axis=1) / d) ** 3
        noise = variances @ [shapes[0], far, shapes[2]]
        U = np.column_stack([Z, self.features.streams])
        process = GaussianProcess(kernel, U, self.t, noise)
        misfit = math.log(process.misfit() + 1e-300)
        return -n / 2 * misfit - process.half_log_determinant()

    def _collect(self, theta: Array, alpha: Array) -> None:
        """Turn the weights of the points into the coefficients of each term."""
        (Z, r2, squares, _), d = self.features, len(self.axes)
        self.c = CONSTANT * alpha.sum()
        self.g = theta[LINEAR] / d * (alpha @ Z)
        self.H = 2 * (
            theta[ROUND] / d**2 * (alpha @ r2) * np.eye(d)
            + theta[AXES] / d * (self.axes.T * (alpha @ squares)) @ self.axes
            + theta[QUADRATIC] / d**2 * (Z.T * alpha) @ Z
        )
        self.heights = np.outer(theta[RADIAL], alpha)

    def expand(self, z: Array, variance: float) -> tuple[float, Array, Array]:
        """Return the mean value, gradient and Hessian under N(z, variance I)."""
        d = len(z)
        D = self.Z - z
        widths = (LENGTHS * d + variance)[:, None]
        exponents = np.maximum(-(D**2).sum(axis=1) / (2 * widths), -200)
        radial = self.heights * (1 - variance / widths) ** (d / 2) * np.exp(exponents)
        first, second = (radial / widths).sum(axis=0), (radial / widths**2).sum(axis=0)
        value = self.c + z @ (self.g + self.H @ z / 2) + variance * self.H.trace() / 2
        g = self.g + self.H @ z + first @ D
        H = self.H + (D.T * second) @ D - first.sum() * np.eye(d)
        return value + radial.sum(), g, H

    def misfit(self, g: Array, H: Array) -> float:
        """Return how far the model departs from this quadratic, near the centre."""
        Z = self.Z[self.central]
        quadratic = Z @ g + ((Z @ H) * Z).sum(axis=1) / 2
        return float(np.std(self.fitted[self.central] - quadratic))


def _scale_and_losses(y: Array, noisy: bool) -> tuple[float, float, Array]:
    """Return a low loss, the usual distance from it, and `y` with no failures."""
    good = np.sort(y[np.isfinite(y)])
    low = good[len(good) // 20 if noisy else 0]  # the very lowest may be outliers
    gaps = np.sort(np.abs(good - low)[good != low])
    usual = max(gaps[len(gaps) // 2], 1e-150) if len(gaps) else 1.0 + abs(low)
    # A failure counts as worse than most, without making a cliff.
    failure = max(good[9 * len(good) // 10], low + 2 * usual)
    return low, usual, np.where(np.isfinite(y), y, failure)


def _inflation(errors: Array, variances: Array, nuggets: Array) -> Array:
    """Return factors on the nuggets that take the force out of outliers."""
    scores = errors**2 / variances
    scores /= max(np.median(scores) / CHI2_MEDIAN, 1e-200)
    excess = (scores - OUTLIER**2).clip(0, 1e12)
    return np.minimum(1 + excess * variances / nuggets, 1e12)


def _floored(theta: Array, usual_shapes: Array) -> Array:
    """Return variances that sum to about one, none too small to grow back."""
    theta = theta / theta.sum()
    theta[NUGGET:] = np.maximum(theta[NUGGET:], 1e-14)
    theta[:NUGGET] = np.maximum(theta[:NUGGET], 1e-3 * theta[NUGGET])
    theta[FAR] = max(theta[FAR], 1e-5 * theta[NUGGET])
    theta[HIGH] = np.clip(theta[HIGH], 1e-3 * theta[NUGGET], 1e3 * theta[NUGGET])
    theta[NUGGET] = max(theta[NUGGET], 1e-5 * theta[RADIAL].sum())
    # A slope that the data barely show must still move the search, and a round bowl
    # must not explain away the direction of a valley.
    nugget = theta[NUGGET:] @ usual_shapes
    theta[ROUND] = max(theta[ROUND], ROUND_PER_NUGGET * nugget)
    theta[QUADRATIC] = max(theta[QUADRATIC], QUADRATIC_PER_ROUND * theta[ROUND])
    theta[LINEAR] = max(
        theta[LINEAR], LINEAR_PER_NUGGET * nugget, LINEAR_PER_ROUND * theta[ROUND], 1e-3
    )
    return theta
