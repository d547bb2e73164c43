"""The order in which the global and the local search take their turns."""

import math

import numpy as np

from .._core import Estimate, Observations, TableAlgorithm
from .._space import Domain
from .._typing import Array
from .gaussian import Gaussian
from .global_search import GlobalSearch
from .local_search import LocalSearch

#: The global surrogate gets all of a budget up to this size, if that is also no more
#: than so many evaluations for each variable.
SMALL_BUDGET, SMALL_BUDGET_EACH = 150, 40
#: After this share of the budget, the search goes back to the best round.
EXPLORING = 0.75


class Restarts(TableAlgorithm):
    """Rounds in which the global search finds a basin and the local one descends it.

    A round ends when it has converged, and is set aside when it has settled.
    """

    def __init__(
        self,
        domain: Domain,
        rng: np.random.Generator,
        trials: Observations,
        common_random_numbers: bool,
    ) -> None:
        self.common_random_numbers = common_random_numbers
        self.domain, self.rng, self.trials = domain, rng, trials
        self.n_restarts = 0
        self.best: LocalSearch | None = None  # of the other rounds
        self.search = self._new_round(domain.x0)

    @property
    def name(self) -> str:
        """The search that gives the answer."""
        return (self.best or self.search).name

    def batch_size(self, trials: Observations) -> int:
        return self.search.batch_size

    def _opening(self) -> float:
        """Return the number of evaluations that the global search gets in a round."""
        domain, p = self.domain, self.domain.n_dims
        small = min(SMALL_BUDGET, SMALL_BUDGET_EACH * p)
        if self.common_random_numbers and not domain.categorical.any():
            return 0  # only the local model knows of shared streams
        if domain.budget <= small or domain.categorical.all():
            return math.inf
        if domain.categorical.any():
            return max(small, min(domain.budget / 3, 1000))
        if domain.budget <= SMALL_BUDGET:
            return (0.25 if self.trials.noisy else 0.4) * domain.budget
        return 5 * p if p <= 5 else 0

    def _new_round(self, x0: Array) -> GlobalSearch | LocalSearch:
        if opening := self._opening():
            budget = min(opening, self.domain.budget)
            return GlobalSearch(self.domain, self.rng, self.trials, budget)
        return self._descent(x0, 0.2)

    def _descent(self, x0: Array, share: float) -> LocalSearch:
        gaussian = Gaussian(self.domain, self.rng, x0, share)
        return LocalSearch(gaussian, self.trials, self.n_restarts)

    def suggest(self, trials: Observations, n: int, rng: np.random.Generator) -> Array:
        return self.search.propose(n, rng)

    def streams(self, trials: Observations, n: int) -> list[int] | None:
        if self.common_random_numbers and isinstance(self.search, LocalSearch):
            return [self.search.stream] * n
        return None

    def update(self, trials: Observations, new: slice) -> None:
        """Take measurements, and decide whose turn is next."""
        inside, search = trials.inside[new], self.search
        X, y, streams = (c[new][inside] for c in (trials.X, trials.y, trials.streams))
        if not len(y):
            return
        if isinstance(search, GlobalSearch):
            search.observe(X, y)
            if trials.external[new].all() or not self._has_opened(search):
                return
            found, X, y = search.recommend(), search.X, search.y
            self.search = search = self._descent(found.x, 0.16)
            search.observe(X, y, np.full(len(y), -1))
            search.answer = found
        elif trials.external[new].all():
            return search.observe(X, y, streams)
        else:
            search.update(X, y, streams)
        self._review(search)

    def _has_opened(self, search: GlobalSearch) -> bool:
        if search.n_seen < self._opening():
            return False
        # Plateaus, as in a score that counts errors, give a local model no slope.
        distinct = dict(zip(self.trials.keys(search.X), search.y, strict=True))
        top = sorted(distinct.values())[:10]
        plateaus = not self.trials.noisy and len(set(top)) < len(top)
        return not plateaus or search.n_seen >= SMALL_BUDGET

    def _review(self, search: LocalSearch) -> None:
        """Go on with this round, go back to the best one, or begin another."""
        best = self.best
        leads = best is None or search.answer.loss <= best.answer.loss
        room = EXPLORING * self.domain.budget - self.trials.n_spent
        if room <= 0 and not leads and best is not None and not best.converged:
            self.search, self.best = best, search
        elif search.converged or (
            search.n_seen / 2 <= room < math.inf and search.settled
        ):
            if leads:
                self.best = search
            self.n_restarts += 1
            anywhere = self.domain.repair(self.domain.draw(self.rng, 1))[0]
            self.search = self._new_round(anywhere)

    def recommend(self, trials: Observations) -> Estimate:
        if not trials.noisy or not trials.n_spent:
            return trials.best()._replace(se=trials.noise_std())
        x, loss, _ = self._best_answer()
        # A model's own error bar would leave out its misfit, and the luck of its
        # minimum. Until the final measurements, claim no more than one measurement.
        return Estimate(x, loss, trials.noise_std() or math.nan)

    def _best_answer(self) -> Estimate:
        search = self.search
        if self.best is None:
            return search.recommend()
        if isinstance(search, GlobalSearch) or search.n_seen < search.window / 2:
            return self.best.answer  # a young round's estimate may be luck
        return min(search.answer, self.best.answer, key=lambda answer: answer.loss)
