"""Bayesian optimisation of several outcomes, with a model for each."""

import math
from collections.abc import Callable
from itertools import islice

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from .._core import Estimate, Observations, TableAlgorithm
from .._core.outcomes.front import Estimates, front_of
from .._core.outcomes.goals import Goals
from .._gaussian_process.acquisition import ExpectedImprovement
from .._pareto import fronts, non_dominated
from .._space import Domain
from .._typing import Array, Mask
from .answer import estimate_loss
from .failures import failure_model
from .fitting import Fitter, fit_model
from .improvement import Draws, HypervolumeImprovement
from .maximise import MAX_GRID, maximise
from .model import OutcomeModel
from .search import N_LEADERS, BayesianSearch

#: Hypervolume serves up to this many objectives; more are scalarised.
MAX_HYPERVOLUME = 4
#: Where the true outcomes are uncertain, they are drawn several times; less often in a
#: long run, in which one point matters less. Two run lengths, and the draws there.
N_DRAWS = (60, 150), (8, 2)
#: Improvement is over this many of the best measured points, and of the pending ones.
MAX_BASELINE, MAX_PENDING = 40, 40
#: A larger front counts whole, up to this many points by the number of objectives.
MAX_FRONT = {1: MAX_BASELINE, 2: 150, 3: 60}
#: So many infeasible points rank right behind the front, as they may truly be on it.
N_NEARLY_FEASIBLE = 3
#: Candidates are drawn near the front, and near at least this many of the best points.
N_FRONT_LEADERS = 12
#: Where one draw will do, the acquisition is searched this many times over.
N_SEARCHES = 3
#: The reference point lies behind the front by a share of its extent. Until the front's
#: ends are known a near one would hide them, so the share falls as the budget goes:
#: these are two shares of the budget, and the margins there.
REFERENCE_MARGINS = (0.2, 0.9), (1.0, 0.15)
#: For that, a larger budget counts as this one.
NARROWING_EVALS = 100
#: After this share of the budget, one noisy objective's answer may be an untried point.
LATE_SHARE = 0.95
#: It is feasible with the first probability if any is, and at least with the second.
#: The point is picked for its prediction, so `PROBABLE` would fail one run in ten.
SAFE, LIKELY = 0.98, 0.5
#: Among those it has the least mean plus this many deviations.
CAUTION = 0.5


