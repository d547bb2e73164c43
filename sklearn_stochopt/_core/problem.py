"""What is optimized, as a value: the variables, constraints, objectives and limits."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self, TypeVar

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from .._space import Domain, Pool, Space, VectorSpace, named_space
from .._space.choices import as_list
from .._storage import plain
from .interface import Optimizer
from .limits import LIMITS
from .outcomes.goals import Goals

AnyOptimizer = TypeVar("AnyOptimizer", bound=Optimizer)

#: What a variable is to the search. A "chosen" one gets its values from the optimizer.
ROLES = ("chosen",)


@dataclass(frozen=True, kw_only=True, eq=False)
class ProblemSpec:
    """The part of an optimizer's parameters that says nothing about its algorithm.

    The fields are the parameters of the same names. `x0` may have come from one of the
    algorithm's own, and `limits` holds those in `LIMITS`. Two are equal if their plain
    data are, in which a function counts by its name.
    """

    x0: Any = None
    bounds: Any = None
    integrality: Any = None
    space: Any = None
    constraints: Any = None
    objectives: Mapping[str, str] | None = None
    outcome_constraints: Mapping[str, Any] | None = None
    maximize: bool = False
    n_repeats: int = 1
    limits: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, opt: Optimizer) -> Self:
        """Return the problem that an optimizer's parameters state now."""
        given = {name: snapshot(getattr(opt, name)) for name in PARAMETERS}
        # The loss gets a choice itself, so it must not be copied.
        x0 = opt._first_point()
        given["x0"] = dict(x0) if isinstance(x0, dict) else snapshot(x0)
        given["space"] = _copy_of_space(opt.space)
        limits = {name: plain.dump(getattr(opt, name)) for name in LIMITS}
        return cls(**given, limits=limits)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ProblemSpec) and self.to_data() == other.to_data()

    @property
    def roles(self) -> dict[Any, str]:
        """The role of each named variable. A vector's are all chosen."""
        return {
            name: getattr(entry, "role", "chosen")
            for branch in self._branches
            for name, entry in branch.items()
        }

    @property
    def _branches(self) -> list[Mapping[Any, Any]]:
        if isinstance(self.space, Pool):
            return [self.space.table]
        return [self.space] if isinstance(self.space, Mapping) else self.space or []

    # What a run is built from

    def build_space(self) -> Space:
        """Return the encoding of the variables."""
        if self.space is None:
            return VectorSpace(self.x0, self.bounds, self.integrality)
        if self.bounds is not None or self.integrality is not None:
            raise ValueError(
                "space takes the place of bounds and integrality. Give either space, "
                "or those two."
            )
        return named_space(self.space)

    def build_domain(self, space: Space, rng: np.random.Generator) -> Domain:
        """Return the feasible part of that space, with a start in it."""
        return Domain(space, self.x0, self.constraints, rng)

    def build_goals(self) -> Goals | None:
        """Return the objectives and their limits, if a measurement is a mapping."""
        return Goals.of(self.objectives, self.outcome_constraints)

    # Plain data

    def to_data(self) -> dict[str, Any]:
        """Return the problem as JSON, without the fields that are None."""
        data = {}
        for name in PARAMETERS:
            value = getattr(self, name)
            if value is not None:
                data[name] = _WRITERS.get(name, plain.dump)(value)
        for name, role in self.roles.items():
            data.setdefault("roles", {}).setdefault(role, []).append(str(name))
        return data | {"limits": dict(self.limits)}

    @classmethod
    def from_data(cls, data: Mapping[str, Any], **given: Any) -> Self:
        """Undo `to_data`. Fields with functions or objects in them must be `given`."""
        check_known(data)
        for name in data.keys() & PARAMETERS - given.keys():
            value = plain.load(data[name])
            given[name] = dict(value) if name == "objectives" else value
        return cls(**given, limits=data["limits"])

    def build_optimizer(self, cls: type[AnyOptimizer], **params: Any) -> AnyOptimizer:
        """Undo `of`. The `params` are the algorithm's, or replace the problem's."""
        stated = {name: getattr(self, name) for name in PARAMETERS if name != "x0"}
        opt = cls(**{**stated, **self.limits, **params})
        if plain.dump(opt._first_point()) != plain.dump(self.x0):
            opt.set_params(x0=self.x0)
        return opt


#: The optimizer's parameters that are fields of the problem.
PARAMETERS = tuple(f.name for f in fields(ProblemSpec) if f.name != "limits")


def check_known(data: Mapping[str, Any]) -> None:
    """Raise `plain.TooNew` for a field, role or limit of a later release."""
    for what, names, known in [
        ("parameter", data, (*PARAMETERS, "roles", "limits")),
        ("role", data.get("roles", ()), ROLES),
        ("limit", data.get("limits", ()), LIMITS),
    ]:
        if unknown := set(names).difference(known):
            raise plain.TooNew(f"the {what} {min(unknown)!r}")


def snapshot(value: Any) -> Any:
    """Copy containers, so that the user's later edits in place do not reach them."""
    if type(value) is dict:
        return {key: snapshot(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(snapshot, value))
    if isinstance(value, Bounds | LinearConstraint):
        return copy.deepcopy(value)
    return value.copy() if isinstance(value, np.ndarray) else value


def _copy_of_space(space: Any) -> Any:
    if isinstance(space, list | tuple):
        return list(map(_copy_of_space, space))
    if not isinstance(space, dict):
        return space
    return {name: v.copy() if type(v) is list else v for name, v in space.items()}


def _dump_space(space: Any) -> Any:
    if isinstance(space, Pool):
        return plain.dump(space)
    if isinstance(space, Mapping):
        return plain.dump_mapping(space, _dump_variable)
    return [_dump_space(branch) for branch in space]


def _dump_variable(entry: Any) -> Any:
    choices = None if isinstance(entry, range) else as_list(entry)
    return plain.dump(entry) if choices is None else plain.dump_choices(choices)


_WRITERS = {
    "x0": lambda x0: plain.dump(x0, exact=isinstance(x0, Mapping)),
    "space": _dump_space,
    "objectives": lambda goals: plain.dump(list(goals.items())),  # the order counts
}
