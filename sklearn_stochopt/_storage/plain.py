"""Settings as strict JSON, and back, without pickle or eval.

An object is a dict with a ``"class"``. What JSON cannot hold, such as a function, has
the class ``"object"``: it can be compared, but not read back.
"""

import dataclasses
import datetime
import enum
import inspect
import math
import numbers
import os
import re
from collections.abc import Callable, Mapping, Set
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import sparse, stats
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from .._space import Categorical, Integer, Linear, Ordinal, Pool, Real

#: Parameters that change how a run is carried out, but not what it measures.
RUN_TIME_OPTIONS = (
    "callback",
    "checkpoint",
    "keep_points",
    "n_jobs",
    "on_error",
    "verbose",
    "warm_start",
)

#: A longer range is stored by its ends. A shorter one is the same as its list.
MAX_SPELLED = 1000

_OURS = (Categorical, Integer, Linear, Ordinal, Pool, Real)
_SCIPY_FIELDS = {
    Bounds: ("lb", "ub"),
    LinearConstraint: ("A", "lb", "ub"),
    NonlinearConstraint: ("fun", "lb", "ub"),
}
_PRINTED = (os.PathLike, enum.Enum, numbers.Number, datetime.date, datetime.timedelta)
_STATS = "scipy.stats."
#: All that `load` may call, but for SciPy's distributions. The keys are the fields.
_BUILDERS: dict[str, Callable[..., Any]] = {
    **{cls.__name__: cls for cls in (*_OURS, *_SCIPY_FIELDS)},
    "float": lambda value: float(value),
    "tuple": lambda items: tuple(items),
    "dict": lambda items: {key: value for key, value in items},  # noqa: C416
    "range": lambda start, stop, step: range(start, stop, step),
    "array": lambda items: np.array(items),
    "sparse": lambda shape, data, indices, indptr: sparse.csr_array(
        (data, indices, indptr), shape
    ),
}


class TooNew(Exception):
    """The data use something that only a later release knows. The argument names it."""


