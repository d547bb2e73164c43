"""Enhanced localized random search: Spall's algorithm C."""

from dataclasses import dataclass

import numpy as np

from .._space import Domain
from .._typing import Array
from .localized import LocalizedRandomSearch, Neighbourhood

#: Spall's weights in the bias: of the old one and the step after a success, and of the
#: old one after a failure.
BIAS_KEPT, STEP_WEIGHT, BIAS_DECAY = 0.2, 0.4, 0.5


@dataclass(kw_only=True)
class BiasedNeighbourhood(Neighbourhood):
    b: Array  # the bias
    D: Array  # the last deviations, a row for each candidate
    reverse: bool = False
    promised: bool = False  # whether the forward try was promising


@dataclass(kw_only=True, eq=False, repr=False)
class EnhancedRandomSearch(LocalizedRandomSearch):
    """Localized random search with a memory: a bias, and a try in reverse.

    Steps lean toward the directions that have worked, and a step that fails is tried
    the opposite way, as an iteration of its own. It takes the parameters of
    `LocalizedRandomSearch`. A reverse try that is infeasible is always moved to the
    nearest feasible point. An `asynchronous` run makes no reverse tries.

    References
    ----------
    J. C. Spall, *Introduction to Stochastic Search and Optimization*, Wiley, 2003,
    section 2.2.

    Examples
    --------
    >>> from sklearn_stochopt import EnhancedRandomSearch
    >>> opt = EnhancedRandomSearch(x0=[4.0, 4.0], random_state=0)
    >>> opt.fit(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2).x_.round(3)
    array([ 1., -2.])
    """

    def _start(self, domain: Domain, rng: np.random.Generator) -> BiasedNeighbourhood:
        b = np.zeros(domain.n_dims)
        return BiasedNeighbourhood(**vars(super()._start(domain, rng)), b=b, D=b[None])

    def _candidates(self, state: BiasedNeighbourhood) -> Array:
        if state.reverse:
            return state.x + state.b - state.D  # step 3
        X, state.D = self._neighbours(state, state.x + state.b)  # step 1
        return X

    def _adapt(self, state: BiasedNeighbourhood, accepted: bool) -> None:
        d = state.D[state.pick]
        if accepted:
            pull = STEP_WEIGHT * d
            state.b = state.b - pull if state.reverse else BIAS_KEPT * state.b + pull
        elif not state.reverse and self._can_reverse(state):
            state.reverse, state.promised = True, state.promising
            return
        else:
            state.b = BIAS_DECAY * state.b  # step 4
        if state.reverse:
            # Only the forward try is a fair test of the step's size.
            state.reverse, state.promising = False, state.promised
        super()._adapt(state, accepted)

    def _adapt_to(self, state: BiasedNeighbourhood, x: Array, accepted: bool) -> None:
        d = np.where(state.domain.categorical, 0.0, x - state.x - state.b)
        pulled = BIAS_KEPT * state.b + STEP_WEIGHT * d
        state.b = pulled if accepted else BIAS_DECAY * state.b
        super()._adapt_to(state, x, accepted)

    def _can_reverse(self, state: BiasedNeighbourhood) -> bool:
        """Drop the deviations that have no opposite: jumps between discrete values."""
        if state.domain.discrete.any():
            moved = state.domain.snap(state.x + state.b - state.D) != state.x
            state.D = state.D[state.D.any(axis=1) & moved.any(axis=1)]
        return len(state.D) > 0
