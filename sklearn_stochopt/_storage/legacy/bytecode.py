"""The digests that release 0.1.0 stored for a function's code."""

import dis
import sys
from collections.abc import Iterator
from types import CodeType
from typing import Any

from ..source import constant_text, nested
from .describe import digest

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
_LITERALS = ("LOAD_CONST", "RETURN_CONST", "KW_NAMES")

Instruction = tuple[str, Any]


def code_text(code: CodeType) -> str:
    """Return the Python, a digest for that one, and a rougher digest for any."""
    bodies = [(body, _instructions(body)) for body in nested(code)]

    def operands(*names: str) -> list[Any]:
        return [
            operand for _, body in bodies for name, operand in body if name in names
        ]

    constants = set(map(repr, _atoms(operands(*_LITERALS))))
    operators = set(operands("BINARY_OP", "COMPARE_OP")) - {"[]"}
    exact = digest([_spelled(*body) for body in bodies])
    outline = digest([set(operands("LOAD_ATTR")), constants, operators])
    return f"code of {PYTHON}:{exact}:{outline}"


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
            (
                name,
                local.get(operand, operand)
                if "_FAST" in name
                else constant_text(operand),
            )
            for name, operand in instructions
        ]
    )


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
