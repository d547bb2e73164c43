"""Optimizers for losses that can only be measured, with noise and at a price."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._approximation import (
        FDSA,
        SPSA,
        DiscreteSPSA,
        RobbinsMonro,
        SecondOrderSPSA,
        root_loss,
    )
    from ._auto import AutoOptimizer
    from ._bayesian import BayesianOptimizer
    from ._core import StochasticOptimizer
    from ._direct import (
        BlindRandomSearch,
        EnhancedRandomSearch,
        LocalizedRandomSearch,
        NelderMead,
    )
    from ._estimators import (
        DirectLossClassifier,
        DirectLossRegressor,
        StochasticSearchCV,
    )
    from ._estimators.selector import StochasticFeatureSelector
    from ._genetic import GeneticAlgorithm
    from ._model_based import CMAES, GASS, MRAS, CrossEntropy
    from ._space import Categorical, Integer, Linear, Ordinal, Pool, Real
    from ._storage.loading import load
    from ._studies import Comparison, Replications, compare, replicate

__version__ = "0.2.0"

__all__ = [
    "CMAES",
    "FDSA",
    "GASS",
    "MRAS",
    "SPSA",
    "AutoOptimizer",
    "BayesianOptimizer",
    "BlindRandomSearch",
    "Categorical",
    "Comparison",
    "CrossEntropy",
    "DirectLossClassifier",
    "DirectLossRegressor",
    "DiscreteSPSA",
    "EnhancedRandomSearch",
    "GeneticAlgorithm",
    "Integer",
    "Linear",
    "LocalizedRandomSearch",
    "NelderMead",
    "Ordinal",
    "Pool",
    "Real",
    "Replications",
    "RobbinsMonro",
    "SecondOrderSPSA",
    "StochasticFeatureSelector",
    "StochasticOptimizer",
    "StochasticSearchCV",
    "compare",
    "load",
    "replicate",
    "root_loss",
]

#: Each module is imported when one of its names is first used.
_MODULES = {
    "_approximation": "FDSA SPSA DiscreteSPSA RobbinsMonro SecondOrderSPSA root_loss",
    "_auto": "AutoOptimizer",
    "_bayesian": "BayesianOptimizer",
    "_core": "StochasticOptimizer",
    "_direct": "BlindRandomSearch EnhancedRandomSearch LocalizedRandomSearch",
    "_direct.nelder_mead": "NelderMead",
    "_estimators": "DirectLossClassifier DirectLossRegressor StochasticSearchCV",
    "_estimators.selector": "StochasticFeatureSelector",
    "_genetic": "GeneticAlgorithm",
    "_model_based": "CMAES GASS MRAS CrossEntropy",
    "_space": "Categorical Integer Linear Ordinal Pool Real",
    "_storage.loading": "load",
    "_studies": "Comparison Replications compare replicate",
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            globals()[name] = getattr(import_module(f".{module}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
