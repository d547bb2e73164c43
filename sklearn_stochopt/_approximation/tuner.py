"""Choosing the gains from scans of the loss.

Lengths are shares of each variable's range, and directions have entries of size 1.
Every rule compares losses with losses, so none depends on the scale of the loss. The
constants here and in `tuned` were tuned on the problems of
``benchmarks/tasks/spsa.py``, and on others with bounds, kinks, outliers or short runs.
"""

import math

from .line_scan import FAR, LineFit

#: The gain as a share of the best one for a noise-free quadratic; 2 would diverge.
GAIN_SHARE = 0.6
#: The longest typical step.
MAX_STEP = 0.1
#: How far noise alone may carry the iterate in a whole run, over sqrt(c): a loss that
#: allows only narrow probes has narrow basins too.
MAX_DIFFUSION = 0.6
#: The scans over which the noise and the curvature are averaged.
NOISE_MEMORY, CURVATURE_MEMORY = 7, 4
#: One scan raises them at most by these factors.
MAX_NOISE_RISE, MAX_CURVATURE_RISE = 10, 15
#: The weights of the past and of the latest slope in their mean square; and the factor
#: by which an outlier raises its root.
SLOPE_KEPT, SLOPE_RATE, OUTLIER_RISE = 0.9, 0.1, 1.1
#: A slope this many times the usual is cut down, and one of that many is an outlier.
CLIPPED, OUTLIER = 2.5, 5
#: The count of outliers fades by this factor at each usual slope. Above these counts
#: they form a series, and are believed.
OUTLIER_FADING, OUTLIER_SERIES, OUTLIERS_BELIEVED = 0.8, 0.3, 3.2
#: The cubic term may be this many times the noise, plus that share of the slope's term.
BIAS_PER_NOISE, BIAS_PER_SLOPE = 1.5, 0.2
#: The limits of one change of c; the first few scans may double it.
LEAST_C_FACTOR, MOST_C_FACTOR = 0.3, 1.5
#: Probes need be no wider than where the curvature's term is this many times the noise.
AMPLE_SIGNAL = 1e4
#: Probes narrow by this factor while they miss over that share of the curvature.
NARROWING, MISSED_CURVATURE = 0.8, 0.2


