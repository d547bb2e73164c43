"""The results of optimizers that have a model: ``surrogate_`` and ``importances_``."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from .._core import Observations, TableOptimizer
from .importances import importances
from .surrogate import Surrogate

#: The model takes at most this many variables.
MAX_MODELLED = 150


@dataclass(kw_only=True, eq=False, repr=False)
class SurrogateOptimizer(TableOptimizer):
    """A `TableOptimizer` that shows what a Gaussian process makes of its trials."""

    _takes_outcomes = True

    @property
    def surrogate_(self) -> Surrogate:
        """A fitted scikit-learn regressor of the loss, in your units and sign.

        Its ``predict(X, return_std=False)`` takes what `tell` takes. The deviation is
        that of the true loss, noise left out. Under `objectives` it returns a column
        for each outcome, in the order of `outcomes_`. Reading it changes nothing.
        """
        run = self._fitted_run()
        if not 0 < run.domain.n_dims <= MAX_MODELLED or not run.trials.keeps_points:
            raise AttributeError(
                f"A model needs 1 to {MAX_MODELLED} variables that are not fixed, and "
                "the measured points: fit with keep_points=True."
            )
        search = self._fitted_search()
        version = run.trials.n_evals, len(run.trials.closed)
        if search.surrogate is None or search.surrogate[0] != version:
            search.surrogate = version, self._fit_surrogate(search.all_observations())
        return search.surrogate[1]

    def _fit_surrogate(self, seen: Observations) -> Surrogate:
        goals, Y, se = seen.goals, seen.Y, seen.se
        noisy = tuple(
            is_noisy or seen.noisy is None for is_noisy in seen.noisy_outcomes
        )
        names = None if self.objectives is None else goals.names
        settings = tuple(goals.signs.tolist()), noisy, names
        if not (is_known := np.isfinite(Y).any(axis=0)).all():
            which = f" of {settings[2][is_known.argmin()]!r}" if settings[2] else ""
            raise NotFittedError(
                f"This {type(self).__name__} has no model yet: it needs a measurement"
                f"{which} that succeeded. Call fit, or tell some results first."
            )
        return Surrogate(seen.domain, *settings)._fit(seen.X, Y, se)

    @property
    def importances_(self) -> dict[Any, Any]:
        """Each variable's share of the model's variation; the shares sum to one.

        A share includes the variable's interactions. A vector's variables are named
        0, 1, ... Under `objectives` there is such a dict for each outcome.
        """
        surrogate = self.surrogate_
        shares = [importances(model) for model in surrogate._models]
        if surrogate.outcomes is None:
            return shares[0]
        return dict(zip(surrogate.outcomes, shares, strict=True))
