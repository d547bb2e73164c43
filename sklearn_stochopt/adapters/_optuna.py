"""An optimizer as an Optuna sampler. Optuna is imported only when one is made."""

from typing import Any

from .._core import StochasticOptimizer
from .._core.limits import STOPS
from .._estimators.optimizer import OUTCOMES, PROBLEM, for_exact_loss, own_copy
from .._sklearn import validate_params
from ._scipy import OPTIMIZER


@validate_params(OPTIMIZER, prefer_skip_nested_validation=False)
def as_optuna_sampler(optimizer: StochasticOptimizer | None = None) -> Any:
    """Return a ``sampler`` for an Optuna study.

    It learns the space and all results from the study's trials, so it works with any
    storage, on a resumed study and with several workers. See :ref:`optuna`.

    Parameters
    ----------
    optimizer : StochasticOptimizer, default=None
        None means `AutoOptimizer`. It is cloned. The study states the space and the
        direction, and decides when to stop. Set `max_evals` to the number of trials
        that you expect in all; at its default, the sampler plans for 100.

    Returns
    -------
    sampler : optuna.samplers.BaseSampler

    Examples
    --------
    >>> import optuna
    >>> from sklearn_stochopt import AutoOptimizer
    >>> from sklearn_stochopt.adapters import as_optuna_sampler
    >>> sampler = as_optuna_sampler(AutoOptimizer(max_evals=25, random_state=0))
    >>> study = optuna.create_study(sampler=sampler)
    >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, 25)
    >>> round(study.best_params["x"], 1)
    2.0
    """
    stops = [name for name in STOPS if name != "max_evals"]
    unset = (*PROBLEM, *OUTCOMES, *stops, "constraints", "callback")
    template = for_exact_loss(own_copy(optimizer, "An Optuna study", unset))
    try:
        from ._optuna_sampler import OptimizerSampler
    except ModuleNotFoundError as error:
        if error.name != "optuna":
            raise
        raise ImportError(
            "as_optuna_sampler needs Optuna: pip install 'sklearn-stochopt[optuna]'."
        ) from error
    return OptimizerSampler(template)
