"""``param_distributions`` as an optimizer's space, and its points as settings."""

import numbers
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from .._space import Categorical, Integer, Linear, Ordinal, Real
from .._space.choices import as_list
from .._space.distributions import Quantile, check_frozen, is_discrete, is_distribution
from .._space.specs import warn_if_range
from .._space.variables import EvenOrdinal
from .._tables.cells import is_number

#: What the optimizer proposes: plain numbers by name, so that JSON can hold it.
Point: TypeAlias = dict[str, Any]

#: The entry of a point that says which of the user's dicts it belongs to.
BRANCH = "<branch>"
#: How many draws stand in for a distribution that has only ``rvs``.
N_DRAWS = 1000


class SearchSpace:
    """Takes all that `RandomizedSearchCV` takes, and our own variables.

    The optimizer sees a list as positions. Numbers are sorted first, so that it can
    use their order; other choices, and an explicit `Categorical`, have none. Stored
    searches are found by `space` and `choices`, so these must keep their form.
    """

    def __init__(self, param_distributions: Any, constraints: Any, seed: int) -> None:
        branches = param_distributions
        branches = [branches] if isinstance(branches, Mapping) else branches
        if not branches or not all(isinstance(b, Mapping) for b in branches):
            raise ValueError(
                "param_distributions must be a dict from parameter names to "
                f"variables, or a list of such dicts, got {param_distributions!r}."
            )
        rng = np.random.RandomState(seed)
        self.space: list[dict[str, Any]] = []
        self.choices: list[dict[str, list[Any]]] = []
        for index, branch in enumerate(branches):
            read = {name: _read(name, spec, rng) for name, spec in branch.items()}
            variables = {name: variable for name, (variable, _) in read.items()}
            self.space.append({BRANCH: Integer(index, index), **variables})
            self.choices.append(
                {n: values for n, (_, values) in read.items() if values}
            )
        if not isinstance(constraints, list | tuple):
            constraints = [] if constraints is None else [constraints]
        if not all(map(callable, constraints)):
            raise ValueError(
                "In a search, each of the optimizer's constraints must be a Linear, or "
                "a function that takes a dict of settings and says if it is allowed. "
                f"Got {constraints!r}."
            )
        self.tests = [_on_points(test, self) for test in constraints]

    def params(self, point: Point) -> dict[str, Any]:
        """Return the estimator's settings for a point."""
        choices = self.choices[point[BRANCH]]
        return {
            name: choices[name][value] if name in choices else value
            for name, value in point.items()
            if name != BRANCH
        }

    def key(self, point: Point) -> Hashable:
        """Return equal keys for points that give the same settings."""
        return frozenset(
            (name, _identity(value)) for name, value in self.params(point).items()
        )

    def locate(self, params: Mapping[str, Any], *, exact: bool) -> list[Point]:
        """Return a point in each branch that holds the settings.

        Unless `exact`, settings that a branch does not search are ignored, and the
        ends of a continuous distribution are outside it.
        """
        points = []
        for index, variables in enumerate(self.space):
            names = [name for name in variables if name != BRANCH]
            if set(names) == params.keys() or (not exact and set(names) <= set(params)):
                point = {
                    name: _place(
                        params[name],
                        variables[name],
                        self.choices[index].get(name),
                        exact,
                    )
                    for name in names
                }
                if None not in point.values():
                    points.append({BRANCH: index, **point})
        return list(filter(self.allows, points))

    def allows(self, point: Point) -> bool:
        """Tell whether a point meets the constraints."""
        return all(np.all(test(point)) for test in self.tests)


def _on_points(test: Callable[[Any], Any], candidates: SearchSpace) -> Any:
    if isinstance(test, Linear):
        listed = {name for branch in candidates.choices for name in branch}
        if not listed & test.coefficients.keys():
            return test
        if test.lb == test.ub:
            raise ValueError(
                f"{test} is an equality, which needs Real variables, not lists."
            )
    # A function, because `clone` would copy any other callable with all it holds.
    return lambda point: test(candidates.params(point))


