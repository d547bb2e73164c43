"""A model of where measurements fail."""

import numpy as np

from .._typing import Array, Mask
from . import reduction
from .gaussian_process import GaussianProcess, Process
from .kernel import Layout
from .kernel_parts import Column
from .likelihood import MarginalLikelihood

#: The model holds at most this many rows, and its fit takes so many steps.
MAX_ROWS, FIT_CALLS = 150, 12
#: Failures cluster if their neighbours predict them better than their rate does, by
#: this share of the squared error.
MIN_SKILL = 0.1


def failure_model(layout: Layout, U: Array, failed: Mask) -> Process | None:
    """Return a process that is 1 where measurements fail and -1 where they succeed.

    Return None if failures strike at random, since then they tell nothing of a place.
    """
    if failed.sum() < 2:
        return None
    labels, noise = np.where(failed, 1.0, -1.0), np.ones(len(U))
    rows = np.linspace(0, len(U) - 1, min(MAX_ROWS, len(U))).round().astype(int)
    t, unknown = labels[rows, None], np.full(len(rows), np.nan)
    likelihood = MarginalLikelihood(layout, U[rows], t, t**2, unknown, noisy=True)
    setting = likelihood.maximise(None, FIT_CALLS)
    merged = reduction.merge(
        U, labels, setting.nugget * noise, layout.categorical, MAX_ROWS, keep_best=False
    )
    process = GaussianProcess(setting.kernel, *merged)
    error = np.mean((process.t - process.leave_one_out().clip(-1, 1)) ** 2)
    chance = process.t.var() * (len(process.t) / max(len(process.t) - 1, 1)) ** 2
    is_rare = failed.mean() > 0.5  # so few successes are worth staying near
    return process if is_rare or error < (1 - MIN_SKILL) * chance else None


def clustered_failures(Z: Array, failed: Mask) -> Mask:
    """Tell which failures belong to their place, among whitened points."""
    d = Z.shape[1]
    # Far points are drawn in, so that those on one side are each other's neighbours.
    radii = np.maximum(np.linalg.norm(Z, axis=1, keepdims=True) / np.sqrt(2 * d), 1.0)
    U = 0.5 + Z / radii / 6  # three standard deviations reach the cube's side
    process = failure_model(Layout([Column(is_choice=False)] * d), U, failed)
    return failed & (process is not None and process.mean(U) > 0)
