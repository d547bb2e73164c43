"""The table of trials: the one place where a run keeps its measurements."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array

#: What a trial is for. A stand-in replaces a candidate that was already reserved.
SEARCH, STAND_IN, CHECK, FINAL, EXTERNAL, RESERVED = range(6)
KINDS = ("search", "stand-in", "check", "final", "external", "reserved")

#: A trial's state. It is *open* while proposed, or pending (handed out).
PROPOSED, PENDING, MEASURED, CANCELLED, RETRACTED = range(5)

#: With keep_points="auto", the table lets go of coordinates past this many bytes.
MAX_POINT_BYTES = 128 * 2**20


class Points(NamedTuple):
    """Encoded points. Those `outside` the space are also kept as told, by row."""

    X: Array
    outside: Mapping[int, Any] = MappingProxyType({})


class Trials:
    """Columns with an entry for each trial; its id is its position.

    Trials are made in *batches* of consecutive ids, which an algorithm learns from as
    a whole. A batch closes when none of its trials is open. The history lists batches
    in the order of closing, so the order of tells within one changes nothing.

    Attributes
    ----------
    state, kind : bytearray
    loss : array of float
        In the user's sign; NaN if it failed. For a vector, its norm.
    stream : array of int
        The number of the random stream that the loss gets.
    vectors, se, errors : dict
        By id, for the trials that have them: a root-finder's vector, a standard error,
        the text of an exception.
    named, named_se : dict
        By id, under objectives: the outcomes, and their errors, by name. `loss` and
        `se` then hold those of the `first_objective`.
    moved, outside : dict
        By id: the measured point where it is not the asked one, and the point as it
        was told where it lies outside the space.
    """

    def __init__(
        self, n_dims: int, keep_points: bool | str, first_objective: str
    ) -> None:
        self.n_dims, self.first_objective = n_dims, first_objective
        self.state, self.kind = bytearray(), bytearray()
        self.loss, self.stream = array("d"), array("q")
        self.vectors: dict[int, Array] = {}
        self.se: dict[int, float] = {}
        self.named: dict[int, dict[str, Any]] = {}
        self.named_se: dict[int, dict[str, float]] = {}
        self.errors: dict[int, str] = {}
        self.moved: dict[int, Array] = {}
        self.outside: dict[int, Any] = {}

        self.starts = array("q", [0])  # each batch's first id, and the next batch's
        self.points: list[bytes] = []  # each batch's asked points
        self.open: dict[int, int] = {}  # how many trials each open batch waits for
        # In the order of closing: the batch, and how the run stood at that moment.
        self.closed, self.iteration_at = array("q"), array("q")
        self.n_searched_at, self.during_step = array("q"), bytearray()

        self.n_evals = 0  # measurements paid for
        self.n_open = 0
        self.n_searched = 0  # trials that an algorithm proposed
        self.room: float = math.inf if keep_points else -1
        if keep_points == "auto":
            self.room = MAX_POINT_BYTES
        self.n_released = 0

    def __len__(self) -> int:
        return len(self.state)

    # Changes

    def add(
        self,
        points: Points,
        kinds: bytes,
        state: int,
        streams: Sequence[int] | None,
        batch_size: int,
    ) -> range:
        """Append open trials, in batches of this size, and return their ids."""
        X, n = points.X, len(kinds)
        ids = range(len(self.state), len(self.state) + n)
        self.state += bytes([state]) * n
        self.kind += kinds
        self.loss.extend([math.nan] * n)
        self.stream.extend(ids if streams is None else streams)
        for row, point in points.outside.items():
            self.outside[ids[row]] = point
        for first in range(0, n, batch_size):
            size = min(batch_size, n - first)
            self.open[len(self.points)] = size
            self.points.append((X if size == n else X[first : first + size]).tobytes())
            self.starts.append(ids.start + first + size)
        self.room -= X.nbytes
        self.n_open += n
        self.n_searched += kinds.count(SEARCH) + kinds.count(STAND_IN)
        return ids

    def add_steps(self, points: list[bytes], losses: list[float], first: int) -> None:
        """Append whole iterations from the `first` on, while no trial is open."""
        sizes = np.array(list(map(len, points)), dtype=np.int64) // (8 * self.n_dims)
        steps, ends, n = np.arange(len(sizes)), sizes.cumsum(), len(losses)
        for column, values in (
            (self.stream, np.arange(len(self), len(self) + n)),
            (self.starts, len(self) + ends),
            (self.closed, len(self.points) + steps),
            (self.iteration_at, first + steps),
            (self.n_searched_at, self.n_searched + ends),
        ):
            column.frombytes(values.astype(np.int64, copy=False).tobytes())
        self.during_step += bytes(len(sizes))
        self.points += points
        self.state += bytes([MEASURED]) * n
        self.kind += bytes([SEARCH]) * n
        self.loss.fromlist(losses)
        self.room -= 8 * self.n_dims * n
        self.n_evals += n
        self.n_searched += n

    def set_values(self, ids: Sequence[int], values: Sequence[Any]) -> None:
        """Enter measurements: floats, vectors, or outcomes by name."""
        loss, vectors, named = self.loss, self.vectors, self.named
        for i, value in zip(ids, values, strict=True):
            if isinstance(value, float):
                loss[i] = value
                if vectors or named:
                    vectors.pop(i, None)
                    named.pop(i, None)
            elif isinstance(value, dict):
                loss[i] = value[self.first_objective]
                named[i] = named.get(i, {}) | value  # other keys may stay
            else:
                loss[i], vectors[i] = norm(value), value

    def set_error(self, i: int, se: Any) -> None:
        """Enter a trial's standard error, or its outcomes' by name; NaN if unknown."""
        if isinstance(se, dict):
            self.named_se[i], se = se, se.get(self.first_objective, math.nan)
        self.se.pop(i, None)
        if not math.isnan(se):
            self.se[i] = se

    def close(self, ids: Sequence[int], state: int, iteration: int) -> None:
        """Take open trials to the state MEASURED or CANCELLED."""
        self.n_open -= len(ids)
        if state == MEASURED and ids and self.kind[ids[0]] != EXTERNAL:
            self.n_evals += len(ids)
        batch = first = end = 0
        for i in ids:
            self.state[i] = state
            if not first <= i < end:
                batch = self.batch_of(i)
                first, end = self.starts[batch], self.starts[batch + 1]
            self.open[batch] = n_open = self.open[batch] - 1
            if not n_open:
                del self.open[batch]
                self.closed.append(batch)
                self.iteration_at.append(iteration)
                self.n_searched_at.append(self.n_searched)
                self.during_step.append(bool(self.open) and self.in_step())

    def release_points(self) -> None:
        """Let go of closed batches' coordinates and vectors, if there is no room."""
        if self.room < 0:
            for batch in self.closed[self.n_released :]:
                if self.kind[self.starts[batch]] != EXTERNAL:  # may be told again
                    self.points[batch] = b""
                    for i in self.ids(batch) if self.vectors else ():
                        self.vectors.pop(i, None)
            self.n_released = len(self.closed)

    # Views

    @property
    def keeps_points(self) -> bool:
        """Whether all coordinates are at hand."""
        return self.room >= 0

    def batch_of(self, i: int) -> int:
        """Return the batch of a trial."""
        return bisect_right(self.starts, i) - 1

    def ids(self, batch: int) -> range:
        """Return the trials of a batch."""
        return range(self.starts[batch], self.starts[batch + 1])

    def in_step(self) -> bool:
        """Tell whether a batch that the algorithm proposed is open."""
        return any(
            self.kind[self.starts[batch + 1] - 1] <= STAND_IN for batch in self.open
        )

    def open_ids(self, *, reserved: bool | None = None) -> list[int]:
        """Return the open trials: all, only the reserved ones, or only the others."""
        state, kind = self.state, self.kind
        return [
            i
            for batch in self.open
            for i in self.ids(batch)
            if state[i] <= PENDING and reserved in (None, kind[i] == RESERVED)
        ]

    def pending_ids(self) -> list[int]:
        """Return the trials that are under way."""
        return [i for i in self.open_ids() if self.state[i] == PENDING]

    def ids_of_kind(self, kind: int, first: int = 0) -> list[int]:
        """Return the trials of a kind from the `first` id on, unless cancelled."""
        found, i = [], first - 1
        while (i := self.kind.find(kind, i + 1)) >= 0:
            if self.state[i] != CANCELLED:
                found.append(i)
        return found

    def batch_points(self, batch: int) -> Array:
        """Return a batch's asked points, read-only."""
        n = self.starts[batch + 1] - self.starts[batch]
        return np.frombuffer(self.points[batch]).reshape(n, self.n_dims)

    def asked(self, ids: Sequence[int]) -> Array:
        """Return the points at which trials were asked for."""
        if len(ids):
            batch = self.batch_of(ids[0])
            if len(ids) == len(whole := self.ids(batch)) and list(ids) == list(whole):
                return self.batch_points(batch)
        X = np.empty((len(ids), self.n_dims))
        for row, i in enumerate(ids):
            batch = self.batch_of(i)
            X[row] = self.batch_points(batch)[i - self.starts[batch]]
        return X

    def measured(self, ids: Sequence[int]) -> Points:
        """Return the points at which trials were run."""
        if len(ids) > 100 and self.keeps_points:
            X = np.frombuffer(b"".join(self.points)).reshape(len(self), self.n_dims)
            X = X[np.asarray(ids)]
        else:
            X = self.asked(ids).copy()
        outside = {}
        if self.moved or self.outside:
            for row, i in enumerate(ids):
                X[row] = self.moved.get(i, X[row])
                if i in self.outside:
                    outside[row] = self.outside[i]
        return Points(X, outside)

    def value(self, i: int) -> Any:
        """Return a trial's loss or, for a root-finder, its vector."""
        return self.vectors.get(i, self.loss[i])

    def told(self, i: int) -> tuple[Any, Any]:
        """Return a trial's measurement and its error, as they were told."""
        se = self.named_se.get(i, self.se.get(i, math.nan))
        return self.named.get(i, self.value(i)), se

    def rows(self, iteration: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the history's ids and iterations; open batches are at `iteration`."""
        batches = np.array(self.closed + array("q", self.open), dtype=np.int64)
        iterations = np.append(self.iteration_at, [iteration] * len(self.open))
        starts = np.array(self.starts)
        sizes = starts[batches + 1] - starts[batches]
        offsets = starts[batches] - sizes.cumsum() + sizes
        ids = np.arange(len(self)) + offsets.repeat(sizes)
        shown = np.isin(np.array(self.state)[ids], (MEASURED, RETRACTED))
        return ids[shown], iterations.astype(int).repeat(sizes)[shown]


def norm(value: Any) -> float:
    """Return the size of a vector measurement; a failed one is a float, and stays.

    Of outcomes by name, return the first that has not failed.
    """
    if isinstance(value, dict):
        numbers = (v for v in value.values() if isinstance(v, float) and v == v)
        return next(numbers, math.nan)
    return value if isinstance(value, float) else math.hypot(*value.tolist())
