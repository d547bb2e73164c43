"""All that can happen to a run. `Run.apply` is the only way to change one.

Events are facts: applying one calls no algorithm, so a journal of them opens in any
release. Measurements are in the user's sign, and estimates are minimised.

An event's sequences have an entry for each of its trials. A value is a float (NaN if it
failed), a root-finder's vector, or a dict of outcomes. A standard error is a float (NaN
if unknown) or a dict by outcome. A label is an int, a float, a str, or None for none.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from .._typing import Array
from .estimate import Estimate
from .trials import Points

# Trials


class Propose(NamedTuple):
    """New trials, which close in batches of `batch_size`."""

    points: Points
    kinds: bytes
    batch_size: int
    streams: Sequence[int] | None = None  # by default, the trials' ids


class Reserve(NamedTuple):
    """New trials that are under way, though nobody asked for them."""

    points: Points


class External(NamedTuple):
    """New trials that were measured outside the run."""

    points: Points
    values: Sequence[Any]
    se: Sequence[Any] | None = None
    labels: Sequence[Any] | None = None
    costs: Sequence[float] | None = None


class Ask(NamedTuple):
    """Trials are handed out."""

    ids: Sequence[int]


class Tell(NamedTuple):
    """Open trials get their measurements."""

    ids: Sequence[int]
    values: Sequence[Any]
    error: str | None = None
    se: Sequence[Any] | None = None
    measured_at: Points | None = None
    seconds: float | None = None  # on the clock of `max_time`, in a stored event
    labels: Sequence[Any] | None = None
    costs: Sequence[float] | None = None  # by default, 1 each


class Cancel(NamedTuple):
    """Open trials are dropped, or go back to being offered `again`."""

    ids: Sequence[int]
    again: bool = False


class Correct(NamedTuple):
    """Measured trials get other values. What is None stays as it was."""

    ids: Sequence[int]
    values: Sequence[Any]
    se: Sequence[Any] | None = None
    measured_at: Points | None = None
    labels: Sequence[Any] | None = None
    costs: Sequence[float] | None = None


class Retract(NamedTuple):
    """Measured trials cease to count."""

    ids: Sequence[int]


# The course of the run


class Recommend(NamedTuple):
    """The search stands here, after an `iteration` or after a correction."""

    estimate: Estimate | None  # None where neither path nor stopping rule needs it
    iteration: bool = True


class Iterate(NamedTuple):
    """Whole iterations, proposed and measured at once. No journal holds this event."""

    points: list[bytes]  # of each iteration
    values: list[float]
    path: list[tuple[int, Estimate]]  # the recommendations, by measurements paid for


class Restart(NamedTuple):
    """The algorithm could not retrace its steps, and takes up the table as it is."""

    lead: Array | None  # where the search had got to


class SetLimits(NamedTuple):
    """The run goes on under this budget and these stopping rules."""

    limits: dict[str, Any]


class Halt(NamedTuple):
    """The clock, the callback or the algorithm wants the search to end."""

    reason: str


class Stop(NamedTuple):
    """The search ends. Only final measurements follow."""

    reason: str


class Choose(NamedTuple):
    """The final measurements are of this point."""

    answer: Estimate


class End(NamedTuple):
    """The run ends."""

    answer: Estimate


Event: TypeAlias = (
    Propose
    | Reserve
    | External
    | Ask
    | Tell
    | Cancel
    | Correct
    | Retract
    | Recommend
    | Iterate
    | Restart
    | SetLimits
    | Halt
    | Stop
    | Choose
    | End
)
