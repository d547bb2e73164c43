"""Reading one entry of a user's `space`."""

import numbers
import warnings
from typing import Any

from .._tables.cells import is_number, short
from .choices import as_list
from .distributions import from_distribution, is_distribution
from .variables import Categorical, Variable


def as_variable(name: str, spec: Any) -> Variable:
    """Return the variable that an entry stands for."""
    what = f"space[{name!r}]"
    if isinstance(spec, Variable):
        return spec
    if is_distribution(spec):
        return from_distribution(spec, what)
    if _is_pair(spec) and all(type(end) is float for end in spec):
        raise ValueError(
            f"{what} = {spec} could be a range or two choices. Write "
            f"Real{spec} for a range, or {list(spec)} for choices."
        )
    warn_if_range(spec, what)
    if (choices := as_list(spec)) is None:
        raise ValueError(
            f"{what} must be Real, Integer, Ordinal, Categorical, a list of choices "
            f"or a frozen scipy.stats distribution, got {short(spec)}. To fix a value, "
            "put it in a list."
        )
    if not choices:
        raise ValueError(f"{what} is empty. List at least one choice.")
    return Categorical(choices)


def warn_if_range(spec: Any, what: str) -> None:
    """Warn of a tuple that other libraries read as ``(low, high)``."""
    if not isinstance(spec, tuple):
        return
    prior = len(spec) == 3 and str(spec[2]) in ("uniform", "log-uniform")
    if not _is_pair(ends := spec[:2] if prior else spec):
        return
    whole = all(isinstance(end, numbers.Integral) for end in ends)
    if ends[1] - ends[0] > whole:
        kind = "Integer" if whole else "Real"
        log = ", log=True" if "log-uniform" in spec else ""
        warnings.warn(
            f"{what} = {spec} is read as {len(spec)} choices, not as a range. Write "
            f"{kind}({ends[0]}, {ends[1]}{log}) for a range; a list, {list(spec)}, "
            "gives choices without this warning.",
            stacklevel=2,
        )


def _is_pair(spec: Any) -> bool:
    return isinstance(spec, tuple) and len(spec) == 2 and all(map(is_number, spec))