def _read(name: str, spec: Any, rng: np.random.RandomState) -> tuple[Any, list[Any]]:
    """Return the optimizer's variable, and the values if it is a position in a list."""
    what = f"param_distributions[{name!r}]"
    if isinstance(spec, Real | Integer):
        return spec, []
    if is_distribution(spec):
        check_frozen(spec, what)
        return spec, []
    if isinstance(spec, range) and spec and spec.step == 1:  # may be too long to list
        return Integer(spec[0], spec[-1]), []
    if isinstance(spec, Ordinal):
        if spec._levels and {type(value) for value in spec.values} <= {int, float}:
            return spec, []
        return Integer(0, len(spec.values) - 1), list(spec.values)
    if isinstance(spec, Categorical):
        return Categorical(range(len(spec.choices))), list(spec.choices)
    if hasattr(spec, "rvs"):
        values = [spec.rvs(random_state=rng) for _ in range(N_DRAWS)]
    else:
        warn_if_range(spec, what)
        values = list(spec) if isinstance(spec, np.ndarray) else as_list(spec) or []
    if not values:
        raise ValueError(
            f"{what} must be Real, Integer, Ordinal, Categorical, a distribution or a "
            f"list that is not empty, got {spec!r}. To fix a value, put it in a list."
        )
    if all(map(is_number, values)):
        return Integer(0, len(values) - 1), sorted(values)
    return Categorical(range(len(values))), values


def settings_space(
    space: list[dict[str, Any]], choices: list[dict[str, list[Any]]]
) -> list[dict[str, Any]]:
    """Return a space like `SearchSpace.space`, with settings in place of positions."""
    return [
        {
            name: _of_values(variable, lists[name]) if name in lists else variable
            for name, variable in variables.items()
            if name != BRANCH
        }
        for variables, lists in zip(space, choices, strict=True)
    ]


def _of_values(position: Any, values: list[Any]) -> Any:
    values = list({_identity(value): value for value in values}.values())
    if isinstance(position, Integer):
        with suppress(ValueError):  # NaN has no place in an order, nor 1 beside 1.0
            if len((ordered := EvenOrdinal(values)).values) == len(values):
                return ordered
    return Categorical(values)


def _identity(value: Any) -> Hashable:
    """Types count, since ``max_features=1`` is not ``max_features=1.0``."""
    if isinstance(value, numbers.Number | str):
        return isinstance(value, numbers.Integral), isinstance(value, bool), value
    if isinstance(value, tuple):
        return tuple(map(_identity, value))
    return id(value)


def _place(value: Any, variable: Any, choices: list[Any] | None, ends: bool) -> Any:
    """Return a setting as an entry of a point, or None if the variable lacks it."""
    if choices is not None:
        for same in (_is, _is_copy, _is_equal_number):
            for position, choice in enumerate(choices):
                if same(value, choice):
                    return position
        return None
    if not is_number(value):
        return None
    whole = isinstance(value, numbers.Integral)
    value = int(value) if whole else float(value)
    if isinstance(variable, Real | Integer) and variable.step is None:
        inside = variable.low <= value <= variable.high
        return value if inside and (whole or isinstance(variable, Real)) else None
    if is_distribution(variable):
        if not is_discrete(variable):
            low, high = variable.support()
            return (
                value if low < value < high or (ends and value in (low, high)) else None
            )
        variable = Quantile(variable)
    # Decode a discrete value, to give it the type that the search would.
    coordinate, (low, high) = variable._encode(value), variable._limits
    if not low <= coordinate <= high or (variable._discrete and coordinate % 1):
        return None
    (own,) = variable._decode(np.array([coordinate], dtype=float))
    return own if whole or isinstance(own, float) else None


def _is(value: Any, choice: Any) -> bool:
    return _identity(value) == _identity(choice)


def _is_copy(value: Any, choice: Any) -> bool:
    return type(value) is type(choice) and repr(value) == repr(choice)


def _is_equal_number(value: Any, choice: Any) -> bool:
    return is_number(value) and is_number(choice) and value == choice
