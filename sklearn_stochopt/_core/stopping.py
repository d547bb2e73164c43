"""The user's reasons to stop early: time, and a recommendation that has settled."""

import time
from collections import deque
from typing import Any

import numpy as np

from .._typing import Array

#: How many iterations `tol` and `xtol` look back when `n_iter_no_change` is unset.
DEFAULT_PATIENCE = 30


class Clock:
    """Seconds since the start, not counting time spent as a pickle."""

    def __init__(self, elapsed: float = 0.0) -> None:
        self.start = time.monotonic() - elapsed

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return Clock, (self.elapsed(),)

    def elapsed(self) -> float:
        """Return the seconds so far."""
        return time.monotonic() - self.start


class _Window:
    """The last values of a sequence, for Spall's rule: is the newest near them all?"""

    def __init__(self, tol: float, length: int) -> None:
        self.tol, self.length = tol, length
        self.count = 0
        #: Each value with the count at which it last stood, oldest first.
        self.values: deque[tuple[int, Any]] = deque()
        self.blocked_until = length

    def is_stable(self, value: Any) -> bool:
        """Add a value; tell whether it is within `tol` of the `length` before it."""
        self.count += 1
        values = self.values
        step = _distance(value, values[-1][1]) if values else 0.0
        if not step <= 2 * self.tol:  # no later value can be near both of these
            values.clear()
            self.blocked_until = self.count - 1 + self.length
        elif values and step == 0:
            values.pop()
        values.append((self.count, value))
        while values[0][0] < self.count - self.length:
            values.popleft()
        return self.count > self.blocked_until and all(
            _distance(value, old) <= self.tol for _, old in values
        )


def _distance(a: Any, b: Any) -> float:
    with np.errstate(invalid="ignore"):
        return float(np.linalg.norm(a - b))


class Stopping:
    """Applies `max_time`, `tol`, `xtol` and `n_iter_no_change`."""

    def __init__(
        self,
        max_time: float | None,
        tol: float | None,
        xtol: float | None,
        n_iter_no_change: int | None,
    ) -> None:
        self.max_time = max_time
        self.clock = Clock()
        self.patience = n_iter_no_change or DEFAULT_PATIENCE
        tols = {"tol": tol, "xtol": xtol}
        if n_iter_no_change and tol is None and xtol is None:
            tols = {"n_iter_no_change": 0.0}
        self.stalls = {
            name: _Window(t, self.patience) for name, t in tols.items() if t is not None
        }

    def forget_stalls(self) -> None:
        """Count the iterations without change from zero again."""
        self.stalls = {
            name: _Window(stall.tol, self.patience)
            for name, stall in self.stalls.items()
        }

    def out_of_time(self) -> bool:
        """Tell whether `max_time` has passed."""
        return self.max_time is not None and self.clock.elapsed() >= self.max_time

    def settled(self, x: Array, loss: float) -> str | None:
        """Take this iteration's recommendation; name the rule that it meets, if any."""
        for name, stall in self.stalls.items():
            if stall.is_stable(loss if name == "tol" else x):
                return name
        return None
