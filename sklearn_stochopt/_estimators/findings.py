"""What a search has found, with a model of it in terms of the user's parameters."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sklearn.exceptions import NotFittedError

from .._bayesian import BayesianOptimizer
from .candidates import settings_space
from .outcomes import Outcomes


@dataclass(eq=False)
class Findings:
    """The candidates so far. The model is fitted only if somebody reads it.

    Attributes
    ----------
    space, choices
        Those of `SearchSpace`.
    constraints
        The optimizer's, over the estimator's settings.
    params, values : list
        Each candidate's settings, and its mean score or dict of outcomes.
    metric : str
        The metric of ``best_score_``.
    outcomes : Outcomes or None
    front : list of int
        Under objectives, the rows of ``cv_results_`` that are on the Pareto front.
    """

    space: list[dict[str, Any]]
    choices: list[dict[str, list[Any]]]
    constraints: Any
    params: list[dict[str, Any]]
    values: list[Any]
    metric: str
    outcomes: Outcomes | None
    front: list[int] = field(default_factory=list)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the model, whose pickle would open only in this release."""
        return {name: v for name, v in vars(self).items() if name != "optimizer"}

    @cached_property
    def optimizer(self) -> BayesianOptimizer:
        """An optimizer that has been told all candidates, and so has their model."""
        if len(self.params) < 2:
            raise NotFittedError("A model of the search needs at least two candidates.")
        opt = BayesianOptimizer(
            space=settings_space(self.space, self.choices),
            constraints=self.constraints,
            maximize=self.outcomes is None,
            noisy=False,
            keep_points=True,
            random_state=0,
        )
        if self.outcomes is not None:
            self.outcomes.apply(opt)
        with warnings.catch_warnings():  # initial_params may hold a range's open end
            warnings.filterwarnings("ignore", ".*outside the space")
            return opt.tell(self.params, self.values, external=True)