class TradeoffSearch(BayesianSearch):
    """Spread a few points, then measure where the feasible front should grow most."""

    name = "Gaussian process"

    def __init__(self, domain: Domain, n_outcomes: int, n_initial: int | None) -> None:
        BayesianSearch.__init__(self, domain, n_initial)
        self.fitters = [Fitter(domain) for _ in range(n_outcomes)]

    def models(self, trials: Observations) -> list[OutcomeModel]:
        """Return each outcome's model, or none until each has been measured."""
        if np.isnan(trials.Y).all(axis=0).any():
            return []
        columns = (
            self.fitters,
            trials.Y.T,
            trials.se.T,
            trials.noisy_outcomes,
        )
        return [f.fit(trials.X, *data) for f, *data in zip(*columns, strict=True)]

    def estimates(self, trials: Observations) -> Estimates:
        """Return the true outcomes at the measured points, by the models if noisy."""
        points = trials.estimates()
        if len(points.rows):
            for j in np.flatnonzero(trials.noisy_outcomes):
                predicted = self.models(trials)[j].predict(trials.X[points.rows])
                points.mean[:, j], points.se[:, j] = predicted
        return points

    # The next points

    def suggest(self, trials: Observations, n: int, rng: np.random.Generator) -> Array:
        if len(trials) < self.n_initial or not len(trials.estimates().rows):
            return self._design(trials, n, rng)
        model, failed = self.models(trials)[0], np.isnan(trials.Y).any(axis=1)
        failures = failure_model(model.cube(trials.X), failed, self.domain.categorical)
        success = ExpectedImprovement(model.process, 0, failures=failures)
        points = self.estimates(trials)
        points = points.take(_best_first(points, trials.goals))
        leaders = trials.X[_leading_rows(points, trials.goals)]
        taken = set(trials.keys(np.vstack([trials.pending, trials.X[failed]])))
        known = () if trials.noisy else trials.labels
        is_small = self.domain.grid(MAX_GRID) is not None  # and so searched in full

        def is_new(X: Array) -> Mask:
            return np.array([k not in known and k not in taken for k in trials.keys(X)])

        def best_point(improvement: HypervolumeImprovement) -> Array:
            def score(X: Array) -> Array:
                return improvement(X) + success.log_success(model.cube(X))

            is_quick = improvement.n_draws == 1 and not is_small
            found = [
                maximise(score, model.cube, rng, leaders, allowed=is_new)
                for _ in range(N_SEARCHES if is_quick else 1)
            ]
            return max(found, key=lambda pair: pair[1][0])[0][:1]

        chosen = trials.pending[:0]
        for _ in range(n):
            pending = np.vstack([trials.pending, chosen])[-MAX_PENDING:]
            X = best_point(self._improvement(trials, points, pending, rng))
            chosen = np.vstack([chosen, X])
            taken.update(trials.keys(X))
        return chosen

    def _improvement(
        self,
        trials: Observations,
        points: Estimates,
        pending: Array,
        rng: np.random.Generator,
    ) -> HypervolumeImprovement:
        """Return the expected improvement over `points` and the `pending` ones."""
        goals, models = trials.goals, self.models(trials)
        X, Y = trials.X[points.rows], points.mean
        m, low, high = goals.n_objectives, goals.low, goals.high
        feasible = goals.probability(Y, points.se) >= 0.5
        if m > MAX_HYPERVOLUME:
            scalar = _scalarised(trials, Y[:, :m], rng)
            se = np.full(len(trials), np.nan)
            model = fit_model(self.domain, trials.X, scalar, se, bool(trials.noisy))
            kept = np.flatnonzero(goals.limited)
            models = [model, *(models[j] for j in kept)]
            Y = np.column_stack([model.predict(X)[0], Y[:, kept]])
            m, low, high = 1, np.r_[-np.inf, low[kept]], np.r_[np.inf, high[kept]]
        reference = None
        if feasible.any():
            progress = trials.n_spent / min(self.domain.budget, NARROWING_EVALS)
            margin = np.interp(progress, *REFERENCE_MARGINS)
            reference = np.minimum(_reference(Y[:, :m], feasible, margin), high[:m])
        is_certain = not (len(pending) or any(model.noise for model in models))
        shape = len(models), len(Y) + len(pending)
        n_draws = round(np.interp(len(trials), *N_DRAWS))
        Z = _normal_draws(1 if is_certain else n_draws, shape, rng)
        draws = [
            Draws(model, X, Y[:, j], pending, Z[:, j]) for j, model in enumerate(models)
        ]
        return HypervolumeImprovement(draws, low, high, reference)

    # The answer

    def front(self, trials: Observations) -> Estimates:
        if not trials.noisy:
            return trials.front()
        return front_of(self.estimates(trials), trials.goals)

    def recommend(self, trials: Observations) -> Estimate:
        if not trials.noisy:
            return trials.best()
        points, goals = self.estimates(trials), trials.goals
        best = trials.chosen(points, front_of(points, goals))
        is_late = (
            max(trials.n_spent, trials.n_proposed) >= LATE_SHARE * self.domain.budget
        )
        # An untried point might fail, or break a limit that a measurement can settle.
        is_risky = (
            np.isnan(trials.Y).any()
            or (goals.limited & ~np.array(trials.noisy_outcomes)).any()
        )
        if goals.n_objectives > 1 or is_risky or not (is_late and len(points.rows)):
            return best
        leaders = _leading_rows(points.take(_best_first(points, goals)), goals)
        x = self._best_safe_point(trials, np.vstack([best.x, trials.X[leaders]]))
        return Estimate(x, *self.estimate(trials, 0, x, []))

    def _best_safe_point(self, trials: Observations, leaders: Array) -> Array:
        """Return the best point that is safely feasible, or else the safest one."""
        models, goals = self.models(trials), trials.goals

        def assess(X: Array) -> tuple[Array, Array]:
            mean, sd = np.stack([model.predict(X) for model in models], axis=-1)
            return goals.probability(mean, sd), -mean[:, 0] - CAUTION * sd[:, 0]

        def best_by(score: Callable[[Array], Array], X: Array) -> Array:
            found, values = maximise(score, models[0].cube, rng, X)
            return np.vstack([X, found[0]])[np.append(score(X), values[0]).argmax()]

        rng, chance = np.random.default_rng(len(trials)), assess(leaders)[0].max()
        if chance < SAFE:
            safest = best_by(lambda X: assess(X)[0], leaders)
            leaders = np.vstack([safest, leaders])
            if (chance := assess(leaders)[0].max()) < LIKELY:
                return leaders[1]

        def merit(X: Array) -> Array:
            chances, merits = assess(X)
            return np.where(chances >= min(SAFE, chance - 1e-9), merits, -np.inf)

        return best_by(merit, leaders)

    def estimate(
        self, trials: Observations, j: int, x: Array, values: list[float]
    ) -> tuple[float, float]:
        models = self.models(trials) if trials.noisy else []
        is_measured = bool(values) or trials.has(x)
        if not models or (is_measured and not trials.noisy_outcomes[j]):
            mean, se = TableAlgorithm.estimate(self, trials, j, x, values)
            is_exact = models and values and not se > 0
            return mean, 0.0 if is_exact else se
        mean, se = estimate_loss(models[j], trials, x, values)
        if j < trials.goals.n_objectives or not (values and se > 0):
            return mean, se
        # The search has measured a limit all around the answer. A few final values
        # alone would often put a safe answer past it.
        prior, prior_se = estimate_loss(models[j], trials, x, [])
        weight = (se / math.hypot(se, prior_se)) ** 2
        return mean + weight * (prior - mean), se * math.sqrt(1 - weight)


