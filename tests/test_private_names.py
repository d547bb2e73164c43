"""A scikit-learn that lacks one of its private names breaks only what needs it."""

import importlib
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import sklearn_stochopt

PACKAGE = sklearn_stochopt.__name__
X = np.random.default_rng(0).normal(size=(20, 2))


def import_without(path, monkeypatch):
    """Import a second copy of the package."""
    for name in [name for name in sys.modules if name.partition(".")[0] == PACKAGE]:
        monkeypatch.delitem(sys.modules, name)
    module, _, name = f"sklearn.{path}".rpartition(".")
    lacking = SimpleNamespace(**vars(sys.modules[module]))
    delattr(lacking, name)
    with monkeypatch.context() as renamed:
        renamed.setitem(sys.modules, module, lacking)
        package = importlib.import_module(PACKAGE)
        for public in package.__all__:  # each is imported on first use
            getattr(package, public)
    opt = package.CMAES(x0=[1, 1], max_evals=60, random_state=0).fit(lambda x: x @ x)
    assert opt.loss_ < 1
    return package


def search(package):
    model = package.StochasticSearchCV(Ridge(), {"alpha": [1, 2]}, cv=2)
    return model.fit(X, X[:, 0])


@pytest.fixture(autouse=True)
def drop_second_copy():
    before = set(sys.modules)
    yield
    for name in set(sys.modules) - before:
        if name.startswith(PACKAGE):
            del sys.modules[name]


@pytest.mark.parametrize(
    "name", ["HasMethods", "Interval", "RealNotInt", "StrOptions", "validate_params"]
)
def test_without_a_check_all_works_with_a_warning(name, monkeypatch):
    with pytest.warns(UserWarning, match=f"{name}, so some bad parameters"):
        package = import_without(f"utils._param_validation.{name}", monkeypatch)
    assert search(package).best_params_ == {"alpha": 1}


@pytest.mark.parametrize(
    "path",
    [
        "model_selection._search.BaseSearchCV",
        "model_selection._validation._fit_and_score",
        "model_selection._validation._warn_or_raise_about_fit_failures",
        "utils.validation._check_method_params",
        "utils.validation._check_sample_weight",
    ],
)
def test_only_what_needs_a_name_fails(path, monkeypatch):
    with warnings.catch_warnings(action="error"):
        package = import_without(path, monkeypatch)

    def weigh(package):
        package.DirectLossRegressor().fit(X, X[:, 0], sample_weight=np.ones(20))

    with pytest.raises(ImportError, match=f"{path}, which is needed.*Upgrade"):
        (weigh if "weight" in path else search)(package)
