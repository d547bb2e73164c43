"""The user's reasons to stop early: time, and a recommendation that has settled."""

import math
import time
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


class _Stall:
    """Counts the iterations for which a value stays within `tol` of where it was."""

    def __init__(self, tol: float) -> None:
        self.tol = tol
        self.anchor: Any = math.nan
        self.count = 0

    def watch(self, value: Any) -> int:
        with np.errstate(invalid="ignore"):
            near = np.linalg.norm(value - self.anchor) <= self.tol
        if near:
            self.count += 1
        else:
            self.anchor, self.count = value, 0
        return self.count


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
        self.stalls = {name: _Stall(t) for name, t in tols.items() if t is not None}

    def forget_stalls(self) -> None:
        """Count the iterations without change from zero again."""
        self.stalls = {name: _Stall(stall.tol) for name, stall in self.stalls.items()}

    def out_of_time(self) -> bool:
        """Tell whether `max_time` has passed."""
        return self.max_time is not None and self.clock.elapsed() >= self.max_time

    def settled(self, x: Array, loss: float) -> str | None:
        """Take this iteration's recommendation; name the rule that it meets, if any."""
        for name, stall in self.stalls.items():
            if stall.watch(loss if name == "tol" else x) >= self.patience:
                return name
        return None
