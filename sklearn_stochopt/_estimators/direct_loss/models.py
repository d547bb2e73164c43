"""The models that are fitted on a metric: their smooth fit, and where to go from it.

Parameters are a matrix. A set of *directions* is another, whose rows can be added to
each row of the parameters; each changes the outputs by one `unit` in root mean square,
and no two do so alike. That spares the optimizer the data's scales and correlations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.special import logsumexp
from sklearn.preprocessing import StandardScaler
from sklearn.utils.extmath import safe_sparse_dot

from ..._typing import Array

#: The most parameters of a model. Whitening them takes cubic time.
MAX_PARAMETERS = 2000


def check_size(n_parameters: int) -> None:
    """Refuse a model that is too large to search."""
    if n_parameters > MAX_PARAMETERS:
        raise ValueError(
            f"The model has {n_parameters} parameters, and at most {MAX_PARAMETERS} "
            "can be searched. Reduce the features first, as with SelectKBest or "
            "TruncatedSVD, or tune only a threshold with TunedThresholdClassifierCV."
        )


def root_mean_square(outputs: Array, weights: Array) -> float:
    """Return the size of a change in the outputs."""
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.average(outputs**2, axis=0, weights=weights).mean()))


def _whiten(gram: Array) -> Array:
    """Return directions from the mean products of the outputs' derivatives."""
    scale = np.sqrt(np.diag(gram).clip(0))
    scale[scale == 0] = np.inf
    variances, axes = np.linalg.eigh(gram / np.outer(scale, scale))
    kept = variances > 1e-6
    return (axes[:, kept] / np.sqrt(variances[kept])).T[::-1] / scale


@dataclass
class LinearModel:
    """A row of coefficients for each output, with its intercept last."""

    n_classes: int | None  # None: regression

    def outputs(self, params: Array, X: Any) -> Array:
        """Return predictions, or the classes' scores."""
        outputs = safe_sparse_dot(X, params[:, :-1].T) + params[:, -1]
        return outputs[:, 0] if len(params) == 1 else outputs

    def smooth_fit(self, X: Any, y: Any, weights: Array, last: Array | None) -> Array:
        """Return least squares or logistic regression, on standardized features."""
        from sklearn.linear_model import LinearRegression, LogisticRegression

        n_outputs = self.n_classes if (self.n_classes or 0) > 2 else 1
        check_size((X.shape[1] + 1) * (n_outputs or 1))
        Z, shift, scale = _standardize(X, weights)
        if self.n_classes is None:
            fit = LinearRegression().fit(Z, y, weights)
        else:
            # A class that is missing gets one faint row, and so a low score.
            missing = np.setdiff1d(range(self.n_classes), y[weights > 0])
            rows = np.append(np.arange(len(y)), np.full(len(missing), weights.argmax()))
            faint = np.full(len(missing), 0.01 * weights.max())
            fit = LogisticRegression(solver="newton-cg", tol=1e-10, max_iter=200)
            fit.fit(Z[rows], np.append(y, missing), np.append(weights, faint))
        coef = np.atleast_2d(fit.coef_) / scale
        return np.column_stack([coef, fit.intercept_ - coef @ shift])

    def intercept(self, params: Array) -> Array:
        """Return the direction that adds 1 to all outputs."""
        return np.eye(1, params.shape[1], params.shape[1] - 1)

    def directions(self, params: Array, X: Any, weights: Array, unit: float) -> Array:
        """Return the intercept's direction, and the features' principal ones."""
        Z, shift, scale = _standardize(X, weights)
        share = weights / weights.sum()
        mean = safe_sparse_dot(Z.T, share)
        gram = safe_sparse_dot(Z.T, sparse.diags(share) @ Z, dense_output=True)
        gram -= np.outer(mean, mean)
        constant = np.diag(gram) < 0.5
        gram[constant] = gram[:, constant] = 0.0
        coef = _whiten(gram) / scale
        slopes = np.column_stack([coef, -coef @ (shift + mean * scale)])
        return unit * np.vstack([self.intercept(params), slopes])


