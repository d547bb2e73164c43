"""Hundreds of evaluations and more: a Gaussian that a local model steers.

The constants were tuned together, on BBOB instances 11 to 79.
"""

import math

import numpy as np

from .._core import Estimate, Observations, start
from .._models.failures import clustered_failures
from .._models.local_model import LocalModel, first_notes
from .._typing import Array
from .adaptation import NOISE_MARGIN, adapt, rate_factor
from .distribution import POLES, SearchDistribution
from .incumbent import Incumbent
from .minima import Minima, minimise
from .widening import Widening

#: The measurements between two fits, as a polynomial in d; and the factor under noise.
BATCH, NOISY_BATCH_FACTOR = (2.7, 0.63), 1.5
#: The points in the model, as polynomials in d without noise and with; and the most.
WINDOW, NOISY_WINDOW, MAX_POINTS = (16, 8, 0.55), (90, 15), 400
#: Points within this squared distance, a polynomial in d, count as equally near.
NEAR = (5, 2.5)
#: A point's squared distance counts this much more for each window of its age.
AGE_WEIGHT = 0.7
#: A search has settled at these shares of the ranges, without noise and with it.
SETTLED_WIDTH, NOISY_SETTLED_WIDTH = 1 / 1000, 1 / 30
#: Under noise, its minima must also have agreed over this share of its measurements.
SETTLED_SHARE = 0.4
#: On a plateau the draws widen by this factor, at most so many times in a row.
PLATEAU_GROWTH, MAX_FLAT = 1.5, 4
#: The fits without a gain that end a search, if the model is exact and if it is not.
EXACT_PATIENCE, PATIENCE = 3, 40
#: A measurement may be low by this many noise deviations, and more on a rough loss.
LUCK = 1.6
#: A long average of the minima needs this many windows of measurements.
LONG_RUN = 6
#: The fits between two tests of another scale, and the log likelihood it must gain.
POLE_PERIOD, POLE_MARGIN = 2, 2.0
#: Under noise the user's start is repeated until it is this many standard errors behind
#: the answer. It needs so many measurements to replace the answer.
START_BEHIND, MIN_START_REPEATS = 2.5, 4
#: Its repeats begin after the first share of the budget and take at most the second,
#: with a budget above that size counting as that size.
START_SHARES, START_BUDGET = (0.15, 0.04), 1000
#: A search returns to the start at most this often, narrower by this factor.
MAX_RETURNS, NARROWING = 2, 4.0