class Tuner:
    """Running estimates of noise, slope and curvature, and the gains they call for.

    Parameters
    ----------
    variance_ratio : float
        The mean square of a gradient estimate's entries, over the squared length of
        the gradient: 1 for SPSA, and 1 / p for FDSA.
    """

    def __init__(self, variance_ratio: float) -> None:
        self.variance_ratio = variance_ratio
        self.max_step, self.max_diffusion = MAX_STEP, MAX_DIFFUSION
        self.gain_share = GAIN_SHARE
        self.n_trusted = 0  # estimates to come that no outlier test may hold back
        self.n_errors = 0
        self.noise = 0.0  # the standard deviation of a measurement
        self.forget()

    def forget(self) -> None:
        """Drop all but the noise, as when the unit of length has changed."""
        self.n_fits = 0
        self.slope = 0.0  # the root mean square of the gradient estimates
        self.curvature = 0.0  # along a step: for SPSA, the trace of the Hessian
        self.quartic = 0.0
        self.c = 0.0  # of the last fit
        self.max_slope = math.inf  # beyond it, the present gain would leap
        self.n_outliers = 0.0  # a fading count of slopes far above the usual
        self.least_outlier = 0.0
        self.extent = 1.0  # the length on which the limits of the gain are based
        self.damping = 1.0  # rises when steps had to be taken back

    def add_error(self, error: float) -> None:
        """Take in one draw of the noise. A mean size withstands outliers."""
        self.n_errors += 1
        size = abs(error) * math.sqrt(math.pi / 2)
        if self.n_errors >= NOISE_MEMORY and self.noise:
            size = min(size, MAX_NOISE_RISE * self.noise)
        self.noise += (size - self.noise) / min(self.n_errors, NOISE_MEMORY)

    def learn(self, fit: LineFit, c: float) -> None:
        """Take in a scan that was made at the probe distance `c`."""
        self.n_fits += 1
        n, curvature = self.n_fits, abs(fit.curvature)
        self.add_error(fit.noise)
        weight = 1 / min(n, CURVATURE_MEMORY)
        self.quartic *= min(c / (self.c or c), 1.0) ** 4
        visible = curvature * (FAR * c) ** 2 / 2 > 2 * self.noise  # else no sign
        self.quartic += weight * (visible * fit.quartic - self.quartic)
        if self.curvature * self.c**2 < self.noise / 2:  # it was mostly noise
            weight = max(weight, 1 - (self.c / c) ** 4)
        elif n > 3:  # one cliff must not end the search
            curvature = min(curvature, MAX_CURVATURE_RISE * self.curvature)
        if self.variance_ratio < 1 and curvature > self.curvature:
            weight = 1.0  # the steps are not random, and this is what they meet
        self.curvature += weight * (curvature - self.curvature)
        self.c = c

    def clip_slope(self, slope: float) -> float:
        """Take in a gradient estimate; return it, cut down if it is an outlier."""
        size = abs(slope)
        usual = self.slope or size
        if self.n_trusted:
            self.n_trusted -= 1
            usual = max(usual, size / 2)
        if size > OUTLIER * usual:
            return self._reject(size)
        if size:
            self.n_outliers *= OUTLIER_FADING
        if size > CLIPPED * usual:
            size = CLIPPED * usual
        self.slope = math.sqrt(SLOPE_KEPT * usual * usual + SLOPE_RATE * size * size)
        return math.copysign(size if size < self.max_slope else self.max_slope, slope)

    def _reject(self, size: float) -> float:
        """Ignore an outlier: one is a bad measurement, but several a steeper loss."""
        in_series = self.n_outliers > OUTLIER_SERIES
        self.least_outlier = min(size, self.least_outlier) if in_series else size
        self.n_outliers += 1
        self.slope *= OUTLIER_RISE
        if self.n_outliers > OUTLIERS_BELIEVED:
            self.slope, self.n_outliers = max(self.slope, self.least_outlier / 2), 0.0
        return 0.0

    def _hidden_curvature(self) -> float:
        """Return what the outer points miss of the curvature, beyond its error."""
        margin = self.noise / math.sqrt(min(self.n_fits, NOISE_MEMORY))
        return 2 * max(self.quartic - margin, 0.0) / self.c**2

    def better_c(self, fit: LineFit) -> float:
        """Return the factor that brings the bias of the probes level with their noise.

        A wider pair sees the slope better through the noise, and on a quadratic that
        costs nothing. So c grows until the cubic term shows.
        """
        c, n = self.c, self.n_fits
        tolerated = BIAS_PER_NOISE * self.noise + BIAS_PER_SLOPE * c * self.slope
        rise = max(self.curvature, abs(fit.curvature)) * (FAR * c) ** 2 / 2
        if fit.cubic <= tolerated and rise <= 3 * self.noise:
            return 2.0  # nothing shows yet
        factor = 2.0 if n <= 3 else MOST_C_FACTOR
        if fit.cubic:
            factor = min(factor, (tolerated / fit.cubic) ** (1 / min(2 + n, 6)))
        if self._hidden_curvature() > MISSED_CURVATURE * self.curvature:
            factor = min(factor, NARROWING)
        if self.curvature:  # with little noise, narrow probes do as well
            enough = math.sqrt(AMPLE_SIGNAL * self.noise / self.curvature)
            factor = min(factor, (enough + 3 * self.slope / self.curvature) / c)
        return max(factor, LEAST_C_FACTOR)

    def stable_gain(self, reach: float = 1.0) -> float:
        """Return the largest gain that neither overshoots nor leaps too far.

        A step may be `reach` times the usual limit.
        """
        curvature = (self.curvature + self._hidden_curvature()) * self.variance_ratio
        longest = reach * self.max_step * self.extent
        return _inverse(
            self.damping * max(curvature / self.gain_share, self.slope / longest)
        )

    def noise_gain(self, noise: float, n_steps: float) -> float:
        """Return the largest gain at which this noise in the slope is harmless."""
        diffusion = self.max_diffusion * math.sqrt(self.c * self.extent)
        return _inverse(noise * math.sqrt(n_steps) / diffusion)


def _inverse(value: float) -> float:
    return 1 / max(value, 1e-200)
