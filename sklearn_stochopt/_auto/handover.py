"""AutoOptimizer's search for several outcomes: the models first, and then NSGA-II."""

import numpy as np

from .._bayesian import MAX_MODELLED, BayesianSearch
from .._core import Estimate, Observations, TableAlgorithm
from .._core.outcomes.front import Estimates
from .._space import Domain
from .._typing import Array

#: The genetic algorithm takes over after this many measurements: without noise, and
#: with it, where the models' averaging pays for much longer.
HANDOVER, NOISY_HANDOVER = 300, 1000
#: Under noise it needs many more of its own to do as well, so a budget of this size.
MIN_NOISY_BUDGET = 3000


class Handover(TableAlgorithm):
    """Runs the Bayesian search, and on a long run a population from its points."""

    def __init__(
        self, domain: Domain, rng: np.random.Generator, trials: Observations
    ) -> None:
        self.rng = rng
        is_modelled = domain.n_dims <= MAX_MODELLED
        self.active = BayesianSearch(domain) if is_modelled else self._genetic(trials)

    def _genetic(self, trials: Observations) -> TableAlgorithm:
        from .._genetic import GeneticAlgorithm  # most runs never need its import

        return GeneticAlgorithm()._table_algorithm(trials.domain, self.rng, trials)

    @property
    def name(self) -> str:
        """The name of the search that is running."""
        return str(getattr(self.active, "name", ""))

    def update(self, trials: Observations, new: slice) -> None:
        is_due = trials.n_spent >= HANDOVER
        if trials.noisy:
            has_room = trials.domain.budget >= MIN_NOISY_BUDGET
            is_due = has_room and trials.n_spent >= NOISY_HANDOVER
        is_due &= not trials.domain.pooled  # a child is seldom one of its rows
        if is_due and isinstance(self.active, BayesianSearch):
            self.active, new = self._genetic(trials), slice(0, new.stop)
        self.active.update(trials, new)

    def suggest(self, trials: Observations, n: int, rng: np.random.Generator) -> Array:
        return self.active.suggest(trials, n, rng)

    def batch_size(self, trials: Observations) -> int:
        return self.active.batch_size(trials)

    def front(self, trials: Observations) -> Estimates:
        return self.active.front(trials)

    def recommend(self, trials: Observations) -> Estimate:
        return self.active.recommend(trials)

    def estimate(
        self, trials: Observations, j: int, x: Array, values: list[float]
    ) -> tuple[float, float]:
        return self.active.estimate(trials, j, x, values)
