"""The factors of the acquisition."""

from .base import Factor, Posterior, Slopes
from .feasibility import Feasibility, Success
from .hypervolume import HypervolumeImprovement
from .improvement import ExpectedImprovement

#: The acquisition is the product of those that apply. One improvement comes first.
FACTORS: list[type[Factor]] = [
    ExpectedImprovement,
    HypervolumeImprovement,
    Feasibility,
    Success,
]

__all__ = ["FACTORS", "Factor", "Posterior", "Slopes"]
