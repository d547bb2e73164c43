"""TRANSITIONAL."""

from .._tables.cells import is_number as is_number
from .._tables.cells import short as short
