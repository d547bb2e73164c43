"""What a function's bytecode says, free of line numbers, comments and local names."""

import dis
import site
import sys
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType
from typing import Any

from .identity import digest

PYTHON = f"{sys.implementation.name} {sys.version_info[0]}.{sys.version_info[1]}"

# Instructions that depend on the layout of the source, or on where a name is defined.
_IGNORED = {
    *("NOP", "EXTENDED_ARG", "RESUME", "NOT_TAKEN", "PUSH_NULL", "PRECALL"),
    *("COPY_FREE_VARS", "MAKE_CELL"),
}
_ALIASES = {
    "LOAD_METHOD": "LOAD_ATTR",
    "LOAD_SUPER_ATTR": "LOAD_ATTR",
    "LOAD_DEREF": "LOAD_GLOBAL",
    "LOAD_NAME": "LOAD_GLOBAL",
    "STORE_DEREF": "STORE_GLOBAL",
    "LOAD_SMALL_INT": "LOAD_CONST",
    "LOAD_FAST_CHECK": "LOAD_FAST",
}
_CLASS_NOTES = ("__firstlineno__", "__static_attributes__")  # from Python 3.13 on
_END_OF_STATEMENT = (
    *("STORE_", "RETURN_", "POP_TOP", "YIELD_", "JUMP_BACKWARD", "FOR_"),
    *("RAISE_", "RERAISE"),
)
_INCIDENTAL_CALLS = {
    *("kill", "_exit", "exit", "abort", "raise_signal", "sleep"),
    *("print", "debug", "info", "warning"),
}
_LITERALS = ("LOAD_CONST", "RETURN_CONST", "KW_NAMES")
_READS = ("LOAD_GLOBAL", "LOAD_FAST", "LOAD_ATTR")

Instruction = tuple[str, Any]


@dataclass(frozen=True)
class Code:
    """A function's code, with that of the functions inside it.

    Attributes
    ----------
    exact : str
        A digest of the instructions. It holds for one version of Python.
    outline : str
        A digest of the attributes, constants and operators, which holds for all.
    names, attributes : frozenset of str
        The names from outside, and the attributes of any object, that it reads.
    assigned_names, assigned_attributes : frozenset of str
        Those that it sets.
    incidental : frozenset of str
        Names and attributes that it reads only to raise, exit, sleep or print.
    """

    exact: str
    outline: str
    names: frozenset[str]
    attributes: frozenset[str]
    assigned_names: frozenset[str]
    assigned_attributes: frozenset[str]
    incidental: frozenset[str]


@lru_cache(maxsize=256)
def read_code(code: CodeType) -> Code:
    """Return what a code object says."""
    bodies = [(body, _instructions(body)) for body in _nested(code)]
    flat = [instruction for _, body in bodies for instruction in body]

    def operands(*names: str) -> frozenset[Any]:
        return frozenset(operand for name, operand in flat if name in names)

    literals = [operand for name, operand in flat if name in _LITERALS]
    constants = {repr(a) for a in _atoms(literals)}
    operators = operands("BINARY_OP", "COMPARE_OP") - {"[]"}
    own = {name for body, _ in bodies for name in body.co_cellvars}
    needed = {name for _, body in bodies for name in _needed(body)}
    return Code(
        exact=digest([_spelled(*body) for body in bodies]),
        outline=digest([operands("LOAD_ATTR"), constants, operators]),
        names=operands("LOAD_GLOBAL") - own,
        attributes=operands("LOAD_ATTR"),
        assigned_names=operands("STORE_GLOBAL") - own,
        assigned_attributes=operands("STORE_ATTR"),
        incidental=operands(*_READS) - needed,
    )


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _instructions(code: CodeType) -> list[Instruction]:
    """Return plain instructions. A jump's operand is its target's place in the list."""
    found: list[Instruction] = []
    places, jumps = {}, []
    for step in dis.get_instructions(code):
        places[step.offset] = len(found)
        name, operand = step.opname.replace("_BORROW", ""), step.argval
        if name in _IGNORED:
            continue
        if name.count("_FAST") == 2:  # two that share a line
            first, _, second, _ = name.split("_")
            found += [(f"{first}_FAST", operand[0]), (f"{second}_FAST", operand[1])]
            continue
        if name == "STORE_NAME" and operand in _CLASS_NOTES:
            found.pop()
            continue
        if name == "KW_NAMES" and step.arg is not None:  # dis leaves it unread in 3.11
            operand = code.co_consts[step.arg]
        if step.opcode in dis.hasjrel:
            jumps.append(len(found))
        found.append(
            (_ALIASES.get(name, name), step.argrepr if name == "BINARY_OP" else operand)
        )
    for i in jumps:
        found[i] = found[i][0], places[found[i][1]]
    if code.co_name == "__annotate__":  # from Python 3.14 on, it opens with a check
        del found[: [name for name, _ in found].index("RAISE_VARARGS") + 1]
    return found


def _spelled(code: CodeType, instructions: list[Instruction]) -> str:
    """Return the instructions as text, with local names replaced by numbers."""
    local = {name: i for i, name in enumerate(code.co_varnames)}
    return repr(
        [
            (name, local.get(operand, operand) if "_FAST" in name else _text(operand))
            for name, operand in instructions
        ]
    )


def _text(operand: Any) -> str:
    if isinstance(operand, frozenset):
        return repr(sorted(map(_text, operand)))
    return "code" if isinstance(operand, CodeType) else repr(operand)


def _atoms(value: Any) -> Iterator[Any]:
    """Yield the numbers and words of constants, which each Python groups its way."""
    if isinstance(value, slice):
        value = (value.start, value.stop, value.step)
    if isinstance(value, list | tuple | frozenset):
        for item in value:
            yield from _atoms(item)
    elif type(value) in (int, float, complex) or (
        isinstance(value, str) and value.isidentifier()
    ):
        yield value


def _needed(instructions: list[Instruction]) -> Iterator[str]:
    """Yield what is read outside statements like ``if n == limit: raise ...``."""
    read, farthest = set(), 0
    for i, (name, operand) in enumerate(instructions):
        if name in _READS:
            read.add(operand)
        elif name.startswith("POP_JUMP"):
            farthest = max(farthest, operand)
        elif name.startswith(_END_OF_STATEMENT):
            is_aside = name == "POP_TOP" and read & _INCIDENTAL_CALLS
            decides_more = farthest > i + 1
            if decides_more or not (is_aside or name == "RAISE_VARARGS"):
                yield from read
            read, farthest = set(), 0


@cache
def is_installed(filename: str) -> bool:
    """Tell whether a file is Python's or a library's, which an upgrade may change."""
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages()]
    folders += [site.getusersitepackages(), str(Path(__file__).parents[1])]
    path = Path(filename)
    return filename.startswith("<frozen") or any(map(path.is_relative_to, folders))
