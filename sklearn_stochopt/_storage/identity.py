"""TRANSITIONAL: until adapters/_scipy.py imports it from `plain`."""

from .plain import name_of

__all__ = ["name_of"]
