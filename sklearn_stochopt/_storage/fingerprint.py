"""A loss, or any value, as named parts that every process and version sees alike.

A part's name is its path, such as "argument `config` > attribute `rate`". Its text is
a short value as it is written, or else a digest.
"""

import dataclasses
import inspect
import math
import re
import sys
from collections import ChainMap, UserDict, deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from types import FunctionType, MappingProxyType
from typing import Any

import joblib
import numpy as np
from scipy import sparse

from . import contents, plain
from .contents import is_live, package_of
from .source import (
    global_names,
    is_installed,
    is_installed_class,
    read_code,
    short_hash,
)

SEPARATOR = " > "
#: The text of what has no stable description, such as an open file or a generator.
UNKNOWN = "?"
#: The text of a library's parameter that was left alone; an upgrade may change it.
DEFAULT = "the default"
EMPTY = "empty"
#: The text of code: its source's digest, the Python, and its compiled form's digest.
CODE = re.compile(r"code (\w*) (\S+):(\w+)")
#: Longer collections, and longer text, are described by a digest.
MAX_ITEMS, MAX_TEXT = 20, 80
#: Beyond this many parts, each further value is a single one.
MAX_PARTS = 500
#: A value is followed this many levels down.
MAX_DEPTH = 16

#: Libraries whose objects are data.
_LIBRARIES = {"argparse", "numpy", "scipy", "sklearn", "types", __name__.split(".")[0]}
#: Upgrading these changes no loss, so their functions count only by name.
_STABLE_CODE = {*_LIBRARIES, *sys.stdlib_module_names, "joblib", "pandas"}
_COLLECTIONS = (list, tuple, deque, dict, MappingProxyType, ChainMap, UserDict)
_SECRET = re.compile(r"(api_?key|token|secret|passw(or)?d)`$", re.IGNORECASE)


@dataclass
class Fingerprint:
    """The `texts` of some values' parts, by name.

    The parts in `changing` are set by the code itself. Those in `doubtful` may well
    differ without changing a measurement.
    """

    texts: dict[str, str] = field(default_factory=dict)
    changing: set[str] = field(default_factory=set)
    doubtful: set[str] = field(default_factory=set)
    is_legacy: bool = False  # whether release 0.1.0 stored it

    def digest(self) -> str:
        """Return a short name for these parts."""
        return short_hash(repr(sorted(self.texts.items())).encode())


def fingerprint(values: Mapping[str, Any]) -> Fingerprint:
    """Return the parts of some named values. A large one is read only in part."""
    return ValueReader().read(values)


def outline(loss: Any) -> dict[str, str]:
    """Return those of a loss's own parts that must not change from run to run."""
    reader = ValueReader()
    found = reader.read({"": loss})
    return {
        name: reader.stable(text)
        for name, text in found.texts.items()
        if name not in found.doubtful | found.changing
        and not (SEPARATOR in name or text.startswith((EMPTY, "a collection")))
    }


def digest(data: Any) -> str:
    """Return a short key for data, all of which are read."""
    return _DataReader().fold([("", data)])[1:]


