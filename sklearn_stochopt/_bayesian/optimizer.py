"""BayesianOptimizer: its parameters, and what it reports."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar

import numpy as np

from .._core import Observations, TableAlgorithm
from .._sklearn import Interval
from .._space import Domain
from .results import MAX_MODELLED, SurrogateOptimizer
from .search import BayesianSearch


@dataclass(kw_only=True, eq=False, repr=False)
class BayesianOptimizer(SurrogateOptimizer):
    """Expected improvement under a Gaussian process, for tens of costly evaluations.

    It spreads a few points, models the loss over the whole space, and measures where
    it expects the most improvement, as :ref:`bayesian` tells. It takes up to 150
    variables of every kind, constraints, batches, known errors and failures.
    `AutoOptimizer` runs it on small budgets, and on larger ones adds a local search
    that is more precise. The parameters and results of `StochasticOptimizer` apply too.

    Parameters
    ----------
    noisy : bool, default=None
        Whether two measurements of one point can differ. If None, a few repeats
        find out. If False, no point is measured twice.
    batch_size : int, default=None
        The number of distinct points in each batch: set it to the number of workers.
        If None, the initial design is one batch, and then each point is. On a budget
        above 150, batches grow by a point for each 30 measured. At most 1000.
    n_initial : int, default=None
        The number of measurements before the model is first used, earlier experiments
        included. If None, a fifth of the budget, but at least 3 and at most 8 plus 4
        for each variable.

    References
    ----------
    Jones, Schonlau and Welch (1998), "Efficient global optimization of expensive
    black-box functions".

    Examples
    --------
    >>> from sklearn_stochopt import BayesianOptimizer, Real
    >>> def loss(point):
    ...     return (point["heat"] - 60) ** 2 / 100 + (point["solvent"] != "water")
    >>> space = {"heat": Real(20, 90), "solvent": ["ethanol", "water", "toluene"]}
    >>> best = BayesianOptimizer(space=space, max_evals=25, random_state=0).fit(loss).x_
    >>> round(best["heat"]), best["solvent"]
    (60, 'water')
    """

    n_initial: int | None = None

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **SurrogateOptimizer._parameter_constraints,
        "n_initial": [Interval(Integral, 1, None, closed="left"), None],
    }
    _variable_kinds = frozenset({"real", "integer", "categorical", "pool"})

    def _table_algorithm(
        self, domain: Domain, rng: np.random.Generator, trials: Observations
    ) -> TableAlgorithm:
        _check_size(domain)
        return BayesianSearch(domain, self.n_initial)


def _check_size(domain: Domain) -> None:
    if domain.n_dims > MAX_MODELLED:
        raise ValueError(
            f"BayesianOptimizer takes at most {MAX_MODELLED} variables, got "
            f"{domain.n_dims}. Use AutoOptimizer instead."
        )
