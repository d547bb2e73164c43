"""Telling a feasible region without volume from one that is merely small."""

from collections.abc import Callable
from itertools import combinations, product

import numpy as np

from .._typing import Array

#: A variable that can move by this share of its range has room.
MIN_MOVE = 1e-3
#: The first move out of a corner, as a share of a range, and the factor on later ones.
FIRST_MOVE, MOVE_DECAY = 0.3, 0.9
#: A region is a surface if a move this many times its thickness stays within it.
ASPECT = 20
#: The probes stop at this many variables.
MAX_PROBED = 50


def is_surface(
    feasible: Callable[[Array], bool], x: Array, real: np.ndarray, scale: Array
) -> bool:
    """Tell whether the region around `x` is a thin sheet, as an equality gives.

    `real` numbers the real coordinates, and `scale` holds the range of each.
    """
    steps = [scale * np.eye(1, len(x), j)[0] for j in real[:MAX_PROBED]]
    x, stuck = _leave_corner(feasible, x, steps)
    chords = []
    for step in stuck:
        share = _reach(feasible, x, step) + _reach(feasible, x, -step)
        if share < 1e-12:
            return True
        chords.append(share * step)
    # Two chords of a thin region end on its faces, so their difference is tangent.
    return any(
        feasible(x + ASPECT * (a * first + b * second))
        for first, second in combinations(chords, 2)
        for a, b in product((1, -1), repeat=2)
    )


def _leave_corner(
    feasible: Callable[[Array], bool], x: Array, steps: list[Array]
) -> tuple[Array, list[Array]]:
    """Move each variable that can; return the point, and the others' steps."""
    stuck, share = steps, FIRST_MOVE
    while True:
        left = []
        for step in stuck:
            sizes = np.geomspace(max(share, MIN_MOVE), MIN_MOVE, 4)
            moves = (x + sign * size * step for size in sizes for sign in (1, -1))
            if (moved := next(filter(feasible, moves), None)) is None:
                left.append(step)
            else:
                x, share = moved, MOVE_DECAY * share
        if len(left) == len(stuck):
            return x, stuck
        stuck = left


def _reach(feasible: Callable[[Array], bool], x: Array, step: Array) -> float:
    """Return the share of `step`, at most `MIN_MOVE`, that `x` can move."""
    inside, outside = 0.0, MIN_MOVE
    for _ in range(34):
        middle = (inside + outside) / 2
        inside, outside = (
            (middle, outside) if feasible(x + middle * step) else (inside, middle)
        )
    return inside
