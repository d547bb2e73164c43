"""Choosing the gains from surveys of the loss.

Lengths are shares of each variable's range, and directions have entries of size 1.
Every rule compares losses with losses, so none depends on the scale of the loss.
"""

import math

from .survey import FAR, Reading

#: The gain as a share of the best one for a noise-free quadratic; 2 would diverge.
BOLDNESS = 0.6
#: The longest typical step.
MAX_STEP = 0.1
#: How far noise alone may carry the iterate in a whole run, over sqrt(c): a loss that
#: allows only narrow probes has narrow basins too.
MAX_WANDER = 0.6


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
        self.max_step, self.max_wander = MAX_STEP, MAX_WANDER
        self.boldness = BOLDNESS
        self.n_trusted = 0  # estimates to come that no outlier test may hold back
        self.n_errors = 0
        self.noise = 0.0  # the standard deviation of a measurement
        self.forget()

    def forget(self) -> None:
        """Drop all but the noise, as when the unit of length has changed."""
        self.n_readings = 0
        self.slope = 0.0  # the root mean square of the gradient estimates
        self.curvature = 0.0  # along a step: for SPSA, the trace of the Hessian
        self.sag = 0.0
        self.c = 0.0  # of the last reading
        self.max_slope = math.inf  # beyond it, the present gain would leap
        self.n_wild = self.least_wild = 0.0  # of the latest slopes far above the usual
        self.extent = 1.0  # the length on which the limits of the gain are based
        self.caution = 1.0  # rises when steps had to be taken back

    def hear(self, error: float) -> None:
        """Take in one draw of the noise. A mean size withstands outliers."""
        self.n_errors += 1
        size = abs(error) * math.sqrt(math.pi / 2)
        if self.n_errors > 6 and self.noise:
            size = min(size, 10 * self.noise)
        self.noise += (size - self.noise) / min(self.n_errors, 7)

    def learn(self, reading: Reading, c: float) -> None:
        """Take in a survey that was made at the probe distance `c`."""
        self.n_readings += 1
        n, curvature = self.n_readings, abs(reading.curvature)
        self.hear(reading.noise)
        weight = 1 / min(n, 4)
        self.sag *= min(c / (self.c or c), 1.0) ** 4
        visible = curvature * (FAR * c) ** 2 / 2 > 2 * self.noise  # else no sign
        self.sag += weight * (visible * reading.sag - self.sag)
        if self.curvature * self.c**2 < self.noise / 2:  # it was mostly noise
            weight = max(weight, 1 - (self.c / c) ** 4)
        elif n > 3:  # one cliff must not end the search
            curvature = min(curvature, 15 * self.curvature)
        if self.variance_ratio < 1 and curvature > self.curvature:
            weight = 1.0  # the steps are not random, and this is what they meet
        self.curvature += weight * (curvature - self.curvature)
        self.c = c

    def watch(self, slope: float) -> float:
        """Take in a gradient estimate; return it, cut down if it is an outlier."""
        size = abs(slope)
        usual = self.slope or size
        if self.n_trusted:
            self.n_trusted -= 1
            usual = max(usual, size / 2)
        if size > 5 * usual:
            return self._doubt(size)
        if size:
            self.n_wild *= 0.8
        if size > 2.5 * usual:
            size = 2.5 * usual
        self.slope = math.sqrt(0.9 * usual * usual + 0.1 * size * size)
        return math.copysign(size if size < self.max_slope else self.max_slope, slope)

    def _doubt(self, size: float) -> float:
        """Ignore a wild slope: one is a bad measurement, but several a steeper loss."""
        self.least_wild = min(size, self.least_wild) if self.n_wild > 0.3 else size
        self.n_wild += 1
        self.slope *= 1.1
        if self.n_wild > 3.2:
            self.slope, self.n_wild = max(self.slope, self.least_wild / 2), 0.0
        return 0.0

    def _hidden_curvature(self) -> float:
        """Return what the outer points miss of the curvature, beyond doubt."""
        doubt = self.noise / math.sqrt(min(self.n_readings, 7))
        return 2 * max(self.sag - doubt, 0.0) / self.c**2

    def better_c(self, reading: Reading) -> float:
        """Return the factor that brings the bias of the probes level with their noise.

        A wider pair sees the slope better through the noise, and on a quadratic that
        costs nothing. So c grows until the cubic term shows.
        """
        c, n = self.c, self.n_readings
        tolerated = 1.5 * self.noise + 0.2 * c * self.slope
        rise = max(self.curvature, abs(reading.curvature)) * (FAR * c) ** 2 / 2
        if reading.skew <= tolerated and rise <= 3 * self.noise:
            return 2.0  # nothing shows yet
        factor = 2.0 if n <= 3 else 1.5
        if reading.skew:
            factor = min(factor, (tolerated / reading.skew) ** (1 / min(2 + n, 6)))
        if self._hidden_curvature() > 0.2 * self.curvature:
            factor = min(factor, 0.8)
        if self.curvature:  # with little noise, narrow probes do as well
            enough = math.sqrt(1e4 * self.noise / self.curvature)
            factor = min(factor, (enough + 3 * self.slope / self.curvature) / c)
        return max(factor, 0.3)

    def stable_gain(self, reach: float = 1.0) -> float:
        """Return the largest gain that neither overshoots nor leaps too far.

        A step may be `reach` times the usual limit.
        """
        curvature = (self.curvature + self._hidden_curvature()) * self.variance_ratio
        longest = reach * self.max_step * self.extent
        return _inverse(
            self.caution * max(curvature / self.boldness, self.slope / longest)
        )

    def quiet_gain(self, noise: float, n_steps: float) -> float:
        """Return the largest gain at which this noise in the slope is harmless."""
        wander = self.max_wander * math.sqrt(self.c * self.extent)
        return _inverse(noise * math.sqrt(n_steps) / wander)


def _inverse(value: float) -> float:
    return 1 / max(value, 1e-200)
