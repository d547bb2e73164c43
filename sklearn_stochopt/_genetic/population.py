"""The members of a generation, best first, and what is known of their losses."""

import math
import zlib
from dataclasses import dataclass, field

import numpy as np

from .._core.estimate import agree
from .._core.noise import NoiseEstimate
from .._space import Domain
from .._typing import Array
from .coding import BitCoding, RealCoding

#: While repeats agree, each test for noise comes this many times later than the last.
NOISE_TEST_GROWTH = 8


@dataclass(kw_only=True)
class Population:
    """The state of the genetic algorithm."""

    domain: Domain
    rng: np.random.Generator
    coding: RealCoding | BitCoding
    size: int
    n_elites: int
    first: Array | None  # the starting points, until they are measured
    X: Array
    genes: np.ndarray
    children: np.ndarray  # the chromosomes being measured
    best_x: Array
    best_loss: float = math.inf
    y: Array = field(default_factory=lambda: np.empty(0))  # means of `counts` draws
    counts: Array = field(default_factory=lambda: np.empty(0))
    noisy: bool = False  # whether a repeat has differed
    noise: NoiseEstimate = field(default_factory=NoiseEstimate)
    next_noise_test: int = 1  # the generation that next spends a repeat on that
    n_repeats: int = 0  # how many of the best members are being measured again
    generation: int = 0
    n_spent: int = 0  # candidates measured
    seen: set[int] | None = None  # checksums of a discrete space's measured points

    def merge(self, n_kept: int, X: Array, genes: np.ndarray, y: Array) -> None:
        """Keep the `n_kept` best members, add new ones, and rank them all."""
        n_kept = min(n_kept, len(self.y))
        y = np.concatenate([self.y[:n_kept], y])
        order = y.argsort()
        self.y = y[order]
        if np.count_nonzero(self.y[1:] == self.y[:-1]):
            # Ties are broken by chance, so that the elites can drift over a plateau.
            order = np.lexsort((self.rng.random(len(y)), y))
        self.y, order = self.y[: self.size], order[: self.size]
        counts = np.ones(len(y))
        counts[:n_kept] = self.counts[:n_kept]
        self.counts = counts[order]
        self.X = np.concatenate([self.X[:n_kept], X]).take(order, axis=0)
        if isinstance(self.coding, RealCoding):
            self.genes = self.X  # as rounded and repaired
        else:
            self.genes = np.concatenate([self.genes[:n_kept], genes])[order]
        if self.y.item(0) < self.best_loss:
            self.best_x, self.best_loss = self.X[0].copy(), self.y.item(0)

    def note_repeats(self, X: Array) -> list[bool]:
        """Tell which points are in `seen`, and add them all."""
        assert self.seen is not None
        found = []
        for key in map(zlib.crc32, self.domain.keys(X)):
            found.append(key in self.seen)
            self.seen.add(key)
        return found

    def average(self, y: Array) -> None:
        """Add a measurement to each of the best members' means."""
        i = np.flatnonzero(np.isfinite(y) & np.isfinite(self.y[: len(y)]))
        if not len(i):
            return
        self.next_noise_test = NOISE_TEST_GROWTH * self.generation
        means, values, counts = (a[i].tolist() for a in (self.y, y, self.counts))
        self.counts[i] += 1
        self.noisy = self.noisy or not all(map(agree, values, means))
        if self.noisy:
            for repeat in zip(means, values, counts, strict=True):
                self.noise.add(*repeat)
            self.y[i] += (y[i] - self.y[i]) / self.counts[i]

    def best_by_upper_bound(self) -> tuple[Array, float, float]:
        """Return the member whose loss is lowest after adding two standard errors."""
        errors = self.noise.std / np.sqrt(self.counts)
        i = (self.y + 2 * errors).argmin()
        return self.X[i], self.y[i], errors[i] or math.nan
