"""Reading the records of format 1 as today's events.

Format 1 kept each measurement with its iteration and its row in a step, but no asks.
So a step is made of the rows that were told.
"""

from collections.abc import Iterator

from ..._core import events
from ..._core.estimate import Estimate
from ..._core.events import Event
from ..._core.trials import KINDS
from ..codec import Codec
from ..lines import Record
from ..plain import TooNew
from ..values import load_value

_MEASUREMENTS = ("search", "check", "final")


def read(records: list[Record], codec: Codec) -> Iterator[Event]:
    """Yield the events that the records stand for."""
    steps = _steps(records)
    ids: dict[int, int] = {}  # of the proposed trials, by the place of their record
    n_trials = n_iter = 0
    uncounted = stopped = False  # whether a search step lacks its iteration
    reason = "max_evals"
    for place, record in enumerate(records):
        kind = record["event"]
        is_measured = kind in _MEASUREMENTS
        while n_iter < record.get("iteration", 0):
            n_iter, uncounted = n_iter + 1, False
            yield events.Recommend(None)

        # News that came while a step was open must follow that step's proposal.
        is_due = (is_measured or record.get("asked")) and not ids
        if is_due and steps and records[steps[-1][0]]["iteration"] == n_iter:
            step = sorted(steps.pop(), key=lambda p: records[p]["row"])
            first = records[step[0]]
            points = codec.load_points({"x": [records[p]["x"] for p in step]})
            if first["event"] == "final" and not stopped:
                stopped = True
                yield events.Stop(reason)
                x = codec.domain.repair(points.X[:1])[0]
                yield events.Choose(Estimate(x, float("nan"), float("nan")))
            kinds = bytes([KINDS.index(first["event"])]) * len(step)
            yield events.Propose(points, kinds, len(step))
            ids = {p: n_trials + k for k, p in enumerate(step)}
            n_trials += len(step)

        if is_measured:
            uncounted |= kind == "search"
            values, error = [load_value(record["y"])], record.get("error")
            yield events.Tell(
                [ids.pop(place)], values, error, seconds=record["seconds"]
            )
        elif kind == "external":
            n_trials += len(record["y"])
            values = [load_value(y) for y in record["y"]]
            yield events.External(codec.load_points(record), values)
        elif kind == "estimate":
            n_iter, uncounted = n_iter + 1, False
            yield events.Recommend(codec.load_estimate(record | {"x": [record["x"]]}))
        elif kind == "halt":
            reason = record["reason"]
            yield events.Halt(reason)
        elif kind == "end":
            if uncounted:
                n_iter, uncounted = n_iter + 1, False
                yield events.Recommend(None)
            yield events.Stop(record["reason"])
            yield events.End(codec.load_estimate(record | {"x": [record["x"]]}))
        elif kind == "limits":
            stopped, reason = False, "max_evals"
            yield events.SetLimits(record["limits"])
        elif kind == "restart":
            yield events.Restart(None)
        elif kind != "loss":
            raise TooNew(f"the event {kind!r}")


def _steps(records: list[Record]) -> list[list[int]]:
    """Return the places of each step's measurements, the last step first."""
    steps: list[list[int]] = []
    rows: set[int] = set()
    current = None
    for place, record in enumerate(records):
        if record["event"] in _MEASUREMENTS:
            step = record["event"], record["iteration"]
            if step != current or record["row"] in rows:
                steps.append([])
                current, rows = step, set()
            steps[-1].append(place)
            rows.add(record["row"])
        elif record["event"] in ("restart", "end", "estimate", "limits"):
            current = None
    return steps[::-1]
