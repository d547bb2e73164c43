"""Feature selection from 100 features. A seed draws the data."""

from functools import partial

import numpy as np
from sklearn import datasets
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsRegressor

from ..harness.types import Problem, Task

N_FEATURES, N_TRAIN, N_TEST, N_SEEDS = 100, 200, 2000, 10


def correlated(seed):
    rng = np.random.default_rng(seed)
    distance = abs(np.subtract.outer(range(N_FEATURES), range(N_FEATURES)))
    X = rng.standard_normal((N_TRAIN + N_TEST, N_FEATURES))
    X = X @ np.linalg.cholesky(0.8**distance).T
    informative = rng.choice(N_FEATURES, 10, replace=False)
    return X, X[:, informative] @ rng.standard_normal(10) + rng.normal(0, 1.5, len(X))


def clusters(seed):
    return datasets.make_classification(
        N_TRAIN + N_TEST, N_FEATURES, n_informative=6, n_redundant=6, random_state=seed
    )


def friedman(seed):
    return datasets.make_friedman1(
        N_TRAIN + N_TEST, N_FEATURES, noise=1, random_state=seed
    )


TASKS = {
    "least squares, correlated": (LinearRegression(), correlated),
    "naive Bayes, clusters": (GaussianNB(), clusters),
    "k-NN, Friedman": (KNeighborsRegressor(), friedman),
}


def problem(estimator, data, seed):
    """The answer is a fitted selector, and the source the rows to fit it on."""
    X, y = data(seed)

    def score(selector):
        kept = selector.transform(X)
        model = clone(estimator).fit(kept[:N_TRAIN], y[:N_TRAIN])
        return {"held-out": model.score(kept[N_TRAIN:], y[N_TRAIN:])}

    rows = X[:N_TRAIN], y[:N_TRAIN]
    return Problem({"estimator": estimator}, 1, seed, None, score, source=rows)


def all_tasks():
    for name, row in TASKS.items():
        yield Task(name, "selection", partial(problem, *row), N_SEEDS)
