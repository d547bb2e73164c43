"""TRANSITIONAL."""

from ..._tables.outcomes import OUTCOME as OUTCOME
