"""The two kinds of algorithm, each behind an adapter that follows the table."""

from .base import MAX_ENUMERATED, EncodedProblem, Mark, Proposal, Search
from .steps import StepSearch
from .table import TableSearch

__all__ = [
    "MAX_ENUMERATED",
    "EncodedProblem",
    "Mark",
    "Proposal",
    "Search",
    "StepSearch",
    "TableSearch",
]
