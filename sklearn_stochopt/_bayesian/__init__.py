"""Bayesian optimisation: Gaussian processes put to work on a domain and its trials."""

from .fitting import Fitter, fit_model
from .maximise import maximise
from .model import OutcomeModel
from .optimizer import BayesianOptimizer
from .results import MAX_MODELLED, SurrogateOptimizer
from .search import BayesianSearch
from .tradeoffs import TradeoffSearch

__all__ = [
    "MAX_MODELLED",
    "BayesianOptimizer",
    "BayesianSearch",
    "Fitter",
    "OutcomeModel",
    "SurrogateOptimizer",
    "TradeoffSearch",
    "fit_model",
    "maximise",
]
