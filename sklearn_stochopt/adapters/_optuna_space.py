"""Optuna's distributions as variables. A choice is its position, as inside Optuna."""

from collections.abc import Iterable
from typing import Any

from optuna.distributions import CategoricalDistribution, IntDistribution

from .._space import Categorical, Integer, Real

Distributions = dict[str, Any]


def widen(known: Distributions, new: Iterable[tuple[str, Any]]) -> None:
    """Let the `known` distributions cover the `new` ones too."""
    for name, distribution in new:
        if known.get(name) != distribution and not distribution.single():
            known[name] = _cover(known.get(name), distribution)


def _cover(old: Any, new: Any) -> Any:
    if type(old) is not type(new) or _is_choice(new) or old.log != new.log:
        return new
    low, high = min(old.low, new.low), max(old.high, new.high)
    if old.step is not None and old.step == new.step:
        offset = (old.low - new.low) / old.step
        if abs(offset - round(offset)) < 1e-8:
            return type(new)(low, high, log=new.log, step=new.step)
    return type(new)(low, high, log=new.log)


def as_variable(distribution: Any) -> Any:
    """Return the variable that searches a distribution."""
    if _is_choice(distribution):
        return Categorical(range(len(distribution.choices)))
    cls = Integer if isinstance(distribution, IntDistribution) else Real
    low, high, step = distribution.low, distribution.high, distribution.step
    return cls(low, high, log=distribution.log, step=step)


def encode(value: Any, distribution: Any) -> Any:
    """Return a parameter's value as its variable's."""
    if _is_choice(distribution):
        return int(distribution.to_internal_repr(value))
    return value


def decode(value: Any, distribution: Any) -> Any:
    """Undo `encode`, with the nearest value that the distribution has."""
    if _is_choice(distribution):
        return distribution.choices[min(value, len(distribution.choices) - 1)]
    low, high, step = distribution.low, distribution.high, distribution.step
    if step is not None:
        on_grid = low + round((value - low) / step) * step
        is_on_grid = type(value) is type(low) and abs(on_grid - value) < 1e-9 * step
        value = value if is_on_grid else on_grid
    return min(max(value, low), high)


def _is_choice(distribution: Any) -> bool:
    return isinstance(distribution, CategoricalDistribution)
