"""Variables, their encoding as floats, bounds and constraints."""

from .base import Space
from .domain import Domain
from .linear import Linear
from .named import NamedSpace
from .pool import Pool, named_space
from .variables import Categorical, Integer, Ordinal, Real
from .vector import VectorSpace

__all__ = [
    "Categorical",
    "Domain",
    "Integer",
    "Linear",
    "NamedSpace",
    "Ordinal",
    "Pool",
    "Real",
    "Space",
    "VectorSpace",
    "named_space",
]
