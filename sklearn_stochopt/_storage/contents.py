"""What there is to compare in a value: its text, its columns or its attributes."""

import dataclasses
import datetime
import enum
import inspect
import io
import numbers
import operator
import os
import re
import socket
import threading
import uuid
from collections.abc import Iterator
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np

from .plain import defaults_of, is_default
from .source import is_installed_class, short_hash

_LOCKS = (type(threading.Lock()), type(threading.RLock()))
RESOURCES = (io.IOBase, socket.socket, threading.Thread, *_LOCKS)
_RANDOM = (np.random.Generator, np.random.RandomState, np.random.BitGenerator)
_DATES = (datetime.date, datetime.time, datetime.timedelta)
_PRINTED = (*_DATES, uuid.UUID, enum.Enum, range, slice, np.dtype, re.Pattern)
_GETTERS = (operator.itemgetter, operator.attrgetter)
_TABLE_LIBRARIES = {"jaxlib", "pandas", "polars", "pyarrow", "torch"}
_CLIENT = re.compile(r"(Client|Connection|Session)$")
_TIMING = re.compile(r"_time_$|^cv_results_$")  # what differs between equal fits


def text_of(value: Any) -> str | None:
    """Return the text of a number, a string, a path or the like; else None."""
    if isinstance(value, np.datetime64 | np.timedelta64 | np.void):
        return None
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, _PRINTED + _GETTERS):
        return str(value)
    if isinstance(value, str | os.PathLike):
        return repr(str(os.fspath(value)))
    if isinstance(value, float):
        return repr(float(value) + 0.0).removesuffix(".0")
    if isinstance(value, numbers.Number):
        return str(value)
    if isinstance(value, bytes | bytearray):
        return "#" + short_hash(value)
    is_builtin = inspect.isbuiltin(value) and not isinstance(value.__self__, dict)
    return value.__name__ if is_builtin or isinstance(value, type | np.ufunc) else None


def columns_of(value: Any) -> list[tuple[str, np.ndarray]] | None:
    """Return the columns of a table, a series or a record array; else None."""
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        return [(name, value[name]) for name in value.dtype.names]
    in_library = not _TABLE_LIBRARIES.isdisjoint(map(package_of, type(value).__mro__))
    if not (in_library and hasattr(value, "__array__")):
        return None
    found = [("index", np.asarray(value.index))] if hasattr(value, "iloc") else []
    if not hasattr(value, "columns"):
        return [*found, ("values", np.asarray(value))]
    names = getattr(value, "column_names", value.columns)
    return found + [(str(name), np.asarray(value[name])) for name in names]


def attributes_of(value: Any) -> dict[str, Any]:
    """Return an object's attributes, in slots too."""
    cls, held = type(value), dict(getattr(value, "__dict__", {}))
    for base in cls.__mro__:
        if "__slots__" in vars(base):
            slots = [n for n, v in vars(base).items() if inspect.ismemberdescriptor(v)]
            held |= {n: getattr(value, n) for n in slots if hasattr(value, n)}
    if not held and package_of(cls) in ("scipy", "sklearn"):  # compiled, as a tree is
        with suppress(TypeError):
            held = {"state": value.__getstate__()}
    is_estimator = hasattr(cls, "get_params")
    return {n: v for n, v in held.items() if not (is_estimator and _TIMING.search(n))}


def at_default(value: Any) -> set[str]:
    """Return the parameters of a library's estimator or dataclass at their default."""
    cls = type(value)
    has_parameters = hasattr(cls, "get_params") or dataclasses.is_dataclass(cls)
    if not (has_parameters and is_installed_class(cls)):
        return set()
    return {
        name
        for name, default in defaults_of(value.__class__).items()
        if is_default(getattr(value, name, ...), default)
    }


def is_live(value: Any) -> bool:
    """Tell whether a value is a file, client, generator, module or optimizer."""
    cls = type(value)
    if isinstance(value, (*RESOURCES, *_RANDOM, Iterator, ModuleType)):
        return True
    is_optimizer = hasattr(cls, "ask") and hasattr(cls, "tell")
    return is_optimizer or bool(_CLIENT.search(cls.__name__))


def package_of(class_or_function: Any) -> str:
    """Return the top-level package that something says it is from."""
    return str(getattr(class_or_function, "__module__", "")).partition(".")[0]
