"""What a function's source says, without its comments, layout and local names."""

import ast
import bisect
import dis
import hashlib
import linecache
import platform
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, NamedTuple, TypeAlias

Definition: TypeAlias = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda

#: Calls that are made for their side effect, and cannot change what is measured.
_ASIDES = {"print", "debug", "info", "warning", "sleep"}
_ASIDES |= {"kill", "_exit", "exit", "abort", "raise_signal"}
_UNREAD_FIELDS = {"annotation", "returns", "ctx", "kind", "type_comment"}
_FILLERS = {"NOP", "EXTENDED_ARG", "PUSH_NULL", "NOT_TAKEN"}


class Code(NamedTuple):
    """A function's code, with that of the functions inside it."""

    source: str | None  # a digest that is the same under every Python
    compiled: str  # one for a single build of Python, in case the source is missing
    attributes: frozenset[str]  # those that it reads, of any object
    assigned: frozenset[str]  # the outer variables and attributes that it sets
    incidental: frozenset[str]  # what it reads only to raise, exit, sleep or print


def read_code(function: FunctionType) -> Code:
    """Return what a function's code says."""
    return _read_code(function.__code__, function.__code__.co_filename)


@lru_cache(maxsize=1024)
def _read_code(code: CodeType, filename: str) -> Code:
    steps, source, incidental = _instructions(code), None, frozenset[str]()
    for text in _sources(filename):
        definitions, compiled = _parse(text)
        if (definition := _find(definitions, code)) is not None:
            incidental = _names([definition]) - _names(_needed(definition))
            # The file may have been edited since it was imported.
            line = code.co_firstlineno
            if any(_instructions(c) == steps for c in compiled.get(line, ())):
                source = _source_digest(definition)
                break

    def operands(*kinds: str) -> frozenset[str]:
        return frozenset(operand for kind, operand in steps if kind in kinds)

    python = f"{sys.implementation.name}-{platform.python_version()}"
    return Code(
        source,
        f"{python}:{short_hash(repr(steps).encode())}",
        operands("LOAD_ATTR", "LOAD_SUPER_ATTR"),
        operands("STORE_GLOBAL", "STORE_ATTR")
        | operands("STORE_DEREF").intersection(code.co_freevars),
        incidental,
    )


@lru_cache(maxsize=1024)
def global_names(code: CodeType) -> frozenset[str]:
    """Return the global variables that a function reads."""
    reads = ("LOAD_GLOBAL", "LOAD_NAME")
    return frozenset(name for kind, name in _instructions(code) if kind in reads)


def short_hash(*pieces: Any) -> str:
    """Return 20 hexadecimal digits for some bytes."""
    total = hashlib.sha256()
    for piece in pieces:
        total.update(piece)
    return total.hexdigest()[:20]


@cache
def is_installed(filename: str) -> bool:
    """Tell whether a file belongs to Python or to an installed package."""
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages()]
    folders += [site.getusersitepackages(), str(Path(__file__).parents[1])]
    path = Path(filename)
    return filename.startswith("<frozen") or any(map(path.is_relative_to, folders))


def is_installed_class(cls: type) -> bool:
    """Tell whether a class belongs to Python or to an installed package."""
    if cls.__module__ == "__main__" or cls.__module__ not in sys.modules:
        return False
    filename = getattr(sys.modules[cls.__module__], "__file__", None)
    return filename is None or is_installed(filename)


def nested(code: CodeType) -> Iterator[CodeType]:
    """Yield a code object, and those inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


# Finding the source


def _sources(filename: str) -> Iterator[str]:
    """Yield the texts that a function may have been compiled from."""
    yield "".join(linecache.getlines(filename))
    linecache.checkcache(filename)
    yield "".join(linecache.getlines(filename))
    if filename == "<string>" and "-c" in sys.orig_argv[:-1]:
        yield sys.orig_argv[sys.orig_argv.index("-c") + 1]


@lru_cache(maxsize=16)
def _parse(text: str) -> tuple[list[Definition], dict[int, list[CodeType]]]:
    """Return a file's functions, and its code objects by their first line."""
    compiled: dict[int, list[CodeType]] = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
            flags = ast.PyCF_ALLOW_TOP_LEVEL_AWAIT  # as in a notebook
            module = compile(tree, "", "exec", flags, dont_inherit=True)
    except (SyntaxError, ValueError):
        return [], compiled
    for code in nested(module):
        compiled.setdefault(code.co_firstlineno, []).append(code)
    return [node for node in ast.walk(tree) if isinstance(node, Definition)], compiled


