"""Hyperparameter searches that are so small that a fit takes 2 to 15 ms."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from sklearn import datasets
from sklearn.base import clone, is_classifier
from sklearn.ensemble import GradientBoostingRegressor, RandomForestClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import ElasticNet
from sklearn.model_selection import (
    KFold,
    StratifiedKFold,
    cross_val_score,
    train_test_split,
)
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler, StandardScaler, scale
from sklearn.svm import SVC, SVR

from sklearn_stochopt import Integer, Real

from ..harness.types import Problem, Task

N_FOLDS = 5
#: The seeds for each number of candidates. A seed draws the data, split and folds.
N_SEEDS = {30: 10, 100: 5}


class Search(NamedTuple):
    """An estimator, its space, and data of which `n_train` rows are searched on."""

    estimator: Any
    space: Any
    data: Callable[[int], Any]
    n_train: int

    def split(self, seed):
        """Return the rows to search on, the held-out rows, and the folds."""
        X, y = self.data(seed)
        classifier = is_classifier(self.estimator)
        X, X_test, y, y_test = train_test_split(
            X,
            y,
            train_size=self.n_train,
            stratify=y if classifier else None,
            random_state=seed,
        )
        splitter = StratifiedKFold if classifier else KFold
        cv = splitter(N_FOLDS, shuffle=True, random_state=seed)
        return (X, y), (X_test, y_test), list(cv.split(X, y))


def digits(seed):
    X, y = datasets.load_digits(return_X_y=True)
    return X / 16, y >= 5


def cancer(seed):
    return datasets.load_breast_cancer(return_X_y=True)


def diabetes(seed):
    return datasets.load_diabetes(return_X_y=True)


def friedman(seed):
    return datasets.make_friedman1(1200, n_features=7, noise=1.0, random_state=seed)


def clusters(seed):
    return datasets.make_classification(
        1200, 12, n_informative=6, flip_y=0.03, random_state=seed
    )


def sparse_linear(seed):
    X, y = datasets.make_regression(
        1100, 60, n_informative=10, effective_rank=20, noise=2, random_state=seed
    )
    return scale(X), scale(y)


SEARCHES = {
    "SVC, digits": Search(
        SVC(),
        {"C": Real(1e-2, 1e3, log=True), "gamma": Real(1e-4, 10, log=True)},
        digits,
        200,
    ),
    "SVC, two kernels": Search(
        SVC(max_iter=5000),
        [
            {
                "kernel": ["rbf"],
                "C": Real(1e-2, 1e3, log=True),
                "gamma": Real(1e-4, 10, log=True),
            },
            {
                "kernel": ["poly"],
                "C": Real(1e-3, 1e2, log=True),
                "degree": Integer(1, 5),
                "coef0": Real(0, 3),
            },
        ],
        clusters,
        200,
    ),
    "SVR, Friedman": Search(
        SVR(max_iter=5000),
        {
            "C": Real(1e-2, 1e3, log=True),
            "gamma": Real(1e-3, 1e2, log=True),
            "epsilon": Real(1e-2, 10, log=True),
        },
        friedman,
        150,
    ),
    "boosting, Friedman": Search(
        GradientBoostingRegressor(n_estimators=10, random_state=0),
        {
            "learning_rate": Real(1e-2, 1, log=True),
            "max_depth": Integer(1, 8),
            "min_samples_leaf": Integer(1, 50, log=True),
            "subsample": Real(0.3, 1),
            "max_features": Integer(1, 7),
        },
        friedman,
        200,
    ),
    "forest, cancer": Search(
        RandomForestClassifier(n_estimators=5, random_state=0),
        {
            "max_features": Integer(1, 30, log=True),
            "max_depth": Integer(1, 10),
            "min_samples_leaf": Integer(1, 50, log=True),
            "criterion": ["gini", "entropy"],
            "bootstrap": [True, False],
        },
        cancer,
        200,
    ),
    "k-NN, diabetes": Search(
        KNeighborsRegressor(algorithm="kd_tree"),
        {
            "n_neighbors": Integer(1, 100, log=True),
            "weights": ["uniform", "distance"],
            "p": Real(1, 4),
        },
        diabetes,
        150,
    ),
    "elastic net": Search(
        ElasticNet(max_iter=300),
        {"alpha": Real(1e-4, 10, log=True), "l1_ratio": Real(0.01, 1)},
        sparse_linear,
        100,
    ),
    "pipeline, cancer": Search(
        Pipeline([("scale", "passthrough"), ("select", SelectKBest()), ("svc", SVC())]),
        {
            "scale": ["passthrough", StandardScaler(), MinMaxScaler(), MaxAbsScaler()],
            "select__k": Integer(1, 30),
            "svc__C": Real(1e-2, 1e3, log=True),
            "svc__gamma": Real(1e-4, 10, log=True),
        },
        cancer,
        200,
    ),
}


def problem(search, n_iter, seed):
    """The loss is minus the cross-validated score."""
    train, test, cv = search.split(seed)

    def model(params):
        return clone(search.estimator).set_params(**clone(params, safe=False))

    def loss(params):
        return -cross_val_score(model(params), *train, cv=cv).mean()

    def score(params):
        held_out = model(params).fit(*train).score(*test)
        return {"cv": -loss(params), "held-out": held_out, "fits": n_iter * N_FOLDS}

    space = [search.space] if isinstance(search.space, dict) else search.space
    source = search, train, cv
    return Problem({"space": space}, n_iter, seed, loss, score, source=source)


def all_tasks():
    for n_iter, n_seeds in N_SEEDS.items():
        for name, search in SEARCHES.items():
            make = partial(problem, search, n_iter)
            yield Task(f"{name}, {n_iter}", str(n_iter), make, n_seeds)
