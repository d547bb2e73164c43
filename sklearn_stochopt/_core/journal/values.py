"""Measurements as strict JSON, and back."""

import math
from typing import Any

import numpy as np


def number(value: float) -> float | str | None:
    """Return a float as strict JSON allows it."""
    if math.isfinite(value):
        return value
    return None if math.isnan(value) else str(value)


def dump_value(value: Any) -> Any:
    """Return a measurement, a float or a vector, as JSON."""
    return number(value) if isinstance(value, float) else value.tolist()


def load_value(stored: Any) -> Any:
    """Undo `dump_value`."""
    if isinstance(stored, list):
        return np.array(stored, dtype=float)
    return math.nan if stored is None else float(stored)
