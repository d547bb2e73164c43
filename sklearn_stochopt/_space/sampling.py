"""Random numbers from a distribution that the user gave."""

from typing import Any

import numpy as np

from .._sklearn import HasMethods
from .._typing import Array
from .distributions import check_frozen

#: The parameter constraint of a user's distribution.
DISTRIBUTION = [HasMethods("rvs"), HasMethods("icdf"), callable, None]


def is_scipy(distribution: Any) -> bool:
    """Tell a SciPy distribution from a user's function."""
    return hasattr(distribution, "rvs") or hasattr(distribution, "icdf")


def draw(
    distribution: Any, rng: np.random.Generator, shape: tuple[int, int], what: str
) -> Array:
    """Draw rows from a frozen SciPy distribution, or from ``f(rng, size)``."""
    if not is_scipy(distribution):
        values = distribution(rng, shape)
    elif hasattr(distribution, "icdf"):
        check_frozen(distribution, what)
        values = distribution.icdf(rng.random(shape))
    elif hasattr(distribution, "ppf"):
        check_frozen(distribution, what)
        values = distribution.rvs(size=shape, random_state=rng)
    else:  # multivariate
        values = distribution.rvs(size=shape[0], random_state=rng)
    values = np.asarray(values, dtype=float)
    if values.size != shape[0] * shape[1] or not np.isfinite(values).all():
        raise ValueError(
            f"{what} must give finite numbers of shape {shape}, a column for each "
            f"variable that is not fixed. It gave {values!r}."
        )
    return values.reshape(shape)
