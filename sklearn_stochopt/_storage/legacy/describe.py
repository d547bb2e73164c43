"""How release 0.1.0 described settings and losses, in headers, keys and file names.

The description of a value that it knew must never change. So a new field of a variable
is declared with ``metadata={"omit_default": True}``.
"""

import dataclasses
import inspect
import json
import numbers
from collections.abc import Mapping, Set
from functools import partial
from types import CodeType
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ..plain import RUN_TIME_OPTIONS, formula_of, name_of
from ..source import short_hash
from ..values import number

#: Longer lists and arrays are described by their digest.
MAX_LISTED = 200


def digest(value: Any) -> str:
    """Return a short key that differs where the descriptions of two values do."""
    return short_hash(json.dumps(describe(value), sort_keys=True).encode())


def describe(value: Any) -> Any:
    """Return what sets a value apart. Code, and unknown objects, count by name."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, numbers.Integral | np.bool_):
        return int(value)
    if isinstance(value, numbers.Real):
        real = float(value)
        return int(real) if real.is_integer() and abs(real) < 2**53 else number(real)
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, Set):
        return sorted(map(describe, value), key=str)
    if isinstance(value, list | tuple | range):
        items = [describe(item) for item in value]
        return (
            items
            if len(items) <= MAX_LISTED
            else short_hash(json.dumps(items).encode())
        )
    if inspect.isroutine(value) or isinstance(value, type | np.ufunc):
        return getattr(value, "__name__", "function")
    if sparse.issparse(value):
        value = value.tocsr()
        return describe([value.shape, value.indptr, value.indices, value.data])
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.size <= 50 * MAX_LISTED or array.dtype.kind not in "biuf":
            return describe(array.tolist())
        return [*array.shape, short_hash(array.astype("<f8", order="C").tobytes())]
    return {"class": type(value).__name__} | describe(_fields(value))


def _fields(value: Any) -> Mapping[str, Any]:
    if hasattr(value, "get_params"):
        return settings(value)
    if isinstance(value, partial):
        return {"func": value.func, "args": value.args, "keywords": value.keywords}
    if dataclasses.is_dataclass(value) and value.__dataclass_params__.frozen:  # type: ignore[union-attr]
        return {
            field.name: getattr(value, field.name)
            for field in dataclasses.fields(value)
            if not field.metadata.get("omit_default")
            or describe(getattr(value, field.name)) != describe(field.default)
        }
    if isinstance(value, Bounds | LinearConstraint | NonlinearConstraint):
        names = ["A", "fun", "lb", "ub"]
    elif hasattr(value, "rvs"):  # a frozen SciPy distribution
        names = ["dist", "name", "args", "kwds", "xk", "pk"]
    elif hasattr(value, "icdf") and type(value).__module__.startswith("scipy."):
        return {"repr": formula_of(value)}
    else:
        return {}
    return {name: getattr(value, name) for name in names if hasattr(value, name)}


def settings(estimator: Any) -> dict[str, Any]:
    """Describe the parameters that are set, so that a new one changes nothing."""
    defaults = inspect.signature(type(estimator).__init__).parameters
    found = {}
    for name, value in estimator.get_params(deep=False).items():
        described = describe(value)
        is_default = name in defaults and described == describe(defaults[name].default)
        if name not in RUN_TIME_OPTIONS and not is_default:
            found[name] = described
    return found


def describe_loss(loss: Any, bytecode: bool) -> Any:
    """Describe a loss by its name and settings; with format 1, a lambda's bytecode."""
    if inspect.ismethod(loss):
        return [describe(loss.__self__), name_of(loss)]
    if inspect.isfunction(loss) and loss.__name__ == "<lambda>":
        outer = inspect.getclosurevars(loss)
        values = [*(loss.__defaults__ or ()), *outer.nonlocals.values()]
        values += [outer.globals[name] for name in sorted(outer.globals)]
        fixed = [v for v in values if not isinstance(v, list | dict | set)]
        return [_describe_code(loss.__code__) if bytecode else None, describe(fixed)]
    return describe(loss)


def _describe_code(code: CodeType) -> list[Any]:
    constants = [
        _describe_code(c) if isinstance(c, CodeType) else describe(c)
        for c in code.co_consts
    ]
    return [code.co_code.hex(), code.co_names, code.co_freevars, constants]
