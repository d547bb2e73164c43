"""What vector spaces and named spaces have in common."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from .._typing import Array, Columns, Mask

#: The relative error of a number that has been through float32, with room to spare.
FLOAT32_SLACK = 2e-7


class Space(ABC):
    """The map between the user's points and rows of floats.

    A *full* row has a coordinate for each variable. Algorithms see only the *free*
    coordinates, those with ``low < high``; `X` always means rows of these.
    """

    #: Whether the points are the rows of a `Pool`.
    pooled: ClassVar[bool] = False
    #: Whether a table's columns may be taken in their order, whatever their names.
    by_position: ClassVar[bool] = False

    def __init__(
        self, labels: list[Any], low: Array, high: Array, discrete: Mask, choice: Mask
    ) -> None:
        self.labels = labels
        self.full_low, self.full_high = low, high
        self.free = low < high
        self.all_free = bool(self.free.all())
        self.low, self.high = low[self.free], high[self.free]
        self.discrete, self.categorical = discrete[self.free], choice[self.free]
        #: The part that each free coordinate plays; see `Variable.role`.
        self.roles: tuple[str, ...] = ("chosen",) * len(self.low)
        #: The free coordinates whose bounds must not be tried themselves.
        self.open_ends = np.zeros(len(self.low), dtype=bool)
        #: What one unit of each coordinate is to the user.
        self.units = np.ones(len(low))
        #: The coordinates that are the logarithm of the user's number.
        self.logarithmic = np.zeros(len(low), dtype=bool)

    @abstractmethod
    def decode(self, X: Array) -> Any:
        """Return fresh points as the loss takes them: an array, or a list of dicts."""

    @abstractmethod
    def batch(self, X: Array) -> Any:
        """Return the points as a vectorized loss takes them."""

    @abstractmethod
    def columns(self, X: Array) -> Columns:
        """Return the points as the ``param_<name>`` columns of a table."""

    @abstractmethod
    def listed(self, points: Any) -> Any:
        """Return one point or several in the form of `decode`."""

    @abstractmethod
    def read(self, points: Any) -> tuple[Any, Mask]:
        """Like `listed`, but for tables too, naming a bad cell by row and column.

        Empty rows are left out. The mask tells which of the given rows are kept.
        """

    @abstractmethod
    def locate(self, points: Any) -> Array:
        """Return the full rows of listed points; NaN where a value has no place."""

    @abstractmethod
    def from_unit(self, U: Array) -> Array:
        """Map uniform draws to uniform points; meaningless on an open coordinate."""

    @abstractmethod
    def _describe(self, point: Any, j: int) -> str:
        """Say what coordinate `j` of a point is, and what it should be."""

    def dump(self, X: Array) -> list[Any]:
        """Return the points as JSON."""
        return self.expand(X).tolist()

    def load(self, stored: list[Any]) -> Array:
        """Undo `dump`."""
        return np.array(stored, dtype=float)[:, self.free]

    def snap(self, X: Array) -> Array:
        """Move discrete coordinates to their nearest value."""
        return np.where(self.discrete, np.rint(X) + 0.0, X)  # + 0.0 turns -0.0 into 0.0

    def off_grid(self, X: Array) -> Mask:
        """Tell which entries lie between the values of a discrete coordinate."""
        return ~np.isclose(X, self.snap(X), rtol=1e-12, atol=1e-9)

    def positions(self, X: Array) -> Array:
        """Return the rows with uneven levels at their own distances."""
        return X

    def spacing(self, x: Array) -> Array:
        """Return the distance to a neighbouring value; 0 for real coordinates."""
        return self.discrete.astype(float)

    def active(self, X: Array) -> Mask:
        """Tell which coordinates reach the loss."""
        return np.ones(X.shape, dtype=bool)

    def size(self) -> float:
        """Return the number of distinct points, constraints aside."""
        if not self.discrete.all():
            return math.inf
        return math.prod((self.high - self.low + 1).tolist())

    def grid(self) -> Array:
        """Return every point of a finite space."""
        ends = zip(self.low, self.high, strict=True)
        return product([np.arange(low, high + 1) for low, high in ends])

    def expand(self, X: Array) -> Array:
        """Return fresh full rows."""
        if self.all_free:
            return X.copy()
        full = np.tile(self.full_low, (len(X), 1))
        full[:, self.free] = X
        return full

    def out_of_range(self, full: Array) -> Mask:
        """Tell which entries lie outside their range by more than a rounding error."""
        low = self.full_low - FLOAT32_SLACK * np.abs(self.full_low)
        high = self.full_high + FLOAT32_SLACK * np.abs(self.full_high)
        return ~((low <= full) & (full <= high) & np.isfinite(full))

    def invalid(self, full: Array) -> Mask:
        """Tell which entries are `out_of_range` or `off_grid`."""
        wrong = self.out_of_range(full)
        rest = ~wrong.any(axis=1)
        X = full[rest][:, self.free].clip(self.low, self.high)
        wrong[np.ix_(rest, self.free)] = self.off_grid(X)
        return wrong

    def complaint(self, points: Any, i: int) -> str | None:
        """Say where one of the listed points leaves the space, if it does."""
        wrong = self.invalid(self.locate(points[i : i + 1]))[0]
        return self._describe(points[i], int(wrong.argmax())) if wrong.any() else None

    def encode(self, points: Any, what: str, *, rounding: bool = True) -> Array:
        """Return the rows of a user's points, or say where `what` leaves the space."""
        points = self.listed(points)
        full = self.locate(points)
        wrong = self.out_of_range(full) if rounding else self.invalid(full)
        if wrong.any():
            i, j = np.argwhere(wrong)[0]
            row = "" if what == "x0" else f", row {i}"
            raise ValueError(f"{what}{row}: {self._describe(points[i], j)}.")
        return self.snap(full[:, self.free].clip(self.low, self.high))


def row_keys(X: Array) -> list[bytes]:
    """Return the bytes of each row, the same for 0.0 and -0.0."""
    if not X.shape[1]:
        return [b""] * len(X)
    return np.add(X, 0.0, order="C").view(f"V{8 * X.shape[1]}").ravel().tolist()


def product(axes: list[Array]) -> Array:
    """Return the Cartesian product of the axes, a row for each combination."""
    rows = np.empty((1, 0))
    for axis in axes:
        rows = np.column_stack([rows.repeat(len(axis), 0), np.tile(axis, len(rows))])
    return rows
