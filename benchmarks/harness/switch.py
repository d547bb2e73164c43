"""Switching off a piece of the package, from outside it.

A switch names expressions in private functions, and the value that each has when the
piece is off. `install` recompiles those functions with a call around each expression.
While the switch is on, the call notes whether the two values ever differ. If they never
do, the run without the piece would be the same, and need not be made.
"""

import inspect
import pkgutil
import textwrap
from collections import defaultdict
from types import CodeType
from typing import NamedTuple

import numpy as np

from .store import digest

off, acted = set(), set()


class Edit(NamedTuple):
    function: str  # as "module:Class.method", within the package
    expression: str
    otherwise: str


class Switch(NamedTuple):
    name: str
    edits: list[Edit]

    @property
    def key(self):
        """A short label that changes with the edits, to store results under."""
        return digest(repr(self.edits), 4)


def switch(name, function, expression, otherwise):
    return Switch(name, [Edit(function, expression, otherwise)])


def together(name, *switches):
    return Switch(name, [edit for each in switches for edit in each.edits])


def _choose(keys, value, otherwise):
    if isinstance(otherwise, bool):
        is_same = bool(value) == otherwise
    else:
        is_same = value is otherwise or np.array_equal(value, otherwise)
    if not is_same:
        acted.update(keys)
    return value if off.isdisjoint(keys) else otherwise


def install(switches):
    keys = defaultdict(lambda: defaultdict(list))
    for each in switches:
        for edit in each.edits:
            keys[edit.function][edit].append(each.key)
    for name, edits in keys.items():
        function = pkgutil.resolve_name(f"sklearn_stochopt.{name}")
        function = getattr(function, "fget", getattr(function, "__func__", function))
        source = inspect.getsource(function)
        # The longest first, as one expression may contain another.
        for edit in sorted(edits, key=lambda edit: -len(edit.expression)):
            if edit.expression not in source:
                raise LookupError(f"{name} no longer has `{edit.expression}`.")
            call = f"_choose({edits[edit]}, ({edit.expression}), ({edit.otherwise}))"
            source = source.replace(edit.expression, call)
        if function.__closure__:  # `super()` needs a class around it
            source = "class Owner:\n" + source
        code = compile(textwrap.dedent(source), name, "exec")
        while code.co_name != function.__name__:
            code = [c for c in code.co_consts if isinstance(c, CodeType)][-1]
        function.__code__ = code
        function.__globals__["_choose"] = _choose
