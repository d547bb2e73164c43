"""Taking a loss, or any value, apart into named parts that every process sees alike.

A part's name is its path, such as "argument `config` > attribute `rate`".
"""

import hashlib
import inspect
import re
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from operator import itemgetter
from types import FunctionType
from typing import Any

import numpy as np
from scipy import sparse

from . import kinds
from .code import PYTHON, is_installed, read_code
from .identity import digest, name_of

SEPARATOR = " > "
#: The text of what has no stable description, such as an open file or a generator.
UNKNOWN = "?"
#: The text of a library's parameter that was left alone; an upgrade may change it.
DEFAULT = "the default"
EMPTY = "empty"
#: A value is followed this many levels down, and through this many objects in all.
MAX_DEPTH, MAX_OBJECTS = 16, 50_000
#: Beyond this many parts, each further value is a single one.
MAX_PARTS = 500

_CODE = re.compile(r"code of (.+):(\w+):(\w+)")
_SECRET = re.compile(r"(api_?key|token|secret|passw(or)?d)`$", re.IGNORECASE)

Children = Iterable[tuple[str, Any]]


class Parts:
    """The parts of some values.

    Attributes
    ----------
    texts : dict
        A short description of each part, by its name.
    mutable : set of str
        The parts that are objects, lists or dicts.
    changing : set of str
        Those that the code assigns to.
    doubtful : set of str
        Those that may well differ without changing a measurement: a named function's
        global variables, what is read only to raise, sleep or print, and the
        attributes of an object that holds a file or belongs to an unknown library.
    """

    def __init__(self) -> None:
        self.texts: dict[str, str] = {}
        self.mutable: set[str] = set()
        self.changing: set[str] = set()
        self.doubtful: set[str] = set()
        self._open: list[Any] = []  # the values on the way down, to notice a cycle
        self._n_objects = 0

    def add_loss(self, loss: Any, kwargs: Mapping[str, Any]) -> None:
        """Add a callable, with the keyword arguments that it will get."""
        self._open.append(loss)
        with suppress(Exception):  # what has been read so far still counts
            self._add_call("", loss, kwargs)
        self._open.pop()

    def add(self, name: str, value: Any) -> None:
        """Add any value."""
        self.texts[name] = UNKNOWN
        if isinstance(value, str) and _SECRET.search(name):
            return  # it belongs to a client, and not in a file
        try:
            if (text := kinds.plain_text(value)) is not None:
                self.texts[name] = kinds.shortened(text)
            elif self._may_enter(value):
                self._n_objects += 1
                self._open.append(value)
                try:
                    self._add_compound(name, value)
                finally:
                    self._open.pop()
        except Exception:  # any code may run in an object's special methods
            self.texts[name] = UNKNOWN

    def _may_enter(self, value: Any) -> bool:
        if len(self._open) >= MAX_DEPTH or self._n_objects > MAX_OBJECTS:
            return False
        is_cycle = any(value is outer for outer in self._open)
        return not is_cycle and not kinds.is_opaque(value)

    def _add_compound(self, name: str, value: Any) -> None:
        if sparse.issparse(value):
            matrix = value.tocsr().sorted_indices()
            rows = [matrix.shape, matrix.indptr, matrix.indices, matrix.data]
            self.texts[name] = self._digest(enumerate(rows))
        elif (columns := kinds.columns(value)) is not None:
            self.texts[name] = self._digest(columns)
        elif isinstance(value, np.ndarray):
            if (text := kinds.array_text(value)) is not None:
                self.texts[name] = text
            else:
                self._add_container(name, np.atleast_1d(value).tolist())
        elif isinstance(value, set | frozenset):
            items = {kinds.plain_text(v) or self._digest([("", v)]) for v in value}
            self.texts[name] = kinds.shortened("{" + ", ".join(sorted(items)) + "}")
        elif isinstance(value, kinds.MAPPINGS | list | tuple | deque):
            self._add_container(name, value)
        elif inspect.isbuiltin(value):  # a dict's method
            self._add_container(name, value.__self__)
        elif callable(value):
            self._add_call(name, value, {})
        else:
            self.texts[name] = type(value).__name__
            self._add_object(name, value)
            if kinds.holds_a_resource(value):
                self.doubtful.add(name)

    def _add_container(self, name: str, value: Any) -> None:
        if not isinstance(value, tuple):
            self.mutable.add(name)
        if isinstance(value, Mapping):
            keys = [kinds.plain_text(k) or self._digest([("", k)]) for k in value]
            labels = [kinds.shortened(key).strip("'") for key in keys]
            items = dict(zip(labels, value.values(), strict=True))
        elif len(value) > kinds.MAX_ITEMS and (text := kinds.numbers_text(value)):
            self.texts[name] = text
            return
        else:
            items = dict(zip(map(str, range(len(value))), value, strict=True))
        if len(items) > kinds.MAX_ITEMS:
            self.texts[name] = self._digest(sorted(items.items(), key=itemgetter(0)))
        else:
            self.texts[name] = f"a collection of {len(items)}" if items else EMPTY
            self._add_children(name, _labelled("item", items))

    def _add_call(self, at: str, function: Any, kwargs: Mapping[str, Any]) -> None:
        """Add a callable. An argument is the same by default, by partial or by call."""
        positional: list[Any] = []
        while isinstance(function, partial):
            positional = [*function.args, *positional]
            kwargs, function = {**function.keywords, **kwargs}, function.func
        self.texts[at] = name_of(function)
        owner, body = None, function
        if inspect.ismethod(function):
            owner, body = function.__self__, function.__func__
        elif not isinstance(function, FunctionType | type):
            owner, body = function, inspect.getattr_static(type(function), "__call__")
        names, defaults = [], {}
        if isinstance(body, FunctionType):
            code = body.__code__
            names = list(code.co_varnames[owner is not None : code.co_argcount])
            if not is_installed(code.co_filename):
                last = reversed(body.__defaults__ or ())
                defaults = dict(zip(reversed(names), last, strict=False))
                defaults |= body.__kwdefaults__ or {}
                _mark(self.doubtful, at, "argument", read_code(code).incidental)
        names += map(str, range(len(names), len(positional)))
        arguments = defaults | dict(zip(names, positional, strict=False)) | dict(kwargs)
        self._add_children(at, _labelled("argument", arguments))
        if isinstance(body, FunctionType):
            self._add_body(at, body)
            self._add_shared(at, function if owner is None else owner, body)
        if owner is not None and not isinstance(owner, type):
            if wrapped := inspect.getattr_static(owner, "__wrapped__", None):
                self._add_children(at, [("wrapped function", wrapped)])
            elif not kinds.is_opaque(owner):
                self._add_object(at, owner)
                self._add_methods(at, owner, body)

    def _add_body(self, at: str, function: FunctionType) -> None:
        """Add a function's code, and what it reads from around it."""
        closure, names = {}, function.__code__.co_freevars
        for name, cell in zip(names, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it is not assigned yet
                closure[name] = cell.cell_contents
        if is_installed(function.__code__.co_filename):
            # Of a library's wrapper, only what it wraps is the user's.
            wrapped = {name: v for name, v in closure.items() if callable(v)}
            return self._add_children(at, _labelled("variable", wrapped))
        code, around = read_code(function.__code__), function.__globals__
        self.texts[_join(at, "code")] = _code_text(function)
        found = {n: around[n] for n in (code.names & around.keys()) - closure.keys()}
        _mark(self.changing, at, "variable", code.assigned_names)
        _mark(self.doubtful, at, "variable", code.incidental)
        if function.__name__ != "<lambda>":  # at top level, its globals are its closure
            _mark(self.doubtful, at, "variable", found)
        self._add_children(at, _labelled("variable", found | closure))

    def _add_shared(self, at: str, holder: Any, method: FunctionType) -> None:
        """Add the attributes of a class or function that the code reads, as globals."""
        if is_installed(method.__code__.co_filename):
            return
        code = read_code(method.__code__)
        is_instance = not isinstance(holder, type | FunctionType)
        own = kinds.attributes(holder) if is_instance else {}
        found = {}
        for name in code.attributes - code.assigned_attributes - own.keys():
            value = inspect.getattr_static(holder, name, None)
            if value is not None and not hasattr(value, "__get__"):
                found[name] = value
        _mark(self.doubtful, at, "attribute", found)
        self._add_children(at, _labelled("attribute", found))

    def _add_object(self, at: str, value: Any) -> None:
        self.mutable.add(at)
        attributes = kinds.attributes(value)
        for name in kinds.at_default(value) & attributes.keys():
            del attributes[name]
            self.texts[_join(at, f"attribute `{name}`")] = DEFAULT
        if not kinds.is_data(value):
            _mark(self.doubtful, at, "attribute", attributes)
        self._add_children(at, _labelled("attribute", attributes))

    def _add_methods(self, at: str, owner: Any, first: Any) -> None:
        """Add the methods that one calls in turn, and note what they do to `owner`."""
        methods, incidental, needed = [first], set[str](), set[str]()
        for method in methods:
            if not isinstance(method, FunctionType):
                continue
            if is_installed(method.__code__.co_filename):
                continue
            code = read_code(method.__code__)
            own = code.assigned_attributes & kinds.attributes(owner).keys()
            _mark(self.changing, at, "attribute", own)
            incidental |= code.incidental
            needed |= code.attributes - code.incidental
            if method is not first:
                self.texts[_join(at, f"method `{method.__name__}`")] = _code_text(
                    method
                )
                _mark(self.doubtful, at, "method", [method.__name__])
            for name in sorted(code.attributes):
                called = inspect.getattr_static(type(owner), name, None)
                if isinstance(called, FunctionType) and called not in methods:
                    methods.append(called)
        _mark(self.doubtful, at, "attribute", incidental - needed)

    def _add_children(self, at: str, children: Children) -> None:
        for label, value in children:
            name = _join(at, label)
            if len(self.texts) > MAX_PARTS and kinds.plain_text(value) is None:
                self.texts[name] = self._digest([(label, value)])
            else:
                self.add(name, value)

    def _digest(self, children: Iterable[tuple[Any, Any]]) -> str:
        """Return one text for many values."""
        inner, total = Parts(), hashlib.sha256()
        inner._open, inner._n_objects = self._open, self._n_objects
        for label, value in children:
            if type(value) in (str, int):  # a column may have millions
                total.update(repr((label, value)).encode())
                continue
            inner.texts = {}
            inner.add(f"item `{label}`", value)
            total.update(repr(_portable(inner.texts)).encode())
        self._n_objects = inner._n_objects
        return f"#{total.hexdigest()[:20]}"

    def digest(self) -> str:
        """Return a short name for these parts."""
        return digest(repr(sorted(self.texts.items())))


def same_text(old: str, new: str) -> bool:
    """Compare two descriptions; code from two Pythons, only by its outline."""
    first, second = _CODE.fullmatch(old), _CODE.fullmatch(new)
    if first and second and first[1] != second[1]:
        return first[3] == second[3]
    return old == new


def is_shown(text: str) -> bool:
    """Tell whether a description means something to a reader."""
    return not text.startswith("#") and not _CODE.fullmatch(text)


def _code_text(function: FunctionType) -> str:
    code = read_code(function.__code__)
    return f"code of {PYTHON}:{code.exact}:{code.outline}"


def _portable(texts: dict[str, str]) -> list[tuple[str, str]]:
    """Return descriptions without what an upgrade would change."""
    return [
        (name, match[3] if (match := _CODE.fullmatch(text)) else text)
        for name, text in sorted(texts.items())
        if text != DEFAULT
    ]


def _join(at: str, label: str) -> str:
    return f"{at}{SEPARATOR}{label}" if at else label


def _labelled(kind: str, values: Mapping[str, Any]) -> Children:
    return [(f"{kind} `{name}`", values[name]) for name in sorted(values)]


def _mark(marks: set[str], at: str, kind: str, names: Iterable[str]) -> None:
    marks.update(_join(at, f"{kind} `{name}`") for name in names)
