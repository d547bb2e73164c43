"""A Gaussian process near the search distribution, in its whitened coordinates."""

import math

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.special import chdtri

from .._typing import Array
from .warp import KNEES, all_warps

#: Squared length scales of the radial (Gaussian) kernels, for each dimension. Their sum
#: acts like a Matern kernel, and has closed-form averages under a Gaussian.
LENGTHS = np.array([5.0, 5 / 4, 5 / 16])
#: A point that is mispredicted by more standard deviations than this is an outlier.
OUTLIER = 4.0
#: The variance of the constant term, where the others sum to one.
CONSTANT = 10.0

# The kernel's terms, in the order of their variances.
LINEAR, ROUND, AXES, QUADRATIC = range(4)
RADIAL = slice(4, 7)
NUGGET, FAR, HIGH = 7, 8, 9
#: The first variances of a shared stream's own offset and slope.
SHARED = np.array([0.1, 0.03])

#: The first variances of the other terms.
FIRST_THETA = np.array([1, 1, 0.3, 0.3, 0.1, 0.03, 0.01, 0.01, 0.001, 0.01])
#: The log likelihood for each point that the strongest warp must gain.
WARP_PENALTY = 0.1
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

    The quadratic has terms of its own for a ROUND bowl, which is what a well adapted
    distribution sees, and for curvature along the user's AXES. The nugget grows for
    points that are FAR, so that they count only while they fit, and where the loss
    is HIGH, as noise often does. Each fit moves the variances of these terms, and
    the warp of the loss, one step up the marginal likelihood. Points that were
    measured with one stream of random numbers share an offset and a slope besides.

    Attributes
    ----------
    warp : Warp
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
        self.shared = SHARED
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
        self.r2, self.squares = (Z**2).sum(axis=1), (Z @ axes.T) ** 2
        self.central = self.r2 <= max(2 * d + 2, np.median(self.r2))
        terms = _terms(Z, axes)
        common = _common_terms(terms[LINEAR], streams)
        warps, y = all_warps(y, noisy)
        T = warps(y)
        # A warp moves the minimum of a noisy loss, so it must earn its place.
        merits = warps.log_slope(y).sum(axis=1) - WARP_PENALTY * n / (1 + KNEES)
        level, inflation = notes.T
        # Under noise, weights that follow the measurements would bias the fit.
        own_share = OWN_SHARE[noisy]
        for _ in range(1 if self.n_fits else 4):
            theta, t = self.theta, T[self.knee]
            expected = warps._replace(knee=KNEES[self.knee])(level).clip(0, 3 * t.max())
            high = (1 - own_share) * expected + own_share * np.maximum(t, 0)
            shapes = np.array([np.ones(n), (self.r2 / d) ** 3, high**2])
            nuggets = theta[NUGGET:] @ shapes
            shared = self.shared
            K = _kernel(theta, terms, shared, common, inflation * nuggets)
            K_inv = _inverse(K)

            alphas = T @ K_inv
            scales = np.maximum((alphas * T).sum(axis=1) / n, 1e-300)
            self.knee = int(np.argmax(merits - n / 2 * np.log(scales)))
            self.warp = warps._replace(knee=KNEES[self.knee])
            self.t, alpha, scale = T[self.knee], alphas[self.knee], scales[self.knee]
            self.fitted = self.t - inflation * nuggets * alpha

            # MacKay's rule: scale each variance by its use over its expected use.
            precision, diagonals = K_inv.diagonal(), inflation * shapes
            use = np.append(
                terms.reshape(-1, n, n) @ alpha @ alpha, diagonals @ alpha**2
            )
            due = np.append(terms @ K_inv.ravel(), diagonals @ precision)
            ratio = (np.abs(use) / scale + 1e-300) / (np.abs(due) + 1e-300)
            moved = theta * ratio.clip(*STEP_LIMITS)
            self.theta = _floored(moved, np.median(shapes, axis=1))
            if common is not None:
                effects = common.reshape(-1, n, n) @ alpha
                self.fitted -= shared @ effects
                use, due = effects @ alpha, common @ K_inv.ravel()
                ratio = (np.abs(use) / scale + 1e-300) / (np.abs(due) + 1e-300)
                self.shared = shared * ratio.clip(*STEP_LIMITS) / moved.sum()
                self.shared = self.shared.clip(1e-3 * self.theta[NUGGET], 1e6)

            errors = alpha / precision  # of predicting each point from the rest
            level = self.warp.undo(self.t - errors)
            variances = np.maximum(1 / precision - nuggets * (inflation - 1), nuggets)
            inflation = _inflation(errors, variances, nuggets)
        self.n_fits += 1
        self.error = float(np.median(np.abs(errors[self.central]))) / CHI2_MEDIAN**0.5
        self.nugget = math.sqrt(nuggets[self.central].mean() * scale)
        self.least_nugget = math.sqrt(theta[NUGGET] * scale)
        if common is not None:  # a stream's slope is noise that its points all share
            slope = math.sqrt(shared[1] * scale)
            self.error, self.nugget, self.least_nugget = (
                math.hypot(std, slope)
                for std in (self.error, self.nugget, self.least_nugget)
            )
        self._collect(theta, alpha)
        self._last = theta, shared, inflation, high, streams
        return np.column_stack([level, inflation])

    @property
    def curvature_error(self) -> float:
        """The curvature that the model's errors may hide."""
        return HIDDEN_CURVATURE * self.error / math.sqrt(len(self.t))

    def evidence(self, Z: Array) -> float:
        """Return the last fit's log likelihood, had its points been at `Z`."""
        theta, shared, inflation, high, streams = self._last
        n, d = Z.shape
        terms = _terms(Z, self.axes)
        shapes = np.array([np.ones(n), ((Z**2).sum(axis=1) / d) ** 3, high**2])
        common = _common_terms(terms[LINEAR], streams)
        K = _kernel(theta, terms, shared, common, inflation * (theta[NUGGET:] @ shapes))
        L, failed = lapack.dpotrf(K, lower=1)
        if failed:
            return -math.inf
        u = solve_triangular(L, self.t, lower=True, check_finite=False)
        pivots = L.diagonal().copy()  # NumPy 1.26 rounds a strided view's log unevenly
        return -n / 2 * math.log(u @ u + 1e-300) - float(np.log(pivots).sum())

    def _collect(self, theta: Array, alpha: Array) -> None:
        """Turn the weights of the points into the coefficients of each term."""
        Z, d = self.Z, self.Z.shape[1]
        self.c = CONSTANT * alpha.sum()
        self.g = theta[LINEAR] / d * (alpha @ Z)
        self.H = 2 * (
            theta[ROUND] / d**2 * (alpha @ self.r2) * np.eye(d)
            + theta[AXES] / d * (self.axes.T * (alpha @ self.squares)) @ self.axes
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


def _terms(Z: Array, directions: Array) -> Array:
    """Return the kernel matrices from LINEAR to RADIAL, a flat row each."""
    r2, squares = (Z**2).sum(axis=1), (Z @ directions.T) ** 2
    n, d = Z.shape
    terms = np.empty((NUGGET, n, n))
    linear, bowl, axes, quadratic, wide, middle, narrow = terms
    np.matmul(Z, Z.T / d, out=linear)
    np.multiply.outer(r2 / d, r2 / d, out=bowl)
    np.matmul(squares, squares.T / d, out=axes)
    np.square(linear, out=quadratic)
    half = r2 / (2 * d)
    np.subtract(linear, half, out=wide)
    wide -= half[:, None]
    wide /= LENGTHS[0]
    # Powers of smaller values would be subnormal numbers, which are slow.
    np.exp(np.maximum(wide, -15, out=wide), out=wide)
    np.square(np.square(wide, out=middle), out=middle)
    np.square(np.square(middle, out=narrow), out=narrow)
    return terms.reshape(NUGGET, -1)


def _common_terms(linear: Array, streams: Array) -> Array | None:
    """Return the kernels of each stream's offset and slope; None if none is shared."""
    if streams.max() < 0:
        return None
    same = (streams[:, None] == streams) & (streams >= 0)
    np.fill_diagonal(same, True)
    return np.array([same.ravel(), same.ravel() * linear])


def _kernel(
    theta: Array, terms: Array, shared: Array, common: Array | None, nuggets: Array
) -> Array:
    n = len(nuggets)
    K = (theta[:NUGGET] @ terms).reshape(n, n)
    K += CONSTANT
    if common is not None:
        K += (shared @ common).reshape(n, n)
    # The last term keeps the matrix positive definite through rounding.
    K.flat[:: n + 1] += nuggets + 1e-13 * K.diagonal()
    return K


def _inverse(K: Array) -> Array:
    """Invert a positive definite matrix, 10 to 20% sooner than `cho_solve` does."""
    L, failed = lapack.dpotrf(K.T, lower=True)
    if failed:  # by rounding
        return _inverse(K + np.diag(1e-8 * (K.diagonal() + 1)))
    L_inv, _ = lapack.dtrtri(L, lower=True)
    return L_inv.T @ L_inv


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