def _standardize(X: Any, weights: Array) -> tuple[Any, Array, Array]:
    """Return ``(X - shift) / scale`` and those two; sparse data stays sparse."""
    scaler = StandardScaler(with_mean=not sparse.issparse(X))
    with np.errstate(invalid="ignore"):  # a constant's variance may round below 0
        Z = scaler.fit_transform(X, sample_weight=weights)
    return Z, scaler.mean_ * scaler.with_mean, scaler.scale_


@dataclass
class CustomModel:
    """The user's ``function(params, X)``, with the parameters in one row."""

    n_classes: int | None
    function: Callable[[Array, Any], Any]
    initial: Array

    def outputs(self, params: Array, X: Any) -> Array:
        """Return predictions, or the classes' scores."""
        with np.errstate(all="ignore"):  # the search may stray where it overflows
            raw = self.function(params.reshape(self.initial.shape).copy(), X)
        outputs, n = np.asarray(raw, dtype=float), X.shape[0]
        shapes: list[Any] = [(n, self.n_classes)] if self.n_classes else []
        shapes += [(n,), (n, 1)] if (self.n_classes or 2) == 2 else []
        if outputs.shape not in shapes:
            raise ValueError(
                f"model(params, X) must return the shape "
                f"{' or '.join(map(str, shapes))}, got {outputs.shape}."
            )
        if outputs.shape == (n, 2):
            return outputs[:, 1] - outputs[:, 0]
        return outputs[:, 0] if outputs.shape == (n, 1) else outputs

    def smooth_fit(self, X: Any, y: Any, weights: Array, last: Array | None) -> Array:
        """Return a local minimum of the squared error, or of the logistic loss."""
        check_size(self.initial.size)
        start = (self.initial if last is None else last).ravel()
        if not np.isfinite(self.outputs(start, X)).all():
            raise ValueError(
                "model(params, X) is not finite at the start. Change initial_params."
            )

        def residuals(params: Array) -> Array:
            outputs = self.outputs(params, X)
            if self.n_classes is None:
                return np.sqrt(weights) * (outputs - y)
            if outputs.ndim == 1:
                outputs = np.column_stack([np.zeros(len(y)), outputs])
            # Deviance residuals: their squares add up to the logistic loss.
            losses = logsumexp(outputs, axis=1) - outputs[np.arange(len(y)), y]
            return np.sqrt(weights * losses)

        # One scaling copes with parameters of all sizes, but may leap over a pole.
        with np.errstate(all="ignore"):
            fits = [
                optimize.least_squares(residuals, start, x_scale=scale, max_nfev=100)
                for scale in (1.0, "jac")
            ]
        return min(fits, key=lambda fit: fit.cost).x[None]

    def directions(self, params: Array, X: Any, weights: Array, unit: float) -> Array:
        """Return directions from differences, so wide that a step function has some."""
        centre, slopes = self.outputs(params, X), []
        for j, size in enumerate(np.where(params[0] == 0, 1.0, abs(params[0]))):
            for step in size * np.array([1e-4, -1e-4, 1e-2, 0.1, 1.0, -1.0]):
                moved = params + step * np.eye(1, params.size, j)
                slope = (self.outputs(moved, X) - centre) / step
                slope = np.nan_to_num(slope, posinf=0.0, neginf=0.0)
                if slope.any():
                    break
            slopes.append((slope.T * np.sqrt(weights / weights.sum())).ravel())
        directions = unit * _whiten(np.array(slopes) @ np.array(slopes).T)
        # At a jump the slope is huge: lengthen a direction until the outputs change.
        for direction in directions:
            changes = []
            for factor in 2.0 ** np.arange(30):
                ends = (
                    self.outputs(params + f * direction, X) for f in (factor, -factor)
                )
                changes.append(max(root_mean_square(e - centre, weights) for e in ends))
                if not changes[-1] < 0.9 * unit:
                    break
            enough = 0.9 * np.fmin(np.max(changes), unit)
            direction *= 2.0 ** np.argmax(~(np.array(changes) < enough))
        return directions
