"""Tens of evaluations: expected improvement under a model of the whole space."""

import copy
import math

import numpy as np
from scipy.special import erfcx, ndtri
from scipy.stats import rankdata

from .._core import Estimate, Observations
from .._space import Domain
from .._typing import Array
from .global_model import GlobalModel, squared_distances

#: The model holds at most this many points.
MAX_POINTS = 160
#: After this share of the budget, the search stops exploring for its own sake.
ENDGAME = 0.7


class GlobalSearch:
    """Spread a few points, then measure where the model expects most improvement."""

    name = "global surrogate"

    def __init__(
        self,
        domain: Domain,
        rng: np.random.Generator,
        trials: Observations,
        budget: float,
    ) -> None:
        self.domain, self.rng, self.trials = domain, rng, trials
        self.model = GlobalModel(domain)
        self.X, self.y = np.empty((0, domain.n_dims)), np.empty(0)
        self.n_spread = int(max(min(budget / 4, 2 * domain.n_dims + 8), 3))
        self.n_seen = self.next_tuning = 0
        self.fitted = False
        self.endgame = ENDGAME * budget

    @property
    def batch_size(self) -> int:
        """The points of a step, if the user has no wish: one, once that pays."""
        return max(self.n_spread - self.n_seen, 1 + min(self.n_seen // 100, 7))

    def propose(self, n: int, rng: np.random.Generator) -> Array:
        """Return `n` points, drawing only from `rng`."""
        search = copy.copy(self)
        search.rng = rng
        return search._propose(n)

    def _propose(self, n: int) -> Array:
        if self.n_seen < self.n_spread or not self.fitted:
            return self._spread(n)
        return self._most_promising(n)

    def observe(self, X: Array, y: Array) -> None:
        """Take measurements, from anywhere, and fit the model again."""
        self.n_seen += len(y)
        self.X, self.y = np.vstack([self.X, X]), np.append(self.y, y)
        if len(self.y) > MAX_POINTS:
            self._thin()
        self.fitted = len(self.y) >= 3 and self.y.min() < self.y.max()
        if not self.fitted:
            return
        self.t = _scores(self.y)
        if self.n_seen >= max(self.next_tuning, self.n_spread):
            self.model.tune(self.X, self.t)
            self.next_tuning = self.n_seen + 1 + min(self.n_seen // 10, 40)
        self.model.fit(self.X, self.t)

    def _thin(self) -> None:
        """Keep the best points, and a random sample of the others."""
        order = np.argsort(self.y, kind="stable")
        self.rng.shuffle(order[MAX_POINTS // 3 :])
        kept = np.sort(order[:MAX_POINTS])
        self.X, self.y = self.X[kept], self.y[kept]

    def recommend(self) -> Estimate:
        """Return the measured point that is best; under noise, by the model."""
        if not (self.fitted and self.trials.noisy):
            best = np.argmin(self.y)
            return Estimate(self.X[best], self.y[best], math.nan)
        good = np.isfinite(self.y)
        mean, sd = self.model.fitted, np.sqrt(np.abs(self.model.fitted_variance))
        best = np.argmin(np.where(good, mean + sd, np.inf))
        loss = np.interp(mean[best], np.sort(self.t[good]), np.sort(self.y[good]))
        return Estimate(self.X[best], loss, math.nan)

    def _spread(self, n: int) -> Array:
        """Return points that each lie far from all before them."""
        domain, X = self.domain, np.vstack([self.X, self.trials.pending])
        n_before = len(X)
        is_first = not (self.trials.n_proposed or self.trials.has(domain.x0))
        if domain.x0_given and is_first:
            X = np.vstack([X, domain.x0])
        while len(X) < n_before + n:
            # The farthest of a few: the farthest of many would lie in the corners.
            drawn = self._draw(4)
            gaps = squared_distances(*map(self.model.features, (drawn, X)))
            X = np.vstack([X, drawn[np.argmax(gaps.min(axis=1, initial=np.inf))]])
        return X[n_before:]

    def _draw(self, n: int) -> Array:
        X = self.domain.draw(self.rng, n)
        ok = self.domain.feasible(X)
        return X[ok] if ok.any() else self.domain.repair(X[:4])

    def _most_promising(self, n: int) -> Array:
        """Maximise the expected improvement over random points, then near the best."""
        model = self.model
        leaders = self.X[np.argsort(model.fitted)[:5]]
        size = 100 + 10 * min(self.domain.n_dims, 20) + 4 * n
        X = np.vstack([self._draw(size), self._near(leaders, size, 0.3)])
        mean, variance = model.predict(X)
        best = model.fitted.min() if self.trials.noisy else self.t.min()
        if 20 < self.n_seen < self.endgame:  # small gains can wait
            best -= self.rng.random() / 2
        order = np.argsort(-self._worth(mean, variance, best))
        closer = self._near(X[order[:5]], size, 0.1)
        pending = self.trials.pending
        closer = np.vstack([closer, pending])
        X = np.vstack([X, closer])
        mean, variance = np.hstack([(mean, variance), model.predict(closer)])

        # Each point of a batch is chosen as if those before it had been measured,
        # and had come out as predicted.
        chosen: list[int] = []
        factors = np.empty((0, len(X)))
        while True:
            worth = self._worth(mean, variance, best)
            worth[chosen] = -np.inf
            order = np.argsort(-worth)
            i = next(
                (i for i in order if self.trials.noisy or not self.trials.has(X[i])),
                order[0],
            )
            if len(chosen) < len(pending):
                i = len(X) - 1 - len(chosen)
            chosen.append(i)
            if len(chosen) == len(pending) + n:
                return X[chosen[len(pending) :]]
            column = model.covariance(X, X[i]) - factors[:, i] @ factors
            column /= math.sqrt(variance[i] + model.nugget)
            factors = np.vstack([factors, column])
            variance = np.maximum(variance - column**2, 1e-12)
            best = min(best, mean[i])

    def _worth(self, mean: Array, variance: Array, best: float) -> Array:
        """Return the logarithm of the expected improvement on `best`."""
        nugget = self.model.nugget
        if self.trials.noisy:  # only what a measurement can reveal counts
            sd = variance / np.sqrt(variance + nugget)
        else:  # the nugget is roughness, and in the end a lucky point is worth having
            sd = np.sqrt(variance + nugget * (self.n_seen >= self.endgame))
        u = ((best - mean) / sd).clip(-1e3, 20)
        mills = math.sqrt(math.pi / 2) * erfcx(-u / math.sqrt(2))
        return np.log(sd) - u**2 / 2 + np.log1p(u * mills)

    def _near(self, centres: Array, n: int, radius: float) -> Array:
        """Return feasible points that differ from a centre in some coordinates."""
        domain, rng = self.domain, self.rng
        X = centres[rng.integers(len(centres), size=n)]
        fresh = domain.draw(rng, n)
        moves = rng.random(X.shape) < rng.uniform(1 / domain.n_dims, 1, (n, 1))
        sd = radius * 0.05 ** (rng.random((n, 1)) ** 2) * domain.scale
        sd = np.maximum(sd, domain.spacing(centres[0]) / 2)
        stepped = X + moves * sd * rng.standard_normal(X.shape)
        # Mostly reflect: clipping alone would crowd the points onto the bounds.
        inside = 2 * stepped.clip(domain.low, domain.high) - stepped
        stepped = np.where(rng.random((n, 1)) < 0.8, inside, stepped)
        switches = domain.categorical & moves & (rng.random(X.shape) < radius)
        kept = np.where(domain.categorical, X, stepped)
        X = domain.snap(np.where(switches | ~domain.active(X), fresh, kept))
        ok = domain.feasible(X)
        return X[ok] if ok.any() else centres


def _scores(y: Array) -> Array:
    """Return standardised values in the order of `y`, with disasters tamed."""
    good = y[np.isfinite(y)]
    gap = np.where(np.isfinite(y), y, good.max()) - good.min()
    ranks = ndtri((rankdata(y) - 0.5) / len(y))
    t = ranks / ranks.std()
    if gap.any():
        # Ranks alone would hide how much better the best are.
        unit = np.median(gap[gap > 0])
        logs = np.log1p(np.log(gap + unit) - np.log(unit))
        t += 2 * logs / logs.std()
    return (t - t.mean()) / t.std()
