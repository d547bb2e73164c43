"""Blocking: taking back a step after which the loss measures much worse."""

import math

from .._core.noise import NoiseEstimate

#: The iterate is measured twice in this many steps, to learn the noise.
_N_PAIRS = 8


class Blocking:
    """Compares the measurement of each iterate with that of the one before."""

    def __init__(self, allowed_increase: float | None) -> None:
        self.allowed_increase = allowed_increase
        self.reference = math.inf
        self.noise = NoiseEstimate()

    @property
    def n_checks(self) -> int:
        """How often the next step measures the iterate."""
        is_learning = len(self.noise.pairs) < _N_PAIRS
        return 2 if self.allowed_increase is None and is_learning else 1

    def accepts(self, checks: list[float]) -> bool:
        """Tell whether the iterate with these measurements may stay."""
        if len(checks) == 2 and math.inf not in checks:
            self.noise.add(checks[0], checks[1])
        allowed = self.allowed_increase
        if allowed is None:  # two standard deviations of a difference
            allowed = 2 * math.sqrt(2) * self.noise.std if self.noise.pairs else 0.0
        accepted = checks[0] <= self.reference + allowed
        # After a refusal the old iterate is measured anew, so that one lucky
        # measurement cannot block every step.
        self.reference = checks[0] if accepted else math.inf
        return accepted
