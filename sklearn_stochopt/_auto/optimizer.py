"""AutoOptimizer: the choice of a search, and what it reports."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._bayesian import MAX_MODELLED, SurrogateOptimizer
from .._core import Observations, TableAlgorithm
from .._space import Domain
from .delegate import Delegate
from .handover import Handover
from .hybrid import HybridSearch


@dataclass(kw_only=True, eq=False, repr=False)
class AutoOptimizer(SurrogateOptimizer):
    """The optimizer to try first: no settings, and all measurements in a model.

    It finds out whether the loss is noisy, and chooses its method from the budget
    and the variables, as :ref:`auto` tells. It takes every kind of variable, bounds
    or none, constraints and earlier experiments. Its models cost milliseconds
    for each evaluation; on a loss far cheaper than that, `CMAES` gets more done in
    the same time. The parameters and results of `StochasticOptimizer` apply too.

    Parameters
    ----------
    noisy : bool, default=None
        Whether two measurements of one point can differ. If None, a few repeats
        find out. If False, no point is measured twice.
    batch_size : int, default=None
        The number of distinct points in each batch: set it to the number of workers.
        If None, the method chooses. Larger batches finish sooner, but get less from
        each evaluation. At most 1000.
    common_random_numbers : bool, default=False
        Give the points of a batch equal ``rng`` streams, so that the noise they share
        cancels when they are compared. The loss must draw from ``rng``. See
        :ref:`auto_crn`.

    Examples
    --------
    >>> from sklearn_stochopt import AutoOptimizer
    >>> def loss(x, rng):
    ...     return (x[0] - 1) ** 2 + (x[1] + 2) ** 2 + rng.normal(0, 0.1)
    >>> opt = AutoOptimizer(bounds=[(-5, 5)] * 2, max_evals=300, random_state=0)
    >>> opt.fit(loss).x_.round()
    array([ 1., -2.])
    """

    common_random_numbers: bool = False

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **SurrogateOptimizer._parameter_constraints,
        "common_random_numbers": ["boolean"],
    }
    _variable_kinds = frozenset({"real", "integer", "categorical", "pool"})

    def _table_algorithm(
        self, domain: Domain, rng: np.random.Generator, trials: Observations
    ) -> TableAlgorithm:
        if trials.goals.has_tradeoffs:
            return Handover(domain, rng, trials)
        common = bool(self.common_random_numbers)
        if domain.n_dims <= MAX_MODELLED:
            return HybridSearch(domain, rng, trials, common)
        if self.asynchronous:
            from .._direct import LocalizedRandomSearch  # most runs never need it

            return LocalizedRandomSearch()._table_algorithm(domain, rng, trials)
        return Delegate(domain, rng, self.batch_size or 1, common)

    @property
    def method_(self) -> str:
        """The method that the budget and the variables call for, see :ref:`auto`."""
        return str(getattr(self._state, "name", "random search"))

    @property
    def noise_std_(self) -> float:
        """The standard deviation of one measurement near `x_`, rare outliers aside.

        It is 0 without noise, and NaN until a point has been measured twice.
        """
        return self._fitted_search().seen.noise_std()
