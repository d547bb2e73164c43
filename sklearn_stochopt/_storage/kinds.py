"""Which values are data that a fingerprint can hold, and their text."""

import dataclasses
import datetime
import enum
import hashlib
import inspect
import io
import numbers
import operator
import os
import re
import socket
import sys
import threading
import uuid
from collections import ChainMap, UserDict
from collections.abc import Iterator
from contextlib import suppress
from types import MappingProxyType, ModuleType
from typing import Any

import numpy as np

from .code import is_installed
from .identity import describe, digest

#: Longer collections, and longer text, are described by a digest.
MAX_ITEMS, MAX_TEXT = 20, 80
#: Of a larger array, about this many evenly spaced entries are read.
MAX_ENTRIES = 2**25

MAPPINGS = dict | MappingProxyType | ChainMap | UserDict

_DATA_LIBRARIES = {"argparse", "numpy", "scipy", "sklearn", "types"}
_DATA_LIBRARIES.add(__name__.partition(".")[0])
_TABLE_LIBRARIES = {"jaxlib", "pandas", "polars", "pyarrow", "torch"}
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_RESOURCES = (io.IOBase, socket.socket, threading.Thread, *_LOCKS)
_RANDOM = (np.random.Generator, np.random.RandomState, np.random.BitGenerator)
_PRINTED = (datetime.date, datetime.time, datetime.timedelta, uuid.UUID, enum.Enum)
_GETTERS = operator.itemgetter | operator.attrgetter
_CLIENT = re.compile(r"(Client|Connection|Session)$")
_TIMING = re.compile(r"_time_$|^cv_results_$")  # what differs between equal fits


def plain_text(value: Any) -> str | None:
    """Return the text of a number, a string, a path or the like; else None."""
    if isinstance(value, np.generic) and not isinstance(value, np.void):
        value = value.item()
    if isinstance(value, _PRINTED):
        return str(value)
    if value is None or isinstance(value, bool | range | slice):
        return repr(value)
    if isinstance(value, str | os.PathLike):
        return repr(str(os.fspath(value)))
    if isinstance(value, float):
        return repr(float(value) + 0.0).removesuffix(".0")
    if isinstance(value, numbers.Number | np.dtype | re.Pattern | _GETTERS):
        return str(value)
    if isinstance(value, bytes | bytearray):
        return _hash(value)
    if inspect.isbuiltin(value):
        return None if isinstance(value.__self__, dict) else value.__name__
    if isinstance(value, type | np.ufunc):
        return value.__name__
    if _library(value) == "scipy" and (hasattr(value, "rvs") or hasattr(value, "icdf")):
        return f"#{digest(value)}"
    return None


def shortened(text: str) -> str:
    """Return text that is short enough to store."""
    return text if len(text) <= MAX_TEXT else _hash(text.encode(errors="replace"))


def array_text(array: np.ndarray) -> str | None:
    """Return the digest of a long array of numbers, whatever its type and layout."""
    if array.size <= MAX_ITEMS or array.dtype.kind not in "biufc":
        return None
    if array.size > MAX_ENTRIES:
        entries = array.flat[:: array.size // MAX_ENTRIES + 1]
    else:
        entries = np.ma.filled(array, 0) if np.ma.isMaskedArray(array) else array
    dtype = "<c16" if array.dtype.kind == "c" else "<f8"
    numbers = np.ascontiguousarray(entries, dtype=dtype)
    return _hash(repr(array.shape).encode(), numbers.data)


def numbers_text(items: Any) -> str | None:
    """Return the digest of a long list if it holds only numbers: that of its array."""
    if set(map(type, items)) <= {int, float, bool, np.float64, np.int64}:
        return array_text(np.array(items))
    return None


def columns(value: Any) -> list[tuple[str, Any]] | None:
    """Return the columns of a table, a series or a record array; else None."""
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        return [(name, value[name]) for name in value.dtype.names]
    bases = {cls.__module__.partition(".")[0] for cls in type(value).__mro__}
    if not bases & _TABLE_LIBRARIES or not hasattr(value, "__array__"):
        return None
    found = [("index", np.asarray(value.index))] if hasattr(value, "iloc") else []
    if not hasattr(value, "columns"):
        return [*found, ("values", np.asarray(value))]
    names = getattr(value, "column_names", value.columns)
    return found + [(str(name), np.asarray(value[name])) for name in names]


def is_opaque(value: Any) -> bool:
    """Tell whether a value is a client, a file, a generator or the like."""
    if isinstance(value, (*_RESOURCES, *_RANDOM, Iterator, ModuleType)):
        return True
    cls = type(value)
    if _CLIENT.search(cls.__name__) or (hasattr(cls, "ask") and hasattr(cls, "tell")):
        return True
    if is_data(value) or callable(value):
        return False
    if isinstance(value, MAPPINGS | list | tuple | set | frozenset):
        return False
    in_python = _library(value) in sys.stdlib_module_names - {"collections"}
    return in_python or hasattr(cls, "close")


def is_data(value: Any) -> bool:
    """Tell whether all of an object's attributes can be trusted to be its content."""
    return (
        is_users(type(value))
        or _library(value) in _DATA_LIBRARIES
        or dataclasses.is_dataclass(value)
        or hasattr(type(value), "get_params")
    )


def holds_a_resource(value: Any) -> bool:
    """Tell whether an object may be a client of the user's own."""
    held = attributes(value).values()
    return hasattr(type(value), "close") or any(isinstance(v, _RESOURCES) for v in held)


def attributes(value: Any) -> dict[str, Any]:
    """Return an object's attributes; of an unknown library's, the public ones."""
    found = dict(getattr(value, "__dict__", {}))
    for cls in type(value).__mro__:
        if "__slots__" in vars(cls):
            slots = [n for n, v in vars(cls).items() if inspect.ismemberdescriptor(v)]
            found |= {n: getattr(value, n) for n in slots if hasattr(value, n)}
    if not is_data(value):
        return {name: v for name, v in found.items() if not name.startswith("_")}
    if not found and _library(value) in ("scipy", "sklearn"):  # compiled, as a tree is
        with suppress(TypeError):
            found = {"state": value.__getstate__()}
    is_estimator = hasattr(type(value), "get_params")
    return {n: v for n, v in found.items() if not (is_estimator and _TIMING.search(n))}


def at_default(value: Any) -> set[str]:
    """Return the parameters of a library's estimator or dataclass at their default."""
    has_parameters = hasattr(type(value), "get_params") or dataclasses.is_dataclass(
        value
    )
    if is_users(type(value)) or not has_parameters:
        return set()
    found = set()
    for name, parameter in inspect.signature(type(value).__init__).parameters.items():
        given, default = getattr(value, name, ...), parameter.default
        is_comparable = type(given) is type(default) and not callable(given)
        if given is default or (is_comparable and describe(given) == describe(default)):
            found.add(name)
    return found


def is_users(cls: type) -> bool:
    """Tell whether a class is the user's own, and no library's."""
    if cls.__module__ == "__main__":
        return True
    with suppress(KeyError):
        filename = getattr(sys.modules[cls.__module__], "__file__", None)
        return filename is not None and not is_installed(filename)
    return True


def _library(value: Any) -> str:
    return str(type(value).__module__).partition(".")[0]


def _hash(*pieces: Any) -> str:
    total = hashlib.sha256()
    for piece in pieces:
        total.update(piece)
    return f"#{total.hexdigest()[:20]}"