def _best_first(points: Estimates, goals: Goals) -> np.ndarray:
    """Return the points that might be on the front, the likeliest first.

    These are the feasible front, the nearest to feasible, and then further fronts.
    """
    violation, F = goals.violation(points.mean), points.mean[:, : goals.n_objectives]
    feasible = np.flatnonzero(violation == 0)
    infeasible = np.argsort(violation, kind="stable")[len(feasible) :]
    first, *others = [
        feasible[front] for front in islice(fronts(F[feasible]), MAX_BASELINE)
    ] or [feasible]
    if len(first) > MAX_BASELINE:
        return _thinned(first, F, MAX_FRONT[min(goals.n_objectives, 3)])
    near, far = np.split(infeasible, [N_NEARLY_FEASIBLE])
    return np.concatenate([first, near, *others, far])[:MAX_BASELINE]


def _leading_rows(points: Estimates, goals: Goals) -> np.ndarray:
    """Return the rows near which to look, of points in the order of `_best_first`."""
    if goals.n_objectives == 1:
        return points.rows[:N_LEADERS]
    n_front = non_dominated(points.mean[:, : goals.n_objectives]).sum()
    return points.rows[: max(n_front, N_FRONT_LEADERS)]


def _thinned(front: np.ndarray, F: Array, n: int) -> np.ndarray:
    """Return at most `n` rows of a front, at even steps along it."""
    front = front[np.argsort(F[front, 0], kind="stable")]
    return front[np.linspace(0, len(front) - 1, min(n, len(front))).round().astype(int)]


def _reference(Y: Array, feasible: Mask, margin: float) -> Array:
    """Return a point behind the feasible front, by `margin` times its extent."""
    if Y.shape[1] == 1:
        return Y.max(axis=0)
    front = Y[feasible][non_dominated(Y[feasible])]
    worst = front.max(axis=0)
    extent = np.maximum(np.ptp(front, axis=0), Y.std(axis=0))
    return worst + margin * np.where(extent > 0, extent, np.abs(worst) + 1)


def _scalarised(trials: Observations, best: Array, rng: np.random.Generator) -> Array:
    """Return each row's augmented Chebyshev norm under random weights (ParEGO)."""
    m, spans = best.shape[1], np.ptp(best, axis=0)
    gaps = (trials.Y[:, :m] - best.min(axis=0)) / np.where(spans > 0, spans, 1.0)
    weighted = gaps * rng.dirichlet(np.ones(m))
    return weighted.max(axis=1) + 0.05 * weighted.sum(axis=1)


def _normal_draws(n: int, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Return `n` standard normal arrays; each entry is stratified across them."""
    uniform = qmc.LatinHypercube(shape[0] * shape[1], seed=rng).random(n)
    return ndtri(uniform.clip(1e-9, 1 - 1e-9)).reshape(n, *shape)
