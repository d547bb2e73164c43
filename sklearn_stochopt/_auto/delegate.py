"""Hundreds of variables: a method whose cost is linear in their number."""

import math

import numpy as np

from .._approximation import SPSA, DiscreteSPSA
from .._core import Estimate, Observations, StochasticOptimizer, TableAlgorithm
from .._core.stepper import Stepper
from .._direct import LocalizedRandomSearch
from .._model_based import CMAES
from .._model_based.strategy import default_population_size
from .._population import MAX_COORDINATES
from .._space import Domain
from .._typing import Array

#: With fewer evaluations than this for each variable, SPSA gets farther than CMA-ES.
SPSA_BUDGET_EACH = 25
#: A method that only repeats itself gets this many steps for free, and then no more.
MAX_FREE_STEPS = 20


def choose(
    domain: Domain, batch_size: int, common_random_numbers: bool
) -> tuple[str, StochasticOptimizer]:
    """Return a method that can keep `batch_size` workers busy, and its name."""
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

    If the table holds more than a few steps that it did not propose, as after a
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
        self.first_stream = 0  # of the open proposal
        self.stepper = Stepper(domain, rng)
        self.stepper.start(self.method)
        self._begin_step()
        self.n_unexpected = 0  # the latest measurements, none of which it proposed

    def batch_size(self, trials: Observations) -> int:
        return len(self.stepper.losses)

    def suggest(self, trials: Observations, n: int, rng: np.random.Generator) -> Array:
        assert self.stepper.proposal is not None
        return self.stepper.proposal[self._next_rows(trials, n)]

    def streams(self, trials: Observations, n: int) -> list[int] | None:
        shared = self.method._streams(self.stepper.state)
        if shared is None or len(rows := self._next_rows(trials, n)) < n:
            return None
        return [self.first_stream + int(shared[row]) for row in rows]

    def _next_rows(self, trials: Observations, n: int) -> list[int]:
        """Return up to `n` rows of the proposal that have no loss, and differ."""
        assert self.stepper.proposal is not None
        free = self.stepper.open_rows()
        firsts = self._first_rows(trials, self.stepper.proposal[free])
        return [free[i] for i in firsts.values()][:n]

    def _first_rows(self, trials: Observations, X: Array) -> dict[bytes, int]:
        rows: dict[bytes, int] = {}
        for row, key in enumerate(trials.keys(X)):
            rows.setdefault(key, row)
        return rows

    def update(self, trials: Observations, new: slice) -> None:
        stepper, rows = self.stepper, trials.new
        assert rows is not None
        assert stepper.proposal is not None
        free = stepper.open_rows()
        waiting = self._first_rows(trials, stepper.proposal[free])
        others = []
        for i, key in enumerate(trials.keys(rows.asked)):
            if key in waiting and not rows.external:
                moved = {0: rows.X[i]} if (rows.X[i] != rows.asked[i]).any() else {}
                stepper.fill([free[waiting.pop(key)]], [rows.y.item(i)], moved)
            elif rows.inside[i] and trials.last_repeat != new.start + i + 1:
                others.append(i)
        stepper.observe(self.method, rows.X[others], rows.y[others].tolist())
        if len(others) < len(rows.y) or rows.external:
            self.n_unexpected = 0
        else:
            self.n_unexpected += len(others)
        if self.n_unexpected > 2 * len(stepper.losses):
            self._restart(trials)
        self._finish_steps(trials)

    def _restart(self, trials: Observations) -> None:
        stepper, self.n_unexpected = self.stepper, 0
        stepper.domain.start_at(trials.lowest_x)
        stepper.domain.x0_given = True
        stepper.start(self.method)
        self._begin_step()

    def _begin_step(self) -> None:
        self.first_stream += len(self.stepper.losses)
        self.stepper.wait_for(self.stepper.next_points(self.method))

    def _finish_steps(self, trials: Observations) -> None:
        stepper = self.stepper
        for _ in range(MAX_FREE_STEPS):
            assert stepper.proposal is not None
            if not trials.noisy:
                free = stepper.open_rows()
                for row, key in zip(
                    free, trials.keys(stepper.proposal[free]), strict=True
                ):
                    if not math.isnan(loss := trials.latest_loss(key)):
                        stepper.fill([row], [loss], {})
            if stepper.open_rows():
                return
            stepper.update(self.method)
            self._begin_step()

    def recommend(self, trials: Observations) -> Estimate:
        answer = self.stepper.recommend(self.method)
        if answer is None or not trials.noisy:
            return trials.best()
        return Estimate(answer[0], answer[1], trials.noise_std() or math.nan)
