"""SciPy's bounds and constraints in the forms that an optimizer takes."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

from .._space.vector import read_bounds
from .._typing import Array


def box_of(x0: Array, bounds: Any, own_bounds: Any) -> Bounds:
    """Return what both allow; `bounds` is read as SciPy does, `own_bounds` as `fit`."""
    low, high = read_bounds(own_bounds)
    if low.size not in (1, len(x0)):
        raise ValueError(
            f"The optimizer's bounds have {low.size} pairs, but x0 has {len(x0)} "
            "entries. Give a (low, high) pair for each."
        )
    low, high = low + np.zeros(len(x0)), high + np.zeros(len(x0))
    if bounds is None:
        return Bounds(low, high)
    if isinstance(bounds, Bounds):
        bounds = np.transpose(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = list(bounds) if isinstance(bounds, Iterable) else bounds
    ends = np.array(pairs, dtype=float)  # None becomes NaN, which fmax skips
    if ends.shape not in ((2,), (1, 2), (len(x0), 2)):
        raise ValueError(
            f"bounds must hold a (low, high) pair for each of the {len(x0)} entries of "
            f"x0, got shape {ends.shape}."
        )
    return Bounds(np.fmax(low, ends[..., 0]), np.fmin(high, ends[..., 1]))


def constraints_of(constraints: Any) -> list[Any]:
    """Return one constraint or many as a list, with objects for SciPy's dicts."""
    if not isinstance(constraints, list | tuple):
        constraints = [] if constraints is None else [constraints]
    return [_from_dict(c) if isinstance(c, dict) else c for c in constraints]


def _call(fun: Callable[..., Any], args: tuple[Any, ...], x: Array) -> Any:
    return fun(x, *args)


def _from_dict(constraint: dict[str, Any]) -> NonlinearConstraint:
    kind = str(constraint.get("type")).lower()
    if kind not in ("ineq", "eq") or "fun" not in constraint:
        raise ValueError(
            'A constraint given as a dict needs "type": "ineq" and a "fun", got '
            f"{constraint!r}."
        )
    fun = partial(_call, constraint["fun"], tuple(constraint.get("args", ())))
    return NonlinearConstraint(fun, 0.0, np.inf if kind == "ineq" else 0.0)


def moved_inside(x0: Array, box: Bounds, constraints: list[Any]) -> Array:
    """Return about the nearest feasible point; the optimizer refuses any other."""
    start = x0.clip(box.lb, box.ub)

    def margins(x: Array, equalities: bool) -> Array:
        sides = [np.empty(0)]
        for c in constraints:
            if isinstance(c, LinearConstraint | NonlinearConstraint):
                value = c.A @ x if isinstance(c, LinearConstraint) else c.fun(x)
                value, low, high = np.broadcast_arrays(np.ravel(value), c.lb, c.ub)
                rows = (low == high) == equalities
                sides += [(value - low)[rows]]
                sides += [] if equalities else [(high - value)[rows]]
        both = np.concatenate(sides)
        return both[both != np.inf]

    violation = max([0, *-margins(start, False), *abs(margins(start, True))])
    if not violation > 0:
        return start
    nearest = minimize(
        lambda x: (((x - start) ** 2).sum() / 2, x - start),
        start,
        jac=True,
        method="SLSQP",
        bounds=box,
        constraints=[
            {"type": "ineq", "fun": lambda x: margins(x, False) / violation - 1e-4},
            {"type": "eq", "fun": lambda x: margins(x, True)},
        ],
    )
    return nearest.x.clip(box.lb, box.ub) if nearest.success else start
