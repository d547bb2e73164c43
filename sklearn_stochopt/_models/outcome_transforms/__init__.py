"""Increasing maps from an outcome to values that a Gaussian process fits well."""

from collections.abc import Callable

from ..._typing import Array
from . import power
from .base import OutcomeTransform

#: Each makes candidates for the measured values. The marginal likelihood picks one.
FAMILIES: list[Callable[[Array], list[OutcomeTransform]]] = [
    power.candidates,
]


def candidates(y: Array) -> list[OutcomeTransform]:
    """Return the transforms to choose from: as many, in one order, for any `y`."""
    return [transform for family in FAMILIES for transform in family(y)]


__all__ = ["OutcomeTransform", "candidates"]
