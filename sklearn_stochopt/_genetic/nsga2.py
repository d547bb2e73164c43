"""The genetic algorithm for several outcomes: NSGA-II.

Deb, Pratap, Agarwal and Meyarivan (2002), "A fast and elitist multiobjective genetic
algorithm: NSGA-II". Crossover and mutation are those of `GeneticAlgorithm`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core import Estimate, Observations
from .._core.outcomes.front import PROBABLE, Estimates
from .._core.outcomes.goals import Goals
from .._pareto import crowding_distances, fronts
from .._typing import Array
from .population import Population
from .steady_state import SteadyState

#: This share of the children get one gene drawn anew from its whole range. Small steps
#: cannot bring back a part of the front that the population has lost.
RESET_SHARE = 0.1


def crowded_order(points: Estimates, goals: Goals, n: int) -> np.ndarray:
    """Return the best `n` points in the order of the crowded comparison.

    Feasible points come front by front, the least crowded of each first (section
    III-B). The others follow by their violation of the limits (section VI).
    """
    F = points.mean[:, : goals.n_objectives]
    is_feasible = ~np.isnan(F).any(axis=1)
    if goals.limited.any():
        is_feasible &= goals.probability(points.mean, points.se) >= PROBABLE
    feasible, others = np.flatnonzero(is_feasible), np.flatnonzero(~is_feasible)
    order: list[int] = []
    for front in fronts(F[feasible]):
        members = feasible[front]
        if len(members) > 2:
            members = members[
                np.argsort(-crowding_distances(F[members]), kind="stable")
            ]
        order += members.tolist()
        if len(order) >= n:
            return np.array(order[:n])
    has_failed = np.isnan(points.mean[others]).any(axis=1)
    others = others[np.lexsort([goals.violation(points.mean[others]), has_failed])]
    return np.array([*order, *others][:n], dtype=np.intp)


class NSGA2(SteadyState):
    """Parents and children compete for a place, by dominance and then by crowding."""

    name = "genetic algorithm"
    reads_all_points = True

    def __init__(self, algorithm: Any, population: Population) -> None:
        super().__init__(algorithm, population)
        self.members = Estimates(
            np.empty(0, np.intp), np.empty((0, 0)), np.empty((0, 0))
        )

    def update(self, trials: Observations, new: slice) -> None:
        """Section III-C: the next parents are the best of the parents and children."""
        population, goals = self.population, trials.goals
        children = new.start + np.flatnonzero(trials.inside[new])
        combined = trials.estimates_at(np.append(self.members.rows, children))
        # Of equals the later wins, so that the population can drift over a plateau.
        combined = combined.take(np.argsort(-combined.rows))
        self.members = combined.take(crowded_order(combined, goals, population.size))
        population.X = trials.X[self.members.rows]
        population.genes = population.coding.encode(population.X)
        population.y = np.arange(len(population.X), dtype=float)  # selection's ranks
        population.n_spent = trials.n_spent
        if goals.n_objectives == 1:
            self.algorithm._shrink(population)

    def _children(self, trials: Observations, population: Population, n: int) -> Array:
        """Section III-C: selection by the crowded order, crossover and mutation."""
        genes = self.algorithm._breed(population, n)
        self.algorithm._mutate(population, genes)
        if self.algorithm.mutation_rate is None:
            if self.algorithm.coding == "real" and self.algorithm.step_size is None:
                _reset_genes(population, genes)
            self.algorithm._mutate_repeats(population, genes, _repeat_finder(trials))
        return population.coding.decode(genes)

    def _worth_repeating(self, rng: np.random.Generator) -> Array:
        """Return the better half of the members, the least measured first."""
        n_better = max(len(self.members.rows) // 2, 1)
        errors = np.nan_to_num(self.members.se[:n_better]).sum(axis=1)
        return self.population.X[np.argsort(-errors, kind="stable")]

    def batch_size(self, trials: Observations) -> int:
        size = self.population.size
        return size - self.population.n_elites if trials.n_proposed else size

    def recommend(self, trials: Observations) -> Estimate:
        return trials.best()

    def stop_reason(self, trials: Observations) -> str | None:
        tol, Y = self.algorithm.spread_tol, self.members.mean
        if tol is None or len(Y) < self.population.size:
            return None
        spreads = np.ptp(Y[:, : trials.goals.n_objectives], axis=0)
        is_close = (spreads <= tol).all() and not trials.goals.violation(Y).any()
        return "spread_tol" if is_close else None


def _reset_genes(population: Population, genes: Array) -> None:
    rng = population.rng
    rows = np.flatnonzero(rng.random(len(genes)) < RESET_SHARE)
    if len(rows):
        columns = rng.integers(genes.shape[1], size=len(rows))
        fresh = population.domain.draw(rng, len(rows))
        genes[rows, columns] = fresh[np.arange(len(rows)), columns]


def _repeat_finder(trials: Observations) -> Callable[[Array], list[bool]]:
    """Return a test for points that are known, under way, or shown to it before."""
    shown = set(trials.keys(trials.pending))

    def is_repeat(X: Array) -> list[bool]:
        found = []
        for key in trials.keys(X):
            found.append(key in shown or key in trials.labels)
            shown.add(key)
        return found

    return is_repeat