def _find(definitions: list[Definition], code: CodeType) -> Definition | None:
    found: list[Any] = [
        node
        for node in definitions
        if getattr(node, "name", "<lambda>") == code.co_name
        and [*getattr(node, "decorator_list", ()), node][0].lineno
        == code.co_firstlineno
    ]
    if len(found) > 1:  # lambdas on one line: the innermost that holds all the code
        spans = [
            ((line, column), (end_line, end_column))
            for line, end_line, column, end_column in code.co_positions()
            if end_column
        ]
        found = [
            node
            for node in found
            if spans
            and (node.body.lineno, node.body.col_offset) <= min(spans)[0]
            and max(end for _, end in spans) <= (node.end_lineno, node.end_col_offset)
        ]
    return found[-1] if found else None


def _instructions(outer: CodeType) -> list[tuple[str, Any]]:
    """Return the compiled steps, with jumps and local variables as plain numbers."""
    found = []
    for code in nested(outer):
        steps = [s for s in dis.get_instructions(code) if s.opname not in _FILLERS]
        offsets = [step.offset for step in steps]
        for step in steps:
            operand = step.argval
            if step.opcode in dis.hasconst and step.arg is not None:
                operand = constant_text(code.co_consts[step.arg])
            elif step.opcode in dis.hasjrel:
                operand = bisect.bisect_left(offsets, operand)
            elif "_FAST" in step.opname:
                operand = step.arg
            found.append((step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), operand))
    return found


def constant_text(constant: Any) -> str:
    """Return a constant of compiled code as text that every process sees alike."""
    if isinstance(constant, frozenset):
        return repr(sorted(map(constant_text, constant)))
    return "code" if isinstance(constant, CodeType) else repr(constant)


# Reading the source


def _source_digest(definition: Definition) -> str:
    """Leave out the name, decorators and defaults, which count as values."""
    nodes = list(ast.walk(definition))
    local = {node.arg for node in nodes if isinstance(node, ast.arg)}
    stored = [n for n in nodes if isinstance(getattr(n, "ctx", None), ast.Store)]
    local |= {node.id for node in stored if isinstance(node, ast.Name)}
    for node in nodes:
        if isinstance(node, ast.Global | ast.Nonlocal):
            local -= set(node.names)
    numbers: dict[str, int] = {}

    # ast.dump and ast.unparse both differ between versions of Python.
    def spell(node: Any) -> Any:
        if isinstance(node, list):
            return [spell(item) for item in node if not _is_docstring(item)]
        if isinstance(node, ast.JoinedStr):  # 3.12 adds empty pieces
            return ["f", *(spell(v) for v in node.values if getattr(v, "value") != "")]  # noqa: B009
        if isinstance(node, ast.Name | ast.arg):
            name = node.id if isinstance(node, ast.Name) else node.arg
            return numbers.setdefault(name, len(numbers)) if name in local else name
        if not isinstance(node, ast.AST):
            return ascii(node)
        return [type(node).__name__] + [
            (field, spell(value))
            for field, value in sorted(ast.iter_fields(node))
            if field not in _UNREAD_FIELDS and value not in (None, [])
        ]

    given = definition.args
    parameters = [*given.posonlyargs, *given.args, given.vararg, given.kwarg]
    spelled = spell([parameters, given.kwonlyargs, definition.body])
    return short_hash(ascii(spelled).encode())


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _needed(node: ast.AST) -> Iterator[ast.AST]:
    """Yield the nodes outside statements such as ``if n == limit: raise ...``."""
    if not _is_aside(node):
        if isinstance(node, ast.Name | ast.Attribute):
            yield node
        for child in ast.iter_child_nodes(node):
            yield from _needed(child)


def _is_aside(node: ast.AST) -> bool:
    if isinstance(node, ast.If):
        return all(map(_is_aside, node.body + node.orelse))
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
        return not _ASIDES.isdisjoint(_names([node.value.func]))
    return isinstance(node, ast.Raise | ast.Assert)


def _names(trees: Any) -> frozenset[str]:
    nodes = [node for tree in trees for node in ast.walk(tree)]
    return frozenset(
        node.id if isinstance(node, ast.Name) else node.attr
        for node in nodes
        if isinstance(node, ast.Name | ast.Attribute)
    )
