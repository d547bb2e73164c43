"""One run of CMA-ES on unbounded real vectors, as in Hansen's tutorial."""

import math

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .._typing import Array


def default_population_size(n: int) -> int:
    """Return the tutorial's population size for `n` variables."""
    return 4 + int(3 * math.log(n))


class Strategy:
    """The distribution ``mean + sigma * N(0, C)``, and the rules that adapt it.

    Call `sample` and `update` in turn, until `stalled`. Four constants aside, it
    departs from the tutorial in two ways. `sigma` is a vector, so that a coordinate's
    spread can be limited. And C is factored as A A' by Cholesky's method, which is
    far quicker than by eigenvectors.

    Parameters
    ----------
    mean, sigma : ndarray of shape (n,)
        The first mean and standard deviations.
    size : int, default=None
        The population size, lambda.
    diagonal : bool, default=False
        Learn no correlations: `C` and `A` are then vectors.
    """

    def __init__(
        self, mean: Array, sigma: Array, size: int | None = None, diagonal: bool = False
    ) -> None:
        self.n = n = len(mean)
        self.size = size or default_population_size(n)
        self.diagonal = diagonal
        self.mean, self.sigma = np.array(mean, float), np.array(sigma, float)
        self.first_sigma = self.sigma.copy()
        self.C = np.ones(n) if diagonal else np.eye(n)
        self.A = self.C.copy()
        self.p_sigma, self.ones = np.zeros(n), np.ones(n)
        self.ranked = np.zeros((self.size + 1, n))
        self.Z = self.Y = np.empty((0, n))
        self.generation = 0
        self.singular = False
        self.bests: list[float] = []  # of each generation's losses
        self.medians: list[float] = []
        self._set_rates()

    def _set_rates(self) -> None:
        n, size = self.n, self.size
        self.mu = mu = size // 2
        w = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # (49)
        good, bad = w[:mu] / w[:mu].sum(), w[mu:] / -w[mu:].sum()
        mu_eff, mu_eff_bad = 1 / float(good @ good), 1 / float(bad @ bad)
        self.mu_eff = mu_eff
        self.c_sigma = (mu_eff + 2) / (n + mu_eff + 3)  # (55), with pycma's 3 for 5
        # pycma damps a large population more than the tutorial, from 6 variables on.
        crowding = max(1, 3 - 3 * 0.5 ** (n / 9)) * math.sqrt((mu_eff - 1) / (n + 1))
        self.d_sigma = 1 + 2 * max(0, crowding - 1) + self.c_sigma
        gain = mu_eff + 1 / mu_eff - 1.75
        if self.diagonal:  # n entries can be learned much faster than n^2 / 2
            self.c_c = (1 + (1 + mu_eff) / n) / (n**0.5 + (1 + 2 * mu_eff) / n)
            c_1 = 1 / (n + 2 * n**0.5 + mu_eff / n)
            c_mu = min(1 - c_1, gain / (n + 4 * n**0.5 + mu_eff / 2))
        else:
            self.c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)  # (56)
            c_1 = min(1, size / 6) * 2 / ((n + 1.3) ** 2 + mu_eff)  # as in pycma
            # alpha_cov is 3 here, where the tutorial has 2: it measured faster.
            c_mu = min(1 - c_1, 3 * gain / ((n + 2) ** 2 + 1.5 * mu_eff))
        alpha = min(  # (50) to (52); the last keeps C positive definite
            1 + c_1 / c_mu,
            1 + 2 * mu_eff_bad / (mu_eff + 2),
            (1 - c_1 - c_mu) / (n * c_mu),
        )
        self.c_1, self.weights = c_1, good
        rank_one = c_1 * self.c_c * (2 - self.c_c) * mu_eff
        self.rates = np.r_[c_mu * good, c_mu * alpha * bad, rank_one]  # with (53)
        self.against = n * self.rates[mu:-1]
        self.decay = 1 - c_1 - c_mu * (1 - alpha)
        self.chi_n = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        self.factor_every = 1 if self.diagonal else max(1, 0.1 // (n * (c_1 + c_mu)))

    @property
    def std(self) -> Array:
        """The standard deviation of each coordinate."""
        return self.sigma * np.sqrt(self.C if self.diagonal else self.C.diagonal())

    def sample(self, Z: Array) -> Array:
        """Return the population that standard normal `Z`, shape (size, n), gives."""
        self.Z, self.Y = Z, Z * self.A if self.diagonal else Z.dot(self.A.T)
        return self.mean + self.sigma * self.Y

    def whiten(self, steps: Array) -> Array:
        """Return the rows of `steps` in the units of `Z`."""
        Y = steps / self.sigma
        if self.diagonal:
            return Y / self.A
        return solve_triangular(self.A, Y.T, lower=True, check_finite=False).T

    def update(self, y: Array, order: np.ndarray | None = None) -> None:
        """Learn from the last sample's losses, or from its `order`, best first."""
        n, mu, c_s, c_c = self.n, self.mu, self.c_sigma, self.c_c
        if order is None:
            order = y.argsort()
        self.generation += 1
        self.bests.append(y.item(order[0]))
        self.medians.append(y.item(order[mu]))
        Z = self.Z.take(order, axis=0)
        Y = self.ranked  # with a last row for p_c, so that one product updates C
        self.Y.take(order, axis=0, out=Y[:-1], mode="clip")

        # The mean, and the step size. Both paths are kept without their constant
        # factor sqrt(c (2 - c) mu_eff), which is applied where they are used.
        step = self.weights.dot(Y[:mu])
        self.mean = self.mean + self.sigma * step
        self.p_sigma = p_sigma = (1 - c_s) * self.p_sigma + self.weights.dot(Z[:mu])
        length = math.sqrt(c_s * (2 - c_s) * self.mu_eff * float(p_sigma.dot(p_sigma)))
        length /= self.chi_n
        self.sigma = self.sigma * math.exp(min(c_s / self.d_sigma * (length - 1), 1))

        # While sigma grows fast, the path must not stretch C as well.
        warmed = math.sqrt(1 - (1 - c_s) ** (2 * self.generation))
        h_sigma = length / warmed < 1.4 + 2 / (n + 1)
        Y[-1] = (1 - c_c) * Y[-1] + (step if h_sigma else 0.0)

        # The active update: the worse half counts against its directions.
        w, worse = self.rates, Z[mu:]
        w[mu:-1] = self.against / ((worse * worse).dot(self.ones) + 1e-100)
        decay = self.decay + (0.0 if h_sigma else self.c_1 * c_c * (2 - c_c))
        self.C = decay * self.C + (w.dot(Y * Y) if self.diagonal else (Y.T * w).dot(Y))
        if self.generation % self.factor_every == 0:
            self._factor()

    def _factor(self) -> None:
        if self.diagonal:
            self.A = np.sqrt(self.C)
            return
        A, failed = lapack.dpotrf(self.C, 1)  # the lower factor
        if failed:
            self.singular = True
            self.C = self.A @ self.A.T
        else:
            self.A = A

    def limit(self, low: Array | float, high: Array | float) -> None:
        """Keep each standard deviation between two limits."""
        std = self.std
        self.sigma = self.sigma * (np.minimum(np.maximum(std, low), high) / std)

    def stalled(self, earlier_best: float = math.inf) -> bool:
        """Tell whether going on is futile. No test depends on the loss's units.

        `earlier_best` is the best loss of earlier runs: there is no use in polishing a
        minimum that is clearly worse.
        """
        if self.singular:
            return True
        if self.generation % 10:
            return False
        std = self.std
        resolution = 1e-15 * (np.abs(self.mean) + 1e-3 * self.first_sigma)
        if (std < resolution).all() or (std > 1e20 * self.first_sigma).any():
            return True
        if not 1e-100 < self.A.max() < 1e100:
            return True
        window = 10 + 30 * self.n // self.size
        if self.generation >= window:
            best, worst = min(self.bests[-window:]), max(self.bests[-window:])
            # Relative to the gain so far, as an offset must not hide differences.
            rounding = 1e-13 * min(abs(best), self.medians[0] - best)
            rounding = max(rounding, 4 * math.ulp(best))
            if not worst - best > max(rounding, 1e-4 * (best - earlier_best)):
                return True
        return self._stagnates()

    def _stagnates(self) -> bool:
        """Tell whether the last fifth of the run has brought no gain."""
        shortest = 100 + int(50 * self.n**1.5 / self.size)
        window = max(shortest, min(self.generation // 5, 2000))
        if self.generation < window:
            return False
        part = 3 * window // 10
        return all(
            sorted(losses[-part:])[part // 2]
            >= sorted(losses[-window : part - window])[part // 2]
            for losses in (self.bests, self.medians)
        )
