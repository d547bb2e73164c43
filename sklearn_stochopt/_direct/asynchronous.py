"""The random searches without steps: each result is judged as it comes in."""

import copy
import math
from typing import Any

import numpy as np

from .._core import Estimate, Observations, TableAlgorithm
from .._typing import Array
from .noise import RunningMean

#: How often a candidate that is known or pending is drawn again.
MAX_DRAWS = 20


class AsynchronousSearch(TableAlgorithm):
    """Draws candidates around the incumbent of the moment.

    Under noise, a candidate that seems better is a *challenger*: it is measured again
    for as long as it stays ahead, until it has as many measurements as the incumbent.
    """

    reads_all_points = uses_blas = False

    def __init__(self, search: Any, state: Any) -> None:
        self.search, self.state = search, state
        self.challengers: dict[bytes, tuple[Array, RunningMean]] = {}
        self.is_challenged = False  # since the incumbent's last measurement

    def update(self, trials: Observations, new: slice) -> None:
        assert trials.new is not None
        X, y, inside = trials.new.X, trials.new.y, trials.new.inside
        if trials.new.external and not self.state.measured:
            order = np.argsort(y, kind="stable")[::-1]
            X, y, inside = X[order], y[order], inside[order]
        for x, loss in zip(X[inside], y[inside].tolist(), strict=True):
            self._judge(trials, x, loss)

    def _judge(self, trials: Observations, x: Array, loss: float) -> None:
        search, state = self.search, self.state
        key, own_key = trials.keys(np.array([x, state.x]))
        if key == own_key:
            state.noise.add(state.loss, loss)
            state.measured, self.is_challenged = True, False
            return
        _, rival = self.challengers.pop(key, (x, RunningMean()))
        is_new = not rival.count
        state.noise.add(rival, loss)
        state.promising = loss <= state.loss.mean
        is_ahead = loss < math.inf and rival.mean < state.loss.mean - search._margin(
            state
        )
        is_proven = rival.count >= max(state.loss.count, 2) or not state.loss.count
        accepted = is_ahead and (
            is_proven or not search._tests_noise or not trials.noisy
        )
        if is_new and not trials.new.external:  # type: ignore[union-attr]
            search._adapt_to(state, x, accepted)
        if accepted:
            state.x, state.loss, state.measured = x.copy(), rival, True
        elif is_ahead:
            self.challengers[key] = x.copy(), rival
            self.is_challenged |= is_new

    def suggest(self, trials: Observations, n: int, rng: np.random.Generator) -> Array:
        state = copy.copy(self.state)
        state.rng = rng
        taken = set(trials.keys(trials.pending))
        due = [x for x, t in self.challengers.values() if t.mean < state.loss.mean]
        if self.is_challenged or not (state.measured or trials.n_proposed):
            due.insert(0, state.x)
        rows = [x for x in due if trials.keys(x[None])[0] not in taken][:n]
        while len(rows) < n:
            for _ in range(MAX_DRAWS):
                x = state.domain.repair(self.search._one_candidate(state))[0]
                key = trials.keys(x[None])[0]
                if key not in taken and (trials.noisy or key not in trials.labels):
                    break
            taken.add(key)
            rows.append(x)
        return np.array(rows)

    def recommend(self, trials: Observations) -> Estimate:
        state = self.state
        if not (trials.noisy and trials.n_spent and state.loss.count):
            return trials.best()
        return Estimate(state.x, state.loss.mean, state.noise.error(state.loss.count))
