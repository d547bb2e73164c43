"""Bayesian optimisation from a table of trials."""

from collections.abc import Callable

import numpy as np

from .._core import Estimate, Observations, TableAlgorithm
from .._core.outcomes.front import Estimates, front_of
from .._models.fitting import ModelFitter
from .._models.input_transform import InputTransform
from .._space import Domain
from .._typing import Array, Mask
from . import answer, ascent, candidates, knowledge_gradient
from .acquisition import Acquisition
from .batch import select_batch
from .knowledge_gradient import KnowledgeGradient
from .maximise import N_STARTS, maximise
from .models import Models

#: The initial design takes this share of the budget, but at most so many points for
#: each variable and so many more.
INITIAL_SHARE, INITIAL_EACH, INITIAL_MORE = 0.2, 4, 8
#: Above LONG_BUDGET, the batch grows by one point every BATCH_GROWTH measurements, up
#: to MAX_BATCH, to save model fits.
LONG_BUDGET, BATCH_GROWTH, MAX_BATCH = 150, 30, 40
#: A larger design is drawn in batches of this size.
MAX_DESIGN_BATCH = 1000
#: The acquisition is climbed from at most this many points.
MAX_STARTS = 10


class BayesianSearch(TableAlgorithm):
    """Spread a few points, then measure where the acquisition is highest."""

    name = "Gaussian process"

    def __init__(self, domain: Domain, n_initial: int | None = None) -> None:
        self.domain, self.fitter = domain, ModelFitter(domain)
        usual = min(
            INITIAL_SHARE * domain.budget, INITIAL_EACH * domain.n_dims + INITIAL_MORE
        )
        self.n_initial = n_initial or int(max(usual, 3))

    def models(self, trials: Observations) -> Models | None:
        """Return the models, or None until a row is complete and two rows differ."""
        Y = trials.Y
        if np.isnan(Y).any(axis=1).all() or (Y == Y[0]).all():
            return None
        outcomes = self.fitter.fit(trials.X, Y, trials.se, trials.noisy_outcomes)
        return Models(trials, outcomes)

    def batch_size(self, trials: Observations) -> int:
        """Return the design at once, then single points for as long as that pays."""
        n, is_long = len(trials), self.domain.budget > LONG_BUDGET
        usual = min(1 + is_long * n // BATCH_GROWTH, MAX_BATCH)
        return max(min(self.n_initial - n, MAX_DESIGN_BATCH), usual)

    def suggest(self, trials: Observations, n: int, rng: np.random.Generator) -> Array:
        if len(trials) < self.n_initial or (models := self.models(trials)) is None:
            return self._design(trials, n, rng)
        acquisition = Acquisition.of(models)
        if n <= knowledge_gradient.MAX_BATCH and KnowledgeGradient.applies(models):
            X = knowledge_gradient.contenders(models, acquisition, rng)
            if len(X := X[models.is_new(X)]) >= n:
                acquisition = acquisition.improving_by(KnowledgeGradient.of(models))
                return X[select_batch(acquisition, models.inputs(X), n)]
        return most_promising(models, acquisition, n, rng)[0]

    def _design(self, trials: Observations, n: int, rng: np.random.Generator) -> Array:
        domain, taken = self.domain, np.vstack([trials.X, trials.pending])
        inputs = InputTransform(domain, trials.X, domain.x0)
        if domain.x0_given and not (trials.n_proposed or trials.has(domain.x0)):
            others = candidates.design(
                inputs, rng, np.vstack([taken, domain.x0]), n - 1
            )
            return np.vstack([domain.x0, others])
        return candidates.design(inputs, rng, taken, n)

    def _noisy_models(self, trials: Observations) -> Models | None:
        """Return the models if they know more about a point than its measurements."""
        return self.models(trials) if trials.noisy else None

    def front(self, trials: Observations) -> Estimates:
        if (models := self._noisy_models(trials)) is None:
            return trials.front()
        return front_of(answer.modelled_estimates(models), trials.goals)

    def recommend(self, trials: Observations) -> Estimate:
        if (models := self._noisy_models(trials)) is None:
            return trials.best()._replace(se=trials.noise_std())
        if models.n_objectives > 1:
            points = answer.modelled_estimates(models)
            return trials.chosen(points, front_of(points, trials.goals))
        x = answer.best_point(models)
        return Estimate(x, *answer.estimate_outcome(models.outcomes[0], x, [], True))

    def estimate(
        self, trials: Observations, j: int, x: Array, values: list[float]
    ) -> tuple[float, float]:
        if (models := self._noisy_models(trials)) is None:
            return super().estimate(trials, j, x, values)
        model = models.outcomes[j]
        if values and not model.is_noisy and min(values) == max(values):
            return values[0], 0.0
        return answer.estimate_outcome(model, x, values, j < models.n_objectives)


def most_promising(
    models: Models,
    acquisition: Acquisition,
    n: int,
    rng: np.random.Generator,
    avoid: Callable[[Array], Mask] | None = None,
) -> tuple[Array, float]:
    """Return up to `n` new points, and the highest acquisition found."""
    trials, inputs = models.trials, models.inputs

    def score(X: Array) -> Array:
        values = acquisition(inputs(X))
        return np.where(avoid(X), -np.inf, values) if avoid else values

    def climb(X: Array, values: Array) -> Array:
        X, n_starts = X[: 60 + 10 * n], min(max(n, N_STARTS), MAX_STARTS)
        starts = X[select_batch(acquisition, inputs(X), n_starts)]
        return ascent.climb(acquisition, inputs, starts)

    X, values = maximise(
        score,
        inputs,
        rng,
        models.leaders(),
        n,
        allowed=models.is_new,
        climb=None if trials.domain.discrete.all() else climb,
    )
    X = X[: min(200 + 5 * n, max(n, np.isfinite(values).sum()))]
    return X[select_batch(acquisition, inputs(X), n) if n > 1 else [0]], values[0]
