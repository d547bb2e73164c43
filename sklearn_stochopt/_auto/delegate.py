"""Hundreds of variables: a method whose cost is linear in their number."""

import math

import numpy as np

from .._core import Estimate, Observations, StochasticOptimizer, TableAlgorithm
from .._core.stepper import Stepper
from .._population import MAX_COORDINATES
from .._space import Domain
from .._typing import Array

#: With fewer evaluations than this for each variable, SPSA gets farther than CMA-ES.
SPSA_BUDGET_EACH = 25
#: A method that proposes only known points gets this many iterations for free.
MAX_FREE_ITERATIONS = 20


def choose(
    domain: Domain, batch_size: int, common_random_numbers: bool
) -> tuple[str, StochasticOptimizer]:
    """Return a method that can keep `batch_size` workers busy, and its name."""
    # Few runs have so many variables, so the others do not wait for these imports.
    from .._approximation import SPSA, DiscreteSPSA
    from .._direct import LocalizedRandomSearch
    from .._model_based import CMAES
    from .._model_based.strategy import default_population_size

    if domain.categorical.any():
        return "random search", LocalizedRandomSearch(batch_size=batch_size)
    if common_random_numbers:
        cls = DiscreteSPSA if domain.discrete.any() else SPSA
        n_pairs = math.ceil(batch_size / 2)
        return "SPSA", cls(common_random_numbers=True, n_gradients=n_pairs)
    short = domain.budget < SPSA_BUDGET_EACH * domain.n_dims
    if short and batch_size <= 2 and not domain.discrete.any():
        return "SPSA", SPSA()
    size = batch_size * math.ceil(default_population_size(domain.n_dims) / batch_size)
    if size * domain.n_dims <= MAX_COORDINATES:
        return "diagonal CMA-ES", CMAES(covariance="diagonal", population_size=size)
    if domain.discrete.any():
        return "random search", LocalizedRandomSearch(batch_size=batch_size)
    return "SPSA", SPSA()


class Delegate(TableAlgorithm):
    """A step-by-step method that is answered from the table where that is possible.

    If the table holds more than two iterations that it did not propose, as after a
    correction, it begins anew at the best point.
    """

    reads_all_points = False

    def __init__(
        self,
        domain: Domain,
        rng: np.random.Generator,
        batch_size: int,
        common_random_numbers: bool,
    ) -> None:
        self.name, self.method = choose(domain, batch_size, common_random_numbers)
        self.stepper = Stepper(domain, rng)
        self.stepper.start(self.method)
        self.proposal = self.stepper.propose(self.method)
        self.first_stream = 0  # of that proposal
        self.n_unexpected = 0  # the latest measurements, none of which it proposed

    def batch_size(self, trials: Observations) -> int:
        return len(self.proposal)

    def suggest(self, trials: Observations, n: int, rng: np.random.Generator) -> Array:
        return self.proposal[list(self._open_rows(trials).values())[:n]]

    def streams(self, trials: Observations, n: int) -> list[int] | None:
        shared = self.stepper.streams(self.method, range(len(self.proposal)))
        if shared is None or len(rows := list(self._open_rows(trials).values())) < n:
            return None
        return [self.first_stream + shared[row] for row in rows[:n]]

    def _open_rows(self, trials: Observations) -> dict[bytes, int]:
        """Return the first row of each proposed point that has no loss, by its key."""
        free = self.stepper.open_rows()
        rows: dict[bytes, int] = {}
        for row, key in zip(free, trials.keys(self.proposal[free]), strict=True):
            rows.setdefault(key, row)
        return rows

    def update(self, trials: Observations, new: slice) -> None:
        rows, waiting = trials.new, self._open_rows(trials)
        assert rows is not None
        losses, moved, others = {}, {}, []
        for i, key in enumerate(trials.keys(rows.asked)):
            if key in waiting and not rows.external:
                losses[row := waiting.pop(key)] = rows.y.item(i)
                if (rows.X[i] != rows.asked[i]).any():
                    moved[row] = rows.X[i]
            elif rows.inside[i] and trials.last_repeat != new.start + i + 1:
                others.append(i)
        self.stepper.observe(self.method, rows.X[others], rows.y[others].tolist())
        if len(others) < len(rows.y) or rows.external:
            self.n_unexpected = 0
        else:
            self.n_unexpected += len(others)
        if self.n_unexpected > 2 * len(self.proposal):
            self._restart(trials)
        for _ in range(MAX_FREE_ITERATIONS):
            if not self.stepper.take(self.method, self._known(trials) | losses, moved):
                return
            self._propose()
            losses, moved = {}, {}

    def _known(self, trials: Observations) -> dict[int, float]:
        """Return the losses of open rows that need no measuring, for lack of noise."""
        free = [] if trials.noisy else self.stepper.open_rows()
        losses = map(trials.latest_loss, trials.keys(self.proposal[free]))
        return {r: y for r, y in zip(free, losses, strict=True) if not math.isnan(y)}

    def _restart(self, trials: Observations) -> None:
        domain, self.n_unexpected = self.stepper.domain, 0
        domain.start_at(trials.lowest_x)
        domain.x0_given = True
        self.stepper.start(self.method)
        self._propose()

    def _propose(self) -> None:
        self.first_stream += len(self.proposal)
        self.proposal = self.stepper.propose(self.method)

    def recommend(self, trials: Observations) -> Estimate:
        answer = self.stepper.recommend(self.method)
        if answer is None or not trials.noisy:
            return trials.best()
        return Estimate(answer[0], answer[1], trials.noise_std() or math.nan)
