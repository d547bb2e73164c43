"""Bayesian optimisation from a table of trials."""

import math
from collections.abc import Callable

import numpy as np

from .._core import Estimate, Observations, TableAlgorithm
from .._gaussian_process.acquisition import ExpectedImprovement, PosteriorMean
from .._gaussian_process.knowledge_gradient import select_informative
from .._gaussian_process.optimizer import select
from .._space import Domain
from .._typing import Array, Mask
from . import ascent, basins, candidates
from .answer import estimate_loss
from .contenders import contenders
from .cube import Cube
from .failures import failure_model
from .fitting import Fitter
from .maximise import N_STARTS, maximise
from .model import OutcomeModel
from .resolution import noise_is_heavy

# The constants were tuned on the development tasks of benchmarks/costly.py.

#: The initial design takes this share of the budget, but at most so many points for
#: each variable and so many more.
INITIAL_SHARE, INITIAL_EACH, INITIAL_MORE = 0.2, 4, 8
#: A model of few points is too sure of itself, so its deviation gets a factor that
#: falls to 1 over the budget. It starts higher with more evaluations for each variable.
BUDGETS_EACH, FIRST_EXPLORATION = (5, 15), (2.0, 2.8)
#: Gains below so many deviations of the transformed loss can wait. It falls to 0.
FIRST_MARGIN = 0.15
#: A budget that covers this share of a pool goes to the rows that most surely beat
#: that quantile of the losses, with such a factor on the deviation. These were tuned
#: on the pools of benchmarks/costly_spaces.py.
LARGE_POOL_SHARE, POOL_QUANTILE, POOL_EXPLORATION = 0.1, 0.17, 0.5
#: On a budget above this a step has a further point for each so many measurements.
LONG_BUDGET, STEP_GROWTH, MAX_STEP = 150, 30, 40
#: Under heavy noise, the knowledge gradient chooses after this share of the budget,
#: in batches up to this size.
LOCATE_AFTER, MAX_LOCATING = 0.6, 20
#: Under noise, the answer has the least mean plus this many deviations.
CAUTION = 0.3
#: The acquisition is climbed from at most this many points.
MAX_STARTS = 10
#: Candidates are drawn near this many of the best points.
N_LEADERS = 4
#: Of the failed and the pending points, the model takes at most this many.
MAX_UNMEASURED = 300
#: Other basins are sought from so many evaluations for each variable, up to this share.
EXPLORE_AFTER, EXPLORING_SHARE = 12, 0.8
#: They get this share of the points, and all once the expected improvement is below
#: so many standard deviations of the transformed loss.
FOLLOW_SHARE, MIN_IMPROVEMENT = 0.5, 0.01
#: Without a sign of another basin, the gaps are filled only up to so many points for
#: each variable, and this share of the budget.
SURVEY_EACH, SURVEY_SHARE = 20, 0.15
#: Where most of the space is level, this share of the other steps goes into the gaps.
PLATEAU_SHARE = 0.6
#: A gap is the widest of so many draws, of those that are not likely to fail.
GAP_DRAWS, MIN_LOG_SUCCESS = 50, -2.0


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
        usual = min(
            INITIAL_SHARE * domain.budget, INITIAL_EACH * domain.n_dims + INITIAL_MORE
        )
        rows = domain.grid(math.inf) if domain.pooled else None
        self.pool_share = 0.0 if rows is None else domain.budget / len(rows)
        if self.pool_share >= LARGE_POOL_SHARE:
            usual = min(usual, domain.n_dims + 2)
        self.n_initial = n_initial or int(max(usual, 3))

    def model(self, trials: Observations) -> OutcomeModel:
        """Return the model of the loss."""
        y = trials.y.copy()
        y[self.left_out] = math.nan
        return self.fitter.fit(trials.X, y, trials.se[:, 0], bool(trials.noisy))

    def batch_size(self, trials: Observations) -> int:
        """Return the design at once, then single points for as long as that pays."""
        n, is_long = len(trials), self.domain.budget > LONG_BUDGET
        return max(self.n_initial - n, min(1 + is_long * n // STEP_GROWTH, MAX_STEP))

    def suggest(self, trials: Observations, n: int, rng: np.random.Generator) -> Array:
        if len(trials) < self.n_initial or trials.y.min() == trials.y.max():
            return self._design(trials, n, rng)
        room = EXPLORING_SHARE * self.domain.budget - trials.n_spent
        may_explore = room > 0 and len(trials) >= EXPLORE_AFTER * self.domain.n_dims
        if may_explore and not self.domain.discrete.all():
            return self.explore(trials, n, rng)
        return self.most_promising(trials, n, rng)[0]

    def explore(
        self,
        trials: Observations,
        n: int,
        rng: np.random.Generator,
        avoid: Callable[[Array], Mask] | None = None,
    ) -> Array:
        """Return `n` points that look for a better basin.

        Other basins that may catch up get a share. The rest goes where the expected
        improvement is highest or, once that is small, into the gaps of the space.
        `avoid` marks points that another search covers. Then none are returned if
        the model sees a single basin and nothing to gain outside.
        """
        domain, model = self.domain, self.model(trials)
        others = basins.other_basins(model, trials.X)
        rivals = [b for b in others if not (avoid and avoid(b.x[None])[0])]
        acquisition = self._acquisition(trials, model)
        X = basins.follow(rivals, model, acquisition, rng)
        if (n_following := rng.binomial(n, FOLLOW_SHARE)) == n <= len(X):
            return X[:n]
        # On a plateau the model's variance is highest in the corners, which see least.
        is_level = basins.has_plateau(model, rng)
        if is_level and rng.random() < PLATEAU_SHARE:
            if len(filled := self._fill_gaps(trials, acquisition, X[:n], n, rng)):
                return filled
        best, log_improvement = self.most_promising(trials, n, rng, avoid)
        if log_improvement >= math.log(MIN_IMPROVEMENT):
            return np.vstack([X[:n_following], best])[:n]
        survey = min(SURVEY_EACH * domain.n_dims, SURVEY_SHARE * domain.budget)
        if others or is_level or len(model.rows) < survey:
            if len(filled := self._fill_gaps(trials, acquisition, X[:n], n, rng)):
                return filled
        return trials.X[:0] if avoid else best

    def _fill_gaps(
        self,
        trials: Observations,
        acquisition: ExpectedImprovement,
        X: Array,
        n: int,
        rng: np.random.Generator,
    ) -> Array:
        """Return `X` with points in the gaps, `n` in all; none if those would fail."""
        cube = self.model(trials).cube
        drawn = candidates.anywhere(cube, rng, GAP_DRAWS * n)
        drawn = drawn[acquisition.log_success(cube(drawn)) > MIN_LOG_SUCCESS]
        if len(drawn) < n:
            return X[:0]
        taken = np.vstack([trials.X, trials.pending])
        return np.vstack([X, candidates.gaps(cube, drawn, taken, n - len(X))])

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
        """Return up to `n` points, and the highest log expected improvement found."""
        model = self.model(trials)
        acquisition, cube = self._acquisition(trials, model), model.cube
        leaders = self._leaders(trials, model, N_LEADERS)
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
            return ascent.climb(acquisition, cube, X[rows])

        if not avoid and n <= MAX_LOCATING and self._is_locating(trials):
            X = contenders(acquisition, cube, rng, leaders)
            if len(X := X[is_new(X)]) >= n:
                rows = select_informative(acquisition, cube(X), n)
                return X[rows], score(X).max()
        X, values = maximise(
            score,
            cube,
            rng,
            leaders,
            n,
            allowed=is_new if known or pending else None,
            climb=None if self.domain.discrete.all() else climb,
        )
        X = X[: min(200 + 5 * n, max(n, np.isfinite(values).sum()))]
        return X[select(acquisition, cube(X), n) if n > 1 else [0]], values[0]

    def _progress(self, trials: Observations) -> float:
        """Return the next point's place among all rows, external ones included."""
        given = int(trials.external.sum())
        place = given + trials.n_spent + len(trials.pending) + 1
        return min(place / (given + self.domain.budget), 1.0)

    def _is_locating(self, trials: Observations) -> bool:
        """Tell whether to locate the minimum, as measurements no longer show gains."""
        is_late = self._progress(trials) >= LOCATE_AFTER
        return is_late and bool(trials.noisy) and noise_is_heavy(trials)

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
        if self.pool_share >= LARGE_POOL_SHARE and not trials.noisy:
            incumbent = np.quantile(model.values, POOL_QUANTILE)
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
        return ExpectedImprovement(
            process, incumbent, model.noise, *self._exploration(trials), failures
        )

    def _exploration(self, trials: Observations) -> tuple[float, float]:
        """Return the factor on the model's deviation, and the margin of a gain."""
        domain = self.domain
        if self.pool_share >= LARGE_POOL_SHARE and not trials.noisy:
            return POOL_EXPLORATION, 0.0
        left = 1 - self._progress(trials)
        each = domain.budget / max(domain.n_dims, 1)
        first = float(np.interp(each, BUDGETS_EACH, FIRST_EXPLORATION))
        return 1 + (first - 1) * left, FIRST_MARGIN * left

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
            and not self.domain.discrete.all()
            and trials.n_spent >= EXPLORING_SHARE * self.domain.budget
        ):
            X = np.vstack([X, ascent.climb(merit, cube, X)])
        x = X[merit(cube(X)).argmax()]
        return Estimate(x, *estimate_loss(model, trials, x, []))

    def estimate(
        self, trials: Observations, j: int, x: Array, losses: list[float]
    ) -> tuple[float, float]:
        if not trials.noisy:
            return super().estimate(trials, j, x, losses)
        return estimate_loss(self.model(trials), trials, x, losses)
