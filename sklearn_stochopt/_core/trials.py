"""The table of trials: the one place where a run keeps its measurements."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .._tables.labels import Labels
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
    names : tuple of str
        The outcomes that the run has goals for; none for a plain loss.
    Y : list of array of float
        The ``(n, m)`` outcomes, column by column; a plain loss is ``m = 1``. They are
        in the user's sign, and NaN where they failed. A vector is entered by its norm.
    Y_se : list of dict
        Their standard errors by id, where these were told.
    loss, se
        The first column of `Y` and of `Y_se`.
    others : dict of dict
        By name and id: what else the loss returned.
    stream : array of int
        The number of the random stream that the loss gets.
    vectors, errors, costs : dict
        By id, for the trials that have them: a root-finder's vector, the text of an
        exception, and a cost (1 for the others).
    labels : Labels
        The user's names for experiments.
    superseded : dict of list
        By id: the values that `correct` has replaced, and that a sheet may still hold.
    resettled : set
        The trials whose settings have been corrected.
    reordered : set
        The batches whose rows in the history have moved, as results came out of order.
    moved, outside : dict
        By id: the measured point where it is not the asked one, and the point as it
        was told where it lies outside the space.
    """

    def __init__(
        self, n_dims: int, keep_points: bool | str, names: tuple[str, ...] = ()
    ) -> None:
        self.n_dims, self.names = n_dims, names
        self.state, self.kind, self.stream = bytearray(), bytearray(), array("q")
        self.Y = [array("d") for _ in range(len(names) or 1)]
        self.Y_se: list[dict[int, float]] = [{} for _ in self.Y]
        self.loss, self.se = self.Y[0], self.Y_se[0]
        self.others: dict[str, dict[int, Any]] = {}
        self.vectors: dict[int, Array] = {}
        self.errors: dict[int, str] = {}
        self.costs: dict[int, float] = {}
        self.labels = Labels()
        self.superseded: dict[int, list[Any]] = {}
        self.resettled: set[int] = set()
        self.reordered: set[int] = set()
        self.moved: dict[int, Array] = {}
        self.outside: dict[int, Any] = {}

        self.starts = array("q", [0])  # each batch's first id, and the next batch's
        self.points: list[bytes] = []  # each batch's asked points
        self.open: dict[int, int] = {}  # how many trials each open batch waits for
        self._partly_told: set[int] = set()  # the open batches that have rows
        # In the order of closing: the batch, and how the run stood at that moment.
        self.closed, self.iteration_at = array("q"), array("q")
        self.n_searched_at, self.during_step = array("q"), bytearray()

        self.n_evals = 0  # measurements paid for
        self.n_measured = 0  # those, and earlier experiments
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
        for column in self.Y:
            column.extend([math.nan] * n)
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
        self.n_measured += n
        self.n_searched += n

    def enter(self, ids: Sequence[int], event: Any) -> None:
        """Enter what a `Tell`, an `External` or a `Correct` says of these trials."""
        if ids and self.state[ids[0]] >= MEASURED:
            self._note_correction(ids, event)
        loss, is_plain = self.loss, not (self.names or self.vectors)
        for i, value in zip(ids, event.values, strict=True):
            if is_plain and isinstance(value, float):
                loss[i] = value
            else:
                self._set_value(i, value)
        if event.se is not None:
            for i, se in zip(ids, event.se, strict=True):
                self._set_se(i, se)
        if (points := getattr(event, "measured_at", None)) is not None:
            self._move(ids, points)
        if event.labels is not None:
            for i, label in zip(ids, event.labels, strict=True):
                if label is not None:
                    self.labels.add(i, label)
        if event.costs is not None:
            self.costs.update(zip(ids, event.costs, strict=True))

    def _note_correction(self, ids: Sequence[int], event: Any) -> None:
        for i, label in zip(ids, event.labels or [None] * len(ids), strict=True):
            if label is None:
                self.superseded.setdefault(i, []).append(self.told(i)[0])
            else:  # it comes from the sheet, which is thus up to date
                self.superseded.pop(i, None)
        if event.measured_at is not None:
            self.resettled.update(ids)

    def _set_value(self, i: int, value: Any) -> None:
        if isinstance(value, dict):
            for name, outcome in value.items():
                if name not in self.names:
                    self.others.setdefault(name, {})[i] = outcome
                elif not isinstance(outcome, str):  # text, from before it was a goal
                    self.Y[self.names.index(name)][i] = outcome
            return
        for column in self.Y:
            column[i] = math.nan
        for by_id in (self.vectors, *self.others.values()):
            by_id.pop(i, None)
        self.loss[i] = norm(value)
        if not isinstance(value, float):
            self.vectors[i] = value

    def _set_se(self, i: int, se: Any) -> None:
        row = [se] + [math.nan] * (len(self.Y) - 1)
        if isinstance(se, dict):
            row = [se.get(name, math.nan) for name in self.names]
        for column, error in zip(self.Y_se, row, strict=True):
            if math.isnan(error):
                column.pop(i, None)
            else:
                column[i] = error

    def _move(self, ids: Sequence[int], points: Points) -> None:
        asked = self.asked(ids)
        for row, i in enumerate(ids):
            self.outside.pop(i, None)
            self.moved.pop(i, None)
            if row in points.outside:
                self.outside[i] = points.outside[row]
            if not np.array_equal(points.X[row], asked[row]):
                self.moved[i] = points.X[row]

    def close(self, ids: Sequence[int], state: int, iteration: int) -> None:
        """Take open trials to the state MEASURED or CANCELLED."""
        self.n_open -= len(ids)
        if state == MEASURED and ids:
            self.n_measured += len(ids)
            if self.kind[ids[0]] != EXTERNAL:
                self.n_evals += len(ids)
        batch = first = end = 0
        for i in ids:
            if not first <= i < end:
                batch = self.batch_of(i)
                first, end = self.starts[batch], self.starts[batch + 1]
                if state == MEASURED and self.state[i] == PENDING:
                    self._note_order(batch, i)
            self.state[i] = state
            self.open[batch] = n_open = self.open[batch] - 1
            if not n_open:
                del self.open[batch]
                self.closed.append(batch)
                self.iteration_at.append(iteration)
                self.n_searched_at.append(self.n_searched)
                self.during_step.append(bool(self.open) and self.in_step())
                self._partly_told.discard(batch)

    def _note_order(self, batch: int, i: int) -> None:
        """Note the batches whose rows move when the trial `i` gets one."""
        later = self.state[i + 1 : self.starts[batch + 1]]
        overtaken = self._partly_told - {batch}
        if overtaken or MEASURED in later or RETRACTED in later:
            self.reordered |= overtaken | {batch}
        self._partly_told.add(batch)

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

    def has_point(self, i: int) -> bool:
        """Tell whether a trial's coordinates are at hand."""
        return self.keeps_points or bool(self.points[self.batch_of(i)])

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
            whole = self.ids(batch := self.batch_of(ids[0]))
            if len(ids) == len(whole) and list(ids) == list(whole):
                return self.batch_points(batch)
            if min(ids) in whole and max(ids) in whole:
                return self.batch_points(batch)[[i - whole.start for i in ids]]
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

    def outcomes(self, ids: Sequence[int]) -> tuple[Array, Array]:
        """Return the ``(n, m)`` outcomes of trials and their errors; NaN if unknown."""
        rows = np.asarray(ids, dtype=np.intp)
        Y, se = np.full((2, len(rows), len(self.Y)), math.nan)
        for j, (column, errors) in enumerate(zip(self.Y, self.Y_se, strict=True)):
            Y[:, j] = np.frombuffer(column)[rows]
            if errors:
                se[:, j] = [errors.get(i, math.nan) for i in rows.tolist()]
        return Y, se

    def told(self, i: int) -> tuple[Any, Any]:
        """Return a trial's measurement and its error, as an event holds them."""
        if not self.names:
            return self.value(i), self.se.get(i, math.nan)
        value = {name: y[i] for name, y in zip(self.names, self.Y, strict=True)}
        value |= {name: by_id[i] for name, by_id in self.others.items() if i in by_id}
        errors = zip(self.names, self.Y_se, strict=True)
        return value, {name: se[i] for name, se in errors if i in se}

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
