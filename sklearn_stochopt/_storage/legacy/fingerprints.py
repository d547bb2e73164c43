"""Today's values in the terms of a fingerprint that release 0.1.0 stored."""

import re
from collections.abc import Mapping
from types import FunctionType
from typing import Any

import numpy as np

from ..contents import attributes_of
from ..fingerprint import UNKNOWN, Fingerprint, ValueReader
from ..source import is_installed
from .bytecode import code_text
from .describe import digest

_CODE = re.compile(r"code of (.+):(\w+):(\w+)")
_CACHE = re.compile(r"attribute `_(checksum|levels|lookup|steps)`$")  # of our variables


def beside(stored: Fingerprint, values: Mapping[str, Any]) -> Fingerprint:
    """Return a fingerprint of the values that can be compared with the stored one."""
    reader = _LegacyReader(unit=None)
    found = reader.read(values)
    if reader.n_unstable:  # pandas 2 gave dates in nanoseconds
        readings = found, _LegacyReader(unit="ns").read(values)
        found = max(readings, key=lambda f: len(f.texts.items() & stored.texts.items()))
    for name, text in found.texts.items():
        old, new = _CODE.fullmatch(stored.texts.get(name, "")), _CODE.fullmatch(text)
        if old and new and old[3] == new[3]:
            if old[1] != new[1]:  # under another Python, there is no more to compare
                found.texts[name] = old[0]
            found.doubtful.add(name)  # a patch release may compile it otherwise
        elif name not in stored.texts and name in found.doubtful:
            found.texts[name] = UNKNOWN
    found.texts |= dict.fromkeys(filter(_CACHE.search, stored.texts), UNKNOWN)
    return found


class _LegacyReader(ValueReader):
    """It read no installed code, and took dates and blanks as pandas gave them."""

    def __init__(self, unit: str | None) -> None:
        super().__init__()
        self.unit = unit
        self.n_unstable = 0  # values so far whose text depends on pandas's version

    def add(self, name: str, value: Any) -> None:
        self.package, before = "", self.n_unstable
        super().add(name, value)
        is_leaf = self.found.texts[name][0] == "#" or hasattr(value, "dtype")
        if is_leaf and self.n_unstable > before:
            self.found.doubtful.add(name)

    def scalar(self, value: Any) -> str | None:
        if isinstance(value, np.datetime64 | np.timedelta64):
            self.n_unstable += 1
            value = value.item()
        return super().scalar(value)

    def distribution(self, value: Any) -> str:
        return "#" + digest(value)

    def column(self, cells: np.ndarray) -> Any:
        if cells.dtype == object:
            self.n_unstable += any(c is None or c != c for c in super().column(cells))
        return cells

    def array(self, name: str, array: np.ndarray) -> str:
        if array.dtype.kind in "Mm":
            self.n_unstable += 1
            dtype = f"{array.dtype.kind}8[{self.unit}]" if self.unit else array.dtype
            array = array.astype(dtype).astype(object)
        return super().array(name, array)

    def attributes(self, value: Any) -> dict[str, Any]:
        return attributes_of(value)

    def is_users(self, function: Any) -> bool:
        is_function = isinstance(function, FunctionType)
        return is_function and not is_installed(function.__code__.co_filename)

    def add_code(self, name: str, function: FunctionType) -> None:
        if self.is_users(function):
            self.found.texts[name] = code_text(function.__code__)

    def stable(self, text: str) -> str:
        return code[3] if (code := _CODE.fullmatch(text)) else text