class ValueReader:
    """Walks through values, and through what their functions read."""

    max_objects: float = 50_000
    max_entries: float = 2**25  # of an array, evenly spaced

    def __init__(self) -> None:
        self.found = Fingerprint()
        self.path: list[Any] = []  # the values on the way down, to notice a cycle
        self.n_objects = 0
        self.package: str | None = None  # that of the first function of the user's

    def read(self, values: Mapping[str, Any]) -> Fingerprint:
        """Return the parts of the values."""
        for name, value in values.items():
            self.package = None
            self.add(name, value)
        return self.found

    def add(self, name: str, value: Any) -> None:
        """Add a value and its parts."""
        text, depth = None, len(self.path)
        with suppress(Exception):  # any code may run in an object's special methods
            if not (isinstance(value, str) and self.is_secret(name)):
                text = self.scalar(value) or self._compound(name, value)
        del self.path[depth:]
        self.found.texts[name] = _shortened(text or UNKNOWN)

    def add_all(self, at: str, kind: str, values: Mapping[str, Any]) -> None:
        """Add the items, attributes, arguments or variables of a part."""
        for key in sorted(values):
            label, value = f"{kind} `{key}`", values[key]
            if len(self.found.texts) > MAX_PARTS and self.scalar(value) is None:
                self.found.texts[_join(at, label)] = self.fold([(label, value)])
            else:
                self.add(_join(at, label), value)

    def fold(self, items: Iterable[tuple[Any, Any]]) -> str:
        """Return one digest for many values."""
        outer, pieces = self.found, []
        try:
            for label, value in items:
                if type(value) in (str, int):  # a column may have millions
                    pieces.append(repr((label, value)))
                    continue
                self.found = Fingerprint()
                self.add(f"item `{label}`", value)
                parts = sorted(self.found.texts.items())
                pieces.append(
                    repr([(n, self.stable(t)) for n, t in parts if t != DEFAULT])
                )
        finally:
            self.found = outer
        return "#" + short_hash("".join(pieces).encode(errors="replace"))

    def stable(self, text: str) -> str:
        """Return a part's text without what depends on the version of Python."""
        return code[1] or code[3] if (code := CODE.fullmatch(text)) else text

    def is_secret(self, name: str) -> bool:
        """Tell whether a part is a password or the like, which no file may hold."""
        return bool(_SECRET.search(name))

    # Data

    def scalar(self, value: Any) -> str | None:
        """Return the text of a value that has no parts; else None."""
        is_distribution = hasattr(type(value), "rvs") or hasattr(type(value), "icdf")
        if is_distribution and package_of(type(value)) == "scipy":
            return self.distribution(value)
        return contents.text_of(value)

    def distribution(self, value: Any) -> str:
        """Return the digest of one of SciPy's distributions."""
        return self.fold([("", plain.dump(value))])

    def _compound(self, name: str, value: Any) -> str | None:
        is_too_far = len(self.path) >= MAX_DEPTH or self.n_objects > self.max_objects
        if is_too_far or any(value is outer for outer in self.path) or is_live(value):
            return None
        self.n_objects += 1
        self.path.append(value)
        if sparse.issparse(value):
            rows = value.tocsr().sorted_indices()
            return self.fold(
                enumerate([rows.shape, rows.indptr, rows.indices, rows.data])
            )
        if (columns := contents.columns_of(value)) is not None:
            return self.fold((label, self.column(cells)) for label, cells in columns)
        if isinstance(value, np.ndarray | np.generic):
            return self.array(name, np.asanyarray(value))
        if isinstance(value, set | frozenset):
            return "{" + ", ".join(sorted(set(map(self._key, value)))) + "}"
        if isinstance(value, _COLLECTIONS):
            return self._collection(name, value)
        if inspect.isbuiltin(value):  # a dict's method
            return self._collection(name, value.__self__)
        if callable(value):
            return self.call(name, value)
        return self.instance(name, value)

    def column(self, cells: np.ndarray) -> Any:
        """Return a table's column, with one spelling for a missing value."""
        if cells.dtype != object or cells.ndim != 1:
            return cells
        missing = ("NoneType", "NAType", "NaTType")
        return [math.nan if type(c).__name__ in missing else c for c in cells]

    def array(self, name: str, array: np.ndarray) -> str:
        """Return the text of an array, whatever its precision and layout."""
        if array.dtype.kind in "Mm":  # dates, whose unit depends on pandas's version
            seconds = array.astype(f"{array.dtype.kind}8[s]")
            rest = np.nan_to_num((array - seconds) / np.timedelta64(1, "s"))
            return self.fold([("seconds", seconds.astype(np.int64)), ("rest", rest)])
        if array.size <= MAX_ITEMS or array.dtype.kind not in "biufc":
            return self._collection(name, np.atleast_1d(array).tolist())
        entries = np.ma.filled(array, 0)
        if array.size > self.max_entries:
            entries = entries.flat[:: int(array.size // self.max_entries) + 1]
        entries = np.ascontiguousarray(
            entries, "<c16" if array.dtype.kind == "c" else "<f8"
        )
        return "#" + short_hash(repr(array.shape).encode(), entries.data)

    def _collection(self, name: str, value: Any) -> str:
        labels: Iterable[str] = map(str, range(len(value)))
        if isinstance(value, Mapping):
            labels = [_shortened(self._key(key)).strip("'") for key in value]
            value = value.values()
        elif len(value) > MAX_ITEMS:
            if set(map(type, value)) <= {int, float, bool, np.float64, np.int64}:
                if (array := np.array(value)).dtype != object:
                    return self.array(name, array)
        items = dict(zip(labels, value, strict=True))
        if len(items) > MAX_ITEMS:
            return self.fold((label, items[label]) for label in sorted(items))
        self.add_all(name, "item", items)
        return f"a collection of {len(items)}" if items else EMPTY

    def _key(self, value: Any) -> str:
        return self.scalar(value) or self.fold([("", value)])

    def instance(self, name: str, value: Any) -> str | None:
        """Add an object's attributes, and return its text; None if it is a resource."""
        closes = hasattr(type(value), "close")
        in_python = package_of(type(value)) in sys.stdlib_module_names - {"collections"}
        if (closes or in_python) and not self.is_data(value):
            return None
        held = self._add_attributes(name, value).values()
        if closes or any(isinstance(item, contents.RESOURCES) for item in held):
            self.found.doubtful.add(name)
        return type(value).__name__

    def is_data(self, value: Any) -> bool:
        """Tell whether all of an object's attributes are its content."""
        cls = type(value)
        if dataclasses.is_dataclass(cls) or hasattr(cls, "get_params"):
            return True
        return package_of(cls) in (*_LIBRARIES, self.package) or not is_installed_class(
            cls
        )

    def attributes(self, value: Any) -> dict[str, Any]:
        """Return an object's attributes, but for its cached properties."""
        return {
            name: item
            for name, item in contents.attributes_of(value).items()
            if not isinstance(getattr(type(value), name, None), cached_property)
        }

    def _add_attributes(self, at: str, value: Any) -> dict[str, Any]:
        held = self.attributes(value)
        if not self.is_data(value):
            held = {name: item for name, item in held.items() if name[0] != "_"}
            self._mark(self.found.doubtful, at, "attribute", held)
        for name in contents.at_default(value) & held.keys():
            del held[name]
            self.found.texts[_join(at, f"attribute `{name}`")] = DEFAULT
        self.add_all(at, "attribute", held)
        return held

    # Functions

    def call(self, at: str, function: Any) -> str:
        """Add a callable. An argument is the same by default, by partial or by call."""
        args: tuple[Any, ...] = ()
        kwargs: dict[str, Any] = {}
        while isinstance(function, partial):
            args, kwargs = function.args + args, function.keywords | kwargs
            function = function.func
        self.path[-1] = function
        owner, body = None, function
        if inspect.ismethod(function):
            owner, body = function.__self__, function.__func__
        elif not isinstance(function, FunctionType | type):
            owner, body = function, inspect.getattr_static(type(function), "__call__")
        wrapped = inspect.getattr_static(owner, "__wrapped__", None)
        names, defaults = [], {}
        if isinstance(body, FunctionType):
            if self.package is None and package_of(wrapped or body) not in _STABLE_CODE:
                self.package = package_of(wrapped or body)
            code = body.__code__
            names = list(code.co_varnames[owner is not None : code.co_argcount])
            if self.is_users(body):
                last = reversed(body.__defaults__ or ())
                defaults = dict(zip(reversed(names), last, strict=False))
                defaults |= body.__kwdefaults__ or {}
                self._mark(
                    self.found.doubtful, at, "argument", read_code(body).incidental
                )
        names += map(str, range(len(names), len(args)))
        self.add_all(
            at, "argument", defaults | dict(zip(names, args, strict=False)) | kwargs
        )
        if isinstance(body, FunctionType):
            self._add_body(at, body)
        if wrapped is not None:
            self.add(_join(at, "wrapped function"), wrapped)
        elif not is_live(owner):
            is_instance = not (owner is None or isinstance(owner, type))
            own = self._add_attributes(at, owner) if is_instance else {}
            self._add_members(at, body if owner is None else owner, body, own)
        return plain.name_of(function)

    def is_users(self, function: Any) -> bool:
        """Tell whether a function is in the user's files, or in the loss's package."""
        if not isinstance(function, FunctionType):
            return False
        package = function.__globals__.get("__name__", "").partition(".")[0]
        return package == self.package or not is_installed(
            function.__code__.co_filename
        )

    def add_code(self, name: str, function: FunctionType) -> None:
        """Add a function's own code. Another package's may just have been upgraded."""
        if not self.is_users(function):
            if function.__globals__["__name__"].partition(".")[0] in _STABLE_CODE:
                return
            self.found.doubtful.add(name)
        code = read_code(function)
        self.found.texts[name] = f"code {code.source or ''} {code.compiled}"

    def _add_body(self, at: str, function: FunctionType) -> None:
        """Add a function's code, and the variables that it reads from around it."""
        closure, names = {}, function.__code__.co_freevars
        for name, cell in zip(names, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it is not assigned yet
                closure[name] = cell.cell_contents
        self.add_code(_join(at, "code"), function)
        if not self.is_users(function):  # a decorator's: only what it wraps counts
            wrapped = {name: item for name, item in closure.items() if callable(item)}
            return self.add_all(at, "variable", wrapped)
        code, around = read_code(function), function.__globals__
        outer = {n: around[n] for n in global_names(function.__code__) & around.keys()}
        self._mark(
            self.found.changing, at, "variable", code.assigned & {*outer, *closure}
        )
        self._mark(self.found.doubtful, at, "variable", code.incidental)
        if function.__name__ != "<lambda>":  # at top level, its globals are its closure
            self._mark(self.found.doubtful, at, "variable", outer)
        self.add_all(at, "variable", outer | closure)

    def _add_members(self, at: str, holder: Any, first: Any, own: Any) -> None:
        """Add the methods that one calls in turn, and the class attributes read."""
        methods, shared = [first] * self.is_users(first), {}
        incidental, needed = set[str](), set[str]()
        for method in methods:
            code = read_code(method)
            self._mark(self.found.changing, at, "attribute", code.assigned & set(own))
            incidental |= code.incidental
            needed |= code.attributes - code.incidental
            for name in sorted(code.attributes - code.assigned - set(own)):
                member = inspect.getattr_static(holder, name, None)
                if self.is_users(member) and member not in methods:
                    methods.append(member)
                    self.add_code(_join(at, f"method `{name}`"), member)
                    self._mark(self.found.doubtful, at, "method", [name])
                elif member is not None and not hasattr(member, "__get__"):
                    shared[name] = member
        self._mark(
            self.found.doubtful, at, "attribute", {*shared, *incidental - needed}
        )
        self.add_all(at, "attribute", shared)

    @staticmethod
    def _mark(marks: set[str], at: str, kind: str, names: Iterable[str]) -> None:
        marks.update(_join(at, f"{kind} `{name}`") for name in names)


class _DataReader(ValueReader):
    """Reads all of the data, as only a digest is stored; functions count by name."""

    max_objects = max_entries = math.inf

    def is_secret(self, name: str) -> bool:
        return False

    def add(self, name: str, value: Any) -> None:
        super().add(name, value)
        if self.found.texts[name] == UNKNOWN:
            with suppress(Exception):  # a lock, say, has no pickle
                self.found.texts[name] = joblib.hash(value)

    def instance(self, name: str, value: Any) -> str | None:
        return super().instance(name, value) if self.is_data(value) else None

    def call(self, at: str, function: Any) -> str:
        return plain.name_of(function)


def _shortened(text: str) -> str:
    if len(text) <= MAX_TEXT:
        return text
    return "#" + short_hash(text.encode(errors="replace"))


def _join(at: str, label: str) -> str:
    return f"{at}{SEPARATOR}{label}" if at else label
