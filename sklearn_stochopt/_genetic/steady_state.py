"""The genetic algorithm without generations: each child competes as it comes in."""

import copy
import math
from typing import Any

import numpy as np

from .._core import Estimate, Observations, TableAlgorithm
from .._typing import Array
from .population import Population

#: Under noise, this share of the measurements repeats one of the best members.
REPEAT_SHARE = 1 / 3


class SteadyState(TableAlgorithm):
    """Breeds from the population of the moment; a child replaces the worst member."""

    reads_all_points = uses_blas = False

    def __init__(self, algorithm: Any, population: Population) -> None:
        self.algorithm, self.population = algorithm, population
        self.first, population.first = population.first, None

    def update(self, trials: Observations, new: slice) -> None:
        assert trials.new is not None
        population, rows = self.population, trials.new.take(trials.new.inside)
        for x, y in zip(rows.X, rows.y[:, None], strict=True):
            same = np.flatnonzero((population.X == x).all(axis=1))
            if len(same):
                losses = np.full(same[0] + 1, math.inf)
                losses[-1:] = y
                population.average(losses)
            X, y = x[None][: not len(same)], y[: not len(same)]
            population.merge(len(population.y), X, population.coding.encode(X), y)
        population.n_spent = trials.n_spent
        self.algorithm._shrink(population)

    def suggest(self, trials: Observations, n: int, rng: np.random.Generator) -> Array:
        assert self.first is not None
        population = copy.copy(self.population)
        population.rng, domain = rng, population.domain
        X = self.first[trials.n_proposed :][:n]
        if len(X) == n:
            return X
        if len(population.y) < 2:
            return np.vstack([X, domain.draw(rng, n - len(X))])
        children = self._children(trials, population, n - len(X))
        if trials.noisy and self.algorithm._tests_noise:
            taken = set(trials.keys(trials.pending))
            best = self._worth_repeating(rng)
            free = best[[key not in taken for key in trials.keys(best)]]
            repeats = free[: rng.binomial(len(children), REPEAT_SHARE)]
            children[: len(repeats)] = repeats
        return np.vstack([X, children])

    def _children(self, trials: Observations, population: Population, n: int) -> Array:
        genes = self.algorithm._breed(population, n)
        self.algorithm._mutate(population, genes)
        return population.coding.decode(genes)

    def _worth_repeating(self, rng: np.random.Generator) -> Array:
        """Return the best quarter of the members, in random order."""
        return rng.permutation(self.population.X[: max(self.population.size // 4, 1)])

    def batch_size(self, trials: Observations) -> int:
        return self.population.size - self.population.n_elites

    def recommend(self, trials: Observations) -> Estimate:
        if trials.n_spent and self.population.noisy:
            return Estimate(*self.population.best_by_upper_bound())
        return trials.best()

    def stop_reason(self, trials: Observations) -> str | None:
        is_full = len(self.population.y) >= self.population.size
        return self.algorithm._stop_reason(self.population) if is_full else None
