"""Pareto fronts of arrays: a row for each point, every column minimised."""

from .dominance import crowding_distances, non_dominated, non_domination_ranks
from .volume import hypervolume, non_dominated_boxes

__all__ = [
    "crowding_distances",
    "hypervolume",
    "non_dominated",
    "non_dominated_boxes",
    "non_domination_ranks",
]
