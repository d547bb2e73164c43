"""AutoOptimizer's choice of a search for several outcomes."""

import numpy as np

from .._bayesian import MAX_MODELLED, TradeoffSearch
from .._core import OutcomeObservations, OutcomesAlgorithm
from .._space import Domain


def outcomes_search(
    domain: Domain, rng: np.random.Generator, trials: OutcomeObservations
) -> OutcomesAlgorithm:
    """Return the search that the budget and the variables call for."""
    if domain.n_dims > MAX_MODELLED:
        raise ValueError(
            f"With objectives, AutoOptimizer takes at most {MAX_MODELLED} variables, "
            f"got {domain.n_dims}. Fix some of them."
        )
    return TradeoffSearch(domain, len(trials.outcomes.names), None)
