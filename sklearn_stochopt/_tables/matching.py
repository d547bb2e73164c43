"""Telling whether rows of numbers are the same, after a trip through a file."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._typing import Array

#: A file keeps at least this many significant digits, unless its decimals are fixed.
MIN_DIGITS = 6
#: The relative error that this may cause, with room to spare.
ROUNDING = 1e-5
#: In each round of `pair`, a known row considers so many of the nearest told rows.
N_NEAREST = 4


def in_tolerances(A: Array, absolute: Any = 0.0) -> Array:
    """Rescale numbers, so that those within `ROUNDING` or `absolute` lie within 1."""
    A = np.nan_to_num(A, nan=-1e150).clip(-1e150, 1e150)
    return np.sign(A) * np.log1p(ROUNDING * np.abs(A) / (absolute + 1e-100)) / ROUNDING


def pair(
    told: Array,
    known: Array,
    owners: Sequence[int],
    accept: Callable[[int, int], bool] | None = None,
) -> dict[int, int]:
    """Map told rows to the owners of known rows that lie within 1 of them.

    The nearest pairs come first, and equal rows pair in their order. An owner may have
    several rows, but is paired once. ``accept(told_row, known_row)`` may veto a pair.
    Equal told rows are looked up as one, so replicates cost no more than other rows.
    """
    paired: dict[int, int] = {}
    claimed: set[int] = set()
    rows, others = list(range(len(told))), list(range(len(known)))
    while rows and others:
        alike: dict[bytes, deque[int]] = {}
        for row in rows:
            alike.setdefault(told[row].tobytes(), deque()).append(row)
        groups, n_before = list(alike.values()), len(paired)
        for k, g in _near(known[others], told[[group[0] for group in groups]]):
            group, other = groups[g], others[k]
            if group and owners[other] not in claimed:
                if accept is None or accept(group[0], other):
                    paired[group.popleft()] = owners[other]
                    claimed.add(owners[other])
        if len(paired) == n_before or len(groups) <= N_NEAREST:
            break
        rows = [row for row in rows if row not in paired]
        others = [k for k in others if owners[k] not in claimed]
    return paired


def are_identical(points: Any, others: Any) -> bool:
    """Tell quickly whether points have come back just as they were handed out."""
    if isinstance(points, np.ndarray):
        return points.tobytes() == others.tobytes()
    return all(
        a.keys() == b.keys()
        and all(
            cell is b[name]
            or (type(cell) is type(b[name]) is float and cell == b[name])
            for name, cell in a.items()
        )
        for a, b in zip(points, others, strict=True)
    )


def pair_equal(told: Array, known: Array) -> list[int] | None:
    """Return a known row for each told one, if all have an exact copy; else None.

    This is a shortcut: `pair` finds the same, at a higher cost for few rows.
    """
    places: dict[bytes, list[int]] = {}
    for k in range(len(known) - 1, -1, -1):
        places.setdefault(known[k].tobytes(), []).append(k)
    try:
        found = [places[row.tobytes()].pop() for row in told]
    except LookupError:
        return None
    return None if np.isnan(told).any() else found


def _near(A: Array, B: Array) -> list[list[int]]:
    """Return pairs of a row of `A` and a row of `B` within 1, the nearest first."""
    if len(B) <= N_NEAREST:
        gaps = np.column_stack([np.abs(A - b).max(axis=1) for b in B])
        nearest = np.broadcast_to(np.arange(len(B)), gaps.shape)
    else:
        gaps, nearest = KDTree(B).query(A, N_NEAREST, p=np.inf, distance_upper_bound=2)
    rows, ranks = np.nonzero(gaps <= 1)
    order = gaps[rows, ranks].argsort(kind="stable")
    return np.column_stack([rows, nearest[rows, ranks]])[order].tolist()


def is_copy(shown: float, exact: float) -> bool:
    """Tell whether a file may show `exact` so: as a float32, or to 6 digits or more.

    Whole numbers that differ are never copies, as every format can keep them.
    """
    if shown == exact or (shown != shown and exact != exact):
        return True
    if not math.isclose(shown, exact, rel_tol=ROUNDING):
        return False
    if abs(exact) < 1e38:
        single = np.float32(exact)
        if shown == float(single) or (exact % 1 and shown == float(str(single))):
            return True
    if shown % 1 == 0 == exact % 1 and abs(exact) < 1e15:
        return False
    # Some parsers, among them pandas', may miss the last digits.
    return math.isclose(shown, exact, rel_tol=1e-12) or any(
        math.isclose(shown, float(f"{exact:.{digits}g}"), rel_tol=1e-14)
        for digits in range(MIN_DIGITS, 13)
    )


def cells_of(row: Any) -> Mapping[Any, Any]:
    """Return a point or a row of outcomes by column, be it a dict or an array."""
    return row if isinstance(row, Mapping) else dict(enumerate(row.tolist()))


def decimals(number: float) -> int:
    """Return how many decimals a finite number has when it is written out."""
    return max(-int(Decimal(repr(float(number))).normalize().as_tuple().exponent), 0)


def is_typed(number: float) -> bool:
    """Tell a number that a person may have typed from one that was computed."""
    return float(f"{number:.{MIN_DIGITS}g}") == number


def as_shown(rows: Any, sheet: Any) -> Any:
    """Return rows with computed numbers cut to the decimals of the sheet's columns."""
    places: dict[Any, int] = {}
    for row in sheet:
        for name, cell in cells_of(row).items():
            if isinstance(cell, int | float) and math.isfinite(cell):
                places[name] = max(places.get(name, 0), decimals(cell))
    shown = [
        {
            name: round(cell, places[name])
            if isinstance(cell, float) and name in places and not is_typed(cell)
            else cell
            for name, cell in cells_of(row).items()
        }
        for row in rows
    ]
    if isinstance(rows, np.ndarray):
        return np.reshape([list(row.values()) for row in shown], rows.shape)
    return shown
