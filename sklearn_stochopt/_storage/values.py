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
    """Return a measurement, a float, a vector or outcomes by name, as JSON."""
    if isinstance(value, dict):
        return {k: number(v) if isinstance(v, float) else v for k, v in value.items()}
    return number(value) if isinstance(value, float) else value.tolist()


def load_value(stored: Any) -> Any:
    """Undo `dump_value`."""
    if isinstance(stored, dict):
        return {k: math.nan if v is None else v for k, v in stored.items()}
    if isinstance(stored, list):
        return np.array(stored, dtype=float)
    return math.nan if stored is None else float(stored)
