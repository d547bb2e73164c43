"""Fits judged by a metric on held-out rows. A seed draws the data and the split."""

from functools import partial

import numpy as np
from sklearn import datasets
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler

from ..harness.types import Problem, Task

N_SEEDS = 10
COSTS = np.array([[0, 1], [10, 0]])


def f1(y, predicted):
    """The same as ``f1_score``, in a hundredth of its time."""
    return 2 * (y @ predicted) / (y.sum() + predicted.sum())


def cost(y, predicted):
    return COSTS[y, predicted].mean()


def median_error(y, predicted):
    return np.median(abs(y - predicted))


def clusters(seed, n_train):
    X, y = datasets.make_classification(
        n_train + 10_000,
        10,
        n_informative=5,
        weights=[0.93],
        flip_y=0.02,
        random_state=seed,
    )
    return X, y, n_train


def corrupted(seed):
    """Some rows of the common class lie far out, and tilt a smooth fit."""
    X, y, n_train = clusters(seed, 5000)
    rng = np.random.default_rng(seed)
    X[(y == 0) & (rng.random(len(y)) < 0.03)] += 6 * rng.standard_normal(X.shape[1])
    return X, y, n_train


def digits(seed):
    X, y = datasets.load_digits(return_X_y=True)
    return X, (y == 8).astype(int), 900


def diabetes(seed):
    X, y = datasets.load_diabetes(return_X_y=True)
    return X, (y > np.quantile(y, 0.85)).astype(int), 220


def friedman(seed):
    X, y = datasets.make_friedman1(12_000, noise=2, random_state=seed)
    return X, (y > np.quantile(y, 0.93)).astype(int), 2000


def linear(seed, share_of_outliers):
    X, y = datasets.make_regression(6000, 5, noise=10, random_state=seed)
    rng = np.random.default_rng(seed)
    outlier = rng.random(len(y)) < share_of_outliers
    return X, np.where(outlier, rng.normal(200, 100, len(y)), y), 1000


IMBALANCED = {
    "clusters, 500 rows": lambda seed: clusters(seed, 500),
    "clusters, 5000 rows": lambda seed: clusters(seed, 5000),
    "clusters, far rows": corrupted,
    "Friedman, top 7%": friedman,
    "digits, 8 or not": digits,
    "diabetes, top 15%": diabetes,
}
NUMERIC = {
    "linear": lambda seed: linear(seed, 0.0),
    "linear, 30% outliers": lambda seed: linear(seed, 0.3),
}


def split(data, seed):
    X, y, n_train = data(seed)
    strata = y if y.dtype.kind == "i" else None
    X, X_test, y, y_test = train_test_split(
        X, y, train_size=n_train, stratify=strata, random_state=seed
    )
    scaler = StandardScaler().fit(X)
    return scaler.transform(X), scaler.transform(X_test), y, y_test


def problem(metric, data, seed):
    """The answer is a fitted model, and the source the rows to fit it on."""
    X, X_test, y, y_test = split(data, seed)

    def score(model):
        return {"held-out": metric(y_test, model.predict(X_test))}

    return Problem({"metric": metric}, 1, seed, None, score, source=(X, y))


def all_tasks():
    for metric, sets in [(f1, IMBALANCED), (cost, IMBALANCED), (median_error, NUMERIC)]:
        for name, data in sets.items():
            group, make = metric.__name__, partial(problem, metric, data)
            yield Task(f"{name}: {group}", group, make, N_SEEDS)
