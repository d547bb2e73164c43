"""Bayesian optimisation from a table of trials."""

import math
from collections.abc import Callable

import numpy as np

from .._core import Estimate, Observations, TableAlgorithm
from .._gaussian_process.acquisition import ExpectedImprovement, PosteriorMean
from .._gaussian_process.optimizer import ascend, select
from .._space import Domain
from .._typing import Array, Mask
from . import candidates
from .answer import estimate_loss
from .cube import Cube
from .failures import failure_model
from .fitting import Fitter
from .maximise import N_STARTS, maximise
from .model import OutcomeModel

#: The initial design takes this share of the budget.
INITIAL_SHARE = 0.2
#: The factor on the model's deviation, at the start of the budget and at its end.
EXPLORATION = 1.0, 1.0
#: Under noise, the answer has the least mean plus this many deviations.
CAUTION = 0.3
#: The acquisition is climbed from at most this many points, in so many steps.
MAX_STARTS, ASCENT_CALLS = 10, 12
#: Candidates are drawn near this many of the best points.
N_LEADERS = 4
#: Of the failed and the pending points, the model takes at most this many.
MAX_UNMEASURED = 300


class BayesianSearch(TableAlgorithm):
    """Spread a few points, then measure where the model expects most improvement.

    Attributes
    ----------
    left_out : list of int
        Rows of the table that the model ignores. A row is added when it arrives.
    """

    def __init__(self, domain: Domain, n_initial: int | None = None) -> None:
        self.domain, self.fitter = domain, Fitter(domain)
        self.left_out: list[int] = []
        usual = min(INITIAL_SHARE * domain.budget, 4 * domain.n_dims + 8)
        self.n_initial = n_initial or int(max(usual, 3))

    def model(self, trials: Observations) -> OutcomeModel:
        """Return the model of the loss."""
        y = trials.y.copy()
        y[self.left_out] = math.nan
        return self.fitter.fit(trials.X, y, trials.se, bool(trials.noisy))

    def batch_size(self, trials: Observations) -> int:
        """Return the design at once, then single points for as long as that pays."""
        n = len(trials)
        return max(self.n_initial - n, 1 if n < 100 else min(n // 25, 40))

    def suggest(self, trials: Observations, n: int, rng: np.random.Generator) -> Array:
        if len(trials) < self.n_initial or trials.y.min() == trials.y.max():
            return self._design(trials, n, rng)
        return self.most_promising(trials, n, rng)[0]

    def _design(self, trials: Observations, n: int, rng: np.random.Generator) -> Array:
        domain, taken = self.domain, np.vstack([trials.X, trials.pending])
        cube = Cube(domain, trials.X, domain.x0)
        if domain.x0_given and not (trials.n_proposed or trials.has(domain.x0)):
            others = candidates.design(cube, rng, np.vstack([taken, domain.x0]), n - 1)
            return np.vstack([domain.x0, others])
        return candidates.design(cube, rng, taken, n)

    def most_promising(
        self,
        trials: Observations,
        n: int,
        rng: np.random.Generator,
        avoid: Callable[[Array], Mask] | None = None,
    ) -> tuple[Array, float]:
        """Return up to `n` points, and the log expected improvement of the first."""
        model = self.model(trials)
        acquisition, cube = self._acquisition(trials, model), model.cube
        pending = set(trials.keys(trials.pending))
        known = () if trials.noisy else trials.labels

        def is_new(X: Array) -> Mask:
            return np.array(
                [k not in known and k not in pending for k in trials.keys(X)]
            )

        def score(X: Array) -> Array:
            values = acquisition(cube(X))
            return np.where(avoid(X), -np.inf, values) if avoid else values

        def climb(X: Array, values: Array) -> Array:
            X = X[: 60 + 10 * n]
            rows = select(acquisition, cube(X), min(max(n, N_STARTS), MAX_STARTS))
            return self._ascend(acquisition, cube, X[rows])

        X, values = maximise(
            score,
            cube,
            rng,
            self._leaders(trials, model, N_LEADERS),
            n,
            allowed=is_new if known or pending else None,
            climb=climb if self._has_gradient else None,
        )
        X = X[: min(200 + 5 * n, max(n, np.isfinite(values).sum()))]
        return X[select(acquisition, cube(X), n) if n > 1 else [0]], values[0]

    def _leaders(self, trials: Observations, model: OutcomeModel, n: int) -> Array:
        """Return the best measured points that lie within the space."""
        rows = model.rows[np.argsort(model.values, kind="stable")]
        rows = rows[trials.inside[rows]][:n]
        return trials.X[rows] if len(rows) else trials.lowest_x[None]

    def _acquisition(
        self, trials: Observations, model: OutcomeModel
    ) -> ExpectedImprovement:
        process, cube, failed = model.process, model.cube, trials.y == math.inf
        inside = trials.inside[model.rows]
        incumbent = model.values[inside].min() if inside.any() else model.values.min()
        failures = None
        if failed.any():
            failures = failure_model(cube(trials.X), failed, self.domain.categorical)
        unmeasured = np.vstack([trials.X[failed], trials.pending])[-MAX_UNMEASURED:]
        if len(unmeasured):
            # These are taken to come out as predicted, so that others are tried. But
            # where failures cluster, no improvement is to be had.
            U = cube(unmeasured)
            t, is_pending = (
                process.mean(U),
                np.arange(len(U), 0, -1) <= len(trials.pending),
            )
            if failures is not None:
                doomed = ~is_pending & (failures.mean(U) > 0)
                t[doomed] = np.maximum(t[doomed], incumbent)
            process = process.with_values(U, t, model.noise + model.roughness)
            incumbent = t[is_pending].min(initial=incumbent)
        progress = min(trials.n_spent / self.domain.budget, 1.0)
        exploration = EXPLORATION[0] + (EXPLORATION[1] - EXPLORATION[0]) * progress
        return ExpectedImprovement(
            process,
            incumbent,
            model.noise,
            exploration,
            0.0,
            failures,
        )

    @property
    def _has_gradient(self) -> bool:
        """Whether a gradient helps: it does not know of constraints or of a pool."""
        domain = self.domain
        return not (domain.constrained or domain.discrete.all())

    def _ascend(
        self, acquisition: ExpectedImprovement | PosteriorMean, cube: Cube, X: Array
    ) -> Array:
        domain, U = self.domain, cube(X)
        movable = domain.active(X) & ~domain.categorical
        V = ascend(acquisition, U, movable, ASCENT_CALLS)
        return domain.repair(X + (V - U) * cube.width)

    def recommend(self, trials: Observations) -> Estimate:
        if not trials.noisy or trials.y.min() == trials.y.max():
            return trials.best()._replace(se=trials.noise_std())
        model = self.model(trials)
        merit, cube = PosteriorMean(model.process, CAUTION), model.cube
        X = self._leaders(trials, model, 10)
        X = X[np.argsort(-merit(cube(X)), kind="stable")[:2]]
        is_safe = not (trials.y == math.inf).any()  # an untried point might fail
        if (
            is_safe
            and self._has_gradient
            and trials.n_spent >= 0.8 * self.domain.budget
        ):
            X = np.vstack([X, self._ascend(merit, cube, X)])
        x = X[merit(cube(X)).argmax()]
        return Estimate(x, *estimate_loss(model, trials, x, []))

    def final_estimate(
        self, trials: Observations, x: Array, losses: list[float]
    ) -> tuple[float, float]:
        if not trials.noisy:
            return super().final_estimate(trials, x, losses)
        return estimate_loss(self.model(trials), trials, x, losses)
