"""The model of a run, as a scikit-learn regressor in the user's terms."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._models.fitting import ModelFitter
from .._space import Domain
from .._typing import Array


class Surrogate(RegressorMixin, BaseEstimator):
    """A Gaussian process for each outcome. Optimizers make it: see ``surrogate_``.

    Parameters
    ----------
    domain : Domain
        The space.
    signs : tuple of float
        For each outcome, -1 if it is maximized, and else 1.
    noisy : tuple of bool
        For each outcome, whether repeats may differ.
    outcomes : tuple of str, default=None
        The names of the columns that `predict` returns. None for a plain loss.
    """

    def __init__(
        self,
        domain: Domain,
        signs: tuple[float, ...],
        noisy: tuple[bool, ...],
        outcomes: tuple[str, ...] | None = None,
    ) -> None:
        self.domain, self.signs, self.noisy = domain, signs, noisy
        self.outcomes = outcomes

    def fit(self, X: Any, y: Any) -> Self:
        """Learn from other measurements, as cross-validation does with a clone."""
        rows = self._encode(X)
        Y = np.asarray(y, dtype=float).reshape(len(rows), len(self.signs))
        return self._fit(rows, Y * self.signs, np.full(Y.shape, np.nan))

    def _fit(self, X: Array, Y: Array, se: Array) -> Self:
        """Fit to encoded points and minimised outcomes."""
        Y = np.where(np.isfinite(Y), Y, np.nan)
        self._models = ModelFitter(self.domain).fit(X, Y, se, self.noisy)
        self.n_features_in_ = len(names := self._names)
        if all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, dtype=object)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict the true loss, or a column for each outcome.

        Parameters
        ----------
        X : array-like, dict, list of dicts or DataFrame
            Points as `tell` takes them, or an array with the variables in order.
        return_std : bool, default=False
            Also return the standard deviation of the true value, noise left out.

        Returns
        -------
        mean, std : ndarray of shape (n,) or (n, n_outcomes)
        """
        check_is_fitted(self)
        rows = self._encode(X)
        mean, std = np.stack([model.predict(rows) for model in self._models], axis=-1)
        mean = mean * self.signs
        if self.outcomes is None:
            mean, std = mean[:, 0], std[:, 0]
        return (mean, std) if return_std else mean

    @property
    def _names(self) -> list[Any]:
        labels = self.domain.space.labels
        return list(dict.fromkeys(label for label in labels if label is not None))

    def _encode(self, X: Any) -> Array:
        """Return the points' coordinates. They may lie between or beyond the steps."""
        space, names = self.domain.space, self._names
        is_matrix = not hasattr(X, "columns") and len(getattr(X, "shape", ())) == 2
        if is_matrix and space.labels[0] is None and X.shape[1] == len(names):
            X = [dict(zip(names, row, strict=True)) for row in X.tolist()]
        points, kept = space.read(X)
        if not kept.all():
            raise ValueError(f"X, row {kept.argmin()}: it is empty. Drop the row.")
        rows = space.locate(points)[:, space.free]
        for i in np.flatnonzero(~np.isfinite(rows).all(axis=1)).tolist():
            raise ValueError(
                f"X, row {i}: {space.complaint(points, i)}. The model cannot predict "
                "there: drop the row."
            )
        return rows

    def _varied(self, point: Any, name: Any, value: Any) -> Any:
        """Return a point with one value changed; the others make up for equalities."""
        domain = self.domain

        def with_value(point: Any) -> Any:
            point = dict(point) if isinstance(point, Mapping) else point.copy()
            point[name] = value
            return point

        point = with_value(point)
        row = self._encode([point])
        for _ in range(0 if domain.normals is None or domain.pooled else 20):
            point = with_value(domain.space.decode(domain.snap(row))[0])
            row = self._encode([point])
        return point
