"""How the local model moves and reshapes the search distribution.

Cross-entropy and GASS weight draws by exp(-loss / T). With the loss replaced by the
model's best quadratic fit under the Gaussian, which has a closed form, the weighted
density is again a Gaussian, and the step has no sampling error.

The constants were tuned together, on BBOB instances 11 to 79.
"""

import math

import numpy as np

from .._models.local_model import LocalModel
from .._typing import Array
from .distribution import SearchDistribution

#: The model is averaged under this share of the distribution's variance.
SMOOTHING = 0.55
#: The share of the model's error that counts toward the temperature T.
ERROR_WEIGHT = 0.85
#: The step's damping is at least ``DAMPING * T * (error / T) ** DAMPING_POWER``.
DAMPING, DAMPING_POWER = 0.43, 0.4
#: The longest step, in standard deviations of each coordinate; and how much curvature
#: shortens the step that is held against it.
MAX_STEP, CURVATURE_WEIGHT = 0.7, 3
#: The limits of one change of a log variance, at a rate of 1.
MOST_WIDENING, MOST_NARROWING = 0.55, 1
#: A misfit of this many noise deviations halves the `adequacy`.
TOLERATED_MISFIT = 0.45
#: A direction narrows if it has over this share of the mean curvature, plus `adequacy`.
NEUTRAL_SHARE = 0.2
#: It does not unless its curvature exceeds this many standard errors.
CURVATURE_ERRORS = 3.2
#: Roughness lowers that threshold by this share of the model's error.
ROUGHNESS_WEIGHT = 0.08
#: The noise may be this many times what a few repeats show.
NOISE_MARGIN = 1.3
#: The rate of adaptation, and its gain for each digit that the model predicts.
RATE, RATE_PER_DIGIT = 1.3, 0.3
#: On a rugged loss the rate falls as these powers of the budget and of the restarts.
BUDGET_POWER, RESTART_POWER = 0.3, 0.35
#: The budget for each variable at which it is not lowered, and the most that it counts.
USUAL_BUDGET, MAX_BUDGET_RATIO = 50, 20


def adapt(
    gaussian: SearchDistribution,
    model: LocalModel,
    noise: float,
    n_settled: int,
    rate_factor: float,
) -> None:
    """Multiply the density by exp(-loss / T), and keep it from collapsing.

    `noise` is in the model's units, and `n_settled` counts the measurements over which
    the model's minima have agreed.
    """
    d = gaussian.d
    _, g, H = model.expand(np.zeros(d), SMOOTHING)
    h, V = np.linalg.eigh(H)
    # T is the standard deviation of the loss over the draws.
    signal = math.sqrt(g @ g + h @ h / 2) + 1e-99
    error = ERROR_WEIGHT * model.error + 1e-9 * signal
    T = math.hypot(signal, error)

    # The mean goes farther toward the minimum, the better the model predicts.
    convex = np.maximum(h, 0)
    slope = float(np.linalg.norm(g @ V / (1 + CURVATURE_WEIGHT * convex / T)))
    damping = max(
        DAMPING * T * (error / T) ** DAMPING_POWER, slope / (MAX_STEP * math.sqrt(d))
    )
    step, force = gaussian.newton_step(np.zeros(d), g, damping + convex, V, margin=1)
    adequacy = _adequacy(model, g, H, noise)
    if force.any():  # a bound that holds the mean acts as a steep valley
        walls = (gaussian.A.T * (force / gaussian.widths)) @ gaussian.A
        h, V = np.linalg.eigh(H + (1 - adequacy) ** 2 * walls)

    # Directions narrow above a neutral curvature, and widen below it. Roughness can be
    # resolved by looking closer. Noise cannot, so the curvature must stay visible.
    rough = max(1 - (NOISE_MARGIN * noise / model.nugget) ** 2, 0)
    n = model.central.sum() + n_settled / 2
    visible = (1 - rough) * CURVATURE_ERRORS * noise / math.sqrt(n * d / 3)
    neutral = max(visible, (NEUTRAL_SHARE + adequacy) * h.mean())
    neutral -= ROUGHNESS_WEIGHT * rough * error / math.sqrt(d)
    narrowing = np.arcsinh((h - neutral) / T).clip(-MOST_WIDENING, MOST_NARROWING)

    digits = min(math.log10(T / error), 2)
    rate = RATE * (1 + RATE_PER_DIGIT * digits) * rate_factor ** max(1 - digits, 0)
    gaussian.move(step, (V * np.exp(-rate * narrowing)) @ V.T)


def rate_factor(n_measured: int, budget: float, d: int, n_restarts: int) -> float:
    """Return the factor on the rate of adaptation for a loss that defies the model.

    Such a loss is rugged, and a slow search finds a deeper basin of it: as slow as the
    budget allows, and slower at each restart.
    """
    factor = 1 + min(n_measured / budget, 1) ** 2
    factor /= min(budget / (USUAL_BUDGET * d), MAX_BUDGET_RATIO) ** BUDGET_POWER
    return factor / (1 + min(n_restarts, 3)) ** RESTART_POWER


def _adequacy(model: LocalModel, g: Array, H: Array, noise: float) -> float:
    """Return 1 if the draws see only this quadratic and even noise; else, less.

    Then there is no reason to narrow them: wide draws place the minimum best.
    """
    if not noise:
        return 0.0
    excess = model.misfit(g, H) ** 2 + model.nugget**2
    excess -= min(noise, model.least_nugget) ** 2
    return 1 / (1 + max(excess, 0) / (TOLERATED_MISFIT * noise + 1e-99) ** 2)
