"""The expected improvement of one objective (Jones, Schonlau and Welch, 1998)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import erfcx

from ..._typing import Array
from ..models import Models
from .base import Factor, Posterior, Slopes

#: A model of few points is too sure of itself, so its deviation gets a factor that
#: falls to 1 over the budget. These are two budgets for each variable, and the first
#: factors there.
BUDGETS_EACH, FIRST_EXPLORATION = (5, 15), (2.0, 2.8)
#: Gains below so many deviations of the transformed loss can wait. It falls to 0.
FIRST_MARGIN = 0.15


@dataclass(frozen=True)
class ExpectedImprovement(Factor):
    """The expected amount by which a point's loss lies below the `incumbent`.

    Attributes
    ----------
    exploration : float
        A factor on the model's standard deviation.
    margin : float
        Only the part of an improvement beyond this much counts.
    """

    models: Models
    incumbent: float
    exploration: float = 1.0
    margin: float = 0.0

    @staticmethod
    def applies(models: Models) -> bool:
        return models.n_objectives == 1

    @classmethod
    def of(cls, models: Models) -> Self:
        # While no point is feasible, any feasible one is an improvement.
        values = models.outcomes[0].values
        worst = values.max() + 2 * np.ptp(values)
        incumbent = models.feasible(models.baseline).min(initial=worst)
        factor = exploration(models)
        margin = FIRST_MARGIN * (1 - models.progress) * (factor > 1)
        return cls(models, incumbent, factor, margin)

    def log_value(self, posterior: Posterior, slopes: Slopes | None) -> Array:
        # Of the variance, only what one noisy measurement can resolve counts.
        variance = posterior.variance[0]
        total = variance + self.models.outcomes[0].noise
        sd = self.exploration * variance / np.sqrt(total)
        gain = self.incumbent - self.margin - posterior.mean[0]
        value, by_gain, by_sd = log_expected_improvement(gain, sd)
        if slopes is not None:
            slopes.mean[0] -= by_gain
            slopes.variance[0] += by_sd * sd * (1 / variance - 0.5 / total)
        return value

    def fantasize(self, outcomes: Array) -> Self:
        best = self.models.feasible(outcomes[None]).min(initial=self.incumbent)
        return replace(self, incumbent=best)


def exploration(models: Models) -> float:
    """Return the factor on an objective's standard deviation."""
    domain = models.trials.domain
    if models.trials.goals.limited.any():  # optimism would lead past the limits
        return 1.0
    each = domain.budget / max(domain.n_dims, 1)
    first = float(np.interp(each, BUDGETS_EACH, FIRST_EXPLORATION))
    return 1 + (first - 1) * (1 - models.progress)


def log_expected_improvement(gain: Array, sd: Array) -> tuple[Array, Array, Array]:
    """Return log E[max(N(gain, sd^2), 0)], and its derivatives in `gain` and `sd`.

    It stays accurate where the improvement itself underflows (Ament et al., 2023).
    """
    u = (gain / sd).clip(-1e4, 25)
    mills = np.sqrt(np.pi / 2) * erfcx(-u / np.sqrt(2))  # Phi(u) / phi(u)
    factor = 1 + u * mills
    sd = np.maximum(sd, gain / 25)  # beyond the clip the improvement is the gain
    value = np.log(sd * factor) - u**2 / 2 - np.log(2 * np.pi) / 2
    return value, mills / (factor * sd), 1 / (factor * sd)
