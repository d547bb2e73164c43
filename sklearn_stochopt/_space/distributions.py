"""SciPy's distributions as variables, both the frozen ones and the newer objects."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array
from .levels import round_significant
from .variables import Integer, Real, Variable

#: A search stays this share of a continuous distribution away from its ends.
END_MARGIN = 1e-9


def is_distribution(spec: Any) -> bool:
    """Tell whether `spec` has the quantiles of one number."""
    return hasattr(spec, "support") and (hasattr(spec, "ppf") or hasattr(spec, "icdf"))


def check_frozen(spec: Any, what: str) -> None:
    """Refuse a family of distributions that has not been given its parameters."""
    if isinstance(spec, type) or getattr(spec, "numargs", None):
        name = spec.__name__ if isinstance(spec, type) else spec.name
        raise ValueError(
            f"{what} is a family of distributions, not a frozen one. Call it with its "
            f"parameters: {name}({getattr(spec, 'shapes', None) or '...'})."
        )


def is_discrete(distribution: Any) -> bool:
    """Tell whether a distribution takes separate values."""
    if hasattr(distribution, "ppf"):
        return hasattr(distribution, "pmf")
    return any(c.__name__ == "DiscreteDistribution" for c in type(distribution).__mro__)


@dataclass(frozen=True, repr=False)
class OpenReal(Real):
    """A uniform or log-uniform distribution: a range whose ends are never tried."""


@dataclass(frozen=True)
class Quantile(Variable):
    """A distribution that is searched by its quantile."""

    distribution: Any

    @property
    def _limits(self) -> tuple[float, float]:
        return END_MARGIN, 1 - END_MARGIN

    def _decode(self, column: Array) -> list[Any]:
        distribution = self.distribution
        inverse = getattr(distribution, "ppf", None) or distribution.icdf
        values = inverse(column.clip(*self._limits)).tolist()
        if is_discrete(distribution):
            # Listed values keep their type: to an estimator, 1.0 is not 1.
            listed = getattr(getattr(distribution, "dist", distribution), "xk", [0])
            whole = np.asarray(listed).dtype.kind != "f"
            return [int(v) if whole and v % 1 == 0 else v for v in values]
        low, high = distribution.support()
        inner = np.nextafter([low, high], [high, low])
        return np.clip([round_significant(v) for v in values], *inner).tolist()

    def _encode(self, value: Any) -> float:
        low, high = self.distribution.support()
        if not isinstance(value, numbers.Real) or not low <= value <= high:
            return math.nan
        quantile = self.distribution.cdf(value)
        if is_discrete(self.distribution):
            mass = self.distribution.pmf(value)
            quantile = quantile - mass / 2 if mass > 0 else math.nan
        return float(np.clip(quantile, *self._limits))

    def _explain(self, value: Any) -> str:
        low, high = self.distribution.support()
        return f"which its distribution, from {low} to {high}, never gives"


def from_distribution(frozen: Any, what: str) -> Variable:
    """Return the variable that searches a distribution."""
    check_frozen(frozen, what)
    if np.size(frozen.support()) != 2:
        raise ValueError(
            f"{what} is an array of distributions. Give each variable its own."
        )
    low, high = (float(end) for end in frozen.support())
    if not low <= high:
        raise ValueError(
            f"The distribution in {what} has invalid parameters: its support is "
            f"({low}, {high})."
        )
    family = getattr(getattr(frozen, "dist", None), "name", None)
    if family == "uniform":
        return OpenReal(low, high)
    if family == "randint":
        return Integer(int(low), int(high))
    # A shifted log-uniform distribution is not uniform in the logarithm.
    if family in ("loguniform", "reciprocal") and low > 0:
        if math.isclose(frozen.median(), math.sqrt(low * high)):
            return OpenReal(low, high, log=True)
    return Quantile(frozen)
