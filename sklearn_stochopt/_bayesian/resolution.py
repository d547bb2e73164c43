"""Whether noise hides the detail near the minimum, judged with no model."""

import numpy as np

from .._core import Observations

#: Noise is heavy if it exceeds this share of the way from a usual loss to the lowest.
HEAVY_NOISE = 0.01
#: A usual loss is the median of the first so many measurements for each variable.
USUAL_EACH = 5
#: The noise near the minimum is no more than the range of so many lowest losses.
N_LOWEST = 8
#: Noise is taken to fall with the loss if that adds this much to the log likelihood.
EVIDENCE = 1.5


def noise_is_heavy(trials: Observations) -> bool:
    """Tell whether even the losses near the minimum are blurred, on the box's scale."""
    y = trials.y[trials.y < np.inf]
    usual = np.median(y[: max(USUAL_EACH * trials.domain.n_dims, N_LOWEST)])
    lowest = np.sort(y)[:N_LOWEST]
    told = trials.se[trials.se > 0]
    noise = np.median(told) if len(told) else trials.noise_std()
    if not min(noise, np.ptp(lowest)) > HEAVY_NOISE * (usual - lowest[0]):
        return False
    return not noise_falls_with_the_loss(trials)


def noise_falls_with_the_loss(trials: Observations) -> bool:
    """Compare even noise with noise in proportion to the height above the lowest."""
    pairs = np.array(trials.noise.estimates[0].pairs)
    if len(pairs) < 2 or not (gaps := np.ptp(pairs, axis=1)).any():
        return False
    lowest = np.sort(trials.y[trials.y < np.inf])[:N_LOWEST]
    heights = pairs.mean(axis=1) - lowest[0] + np.diff(lowest).mean()
    heights = np.maximum(heights / heights.max(), 1e-12)
    gaps = gaps / gaps.max()
    ratio = np.mean(gaps**2) / np.mean((gaps / heights) ** 2)
    return bool(len(gaps) / 2 * np.log(ratio) - np.log(heights).sum() > EVIDENCE)
