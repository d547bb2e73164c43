"""TRANSITIONAL."""

from .._tables.measurements import Reader as Reader
