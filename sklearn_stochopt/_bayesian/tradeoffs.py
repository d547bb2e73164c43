"""Bayesian optimisation of several outcomes, with a model for each."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from .._core import Estimate, OutcomeObservations, OutcomesAlgorithm
from .._core.outcomes.front import Estimates, front_of
from .._gaussian_process.acquisition import ExpectedImprovement
from .._pareto import non_dominated
from .._space import Domain
from .._typing import Array, Mask
from .answer import estimate_loss
from .failures import failure_model
from .fitting import Fitter, fit_model
from .improvement import Draws, HypervolumeImprovement
from .maximise import maximise
from .model import OutcomeModel
from .search import BayesianSearch

#: Hypervolume serves up to this many objectives; more are scalarised.
MAX_HYPERVOLUME = 4
#: The number of draws of the true outcomes, where these are uncertain.
N_DRAWS = 8
#: At most this many of the best measured points, and of the pending ones, are drawn.
MAX_BASELINE, MAX_PENDING = 40, 40
#: The reference point lies behind the front by this share of its extent.
REFERENCE_MARGIN = 0.25
#: An unmeasured point is recommended only if it is feasible with this probability.
SAFE = 0.95


class TradeoffSearch(OutcomesAlgorithm, BayesianSearch):  # type: ignore[misc]
    """Spread a few points, then measure where the feasible front should grow most."""

    name = "Gaussian process"

    def __init__(self, domain: Domain, n_outcomes: int, n_initial: int | None) -> None:
        BayesianSearch.__init__(self, domain, n_initial)
        self.fitters = [Fitter(domain) for _ in range(n_outcomes)]

    def models(self, trials: OutcomeObservations) -> list[OutcomeModel]:
        """Return each outcome's model, or none until each has been measured."""
        if np.isnan(trials.Y).all(axis=0).any():
            return []
        columns = (
            self.fitters,
            trials.Y.T,
            trials.Y_se.T,
            trials.noisy_outcomes.tolist(),
        )
        return [f.fit(trials.X, *data) for f, *data in zip(*columns, strict=True)]

    def estimates(self, trials: OutcomeObservations) -> Estimates:
        """Return the true outcomes at the measured points, by the models if noisy."""
        points = trials.estimates()
        if len(points.rows):
            for j in np.flatnonzero(trials.noisy_outcomes):
                predicted = self.models(trials)[j].predict(trials.X[points.rows])
                points.mean[:, j], points.se[:, j] = predicted
        return points

    # The next points

    def suggest(  # type: ignore[override]
        self, trials: OutcomeObservations, n: int, rng: np.random.Generator
    ) -> Array:
        if len(trials) < self.n_initial or not len(
            (points := self.estimates(trials)).rows
        ):
            return self._design(trials, n, rng)
        cube, failed = self.models(trials)[0].cube, np.isnan(trials.Y).any(axis=1)
        failures = failure_model(cube(trials.X), failed, self.domain.categorical)
        success = ExpectedImprovement(
            self.models(trials)[0].process, 0, failures=failures
        )
        points = points.take(_best_first(trials, points)[:MAX_BASELINE])
        leaders = trials.X[points.rows]
        taken = set(trials.keys(np.vstack([trials.pending, trials.X[failed]])))
        known = () if trials.noisy else trials.labels

        def is_new(X: Array) -> Mask:
            return np.array([k not in known and k not in taken for k in trials.keys(X)])

        chosen = trials.pending[:0]
        for _ in range(n):
            pending = np.vstack([trials.pending, chosen])[-MAX_PENDING:]
            improvement = self._improvement(trials, points, pending, rng)
            X, _ = maximise(
                lambda X, f=improvement: f(X) + success.log_success(cube(X)),  # type: ignore[misc]
                cube,
                rng,
                leaders[: 4 if trials.outcomes.n_objectives == 1 else 12],
                allowed=is_new,
            )
            chosen = np.vstack([chosen, X[:1]])
            taken.update(trials.keys(X[:1]))
        return chosen

    def _improvement(
        self,
        trials: OutcomeObservations,
        points: Estimates,
        pending: Array,
        rng: np.random.Generator,
    ) -> HypervolumeImprovement:
        goals, models, Y = trials.outcomes, self.models(trials), points.mean
        m, low, high = goals.n_objectives, goals.low, goals.high
        feasible = goals.probability(Y, points.se) >= 0.5
        if m > MAX_HYPERVOLUME:
            scalar = _scalarised(trials, Y[:, :m], rng)
            unknown = np.full(len(trials), np.nan)
            model = fit_model(
                self.domain, trials.X, scalar, unknown, bool(trials.noisy)
            )
            kept = np.flatnonzero(goals.limited)
            models = [model, *(models[j] for j in kept)]
            Y = np.column_stack([model.predict(trials.X[points.rows])[0], Y[:, kept]])
            m, low, high = 1, np.r_[-np.inf, low[kept]], np.r_[np.inf, high[kept]]
        reference = None
        if feasible.any():
            reference = np.minimum(_reference(Y[:, :m], feasible), high[:m])
        is_certain = not (len(pending) or any(model.noise for model in models))
        shape = len(models), len(Y) + len(pending)
        Z = _normal_draws(1 if is_certain else N_DRAWS, shape, rng)
        X = trials.X[points.rows]
        draws = [
            Draws(model, X, Y[:, j], pending, Z[:, j]) for j, model in enumerate(models)
        ]
        return HypervolumeImprovement(draws, low, high, reference)

    # The answer

    def front(self, trials: OutcomeObservations) -> Estimates:
        if not trials.noisy:
            return trials.front()
        return front_of(self.estimates(trials), trials.outcomes)

    def recommend(self, trials: OutcomeObservations) -> Estimate:  # type: ignore[override]
        if not trials.noisy:
            return trials.best()
        points, goals = self.estimates(trials), trials.outcomes
        front = front_of(points, goals)
        best = trials.chosen(points, front)
        is_late = trials.n_spent >= 0.8 * self.domain.budget
        if goals.n_objectives > 1 or not (is_late and len(front.rows)):
            return best
        if np.isnan(trials.Y).any():  # an untried point might fail
            return best
        x = self._best_safe_point(trials, best.x)
        return Estimate(x, *self.estimate(trials, 0, x, []))

    def _best_safe_point(self, trials: OutcomeObservations, start: Array) -> Array:
        """Return the best point that is safely feasible, measured or not."""
        models, goals = self.models(trials), trials.outcomes

        def merit(X: Array) -> Array:
            mean, sd = np.stack([model.predict(X) for model in models], axis=-1)
            is_safe = (goals.probability(mean, sd) >= SAFE) | (X == start).all(axis=1)
            return np.where(is_safe, -mean[:, 0] - 0.5 * sd[:, 0], -np.inf)

        rng = np.random.default_rng(len(trials))
        X, values = maximise(merit, models[0].cube, rng, start[None])
        return X[0] if values[0] > merit(start[None])[0] else start

    def estimate(
        self, trials: OutcomeObservations, j: int, x: Array, values: list[float]
    ) -> tuple[float, float]:
        models = self.models(trials) if trials.noisy else []
        if not models or not (
            trials.noisy_outcomes[j] or not (values or trials.has(x))
        ):
            mean, se = super().estimate(trials, j, x, values)
            is_exact = models and values and not se > 0
            return mean, 0.0 if is_exact else se
        return estimate_loss(models[j], trials, x, values)


