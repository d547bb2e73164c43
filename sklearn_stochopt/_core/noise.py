"""The test for noise: what repeated measurements of a point show."""

import math
from collections import Counter, deque
from functools import lru_cache
from itertools import pairwise

import numpy as np

from .._typing import Array
from .estimate import agree

#: A point that has worked, and then fails this often, shows chance at work too.
MAX_FAILED_REPEATS = 3


class NoiseTest:
    """Learns from repeats whether there is noise, and how much. Points are numbered.

    One disagreement proves noise. Agreement proves little: it counts only for the
    run's own repeats, and not on a plateau while other places remain untested.

    Attributes
    ----------
    pairs : deque of (float, float)
        The latest pairs of measurements of one point.
    """

    def __init__(self, hint: bool | None, n_deferred: int) -> None:
        self.hint = hint
        self.n_deferred = n_deferred  # repeats that are left to the final measurements
        self.max_repeats = math.inf  # that the budget allows for this test
        self.differed = False
        self.pairs: deque[tuple[float, float]] = deque(maxlen=64)
        self.latest: dict[int, tuple[float, int]] = {}  # a point's last loss and stream
        self.gaps: dict[int, float] = {}  # a repeated point's largest change
        self.first_losses: list[float] = []
        self.ties: Counter[float] = Counter()  # how many points have each loss
        self.n_untied = self.n_agreeing = self.n_failed = 0
        self.off_plateau = False  # whether a repeat agreed at a loss of its own
        self.low, self.high = math.inf, -math.inf

    def add(self, point: int, loss: float, stream: int, own: bool) -> bool:
        """Note a measurement, and tell if it is a repeat. Stream -1 is unshared."""
        if loss == math.inf:
            self.n_failed += point in self.latest
            self.differed |= self.n_failed >= MAX_FAILED_REPEATS
            return False
        before, shared = self.latest.get(point, (math.inf, -1))
        self.latest[point] = loss, stream
        self.low, self.high = min(self.low, loss), max(self.high, loss)
        if before == math.inf:
            self._count(loss)
            return False
        if shared == stream >= 0:
            return False
        self.pairs.append((before, loss))
        same = agree(before, loss, self.high - self.low)
        self.gaps[point] = max(
            self.gaps.get(point, 0), 0 if same else abs(loss - before)
        )
        self.differed |= not same
        if same and own:
            self.n_agreeing += 1
            self.off_plateau |= not self.is_tied(before)
        return True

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

    def std(self) -> float:
        """Return the size of the latest noise: 0 without any, NaN while unknown.

        Older repeats count for as long as they show about the same noise, which may
        fall with the loss.
        """
        if not self.differed:
            return 0.0 if self.noisy is False else math.nan
        if not self.pairs:
            return math.nan
        pairs, n = np.array(self.pairs), 8
        std = pair_std(pairs[-n:])
        while n < len(pairs) and (not std or pair_std(pairs[-2 * n : -n]) < 3 * std):
            n *= 2
            std = pair_std(pairs[-n:])
        return std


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


def pair_std(pairs: Array) -> float:
    """Return the standard deviation within pairs, outliers left out."""
    gaps = np.abs(pairs[:, 0] - pairs[:, 1])
    if not gaps.any():
        return 0.0
    positive = np.sort(gaps[gaps > 0])
    usual = positive[(len(positive) - 1) // 2]
    inliers = gaps[gaps <= (6 + 40 / len(positive)) * usual]
    return usual * math.sqrt(np.mean((inliers / usual) ** 2) / 2)
