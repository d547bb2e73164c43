"""Pareto fronts of arrays: a row for each point, every column minimised."""

from .dominance import crowding_distances, fronts, merge_fronts, non_dominated
from .volume import estimate_hypervolume, hypervolume, non_dominated_boxes

__all__ = [
    "crowding_distances",
    "estimate_hypervolume",
    "fronts",
    "hypervolume",
    "merge_fronts",
    "non_dominated",
    "non_dominated_boxes",
]