def dump(value: Any, exact: bool = False) -> Any:
    """Return a value as JSON. Unless `exact`, tuples and arrays become lists."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    if type(value) is float and not math.isfinite(value):
        return {"class": "float", "value": str(value)}
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, Mapping):
        return dump_mapping(value, partial(dump, exact=exact))
    if isinstance(value, range):
        if not value[MAX_SPELLED:]:
            return list(value)
        ends = {"start": value.start, "stop": value.stop, "step": value.step}
        return {"class": "range", **ends}
    if isinstance(value, list | tuple):
        items = [dump(item, exact) for item in value]
        if not exact or type(value) is list:
            return items
        if type(value) is tuple:
            return {"class": "tuple", "items": items}
        return {"class": "object", "name": name_of(value), "fields": items}
    if sparse.issparse(value):
        parts = ("shape", "data", "indices", "indptr")
        return {"class": "sparse"} | _attributes(value.tocsr(), parts)
    if hasattr(value, "__array__") and not isinstance(value, type | np.generic):
        items = dump(np.asarray(value).tolist(), exact)
        if not exact:
            return items
        if type(value) is np.ndarray:
            return {"class": "array", "items": items}
        return {"class": "object", "name": name_of(value), "fields": items}
    if type(value) in _OURS:
        return {"class": type(value).__name__} | _dataclass_fields(value)
    if type(value) in _SCIPY_FIELDS:
        fields = _attributes(value, _SCIPY_FIELDS[type(value)])
        return {"class": type(value).__name__} | fields
    return _distribution(value) or _object(value)


def dump_mapping(mapping: Mapping[Any, Any], dump_item: Callable[[Any], Any]) -> Any:
    """Return a dict as JSON, whatever its keys."""
    if "class" not in mapping and all(type(key) is str for key in mapping):
        return {key: dump_item(item) for key, item in mapping.items()}
    items = [[dump(key, True), dump_item(item)] for key, item in mapping.items()]
    return {"class": "dict", "items": items}


def dump_choices(choices: Any) -> list[Any]:
    """Return a list of choices, each of which must be read back as it was."""
    return [dump(choice, exact=True) for choice in choices]


def objects_in(data: Any) -> list[str]:
    """Return the names of what keeps the data from being loaded, or raise `TooNew`."""
    if isinstance(data, list):
        return [name for item in data for name in objects_in(item)]
    if not isinstance(data, dict):
        return []
    kind = data.get("class")
    if kind == "object":
        return [data["name"]]
    if kind is not None and kind.startswith(_STATS):
        if _family(kind) is None:
            return [kind]
    elif kind is not None:
        if kind not in _BUILDERS:
            raise TooNew(f"the class {kind!r}")
        fields = inspect.signature(_BUILDERS[kind]).parameters
        if unknown := data.keys() - {"class", *fields}:
            raise TooNew(f"the field {min(unknown)!r} of {kind}")
    return objects_in(list(data.values()))


def load(data: Any) -> Any:
    """Undo `dump`, for data that have no `objects_in` them."""
    if isinstance(data, list):
        return [load(item) for item in data]
    if not isinstance(data, dict):
        return data
    fields = {key: load(item) for key, item in data.items()}
    if (kind := fields.pop("class", None)) is None:
        return fields
    if kind.startswith(_STATS):
        return _family(kind)(*fields["args"], **fields["kwds"])
    return _BUILDERS[kind](**fields)


def name_of(function: Any) -> str:
    """Return the name of a function, of a partial's function, or of a class."""
    while isinstance(function, partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


@lru_cache(maxsize=128)
def defaults_of(cls: Any) -> dict[str, Any]:
    """Return the default of each parameter of a class."""
    parameters = inspect.signature(cls.__init__).parameters
    return {name: parameter.default for name, parameter in parameters.items()}


def set_parameters(estimator: Any) -> dict[str, Any]:
    """Return the parameters that are not at their default, but for run-time options.

    A parameter that a later release adds then changes nothing.
    """
    defaults = defaults_of(estimator.__class__)
    return {
        name: value
        for name, value in estimator.get_params(deep=False).items()
        if name not in RUN_TIME_OPTIONS
        and not (name in defaults and is_default(value, defaults[name]))
    }


def optimizer_settings(optimizer: Any) -> dict[str, Any]:
    """Return `set_parameters` without the seed. To an optimizer, 1 and 1.0 are one."""
    defaults = defaults_of(optimizer.__class__)
    return {
        name: value
        for name, value in set_parameters(optimizer).items()
        if name != "random_state"
        and not (np.isscalar(value) and value == defaults.get(name))
    }


def is_default(value: Any, default: Any) -> bool:
    """Tell whether a parameter has its default value, or a copy of it."""
    if value is default:
        return True
    is_comparable = type(value) is type(default) and not callable(value)
    return is_comparable and dump(value) == dump(default)


def _attributes(value: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: dump(getattr(value, name)) for name in names if hasattr(value, name)}


def _dataclass_fields(value: Any) -> dict[str, Any]:
    """Leave out the defaults, so that a new field changes no stored value."""
    if isinstance(value, Pool):
        return {"table": dump_mapping(value.table, lambda c: dump_choices(c.tolist()))}
    return {
        field.name: dump_choices(item) if type(item) is tuple else dump(item)
        for field in dataclasses.fields(value)
        if not is_default(item := getattr(value, field.name), field.default)
    }


def _object(value: Any) -> dict[str, Any]:
    """Return what sets apart a value that cannot be read back."""
    fields: Any = None
    if isinstance(value, type):
        pass
    elif hasattr(value, "get_params"):
        fields = dump(set_parameters(value), exact=True)
    elif isinstance(value, partial):
        fields = dump([value.args, value.keywords])
    elif dataclasses.is_dataclass(value) and value.__dataclass_params__.frozen:  # type: ignore[union-attr]
        fields = _dataclass_fields(value)
    elif isinstance(value, Set):
        fields = sorted(dump_choices(value), key=str)
    elif isinstance(value, _PRINTED):
        fields = str(value)
    elif hasattr(value, "rvs"):
        fields = _attributes(value, ("dist", "name", "args", "kwds", "xk", "pk"))
    elif hasattr(value, "icdf") and type(value).__module__.startswith(_STATS):
        fields = formula_of(value)
    named = {"class": "object", "name": name_of(value)}
    return named | {"fields": fields} if fields else named


# SciPy's distributions


def _distribution(value: Any) -> dict[str, Any] | None:
    """Return a distribution by its name in `scipy.stats`, if it has one."""
    if not type(value).__module__.startswith(_STATS):
        return None
    if hasattr(value, "icdf"):
        return from_formula(formula_of(value))
    family = getattr(value, "dist", value)
    name = getattr(family, "name", "")
    args, kwds = getattr(value, "args", ()), getattr(value, "kwds", {})
    if hasattr(family, "xk") and not (args or kwds):
        name, kwds = "rv_discrete", {"values": [family.xk, family.pk]}
    elif type(getattr(stats, name, None)) is not type(family):
        return None
    return {"class": _STATS + name, "args": dump(args), "kwds": dump(kwds)}


def formula_of(variable: Any) -> str:
    """Return one of SciPy's newer random variables as text: "Normal(mu=1.0, ...)"."""
    return re.sub(r"np\.\w+\(([^()]*)\)", r"\1", repr(variable))


def from_formula(formula: str) -> dict[str, Any] | None:
    """Return the data of a random variable that is one family with numbers."""
    parameter = r"(\w+)=(-?[\d.]+(?:e[-+]\d+)?)(?:, )?"
    match = re.fullmatch(rf"(?:Standard)?(\w+)\((?:{parameter})*\)", formula)
    if not match or not hasattr(getattr(stats, match[1], None), "icdf"):
        return None
    kwds = {name: float(text) for name, text in re.findall(parameter, formula)}
    return {"class": _STATS + match[1], "args": [], "kwds": kwds}


def _family(kind: str) -> Any:
    family = getattr(stats, kind.removeprefix(_STATS), None)
    is_classic = isinstance(family, stats.rv_continuous | stats.rv_discrete)
    if is_classic or family is stats.rv_discrete or hasattr(family, "icdf"):
        return family
    return None