class LocalSearch:
    """Measure draws from a Gaussian, model the loss there, and adapt the Gaussian.

    Attributes
    ----------
    answer : Estimate
        The best point measured or, under noise, an average of the model's minima.
    converged : bool
        Whether going on is futile.
    """

    name = "local surrogate"
    queue: Array
    queued_at: int
    queue_rng: np.random.Generator

    def __init__(
        self, gaussian: SearchDistribution, trials: Observations, n_restarts: int
    ) -> None:
        self.gaussian, self.trials, self.n_restarts = gaussian, trials, n_restarts
        self.model = LocalModel()
        x0 = gaussian.mean.copy()
        self.X, self.y = np.empty((0, len(x0))), np.empty(0)
        self.fitted_X, self.notes = self.X, first_notes(self.y)
        self.streams = np.empty(0, dtype=int)
        self._requeue(x0[None])
        self.answer = Estimate(x0, math.inf, math.nan)
        self.incumbent, self.minima = Incumbent(x0), Minima(x0)
        self.widening = Widening(gaussian)
        self.noise = 0.0  # in the model's units
        self.n_seen = self.n_fresh = self.n_flat = self.n_stalled = 0
        self.converged = not gaussian.d
        self.n_returns = self.returned_at = 0
        self.start_may_win = False

    @property
    def batch_size(self) -> int:
        """The measurements between two fits of the model."""
        n = _polynomial(BATCH, self.gaussian.d)
        return int(NOISY_BATCH_FACTOR * n if self.trials.noisy else n)

    @property
    def window(self) -> int:
        """The number of points in the model."""
        n = _polynomial(NOISY_WINDOW if self.trials.noisy else WINDOW, self.gaussian.d)
        return min(int(n), MAX_POINTS)

    @property
    def settled(self) -> bool:
        """Whether the basin is known, and all that is left is to polish its minimum."""
        gaussian = self.gaussian
        scale = gaussian.domain.scale[gaussian.free]
        if not self.trials.noisy:
            return bool((gaussian.widths < SETTLED_WIDTH * scale).all())
        needed = max(self.window, SETTLED_SHARE * self.n_seen)
        if self.start_may_win or self.minima.n_settled < needed:
            return False
        _, log_volume = np.linalg.slogdet(gaussian.A / scale[:, None])
        return bool(log_volume < gaussian.d * math.log(NOISY_SETTLED_WIDTH))

    @property
    def stream(self) -> int:
        """A label for common random numbers, which changes with each fit."""
        return self.queued_at

    def propose(self, n: int, rng: np.random.Generator) -> Array:
        """Return `n` points: the model's minimum if it is due, and then draws.

        The queue has its own generator, and the trials tell how much of it is used.
        So mirrored pairs span several calls, though no call changes what follows.
        """
        first = self.trials.n_proposed - self.queued_at
        while len(self.queue) < first + n:
            self.queue = np.vstack([self.queue, self.gaussian.draw(self.queue_rng)])
        return self.queue[first : first + n]

    def resume(self) -> None:
        """Go on from the head of the queue, after others have proposed points."""
        self.queued_at = self.trials.n_proposed

    def _requeue(self, X: Array) -> None:
        """Let the next points be these, followed by fresh draws."""
        self.queue, self.queued_at = X, self.trials.n_proposed
        self.queue_rng = np.random.default_rng(self.gaussian.rng.integers(2**63))

    def observe(self, X: Array, y: Array, streams: np.ndarray) -> None:
        """Keep measurements for the next fit."""
        ours = self.gaussian.matches(X)
        self.X, self.y = np.vstack([self.X, X[ours]]), np.append(self.y, y[ours])
        self.notes = np.vstack([self.notes, first_notes(y[ours])])
        self.streams = np.append(self.streams, streams[ours])
        i, best = y.argmin(), self.answer.loss
        if not self.trials.noisy and y[i] < best:
            self.answer = Estimate(X[i].copy(), y[i], math.nan)
            if not math.isclose(y[i], best, rel_tol=1e-12):
                self.n_stalled = 0

    def update(self, X: Array, y: Array, streams: np.ndarray) -> None:
        """Take measurements, and move once there are enough new ones."""
        self.observe(X, y, streams)
        self.incumbent.observe(X, y)
        self.n_seen += len(y)
        self.n_fresh += len(y)
        if self.n_fresh < self.batch_size or self.converged:
            return
        fresh = self.X[-self.n_fresh :], self.y[-self.n_fresh :]
        self.n_stalled += 1
        if self._fit():
            self._descend(*fresh)
        else:
            self._leave_plateau(*fresh)
        if self.trials.noisy and self.trials.n_pairs and not self.n_restarts:
            self._compare_with_start()
        self.n_fresh = 0
        self.converged = self._has_converged()

    def _descend(self, X: Array, y: Array) -> None:
        """Act on a new fit, whose latest points are `X`."""
        gaussian, model, trials = self.gaussian, self.model, self.trials
        self.n_flat, pole = 0, self._best_pole()
        if trials.noisy:
            self.widening.judge(model, self.fitted_X)
            self._answer_under_noise(X, y)
        else:
            z = minimise(model, gaussian, model.Z[model.t.argmin()], 0.0)
            self._requeue(gaussian.points(z[None]))
        factor = rate_factor(
            len(trials), trials.domain.budget, gaussian.d, self.n_restarts
        )
        adapt(gaussian, model, self.noise, self.minima.n_settled, factor)
        self.widening.apply()
        if trials.noisy is False:
            self.widening.judge_exact()
        gaussian.set_pole(pole)
        if gaussian.hold_whole_numbers(self.answer.x):
            self._keep(gaussian.matches(self.X))

    def _leave_plateau(self, X: Array, y: Array) -> None:
        self._requeue(self.queue[:0])
        self.gaussian.widen(PLATEAU_GROWTH)
        is_exact = not self.trials.noisy and self.y.max(initial=0) < math.inf
        if self.widening.guesses and is_exact:
            self.widening.cross_plateau()
            self._keep(np.arange(len(self.y))[-self.batch_size :])
        else:
            self.n_flat += 1
        if self.trials.noisy and len(y) and y[-1] < math.inf:
            # An earlier estimate may be luck that nothing here would correct.
            self.answer = Estimate(X[-1], y[-1], math.nan)

    def _keep(self, rows: np.ndarray) -> None:
        self.X, self.y, self.notes = self.X[rows], self.y[rows], self.notes[rows]
        self.streams = self.streams[rows]

    def _fit(self) -> bool:
        """Fit the model to the nearest points; tell if they show anything."""
        gaussian, window = self.gaussian, self.window
        Z = gaussian.whiten(self.X)
        r2 = (Z**2).sum(axis=1)
        n, d = Z.shape
        # Among near points the oldest go first, so that the sample does not narrow.
        age = (n - np.arange(n)) / window
        remoteness = np.maximum(r2 / _polynomial(NEAR, d), 1) * (1 + AGE_WEIGHT * age)
        order = np.argsort(remoteness, kind="stable")[: (r2 < 1e4 * d).sum()]
        near = np.sort(order[:window])
        if (failed := self.y[near] == math.inf).any():
            near = near[~failed | clustered_failures(Z[near], failed)]
        y, noisy = self.y[near], bool(self.trials.noisy)
        informative = len(y) > 2 and y.min() < y.max()
        if informative:
            axes = gaussian.A / gaussian.widths[:, None]
            notes, streams = self.notes[near], self.streams[near]
            self.notes[near] = self.model.fit(Z[near], axes, y, notes, streams, noisy)
            self.fitted_X = self.X[near]
        self._keep(np.sort(order[: 3 * window // 2]))
        return informative

    def _best_pole(self) -> float:
        """Return the present pole, or one that explains the fit's points better."""
        gaussian, model, pole = self.gaussian, self.model, self.gaussian.pole
        if model.n_fits % POLE_PERIOD or not gaussian.pole_matters():
            return pole
        others = [other for other in POLES if other != pole]
        other = others[model.n_fits // POLE_PERIOD % len(others)]
        gaussian.set_pole(other)
        gain = model.evidence(gaussian.whiten(self.fitted_X)) - model.evidence(model.Z)
        gaussian.set_pole(pole)
        return other if gain > POLE_MARGIN else pole

    def _answer_under_noise(self, X: Array, y: Array) -> None:
        """Update the answer; queue a point to repeat, and the model's minimum."""
        model, gaussian, minima = self.model, self.gaussian, self.minima
        previous = minima.latest
        value = minima.add(model, gaussian, self.n_fresh)
        self.answer = Estimate(minima.average, model.transform.inverse(value), math.nan)
        if self.n_seen >= LONG_RUN * self.window:
            z = minima.long_average(gaussian, self.n_fresh)
            if z is not None and (level := model.expand(z, 0)[0]) < value + self.noise:
                x = gaussian.points(z[None])[0]
                self.answer = Estimate(x, model.transform.inverse(level), math.nan)

        # The nugget is noise and roughness; repeats tell the two apart. With common
        # random numbers they cannot, and a low loss is the luck of its stream.
        self.noise, again, incumbent = model.nugget, None, self.incumbent
        if self.trials.n_pairs >= 3 and len(y) and self.streams.max() < 0:
            repeats = self.trials.noise.estimates[0].std_under(model.transform)
            noise = self.noise = min(model.nugget, NOISE_MARGIN * repeats)
            rough = math.sqrt(max(model.error**2 - noise**2, 0))
            luck = LUCK * noise * (2 if noise >= rough else 1 + noise / rough)
            bar = model.transform.inverse(value + rough - luck)
            if incumbent.loss < bar:
                self.answer = Estimate(incumbent.x, incumbent.loss, math.nan)
            again = incumbent.point_to_repeat(X, y, bar)
        self._requeue(np.array([previous if again is None else again, minima.latest]))

    def _compare_with_start(self) -> None:
        """Repeat the user's start while it may be better; if it is, return there.

        Wide draws can miss a narrow basin around it, which noise hides from a single
        measurement.
        """
        trials, domain, x0 = self.trials, self.trials.domain, self.trials.domain.x0
        if not (domain.x0_given and self.gaussian.matches(x0[None])[0]):
            return
        tries = trials.y[trials.rows_at(x0)]
        losses = tries[tries < math.inf].tolist()
        first, most = np.multiply(START_SHARES, min(domain.budget, START_BUDGET))
        if self.answer.x is x0:
            lead = math.inf
        elif losses:
            min_std = trials.noise_std() * (len(losses) < 2 * MIN_START_REPEATS)
            lead = start.lead(losses, self.answer.loss, 0.0, min_std)
        else:
            lead = 0.0 if len(tries) < 2 else -math.inf
        if lead > start.CLEAR_LEAD and len(losses) >= MIN_START_REPEATS:
            self.answer = Estimate(x0, float(np.mean(losses)), math.nan)
            is_due = self.n_seen >= self.returned_at + self.window / 2
            if is_due and self.n_returns < MAX_RETURNS:
                self._return_to(x0)
        self.start_may_win = lead > -START_BEHIND and len(tries) < most
        if self.start_may_win and (self.n_flat or len(trials) >= first):
            self._requeue(np.vstack([x0, self.queue]))

    def _return_to(self, x0: Array) -> None:
        gaussian = self.gaussian
        self.n_returns, self.returned_at = self.n_returns + 1, self.n_seen
        widths = self.widening.first_widths[gaussian.free]
        gaussian.reset(x0, widths / NARROWING**self.n_returns)
        self.model, self.minima, self.n_flat = LocalModel(), Minima(x0), 0
        self.widening.guesses = []
        self._requeue(self.queue[:0])
        self._keep((gaussian.whiten(self.X) ** 2).sum(axis=1) < 4 * gaussian.d)
        self.notes = first_notes(self.y)

    def _has_converged(self) -> bool:
        is_flat = self.n_flat > MAX_FLAT and not self.start_may_win
        if is_flat or self.gaussian.is_degenerate():
            return True
        if self.trials.noisy:
            return False
        exact = self.model.n_fits > 0 and self.model.nugget < 1e-5
        # An exact model finds its minimum at once, unless a constraint hides it.
        exact = exact and not self.gaussian.domain.constrained
        if self.n_stalled > (EXACT_PATIENCE if exact else PATIENCE):
            return True
        y = np.sort(self.y[-self.window :])
        if len(y) < self.window or y[0] == math.inf:
            return False
        # There is no use in polishing a minimum that is clearly worse than another.
        behind = y[0] - self.trials.lowest
        return bool(y[len(y) // 4] - y[0] <= 1e-12 * abs(y[0]) + 1e-3 * behind)


def _polynomial(coefficients: tuple[float, ...], d: int) -> float:
    return sum(c * d**k for k, c in enumerate(coefficients))
