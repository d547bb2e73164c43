"""TRANSITIONAL."""

from ..._tables.outcomes import OUTCOME as OUTCOME
from ..._tables.outcomes import OutcomesReader as OutcomesReader
