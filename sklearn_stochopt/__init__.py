"""Optimizers for losses that can only be measured, with noise and at a price."""

from typing import TYPE_CHECKING, Any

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
from ._estimators import DirectLossClassifier, DirectLossRegressor, StochasticSearchCV
from ._genetic import GeneticAlgorithm
from ._model_based import CMAES, GASS, MRAS, CrossEntropy
from ._space import Categorical, Integer, Linear, Ordinal, Pool, Real
from ._studies import Comparison, Replications, compare, replicate

if TYPE_CHECKING:
    from ._estimators.selector import StochasticFeatureSelector

__version__ = "0.1.0"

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
    "replicate",
    "root_loss",
]


def __getattr__(name: str) -> Any:
    # The selector's base class would load much of scikit-learn for everyone.
    if name == "StochasticFeatureSelector":
        from ._estimators.selector import StochasticFeatureSelector

        return StochasticFeatureSelector
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
