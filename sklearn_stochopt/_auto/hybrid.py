"""AutoOptimizer for one loss: when the global search runs, and when the local one."""

import math

import numpy as np

from .._bayesian import BayesianSearch
from .._bayesian.answer import measured_loss
from .._bayesian.knowledge_gradient import noise_is_heavy
from .._core import Estimate, Observations, TableAlgorithm
from .._space import Domain
from .._typing import Array
from .distribution import SearchDistribution
from .exploration import Exploration
from .local_search import MAX_POINTS, LocalSearch

#: The initial Bayesian phase takes all of a budget up to this size, if that is also no
#: more than so many evaluations for each variable.
SMALL_BUDGET, SMALL_BUDGET_EACH = 150, 40
#: Otherwise it takes this share of such a budget, without noise and with it.
INITIAL_SHARE, NOISY_INITIAL_SHARE = 0.4, 0.25
#: Of a larger budget it takes so many evaluations for each variable, or none if there
#: are more variables than that.
INITIAL_EACH, MAX_INITIAL_DIMS = 5, 8
#: With choices it takes this share of the budget, up to so many evaluations.
CHOICES_SHARE, MAX_CHOICES_EVALS = 1 / 3, 1000
#: Under heavy noise it takes all of a budget up to this size, and else so many.
HEAVY_NOISE_BUDGET, HEAVY_NOISE_EVALS = 500, 250
#: It waits for so many repeats to judge the noise, up to so many evaluations.
MIN_PAIRS, MAX_WAIT = 3, 30
#: There are exploration phases if there are choices, or at most so many variables.
MAX_EXPLORED_DIMS = 10
#: After this share of the budget, the search goes back to the best descent.
EXPLORING_SHARE = 0.75
#: A descent's first standard deviations, as a share of the ranges: from a guess, after
#: the initial phase, and in a basin that an exploration phase has found.
FIRST_WIDTH, BASIN_WIDTH, SWITCH_WIDTH = 0.2, 0.16, 0.08


