"""Hundreds of evaluations and more: a Gaussian that a local model steers.

The numbers in the rules were tuned together, on BBOB instances 11 to 79.
"""

import math

import numpy as np

from .._core import Estimate, Observations
from .._core.noise import pair_std
from .._typing import Array
from .champion import Champion
from .gaussian import Gaussian
from .local_model import LocalModel, first_notes

#: The model holds at most this many points.
MAX_POINTS = 400


class LocalSearch:
    """Measure draws from a Gaussian, model the loss there, and tilt the Gaussian.

    Cross-entropy and GASS weight draws by exp(-loss / T). With the loss replaced by
    the model's best quadratic fit under the Gaussian, which has a closed form, the
    weighted density is again a Gaussian, and the step has no sampling error.

    Attributes
    ----------
    answer : Estimate
        The best point measured or, under noise, an average of the model's minima.
    n_settled : int
        The measurements over which those minima have agreed with each other.
    converged : bool
        Whether going on is futile.
    """

    name = "local surrogate"
    queue: Array
    queued_at: int
    queue_rng: np.random.Generator

    def __init__(
        self, gaussian: Gaussian, trials: Observations, n_restarts: int
    ) -> None:
        self.gaussian, self.trials, self.n_restarts = gaussian, trials, n_restarts
        self.model = LocalModel()
        x0 = gaussian.mean.copy()
        self.X, self.y = np.empty((0, len(x0))), np.empty(0)
        self.notes = first_notes(self.y)
        self._requeue(x0[None])
        self.answer = Estimate(x0, math.inf, math.nan)
        self.champion = Champion(x0)
        self.minimum = self.average = self.beyond = x0
        self.noise = 0.0  # in the model's units
        self.n_seen = self.n_fresh = self.n_settled = self.n_flat = self.n_stalled = 0
        self.converged = not gaussian.d

    @property
    def batch_size(self) -> int:
        """The measurements between two fits of the model."""
        n = 2.7 + 0.63 * self.gaussian.d
        return int(1.5 * n if self.trials.noisy else n)

    @property
    def window(self) -> int:
        """The number of points in the model."""
        d = self.gaussian.d
        n = 90 + 15 * d if self.trials.noisy else 16 + 8 * d + 0.55 * d * d
        return min(int(n), MAX_POINTS)

    @property
    def settled(self) -> bool:
        """Whether the basin is known, and all that is left is to polish its minimum."""
        gaussian = self.gaussian
        scale = gaussian.domain.scale[gaussian.free]
        if not self.trials.noisy:
            return bool((gaussian.widths < scale / 1000).all())
        if self.n_settled < max(self.window, 0.4 * self.n_seen):
            return False
        _, log_volume = np.linalg.slogdet(gaussian.A / scale[:, None])
        return bool(log_volume < gaussian.d * math.log(1 / 30))

    def propose(self, n: int, rng: np.random.Generator) -> Array:
        """Return `n` points: the model's minimum if it is due, and then draws.

        The queue has its own generator, and the trials tell how much of it is used.
        So mirrored pairs span several calls, though no call changes what follows.
        """
        first = self.trials.n_proposed - self.queued_at
        while len(self.queue) < first + n:
            self.queue = np.vstack([self.queue, self.gaussian.draw(self.queue_rng)])
        return self.queue[first : first + n]

    def _requeue(self, X: Array) -> None:
        """Let the next points be these, followed by fresh draws."""
        self.queue, self.queued_at = X, self.trials.n_proposed
        self.queue_rng = np.random.default_rng(self.gaussian.rng.integers(2**63))

    def recommend(self) -> Estimate:
        """Return the answer."""
        return self.answer

    def observe(self, X: Array, y: Array, streams: np.ndarray) -> None:
        """Keep measurements for the next fit."""
        ours = self.gaussian.matches(X)
        self.X, self.y = np.vstack([self.X, X[ours]]), np.append(self.y, y[ours])
        self.notes = np.vstack([self.notes, first_notes(y[ours])])
        i, best = y.argmin(), self.answer.loss
        if not self.trials.noisy and y[i] < best:
            self.answer = Estimate(X[i].copy(), y[i], math.nan)
            if not math.isclose(y[i], best, rel_tol=1e-12):
                self.n_stalled = 0

    def update(self, X: Array, y: Array, streams: np.ndarray) -> None:
        """Take measurements, and move once there are enough new ones."""
        self.observe(X, y, streams)
        self.champion.judge(X, y)
        self.n_seen += len(y)
        self.n_fresh += len(y)
        if self.n_fresh < self.batch_size or self.converged:
            return
        fresh = self.X[-self.n_fresh :], self.y[-self.n_fresh :]
        self.n_stalled += 1
        if self._fit():
            self.n_flat = 0
            if self.trials.noisy:
                self._answer_under_noise(*fresh)
            else:
                best = self.model.Z[self.model.t.argmin()]
                self._requeue(self.gaussian.points(self._minimise(best, 0.0)[None]))
            self._tilt()
            if self.gaussian.hold_whole_numbers(self.answer.x):
                self._keep(self.gaussian.matches(self.X))
        else:  # a plateau: look farther
            self.n_flat += 1
            self._requeue(self.queue[:0])
            self.gaussian.widen(1.5)
        self.n_fresh = 0
        self.converged = self._has_converged()

    def _keep(self, rows: np.ndarray) -> None:
        self.X, self.y, self.notes = self.X[rows], self.y[rows], self.notes[rows]

    def _fit(self) -> bool:
        """Fit the model to the nearest points; tell if they show anything."""
        gaussian, window = self.gaussian, self.window
        Z = gaussian.whiten(self.X)
        r2 = (Z**2).sum(axis=1)
        n, d = Z.shape
        # Among near points the oldest go first, so that the sample does not narrow.
        age = (n - np.arange(n)) / window
        remoteness = np.maximum(r2 / (2.5 * d + 5), 1) * (1 + 0.7 * age)
        order = np.argsort(remoteness, kind="stable")[: (r2 < 1e4 * d).sum()]
        near = np.sort(order[:window])
        y, noisy = self.y[near], bool(self.trials.noisy)
        informative = len(y) > 2 and y.min() < y.max()
        if informative:
            axes = gaussian.A / gaussian.widths[:, None]
            self.notes[near] = self.model.fit(Z[near], axes, y, self.notes[near], noisy)
        self._keep(np.sort(order[: 3 * window // 2]))
        return informative

    @property
    def _vagueness(self) -> float:
        """The curvature that the model's errors may hide."""
        return 1.4 * self.model.error / math.sqrt(len(self.model.t))

    def _minimise(self, z: Array, blur: float) -> Array:
        """Take trust-region steps from `z` on the model, blurred by that variance."""
        radius = 1.5 * math.sqrt(len(z))
        value, g, H = self.model.expand(z, blur)
        for _ in range(3):
            h, V = np.linalg.eigh(H)
            h = np.abs(h) + self._vagueness + 1e-99
            h += 1e-12 * (h.max() + np.abs(g).max())
            trial = z + self.gaussian.step_within(radius, z, g, h, V)
            expansion = self.model.expand(trial, blur)
            if expansion[0] < value:
                z, (value, g, H) = trial, expansion
                radius /= 2
            else:
                radius = max(float(np.linalg.norm(trial - z)) / 4, 1e-9)
        return z

    def _answer_under_noise(self, X: Array, y: Array) -> None:
        """Update the answer; queue the model's minimum, and a point to repeat."""
        model, gaussian = self.model, self.gaussian
        z = self._minimise(np.zeros(gaussian.d), 0.2)
        x = gaussian.points(z[None])[0]
        value, _, H = model.expand(z, 0.0)

        # The model forgets; an average of its minima does not. It reaches back for
        # as long as the slope at the average is within the model's error.
        u = z - gaussian.whiten(self.average[None])[0]
        slope = np.linalg.norm(H @ u) + self._vagueness * np.linalg.norm(u)
        if slope**2 * model.central.sum() < 3 * gaussian.d * model.nugget**2:
            self.n_settled += self.n_fresh
        else:
            self.n_settled //= 2
        gain = 1 / (1 + 0.4 * self.n_settled / self.n_fresh)
        aim = gaussian.overshoot(x)
        self.beyond = aim + (1 - gain) * (self.beyond - aim)
        self.average = self.beyond.clip(gaussian.domain.low, gaussian.domain.high)
        self.answer = Estimate(self.average, model.warp.undo(value), math.nan)

        # The nugget is noise and roughness; repeats tell the two apart.
        self.noise, again = model.nugget, None
        if len(self.trials.pairs) >= 3 and len(y):
            pairs = model.warp(np.array(self.trials.pairs)[-14:])
            noise = self.noise = min(model.nugget, 1.3 * pair_std(pairs))
            rough = math.sqrt(max(model.error**2 - noise**2, 0))
            luck = 1.6 * noise * (2 if noise >= rough else 1 + noise / rough)
            bar = model.warp.undo(value + rough - luck)
            if self.champion.loss < bar:
                self.answer = Estimate(self.champion.x, self.champion.loss, math.nan)
            again = self.champion.call(X, y, bar)
        self._requeue(np.array([self.minimum if again is None else again, x]))
        self.minimum = x

    def _tilt(self) -> None:
        """Multiply the density by exp(-loss / T), and keep it from collapsing."""
        gaussian, d = self.gaussian, self.gaussian.d
        _, g, H = self.model.expand(np.zeros(d), 0.55)
        h, V = np.linalg.eigh(H)
        # T is the standard deviation of the loss over the draws.
        signal = math.sqrt(g @ g + h @ h / 2) + 1e-99
        error = 0.85 * self.model.error + 1e-9 * signal
        T = math.hypot(signal, error)

        # The mean goes farther toward the minimum, the better the model predicts.
        convex = np.maximum(h, 0)
        damping = max(
            0.43 * T * (error / T) ** 0.4,
            float(np.linalg.norm(g @ V / (1 + 3 * convex / T))) / (0.7 * math.sqrt(d)),
        )
        step, force = gaussian.newton_step(
            np.zeros(d), g, damping + convex, V, margin=1
        )
        calm = self._calm(g, H)
        if force.any():  # a bound that holds the mean acts as a steep valley
            walls = (gaussian.A.T * (force / gaussian.widths)) @ gaussian.A
            h, V = np.linalg.eigh(H + (1 - calm) ** 2 * walls)

        steepness = (h - self._neutral_curvature(h.mean(), calm, error)) / T
        shrinking = self._pace(T / error) * np.arcsinh(steepness).clip(-0.55, 1)
        gaussian.move(step, (V * np.exp(-shrinking)) @ V.T)

    def _calm(self, g: Array, H: Array) -> float:
        """Return 1 if the draws see only this quadratic and even noise; else, less.

        Then there is no reason to narrow them: wide draws place the minimum best.
        """
        model, noise = self.model, self.noise
        if not self.trials.noisy:
            return 0.0
        excess = model.misfit(g, H) ** 2 + model.nugget**2
        excess -= min(noise, model.least_nugget) ** 2
        return 1 / (1 + max(excess, 0) / (0.45 * noise + 1e-99) ** 2)

    def _neutral_curvature(self, mean: float, calm: float, error: float) -> float:
        """Return the curvature above which a direction narrows; below, it widens."""
        model, d = self.model, self.gaussian.d
        share = 0.2 + calm
        # Roughness can be resolved by looking closer. Noise cannot, and the
        # curvature must not drown in it.
        rough = max(1 - (1.3 * self.noise / model.nugget) ** 2, 0)
        n = model.central.sum() + self.n_settled / 2
        floor = (1 - rough) * 3.2 * self.noise / math.sqrt(n * d / 3)
        return max(floor, share * mean) - 0.08 * rough * error / math.sqrt(d)

    def _pace(self, signal_to_error: float) -> float:
        """Return how fast the widths change.

        A loss that the model cannot follow is rugged, and a slow search finds a
        deeper basin of it: as slow as the budget allows, and slower at each restart.
        """
        budget = self.gaussian.domain.budget
        digits = min(math.log10(signal_to_error), 2)
        haste = 1 + min(len(self.trials) / budget, 1) ** 2
        haste /= min(budget / (50 * self.gaussian.d), 20) ** 0.3
        haste /= (1 + min(self.n_restarts, 3)) ** 0.35
        return 1.3 * (1 + 0.3 * digits) * haste ** max(1 - digits, 0)

    def _has_converged(self) -> bool:
        if self.n_flat > 4 or self.gaussian.is_degenerate():
            return True
        if self.trials.noisy:
            return False
        exact = self.model.n_fits > 0 and self.model.nugget < 1e-5
        # An exact model finds its minimum at once, unless a constraint hides it.
        if self.n_stalled > (
            3 if exact and not self.gaussian.domain.constrained else 40
        ):
            return True
        y = np.sort(self.y[-self.window :])
        if len(y) < self.window or y[0] == math.inf:
            return False
        # There is no use in polishing a minimum that is clearly worse than another.
        behind = y[0] - self.trials.lowest
        return bool(y[len(y) // 4] - y[0] <= 1e-12 * abs(y[0]) + 1e-3 * behind)
