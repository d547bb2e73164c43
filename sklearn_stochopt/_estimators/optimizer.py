"""The ``optimizer`` parameter, which the estimators and the adapters share."""

from collections.abc import Iterable
from numbers import Integral

from sklearn.base import clone

from .._auto import AutoOptimizer
from .._core import StochasticOptimizer
from .._core.seeding import RANDOM_STATE, seed_sequence
from .._typing import Seed

OPTIMIZER_CONSTRAINTS = {
    "optimizer": [StochasticOptimizer, None],
    "random_state": RANDOM_STATE,
}

#: The parameters that state a problem. An estimator states its own.
PROBLEM = ("x0", "bounds", "integrality", "space", "maximize", "checkpoint")
#: The parameters that only an estimator with several outcomes can take.
OUTCOMES = ("objectives", "outcome_constraints")


def own_copy(
    optimizer: StochasticOptimizer | None, owner: str, unset: Iterable[str]
) -> StochasticOptimizer:
    """Return a fresh optimizer; refuse one with settings that `owner` cannot keep."""
    if optimizer is None:
        return AutoOptimizer()
    params = optimizer.get_params(deep=False)
    for name in unset:
        if params.get(name) is not None and params[name] is not False:
            raise ValueError(
                f"{owner} sets up the problem itself, so it cannot use the "
                f"optimizer's {name}. Leave {name} unset on {type(optimizer).__name__}."
            )
    return clone(optimizer)


def choose_seed(random_state: Seed, optimizer: StochasticOptimizer) -> int | None:
    """Return the estimator's seed or, if it has none, the optimizer's."""
    given = optimizer.random_state if random_state is None else random_state
    if given is None:
        return None
    if isinstance(given, Integral):
        return int(given)
    return int(seed_sequence(given).generate_state(1)[0])


def for_exact_loss(optimizer: StochasticOptimizer) -> StochasticOptimizer:
    """Set `optimizer` to spend nothing on looking for noise, or on an error bar."""
    if optimizer.get_params().get("noisy", False) is None:
        optimizer.set_params(noisy=False)
    return optimizer.set_params(n_final_evals=0)