class HybridSearch(TableAlgorithm):
    """The global search finds a basin, and a local search descends it.

    While the descent has little left to gain, the global search looks for a better
    basin. A new descent begins there, or wherever the last has converged.

    Attributes
    ----------
    descent : LocalSearch or None
        The present one; None during the initial Bayesian phase.
    best : LocalSearch or None
        The best of the other descents.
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
        self.bayesian = BayesianSearch(domain)
        self.bayesian.n_initial = int(
            min(self.bayesian.n_initial, self._initial_length() / 2)
        )
        self.exploration = Exploration(self.bayesian, trials)
        self.n_restarts = 0
        self.descent: LocalSearch | None = None
        self.best: LocalSearch | None = None
        if not self._initial_length():
            self._descend_from(domain.x0, FIRST_WIDTH)

    @property
    def name(self) -> str:
        """The search that gives the answer."""
        return "global surrogate" if self.descent is None else self.descent.name

    def batch_size(self, trials: Observations) -> int:
        if self.descent is None:
            return self.bayesian.batch_size(trials)
        return (self.exploration if self.exploration.is_on else self.descent).batch_size

    def suggest(self, trials: Observations, n: int, rng: np.random.Generator) -> Array:
        if self.descent is None:
            return self.bayesian.suggest(trials, n, rng)
        if self.exploration.is_on:
            return self.exploration.propose(self._descents, n, rng)
        return self.descent.propose(n, rng)

    def streams(self, trials: Observations, n: int) -> list[int] | None:
        if self.common_random_numbers and self.descent and not self.exploration.is_on:
            return [self.descent.stream] * n
        return None

    @property
    def _descents(self) -> list[LocalSearch]:
        return [descent for descent in (self.descent, self.best) if descent]

    def update(self, trials: Observations, new: slice) -> None:
        """Take measurements, and decide which search goes on."""
        rows = np.arange(new.start, new.stop)[trials.inside[new]]
        if not len(rows):
            return
        descent, exploration = self.descent, self.exploration
        X, y, streams = trials.X[rows], trials.y[rows], trials.streams[rows]
        if trials.external[new].all():
            if descent is not None:
                descent.observe(X, y, streams)
        elif descent is None:
            if self._initial_phase_is_over():
                self._end_initial_phase()
        elif exploration.is_on:
            exploration.update(self._descents, rows)
            if not exploration.is_on or self._room <= 0:
                self._end_exploration(descent)
        else:
            descent.update(X, y, streams)
            self._review(descent)

    # The initial Bayesian phase

    def _initial_length(self) -> float:
        """Return the number of evaluations before the first descent."""
        domain, p, noisy = self.domain, self.domain.n_dims, self.trials.noisy
        small = min(SMALL_BUDGET, SMALL_BUDGET_EACH * p)
        if domain.categorical.all() or domain.pooled:
            return math.inf
        if self.common_random_numbers and not domain.categorical.any():
            return 0  # only the local model knows of shared streams
        if domain.budget <= small:
            return math.inf
        if domain.categorical.any():
            return max(small, min(CHOICES_SHARE * domain.budget, MAX_CHOICES_EVALS))
        if domain.budget <= SMALL_BUDGET:
            return (NOISY_INITIAL_SHARE if noisy else INITIAL_SHARE) * domain.budget
        return INITIAL_EACH * p * (p <= MAX_INITIAL_DIMS)

    def _initial_phase_is_over(self) -> bool:
        is_due = len(self.trials) >= self._initial_length()
        return is_due and not self._noise_prolongs_phase()

    def _end_initial_phase(self) -> None:
        trials, domain = self.trials, self.domain
        is_open = not (domain.closed.all() or domain.categorical.any())
        is_long = domain.budget > SMALL_BUDGET
        if is_open and is_long and domain.x0_given and trials.noisy is not False:
            # The best of a few noisy points in a guessed box is often luck.
            self._descend_from(domain.x0, FIRST_WIDTH)
        else:
            self._descend_into(trials.exact_best(), BASIN_WIDTH)

    def _noise_prolongs_phase(self) -> bool:
        """Tell whether noise is yet to be judged, or hides what a descent resolves."""
        trials, domain = self.trials, self.domain
        if trials.noisy is False or not domain.closed.all():
            return trials.noisy is None and len(trials) < MAX_WAIT
        if domain.budget > HEAVY_NOISE_BUDGET and len(trials) >= HEAVY_NOISE_EVALS:
            return False
        is_unknown = trials.n_pairs < MIN_PAIRS and len(trials) < MAX_WAIT
        return is_unknown or noise_is_heavy(trials)

    # The descents

    def _descend_from(self, x0: Array, share: float) -> LocalSearch:
        gaussian = SearchDistribution(self.domain, self.rng, x0, share)
        self.descent = LocalSearch(gaussian, self.trials, self.n_restarts)
        return self.descent

    def _descend_into(self, found: Estimate, share: float) -> None:
        """Begin a descent that knows the global search's measurements."""
        trials, descent = self.trials, self._descend_from(found.x, share)
        rows = np.flatnonzero(trials.inside)[-MAX_POINTS:]
        descent.observe(trials.X[rows], trials.y[rows], trials.streams[rows])
        descent.answer = found
        # Its first point is this one again, which then stands against a poor early fit.
        descent.incumbent.repeated = found.x, [found.loss]

    @property
    def _room(self) -> float:
        """The evaluations that are left for other basins."""
        return EXPLORING_SHARE * self.domain.budget - self.trials.n_spent

    def _leads(self, descent: LocalSearch) -> bool:
        return self.best is None or descent.answer.loss <= self.best.answer.loss

    def _is_over(self, descent: LocalSearch) -> bool:
        has_room = descent.n_seen / 2 <= self._room < math.inf
        return descent.converged or (has_room and descent.settled)

    def _review(self, descent: LocalSearch) -> None:
        """Go on with this descent, go back to the best one, explore, or restart."""
        best, domain, room = self.best, self.domain, self._room
        is_over = self._is_over(descent)
        can_explore = room > 0 and (
            domain.categorical.any()
            or (
                domain.n_dims <= MAX_EXPLORED_DIMS
                and domain.closed.all()
                and not self.common_random_numbers
            )
        )
        if room <= 0 and best and not (self._leads(descent) or best.converged):
            self.descent, self.best = best, descent
            best.resume()
        elif can_explore and self.exploration.is_due(descent, is_over, room):
            self.exploration.begin()
        elif is_over:
            self._restart(descent, None)

    def _end_exploration(self, descent: LocalSearch) -> None:
        better = self.exploration.end(self._descents)
        if better is not None:
            self._restart(descent, better)
        elif self._is_over(descent):
            # A wide descent from anywhere follows the trend of a rugged loss.
            self._restart(descent, None)
        else:
            descent.resume()

    def _restart(self, descent: LocalSearch, found: Estimate | None) -> None:
        if self._leads(descent):
            self.best = descent
        self.n_restarts += 1
        if found is None:
            anywhere = self.domain.repair(self.domain.draw(self.rng, 1))[0]
            self._descend_from(anywhere, FIRST_WIDTH)
        else:
            self._descend_into(found, SWITCH_WIDTH)

    # The answer

    def recommend(self, trials: Observations) -> Estimate:
        if self.descent is None:
            return self.bayesian.recommend(trials)
        if not trials.noisy or not trials.n_spent:
            return trials.best()._replace(se=trials.noise_std())
        x, loss, _ = self._best_answer(self.descent)
        # A local model's own error bar would leave out its misfit, and the luck of its
        # minimum. Until the final measurements, claim no more than one measurement.
        return Estimate(x, loss, trials.noise_std() or math.nan)

    def _best_answer(self, descent: LocalSearch) -> Estimate:
        if self.best is None:
            return descent.answer
        if descent.n_seen < descent.window / 4:
            return self.best.answer  # a young descent's estimate may be luck
        return min(descent.answer, self.best.answer, key=lambda answer: answer.loss)

    def estimate(
        self, trials: Observations, j: int, x: Array, values: list[float]
    ) -> tuple[float, float]:
        if self.descent is None:
            return self.bayesian.estimate(trials, j, x, values)
        if values and trials.noise_std() > 0:
            return measured_loss(values, trials.noise_std())
        return super().estimate(trials, j, x, values)
