"""The kernel's parts: one for each kind of column."""

from .base import Column, KernelPart
from .choices import ChoicesPart
from .ordered import OrderedPart

#: A column goes to the first of these that accepts it.
PARTS: list[type[KernelPart]] = [
    ChoicesPart,
    OrderedPart,
]

__all__ = ["PARTS", "Column", "KernelPart"]