def _best_first(trials: OutcomeObservations, points: Estimates) -> np.ndarray:
    """Order points: the feasible ones front by front, then the nearest to that."""
    goals = trials.outcomes
    violation = goals.violation(points.mean)
    rest = np.flatnonzero(violation == 0)
    fronts: list[np.ndarray] = []
    while len(rest) and sum(len(front) for front in fronts) < MAX_BASELINE:
        leads = non_dominated(points.mean[rest, : goals.n_objectives])
        fronts, rest = [*fronts, rest[leads]], rest[~leads]
    if len(fronts) and len(fronts[0]) > MAX_BASELINE:  # thin it evenly
        front = fronts[0][np.argsort(points.mean[fronts[0], 0])]
        return front[np.linspace(0, len(front) - 1, MAX_BASELINE).round().astype(int)]
    infeasible = np.argsort(violation, kind="stable")[(violation == 0).sum() :]
    return np.concatenate([*fronts[:1], infeasible[:3], *fronts[1:], infeasible[3:]])


def _reference(Y: Array, feasible: Mask) -> Array:
    """Return a point somewhat worse than all of the feasible front."""
    front = Y[feasible][non_dominated(Y[feasible])]
    if Y.shape[1] == 1:
        return Y.max(axis=0)
    worst = front.max(axis=0)
    extent = np.maximum(np.ptp(front, axis=0), Y.std(axis=0))
    return worst + REFERENCE_MARGIN * np.where(extent > 0, extent, np.abs(worst) + 1)


def _scalarised(
    trials: OutcomeObservations, best: Array, rng: np.random.Generator
) -> Array:
    """Return each row's augmented Chebyshev norm under random weights (ParEGO)."""
    m, spans = best.shape[1], np.ptp(best, axis=0)
    gaps = (trials.Y[:, :m] - best.min(axis=0)) / np.where(spans > 0, spans, 1.0)
    weighted = gaps * rng.dirichlet(np.ones(m))
    return weighted.max(axis=1) + 0.05 * weighted.sum(axis=1)


def _normal_draws(n: int, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Return `n` standard normal arrays; each entry is stratified across them."""
    uniform = qmc.LatinHypercube(shape[0] * shape[1], seed=rng).random(n)
    return ndtri(uniform.clip(1e-9, 1 - 1e-9)).reshape(n, *shape)
