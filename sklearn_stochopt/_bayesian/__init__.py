"""Bayesian optimisation: Gaussian processes put to work on a domain and its trials."""

from .fitting import Fitter, fit_model
from .maximise import maximise
from .model import OutcomeModel
from .optimizer import BayesianOptimizer
from .search import BayesianSearch

__all__ = [
    "BayesianOptimizer",
    "BayesianSearch",
    "Fitter",
    "OutcomeModel",
    "fit_model",
    "maximise",
]
