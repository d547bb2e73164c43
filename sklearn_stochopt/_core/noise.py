"""What repeated measurements of a point show: whether there is noise, and how much."""

import math
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from .._typing import Array
from .estimate import agree

#: The estimate uses at least so many of the latest pairs, and at most so many.
MIN_PAIRS, MAX_PAIRS = 8, 256
#: Older pairs count unless their noise is this many times that of the newer ones.
MAX_DECLINE = 3.0
#: A point that has worked, and then fails this often, shows chance at work too.
MAX_FAILED_REPEATS = 3


class NoiseEstimate:
    """The standard deviation of a measurement, from the latest repeats.

    Attributes
    ----------
    pairs : deque of (float, float)
        The latest pairs of measurements of one point.
    """

    def __init__(self) -> None:
        self.pairs: deque[tuple[float, float]] = deque(maxlen=MAX_PAIRS)
        self._std: float | None = math.nan

    def add(self, earlier: float, value: float, count: int = 1) -> None:
        """Note a repeat of a point whose `count` values had the mean `earlier`."""
        if count > 1:  # stretch the gap to the variance of one between single values
            earlier = value + (earlier - value) * math.sqrt(2 * count / (count + 1))
        self.pairs.append((earlier, value))
        self._std = None

    @property
    def std(self) -> float:
        """The estimate, rare outliers aside; NaN until there is a pair."""
        if self._std is None:
            self._std = _pooled_std([abs(a - b) for a, b in reversed(self.pairs)])
        return self._std

    def std_under(self, transform: Callable[[Array], Array]) -> float:
        """Return the estimate for transformed measurements; there must be a pair."""
        first, second = transform(np.array(self.pairs)).T
        return _pooled_std(np.abs(first - second)[::-1].tolist())


def _pooled_std(gaps: list[float]) -> float:
    """Return the standard deviation within pairs, whose gaps are given latest first.

    Noise may fall with the loss, so older gaps are added in blocks of doubling size,
    and only for as long as they show about the same noise.
    """
    norm, count, n = *_inliers(gaps[:MIN_PAIRS]), MIN_PAIRS
    while n < len(gaps):
        more, more_count = _inliers(gaps[n : 2 * n])
        if norm and more >= MAX_DECLINE * norm * math.sqrt(more_count / count):
            break
        norm, count, n = math.hypot(norm, more), count + more_count, 2 * n
    return norm / math.sqrt(2 * count)


def _inliers(gaps: list[float]) -> tuple[float, int]:
    """Return the norm and the number of the gaps that are not far above the median."""
    gaps = sorted(gaps)
    if n_positive := len(gaps) - bisect_right(gaps, 0.0):
        median = gaps[-(n_positive // 2) - 1]
        del gaps[bisect_right(gaps, (6 + 40 / n_positive) * median) :]
    return math.hypot(*gaps), len(gaps)


class NoiseTest:
    """Learns from repeats which outcomes are noisy. Points are numbered.

    One disagreement proves noise. Agreement proves little: it counts only for the
    run's own repeats, and not on a plateau of the loss, which is the first outcome,
    while other places remain untested.

    Attributes
    ----------
    estimates : list of NoiseEstimate
        One for each outcome.
    differed : bool
        Whether anything has shown noise.
    differing : list of bool
        The outcomes that have.
    """

    def __init__(self, hint: bool | None, n_deferred: int, n_outcomes: int) -> None:
        self.hint = hint
        self.n_deferred = n_deferred  # repeats that are left to the final measurements
        self.max_repeats = math.inf  # that the budget allows for this test
        self.estimates = [NoiseEstimate() for _ in range(n_outcomes)]
        self.differed, self.differing = False, [False] * n_outcomes
        self.latest: dict[int, tuple[Any, ...]] = {}  # a point's outcomes and stream
        self.gaps: dict[int, float] = {}  # a repeated point's largest change of loss
        self.first_losses: list[float] = []
        self.ties: Counter[float] = Counter()  # how many points have each loss
        self.n_untied = self.n_agreeing = self.n_failed = 0
        self.off_plateau = False  # whether a repeat agreed at a loss of its own
        self.low, self.high = math.inf, -math.inf

    def add(self, point: int, values: Sequence[float], stream: int, own: bool) -> bool:
        """Note a measurement, and tell if it is a repeat. Stream -1 is unshared."""
        loss, before = values[0], self.latest.get(point)
        if math.isnan(loss):
            self.n_failed += before is not None
            self.differed |= self.n_failed >= MAX_FAILED_REPEATS
            return False
        self.latest[point] = (*values, stream)
        self.low, self.high = min(self.low, loss), max(self.high, loss)
        if before is None:
            self._count(loss)
            return False
        if before[-1] == stream >= 0:
            return False
        spread = self.high - self.low
        for j, (old, new) in enumerate(zip(before[:-1], values, strict=True)):
            if not math.isnan(new - old):
                self.estimates[j].add(old, new)
                if not agree(old, new, 0.0 if j else spread):
                    self.note_noise(j)
        same = agree(before[0], loss, spread)
        gap = 0 if same else abs(loss - before[0])
        self.gaps[point] = max(self.gaps.get(point, 0), gap)
        if same and own:
            self.n_agreeing += 1
            self.off_plateau |= not self.is_tied(before[0])
        return True

    def note_noise(self, outcome: int) -> None:
        """Take an outcome for noisy."""
        self.differed = self.differing[outcome] = True

    def _count(self, loss: float) -> None:
        if len(self.first_losses) < 50:
            self.first_losses.append(loss)
        if self.hint is None and not (self.differed or self.off_plateau):
            self.ties[loss] += 1
            self.n_untied += {1: 1, 2: -1}.get(self.ties[loss], 0)

    def is_tied(self, loss: float) -> bool:
        """Tell whether several points had exactly this loss, as on a plateau."""
        return self.ties[loss] > 1

    @property
    def noisy(self) -> bool | None:
        """The verdict, or None until there is one."""
        if self.hint is not None:
            return self.hint
        if self.differed:
            return True
        if not self.n_agreeing:
            return None
        if self.n_agreeing >= self.max_repeats:
            return False
        if self.n_untied and not self.off_plateau:
            return None
        needed = repeats_to_rule_out_noise(tuple(self.first_losses)) - self.n_deferred
        return False if self.n_agreeing >= needed else None

    def std(self, outcome: int = 0) -> float:
        """Return the size of an outcome's noise: 0 without any, NaN while unknown."""
        if self.differed:
            return self.estimates[outcome].std
        return 0.0 if self.noisy is False else math.nan


@lru_cache(maxsize=8)
def repeats_to_rule_out_noise(losses: tuple[float, ...]) -> int:
    """Return how many equal repeats show that a loss is free of noise.

    A loss with few distinct values, such as an error count, can repeat by chance.
    Its first measurements give it away: later ones also tie by converging.
    """
    first = [loss for loss in losses if math.isfinite(loss)]
    changes = [a for a, b in pairwise(first) if a != b]
    ties = len(changes) - len(set(changes))
    coarse = len(first) >= 10 and len(set(first)) <= 3
    return 8 if coarse else min(2 + ties // 4, 8)
