"""Optimizers in the forms that SciPy, Qiskit, Optuna and Gaussian processes take."""

# Pickles from release 0.1.0 look for the two private classes here.
from ._gaussian_process import _GPOptimizer, as_gp_optimizer  # noqa: F401
from ._optuna import as_optuna_sampler
from ._scipy import _ScipyMethod, as_scipy_method  # noqa: F401

__all__ = ["as_gp_optimizer", "as_optuna_sampler", "as_scipy_method"]
