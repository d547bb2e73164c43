"""Sorting out linear constraints: contradictions, equalities, and what they tie up."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from .._typing import Array, Mask
from .linear import Quantities, Rows
from .polytope import Polytope, tightened

#: Inequalities that leave less room than this share, both of the variables' ranges
#: and of their own limits, are an equality that was written with a tolerance.
EQUALITY_TOLERANCE = 1e-5
#: Inequalities among more variables than this are not examined.
MAX_EXAMINED = 2000


class _Group(NamedTuple):
    """Rows that share variables, with the fixed ones moved into the limits."""

    variables: np.ndarray
    A: Array
    lb: Array
    ub: Array


def find_polytopes(
    given: list[Rows], quantities: Quantities, limits: Array, scale: Array
) -> tuple[list[Polytope], Mask]:
    """Return a polytope for each set of variables that equalities tie together.

    The mask tells which of the given rows, end to end, the polytopes take care of.
    `limits` and `scale` are those of the domain's coordinates.
    """
    A, lb, ub = (np.concatenate([rows[k] for rows in given]) for k in range(3))  # type: ignore[misc]
    fixed = ~quantities.free & A.any(axis=0)
    terms = A[:, fixed] * quantities.low[fixed]
    A, lb, ub = A * quantities.free, lb - terms.sum(axis=1), ub - terms.sum(axis=1)
    taken = ~A.any(axis=1)
    if (np.maximum(lb, -ub) > 1e-12 * np.abs(terms).sum(axis=1))[taken].any():
        raise _contradiction(np.flatnonzero(fixed), quantities)

    real = ~A[:, ~quantities.real].any(axis=1)
    polytopes = []
    # First all rows, as if every variable were real: only to look for faults.
    passes = [~taken & real] if real.all() else [~taken, ~taken & real]
    for rows in passes:
        for members in _connected(A, np.flatnonzero(rows)):
            variables = np.flatnonzero(A[members].any(axis=0))
            group = _Group(
                variables, A[members][:, variables], lb[members], ub[members]
            )
            if len(variables) > MAX_EXAMINED and (group.lb < group.ub).all():
                continue
            polytope = _examine(group, quantities, limits, scale)
            if polytope and rows is passes[-1]:
                polytopes.append(polytope)
                taken[members] = True
    return polytopes, taken


def _connected(A: Array, rows: np.ndarray) -> list[np.ndarray]:
    """Split rows into sets that have no variable in common."""
    if not len(rows):
        return []
    pattern = sparse.csr_array((A[rows] != 0).astype(float))
    n_sets, labels = connected_components(pattern @ pattern.T)
    return [rows[labels == k] for k in range(n_sets)]


def _examine(
    group: _Group, quantities: Quantities, limits: Array, scale: Array
) -> Polytope | None:
    """Return the polytope of rows that hold or imply an equality; else None."""
    variables, A, lb, ub = group
    columns, real = quantities.column[variables], quantities.real[variables]
    log = quantities.log[variables] & real
    low, high = quantities.low[variables], quantities.high[variables]
    plain = real & ~log
    low = np.where(plain & np.isfinite(low), limits[0, columns], low)
    high = np.where(plain & np.isfinite(high), limits[1, columns], high)
    equal = lb == ub
    _refuse_discrete(A[equal], group, quantities)

    inner_low, inner_high = tightened(A[equal], lb[equal], low, high)
    unit = np.where(np.isfinite(high - low), high - low, scale[columns])
    width = inner_high - inner_low
    unit = np.where((1e-11 * unit < width) & (width < np.inf), width, unit)
    G, h = np.vstack([A[~equal], -A[~equal]]), np.append(ub[~equal], -lb[~equal])
    G, h = G[h < np.inf], h[h < np.inf]
    n_given, identity = len(h), sparse.identity(len(unit), format="csr")
    sides = sparse.vstack([sparse.csr_array(G), identity, -identity], format="csr")
    h = np.concatenate([h, high, -low])
    loose = np.flatnonzero(h < np.inf)
    E, b = A[equal], lb[equal]
    while True:
        centre, tight, room = _most_room(sides[loose], h[loose], E, b, unit)
        if centre is None:
            if not len(E) and not tight.any():  # the solver failed, and proved nothing
                return None
            raise _contradiction(variables, quantities)
        rows = loose[tight]
        pinched = sides[rows].toarray()
        if not len(rows) or (
            room.any() and not _is_tolerance(pinched, h[rows], room, unit)
        ):
            break
        # Among whole numbers alone, or against a bound, a pinch still leaves points
        # that a draw can hit.
        if pinched[:, real].any() and (rows < n_given).all():
            _refuse_discrete(pinched, group, quantities)
        E, b, loose = (
            np.vstack([E, pinched]),
            np.append(b, h[rows] - room),
            loose[~tight],
        )
    if not len(E) or not real.all():
        return None
    rest = loose[loose < n_given]
    polytope = Polytope(
        columns, log, (low, high), (E, b), (G[rest], h[rest]), centre, unit
    )
    # The solver's tolerance is a share of the ranges, which may be very wide.
    x = polytope.centre
    if (np.abs(E @ x - b) > np.maximum(1e-9, 1e-14 * np.abs(E) @ np.abs(x))).any():
        raise _contradiction(variables, quantities)
    return polytope


def _most_room(
    G: sparse.csr_array, h: Array, E: Array, b: Array, unit: Array
) -> tuple[Array | None, Mask, Array]:
    """Find the point with ``E x = b`` that is farthest inside ``G x <= h``.

    Return it, or None if there is none; the rows that keep it from going farther;
    and the room that those have, which is exactly 0 if it is only a rounding error.
    """
    G, E = G @ sparse.diags(unit), E * unit
    g = np.sqrt(np.asarray(G.multiply(G).sum(axis=1))).ravel()
    e = np.linalg.norm(E, axis=1)
    p = len(unit)
    result = linprog(
        -np.eye(1, p + 1, p)[0],
        A_ub=sparse.hstack([sparse.diags(1 / g) @ G, np.ones((len(h), 1))])
        if len(h)
        else None,
        b_ub=h / g if len(h) else None,
        A_eq=np.column_stack([E / e[:, None], np.zeros(len(b))]),
        b_eq=b / e,
        bounds=[(None, None)] * p + [(None, 1)],
        options={"primal_feasibility_tolerance": 1e-9},
    )
    if result.x is None:
        return None, np.zeros(0, dtype=bool), h[:0]
    # The dual's value bounds the distance from above, whatever the solver's tolerance.
    weights = -result.ineqlin.marginals
    terms = np.append(weights * h / g, -result.eqlin.marginals * b / e)
    distance = terms.sum() * (abs(terms.sum()) > 1e-12 * np.abs(terms).sum())
    tight = (weights > 1e-9) & (result.x[-1] < 1)
    centre = None if tight.any() and distance < -1e-9 else result.x[:-1] * unit
    return centre, tight, max(distance, 0.0) * g[tight]


def _is_tolerance(G: Array, h: Array, room: Array, unit: Array) -> bool:
    """Tell whether the rows leave so little room that an equality was meant."""
    size = np.maximum(np.abs(h), 0.1 * np.abs(G).max(axis=1))
    size = np.minimum(size, np.linalg.norm(G * unit, axis=1))
    sums = np.count_nonzero(G, axis=1) > 1
    return bool((sums & (room <= 1.01 * EQUALITY_TOLERANCE * size)).all())


def _refuse_discrete(E: Array, group: _Group, quantities: Quantities) -> None:
    others = group.variables[E.any(axis=0) & ~quantities.real[group.variables]]
    if len(others):
        raise ValueError(
            "An equality in constraints needs Real variables without a step, but "
            f"{quantities.labels[others[0]]!r} is not one. Make it one, solve the "
            "equality for it, or list the combinations that are allowed in a Pool."
        )


def _contradiction(variables: np.ndarray, quantities: Quantities) -> ValueError:
    names = [quantities.labels[j] for j in variables[:12]]
    return ValueError(
        f"No feasible point exists: the linear constraints on the variables {names} "
        "contradict each other or the bounds. Correct a limit, or widen the bounds."
    )
