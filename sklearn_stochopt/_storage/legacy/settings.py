"""The settings in journals of formats 1 and 2.

These formats hold a function by its name, a tuple as a list, 1.0 as 1, and a long list
as its digest. What cannot be told from them is marked as an object.
"""

from collections import defaultdict
from typing import Any

from scipy import stats

from ..._core.interface import Optimizer
from ..._core.limits import LIMITS
from ..._core.problem import PARAMETERS
from .. import plain
from ..lines import Record
from .describe import settings

_NUMERIC = ("Real", "Integer", "Bounds", "LinearConstraint", "Linear")


def described(opt: Optimizer) -> Record:
    """Return an optimizer's settings as these formats have them."""
    left_out = (*LIMITS, "random_state")
    found = {name: v for name, v in settings(opt).items() if name not in left_out}
    if opt.objectives is not None:  # their order counts
        found["objectives"] = [list(pair) for pair in opt.objectives.items()]
    return found


def in_format_3(stored: Record, records: list[Record], cls: type[Optimizer]) -> Record:
    """Return the ``problem`` and the ``algorithm`` that stored settings stand for."""
    tried = defaultdict(list)
    for record in records:
        points = record.get("x", [])
        for point in [points] if isinstance(points, dict) else points:
            for name, value in point.items() if isinstance(point, dict) else ():
                tried[name].append(value)

    found: Record = {"problem": {}, "algorithm": {}}
    for name, value in stored.items():
        rules = cls._parameter_constraints.get(name, ())
        words = [word for rule in rules for word in getattr(rule, "options", ())]
        if name == "space":
            value = _space(value, tried)
        elif name == "x0" and isinstance(value, dict):
            value = plain.dump_mapping(value, _choice)
        elif name != "objectives" and value not in words:
            value = _numbers(value, is_vector="space" not in stored)
        found["problem" if name in PARAMETERS else "algorithm"][name] = value
    return found


def _unknown(what: str) -> Record:
    return {"class": "object", "name": what}


def _numbers(value: Any, is_vector: bool = False) -> Any:
    """Return a value in which no text belongs."""
    if value in ("inf", "-inf"):
        return plain.dump(float(value))
    if isinstance(value, str):
        return _unknown("a function or a long list")
    if isinstance(value, list):
        return [_numbers(item, is_vector) for item in value]
    if not isinstance(value, dict):
        return value
    if not isinstance(kind := value.get("class"), str):
        keys = map(int, value) if is_vector and all(map(str.isdigit, value)) else value
        return plain.dump_mapping(
            dict(zip(keys, value.values(), strict=True)), _numbers
        )
    if kind not in _NUMERIC:
        return _distribution(value) or _unknown(kind)
    found = {name: _numbers(item, is_vector) for name, item in value.items()}
    if kind == "LinearConstraint" and _is_sparse(value["A"]):
        parts = ("shape", "indptr", "indices", "data")
        found["A"] = {"class": "sparse", **dict(zip(parts, found["A"], strict=True))}
    return found | {"class": kind}


def _is_sparse(matrix: Any) -> bool:
    """Tell the four lists of a sparse matrix from the equally long rows of another."""
    lengths = [len(row) for row in matrix if isinstance(row, list)]
    return len(lengths) == 4 and len(set(lengths)) > 1


def _distribution(value: Record) -> Record | None:
    if "repr" in value:
        return plain.from_formula(value["repr"])
    if "xk" in value:
        kwds = {"values": _numbers([value["xk"], value["pk"]])}
        return {"class": "scipy.stats.rv_discrete", "args": [], "kwds": kwds}
    family = value.get("dist", {})
    if type(getattr(stats, family.get("name", ""), ...)).__name__ != family.get(
        "class"
    ):
        return None
    fields = {name: _numbers(value[name]) for name in ("args", "kwds")}
    return {"class": f"scipy.stats.{family['name']}", **fields}


def _space(space: Any, tried: dict[str, list[Any]]) -> Any:
    if isinstance(space, list):
        return [_space(branch, tried) for branch in space]
    if isinstance(space, str):
        return _unknown("a long list")
    if space.get("class") == "Pool":
        return space | {"table": _space(space["table"], tried)}
    variables = {name: _variable(entry, tried[name]) for name, entry in space.items()}
    return plain.dump_mapping(variables, lambda entry: entry)


def _variable(entry: Any, tried: list[Any]) -> Any:
    if isinstance(entry, dict):
        for field in entry.keys() & {"choices", "values"}:
            return entry | {field: _variable(entry[field], tried)}
        return _numbers(entry)
    # A large array is its shape and a digest.
    if isinstance(entry, str) or (len(entry) == 2 and _is_large_array(*entry)):
        return _unknown("a long list")
    if any(isinstance(value, dict) for value in tried):  # stored by its place
        return _unknown("a choice that is no number or text")
    kinds = {value: type(value) for value in tried if type(value) in (int, float)}
    usual = float if set(kinds.values()) == {float} else int
    return [kinds.get(c, usual)(c) if type(c) is int else _choice(c) for c in entry]


def _is_large_array(size: Any, digest: Any) -> bool:
    return type(size) is int and size > 10_000 and isinstance(digest, str)


def _choice(value: Any) -> Any:
    is_plain = not isinstance(value, list | dict)
    return value if is_plain else _unknown("a choice that is no number or text")
