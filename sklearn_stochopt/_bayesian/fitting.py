"""Fitting a model to a table that grows, at a cost that does not."""

from typing import NamedTuple

import numpy as np

from .._gaussian_process import reduction, transform
from .._gaussian_process.likelihood import (
    Hyperparameters,
    MarginalLikelihood,
    known_variances,
    nugget_shares,
)
from .._gaussian_process.model import GaussianProcess
from .._space import Domain
from .._space.domain import HUGE
from .._typing import Array
from .cube import Cube
from .model import OutcomeModel

#: Hyperparameters are fitted from the prior each time the table grows by this factor,
FULL_FIT_GROWTH, FULL_FIT_CALLS = 1.4, 25
#: and adjusted from there each time it grows by this one.
ADJUSTMENT_GROWTH, ADJUSTMENT_CALLS = 1.08, 8
#: They are fitted to at most this many rows, and so many more for each variable.
FIT_ROWS, FIT_ROWS_EACH, MAX_FIT_ROWS = 80, 10, 250
#: The posterior merges neighbours until it has at most so many rows, likewise.
POSTERIOR_ROWS, POSTERIOR_ROWS_EACH, MAX_POSTERIOR_ROWS = 80, 30, 600


def fit_model(
    domain: Domain, X: Array, y: Array, se: Array, noisy: bool
) -> OutcomeModel:
    """Return a model of `y`, of which at least one must be finite.

    Rows whose `y` is not finite are left out. `se` is NaN where it is unknown.
    """
    return Fitter(domain).fit(X, y, se, noisy)


class Table(NamedTuple):
    """The rows to learn from, in the model's coordinates."""

    rows: np.ndarray
    U: Array
    y: Array
    se: Array

    def take(self, rows: np.ndarray | slice) -> "Table":
        """Return some of the rows."""
        return Table(*(column[rows] for column in self))


class Fitter:
    """Fits models to a table to which rows are only added.

    It remembers fits to the table's first rows. So it is quicker than `fit_model`,
    and gives the same result.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self._fits: dict[tuple[int, bool], Hyperparameters] = {}
        self._latest: tuple[tuple[int, bool], OutcomeModel] | None = None

    def fit(self, X: Array, y: Array, se: Array, noisy: bool) -> OutcomeModel:
        """Return what `fit_model` does."""
        if self._latest is None or self._latest[0] != (len(y), noisy):
            self._latest = (len(y), noisy), self._fit(X, y, se, noisy)
        return self._latest[1]

    def _fit(self, X: Array, y: Array, se: Array, noisy: bool) -> OutcomeModel:
        cube, table = self._table(X, y, se)
        setting = self._hyperparameters(X, y, se, table.rows, noisy)
        warp = transform.candidates(table.y)[0][setting.transform]
        known = known_variances(table.se, warp.slope(table.y))
        variances = known + setting.nugget * nugget_shares(table.se)
        p, categorical = self.domain.n_dims, self.domain.categorical
        size = min(POSTERIOR_ROWS + POSTERIOR_ROWS_EACH * p, MAX_POSTERIOR_ROWS)
        U, t, noise = reduction.merge(
            table.U, warp(table.y), variances, categorical, size, keep_best=not noisy
        )
        process = GaussianProcess(setting.kernel, U, t, noise)
        if noisy and (wild := reduction.outliers(process)).any():
            process = GaussianProcess(setting.kernel, U[~wild], t[~wild], noise[~wild])
        usual = float(np.median(variances))
        parts = (usual, 0.0) if noisy else (0.0, usual)
        return OutcomeModel(cube, warp, process, *parts, *table[:3])

    def _table(self, X: Array, y: Array, se: Array) -> tuple[Cube, Table]:
        good = np.isfinite(y)
        cube = Cube(self.domain, X, X[np.where(good, y, np.inf).argmin()])
        table = Table(np.arange(len(y)), cube(X), y.clip(-HUGE, HUGE), se)
        near = good & cube.reaches(table.U)
        return cube, table.take(near if near.any() else good)

    def _hyperparameters(
        self, X: Array, y: Array, se: Array, rows: np.ndarray, noisy: bool
    ) -> Hyperparameters:
        anchor = _last_milestone(len(rows), FULL_FIT_GROWTH)
        latest = max(_last_milestone(len(rows), ADJUSTMENT_GROWTH), anchor)
        fits: dict[tuple[int, bool], Hyperparameters] = {}
        scores = None
        for size, calls in ((anchor, FULL_FIT_CALLS), (latest, ADJUSTMENT_CALLS)):
            end = int(rows[size - 1]) + 1
            if (
                setting := fits.get((end, noisy), self._fits.get((end, noisy)))
            ) is None:
                _, table = self._table(X[:end], y[:end], se[:end])
                setting = self._likelihood(table, noisy).maximise(scores, calls)
            fits[end, noisy], scores = setting, setting.scores
        self._fits = fits
        assert setting is not None
        return setting

    def _likelihood(self, table: Table, noisy: bool) -> MarginalLikelihood:
        _, T, slopes = transform.candidates(table.y)
        size = min(FIT_ROWS + FIT_ROWS_EACH * self.domain.n_dims, MAX_FIT_ROWS)
        # By their place in the table: to choose by the outcome would bias the nugget.
        rows = np.linspace(0, len(T) - 1, min(size, len(T))).round().astype(int)
        U, se = table.U[rows], table.se[rows]
        categorical = self.domain.categorical
        return MarginalLikelihood(
            U,
            categorical,
            T[rows],
            slopes[rows],
            se,
            noisy,
            transform.log_priors(len(rows)),
        )


def _last_milestone(n: int, growth: float) -> int:
    """Return the greatest number up to `n` of a sequence that grows by that factor."""
    m = 1
    while (following := max(m + 1, int(m * growth))) <= n:
        m = following
    return m
