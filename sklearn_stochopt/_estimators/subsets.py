"""Subsets of features as points, laid out so that promising ones are near at hand."""

import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import rankdata
from sklearn.base import clone, is_classifier
from sklearn.preprocessing import LabelBinarizer, StandardScaler
from sklearn.utils.extmath import safe_sparse_dot

from .._sklearn import check_sample_weight
from .._space import Integer
from .._typing import Array
from .candidates import Point
from .folds import CrossValidation

#: The optimizer gets at most this many slots to fill.
MAX_SLOTS = 30
#: The stepwise ranking stops after this many features.
MAX_STEPS = 100
#: A feature's effect may bend between this many quantile bins.
N_BINS = 5


class Subsets:
    """A subset is the top features of one ranking, and slots open to any feature.

    ``size`` is the number of features. Slot ``i`` holds the feature of the given rank,
    in a merger of the rankings; a logarithmic scale favours the high ranks, and a
    feature that comes twice counts once. There are at most `MAX_SLOTS` slots.
    """

    def __init__(self, validation: CrossValidation, limit: int) -> None:
        orders, self.likely_size = _rankings(validation, limit)
        self.limit = limit
        ranks = np.array([np.argsort(order) for order in orders])
        self.merged = np.lexsort([ranks.mean(axis=0), ranks.min(axis=0)])
        self.orders = [*orders, self.merged]
        self.rank = np.argsort(self.merged) + 1
        self.n_slots = min(limit, MAX_SLOTS)
        self.space = {
            "size": Integer(1, limit, log=True),
            **{
                f"slot {i}": Integer(1, len(self.merged), log=True)
                for i in range(self.n_slots)
            },
        }
        if limit > self.n_slots:
            self.space["ranking"] = Integer(0, len(self.orders) - 1)

    def columns(self, point: Point) -> tuple[int, ...]:
        """Return the features of a point, in order."""
        n_open = min(point["size"], self.n_slots)
        top = self.orders[point.get("ranking", 0)][: point["size"] - n_open]
        chosen = self.merged[[point[f"slot {i}"] - 1 for i in range(n_open)]]
        return tuple(np.union1d(top, chosen).tolist())

    def starts(self, n: int) -> list[Point]:
        """Return up to `n` sets of top features, over the whole range of sizes."""
        n_sizes = max(n // len(self.orders), 1)
        sizes = np.geomspace(self.limit, 1, min(n_sizes, 16)).round().astype(int)
        points = (
            self._top_features(index, size)
            for size in dict.fromkeys([self.likely_size, *sizes.tolist()])
            for index in range(len(self.orders))
        )
        distinct: dict[tuple[int, ...], Point] = {}
        for point in points:  # the rankings often agree on their first few
            distinct.setdefault(self.columns(point), point)
        return list(distinct.values())[:n]

    def _top_features(self, index: int, size: int) -> Point:
        first = max(size - self.n_slots, 0)
        ranks = self.rank[self.orders[index][first : first + self.n_slots]].tolist()
        point = {"size": size} | {f"slot {i}": rank for i, rank in enumerate(ranks)}
        return point | ({"ranking": index} if "ranking" in self.space else {})


def _rankings(validation: CrossValidation, limit: int) -> tuple[list[Any], int]:
    """Return orders of the features, and a likely size. This takes one fit."""
    X = validation.X
    scaler = StandardScaler(with_mean=not sparse.issparse(X))
    weights = validation.options["fit_params"].get("sample_weight")
    weights = check_sample_weight(weights, X, dtype=float)
    root = np.sqrt(weights / weights.mean())
    with np.errstate(invalid="ignore"):  # a constant's variance may round below 0
        Z = scaler.fit_transform(X.astype(float), sample_weight=weights)
    np.nan_to_num(Z.data if sparse.issparse(Z) else Z, copy=False)
    Z = (sparse.diags(root) @ Z).tocsc() if sparse.issparse(Z) else root[:, None] * Z
    orders, size = [], limit
    if (Y := _targets(validation, weights)) is not None:
        Y = root[:, None] * Y
        correlations = (safe_sparse_dot(Z.T, Y) ** 2).sum(axis=1)
        single = np.argsort(-correlations, kind="stable")
        stepwise = dict(
            islice(_stepwise(Z, Y, root), min(limit, MAX_STEPS, len(Y) // 2))
        )
        # Schwarz's criterion, with a price for choosing among all the features.
        price = np.log(len(Y) * Z.shape[1] ** 2) / len(Y)
        criterion = [np.log(e) + k * price for k, e in enumerate(stepwise.values())]
        size = int(np.argmin(criterion or [0])) + 1
        orders += [np.array([*dict.fromkeys([*stepwise, *single.tolist()])]), single]
        if not sparse.issparse(X):
            orders.append(np.argsort(-_binned(X, Y, root), kind="stable"))
    if (importances := _importances(validation, scaler.scale_)) is not None:
        orders.append(np.argsort(-importances, kind="stable"))
    return orders or [np.argsort(-scaler.var_, kind="stable")], size


def _targets(validation: CrossValidation, weights: Array) -> Array | None:
    """Return the target as standardized columns, if it can be read as numbers."""
    y, n = validation.y, validation.X.shape[0]
    if y is None or sparse.issparse(y):
        return None
    try:
        y = np.asarray(y).reshape(n, -1)
        if is_classifier(validation.estimator):
            y = np.hstack([LabelBinarizer().fit_transform(column) for column in y.T])
        return np.nan_to_num(StandardScaler().fit_transform(y, sample_weight=weights))
    except (TypeError, ValueError):  # leave it to the estimator to refuse it
        return None


def _stepwise(Z: Any, Y: Array, constant: Array) -> Iterator[tuple[int, float]]:
    """Yield each feature that most improves a least-squares fit, and the error left."""
    n, p = Z.shape
    basis = constant[:, None] / np.sqrt(n)
    # The squared length of each standardized column outside the span of the basis.
    unexplained = np.full(p, float(n))
    while True:
        gains = (safe_sparse_dot(Z.T, Y) ** 2).sum(axis=1)
        gains /= np.where(unexplained > 1e-8 * n, unexplained, np.inf)
        best = int(gains.argmax())
        if gains[best] <= 1e-12 * n:
            return
        q = Z[:, [best]].toarray().ravel() if sparse.issparse(Z) else Z[:, best]
        q = q - basis @ (basis.T @ q)
        q /= np.linalg.norm(q)
        basis = np.column_stack([basis, q])
        unexplained -= safe_sparse_dot(Z.T, q) ** 2
        Y = Y - np.outer(q, q @ Y)
        yield best, float((Y**2).mean()) + 1e-20


def _binned(X: Array, Y: Array, root: Array) -> Array:
    """Return how much of the target each feature's quantiles explain, in any shape."""
    bins = (
        np.nan_to_num(rankdata(X, axis=0, nan_policy="omit")) * N_BINS // (len(X) + 1)
    )
    explained = np.zeros(X.shape[1])
    for members in (root[:, None] * (bins == k) for k in range(N_BINS)):
        sums = ((members.T @ Y) ** 2).sum(axis=1)
        explained += sums / np.maximum((members**2).sum(axis=0), 1e-12)
    return explained


def _importances(validation: CrossValidation, scale: Array) -> Array | None:
    """Return the weight that the estimator, fitted on all features, gives to each."""
    model = clone(validation.estimator)
    try:
        with warnings.catch_warnings(action="ignore"):
            model.fit(validation.X, validation.y, **validation.options["fit_params"])
    except Exception:  # it may work on subsets; if not, the search says why
        return None
    if hasattr(model, "feature_importances_"):
        return np.asarray(model.feature_importances_)
    if hasattr(model, "coef_") and not sparse.issparse(model.coef_):
        return np.linalg.norm(np.atleast_2d(model.coef_), axis=0) * scale
    return None
