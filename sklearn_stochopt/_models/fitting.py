"""Fitting a model to a table that grows, at a cost that does not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._space import Domain
from .._space.domain import HUGE
from .._typing import Array
from . import outcome_transforms, reduction
from .gaussian_process import GaussianProcess
from .input_transform import InputTransform
from .likelihood import (
    Hyperparameters,
    MarginalLikelihood,
    known_variances,
    nugget_shares,
)
from .outcome_model import OutcomeModel

#: Hyperparameters are fitted from the prior each time the table grows by this factor,
FULL_FIT_GROWTH, FULL_FIT_CALLS = 1.4, 25
#: and adjusted from there each time it grows by this one.
ADJUSTMENT_GROWTH, ADJUSTMENT_CALLS = 1.08, 8
#: They are fitted to at most this many rows, and so many more for each variable.
FIT_ROWS, FIT_ROWS_EACH, MAX_FIT_ROWS = 80, 10, 250
#: The posterior merges neighbours until it has at most so many rows, likewise.
POSTERIOR_ROWS, POSTERIOR_ROWS_EACH, MAX_POSTERIOR_ROWS = 80, 30, 600

#: The points, their outcomes and the errors of these.
Table = tuple[Array, Array, Array]


class TrainingData(NamedTuple):
    """The rows to learn from, in the model's coordinates."""

    rows: np.ndarray
    U: Array
    y: Array
    se: Array

    def take(self, rows: np.ndarray | slice) -> "TrainingData":
        """Return some of the rows."""
        return TrainingData(*(column[rows] for column in self))


class ModelFitter:
    """Fits a model of each outcome to a table to which rows are only added.

    It remembers the hyperparameters of the table's first rows. A new one gives the same
    models, only more slowly.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self._settings: dict[int, dict[tuple[int, bool], Hyperparameters]] = {}
        self._latest: tuple[tuple[int, ...], list[OutcomeModel]] = (), []

    def fit(
        self, X: Array, Y: Array, se: Array, noisy: Sequence[bool]
    ) -> list[OutcomeModel]:
        """Return a model of each column of `Y`, none of which may be all NaN.

        `Y` is NaN where a model is to leave a row out, and `se` where it is unknown.
        """
        if self._latest[0] != (version := (len(Y), *noisy)):
            table = X, Y.clip(-HUGE, HUGE), se
            self._latest = (
                version,
                [self._fit(table, *pair) for pair in enumerate(noisy)],
            )
        return self._latest[1]

    def _fit(self, table: Table, j: int, noisy: bool) -> OutcomeModel:
        inputs, data = self._training_data(table, j)
        setting = self._hyperparameters(table, j, data.rows, noisy)
        transform = outcome_transforms.candidates(data.y)[setting.transform]
        known = known_variances(data.se, transform.slope(data.y))
        variances = known + setting.nugget * nugget_shares(data.se)
        p, categorical = self.domain.n_dims, self.domain.categorical
        size = min(POSTERIOR_ROWS + POSTERIOR_ROWS_EACH * p, MAX_POSTERIOR_ROWS)
        U, t, noise = reduction.merge(
            data.U, transform(data.y), variances, categorical, size, keep_best=not noisy
        )
        process = GaussianProcess(setting.kernel, U, t, noise)
        if noisy and (wild := reduction.outliers(process)).any():
            process = GaussianProcess(setting.kernel, U[~wild], t[~wild], noise[~wild])
        nugget = float(np.median(variances))
        return OutcomeModel(inputs, transform, process, nugget, noisy, *data[:3])

    def _training_data(
        self, table: Table, j: int, end: int | None = None
    ) -> tuple[InputTransform, TrainingData]:
        X, Y, se = (column[:end] for column in table)
        inputs = InputTransform(self.domain, X, X[np.fmin(Y[:, 0], np.inf).argmin()])
        data = TrainingData(np.arange(len(X)), inputs(X), Y[:, j], se[:, j])
        is_known = ~np.isnan(data.y)
        is_near = is_known & inputs.reaches(data.U)
        return inputs, data.take(is_near if is_near.any() else is_known)

    def _hyperparameters(
        self, table: Table, j: int, rows: np.ndarray, noisy: bool
    ) -> Hyperparameters:
        anchor = _last_milestone(len(rows), FULL_FIT_GROWTH)
        latest = max(_last_milestone(len(rows), ADJUSTMENT_GROWTH), anchor)
        known, used, scores = self._settings.get(j, {}), {}, None
        for size, calls in ((anchor, FULL_FIT_CALLS), (latest, ADJUSTMENT_CALLS)):
            end = int(rows[size - 1]) + 1
            if (end, noisy) not in known:
                likelihood = _likelihood(*self._training_data(table, j, end), noisy)
                known[end, noisy] = likelihood.maximise(scores, calls)
            setting = used[end, noisy] = known[end, noisy]
            scores = setting.scores
        self._settings[j] = used
        return setting


def _likelihood(
    inputs: InputTransform, data: TrainingData, noisy: bool
) -> MarginalLikelihood:
    transforms, n = outcome_transforms.candidates(data.y), len(data.y)
    size = min(FIT_ROWS + FIT_ROWS_EACH * inputs.domain.n_dims, MAX_FIT_ROWS, n)
    # By their place in the table: to choose by the outcome would bias the nugget.
    _, U, y, se = data.take(np.linspace(0, n - 1, size).round().astype(int))
    T = np.column_stack([transform(y) for transform in transforms])
    slopes = np.column_stack([transform.slope(y) for transform in transforms])
    log_priors = -size * np.array([transform.penalty for transform in transforms])
    return MarginalLikelihood(inputs.layout, U, T, slopes, se, noisy, log_priors)


def _last_milestone(n: int, growth: float) -> int:
    """Return the greatest number up to `n` of a sequence that grows by that factor."""
    m = 1
    while (following := max(m + 1, int(m * growth))) <= n:
        m = following
    return m
