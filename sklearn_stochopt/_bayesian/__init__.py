"""Bayesian optimisation, as one pipeline from the table of trials to the next points.

`_models` gives the input transform, the kernel, the outcome transform and the Gaussian
process, and `models` holds them for all outcomes. The `acquisition` is a product of
`factors`. `maximise` searches it, and `batch` chooses among the points that it found.
"""

from .optimizer import BayesianOptimizer
from .results import MAX_MODELLED, SurrogateOptimizer
from .search import BayesianSearch

__all__ = ["MAX_MODELLED", "BayesianOptimizer", "BayesianSearch", "SurrogateOptimizer"]
