"""Events as records, and back. Format 3 adds keys to those of format 2."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from .._core import events
from .._core.estimate import Estimate
from .._core.events import Event
from .._core.limits import LIMITS
from .._core.points import place
from .._core.trials import KINDS, Points
from .._space import Domain
from .._typing import Array
from .lines import Record
from .plain import TooNew
from .values import dump_value, load_value, number

_POINTS = "x encoded outside"
_MEASURED = f"{_POINTS} ids y se labels costs"
_SETTINGS = "problem algorithm settings"
#: The keys of each record. Any other is of a later release, and may change its meaning.
_KEYS = {
    event: {"event", "notes", "crc", *keys.split()}
    for event, keys in {
        None: f"format version holds release optimizer seed limits {_SETTINGS}",
        "ask": "ids",
        "cancel": "ids again",
        "choose": f"{_POINTS} loss se",
        "correct": _MEASURED,
        "end": f"{_POINTS} loss se",
        "estimate": f"{_POINTS} loss se",
        "external": _MEASURED,
        "format": f"version {_SETTINGS}",
        "halt": "reason",
        "iteration": f"{_POINTS} loss se",
        "limits": "limits",
        "loss": "name id fingerprint parts changing",
        "note": "",
        "propose": f"{_POINTS} ids kind batch stream",
        "reserve": f"{_POINTS} ids",
        "restart": _POINTS,
        "retract": "ids",
        "settings": _SETTINGS,
        "stop": "reason",
        "tell": f"{_POINTS} id y se error seconds label cost",
        "upgrade": "version",
    }.items()
}


def check_keys(record: Record) -> None:
    """Raise `TooNew` for a record that this release would misread."""
    if (event := record.get("event")) not in _KEYS:
        raise TooNew(f"the event {event!r}")
    for what, names, known in [
        ("key", record, _KEYS[event]),
        ("kind of trial", record.get("kind", ()), KINDS),
        ("limit", record.get("limits", ()), LIMITS),
    ]:
        if unknown := set(names).difference(known):
            raise TooNew(f"the {what} {min(unknown)!r}")


class Codec:
    """Writes points in the user's form, and estimates in the user's sign."""

    def __init__(self, domain: Domain, sign: float) -> None:
        self.domain, self.space, self.sign = domain, domain.space, sign
        self.n_trials = 0
        #: While records of other settings are loaded: the place that a variable's
        #: choice has today, given the stored one.
        self.renumber: Callable[[str, int], int | None] | None = None

    def dump(self, event: Event, seconds: float) -> Iterator[Record]:
        """Yield an event's records: one, or one for each measurement that is told."""
        match event:
            case events.Tell(ids, values, error, se, measured_at, _, labels, costs):
                for row, i in enumerate(ids):
                    record = {"event": "tell", "id": i, "y": dump_value(values[row])}
                    record["seconds"] = round(seconds, 3)
                    if error is not None:
                        record["error"] = error
                    if se is not None and (told_se := dump_value(se[row])) is not None:
                        record["se"] = told_se
                    if labels is not None and labels[row] is not None:
                        record["label"] = labels[row]
                    if costs is not None:
                        record["cost"] = number(costs[row])
                    if measured_at is not None:
                        told = measured_at.outside
                        outside = {0: told[row]} if row in told else {}
                        record |= self._dump_points(
                            Points(measured_at.X[row, None], outside)
                        )
                    yield record
            case events.Propose(points, kinds, batch_size, streams):
                record = self._dump_trials("propose", points)
                record |= {"kind": [KINDS[k] for k in kinds], "batch": batch_size}
                yield record if streams is None else record | {"stream": list(streams)}
            case events.Recommend(estimate, iteration):
                record = {"event": "iteration" if iteration else "estimate"}
                yield (
                    record
                    if estimate is None
                    else record | self._dump_estimate(estimate)
                )
            case events.Reserve(points):
                yield self._dump_trials("reserve", points)
            case events.External(points):
                yield self._dump_trials("external", points) | _dump_measured(event)
            case events.Ask(ids):
                yield {"event": "ask", "ids": list(ids)}
            case events.Cancel(ids, again):
                yield {"event": "cancel", "ids": list(ids), "again": again}
            case events.Correct(ids, measured_at=points):
                record = {"event": "correct", "ids": list(ids)} | _dump_measured(event)
                yield record if points is None else record | self._dump_points(points)
            case events.Retract(ids):
                yield {"event": "retract", "ids": list(ids)}
            case events.Restart(lead):
                yield {"event": "restart"} | (
                    {} if lead is None else self._dump_point(lead)
                )
            case events.SetLimits(limits):
                yield {"event": "limits", "limits": limits}
            case events.Halt(reason):
                yield {"event": "halt", "reason": reason}
            case events.Stop(reason):
                yield {"event": "stop", "reason": reason}
            case events.Choose(answer):
                yield {"event": "choose"} | self._dump_estimate(answer)
            case events.End(answer):
                yield {"event": "end"} | self._dump_estimate(answer)

    def load(self, record: Record) -> Event:
        """Undo `dump`, for a record that has passed `check_keys`."""
        match record["event"]:
            case "tell":
                return events.Tell(
                    [record["id"]],
                    [load_value(record["y"])],
                    record.get("error"),
                    [load_value(record["se"])] if "se" in record else None,
                    self.load_points(record) if "x" in record else None,
                    record["seconds"],
                    [record["label"]] if "label" in record else None,
                    [load_value(record["cost"])] if "cost" in record else None,
                )
            case "propose":
                kinds = bytes(map(KINDS.index, record["kind"]))
                points = self.load_points(record)
                return events.Propose(
                    points, kinds, record["batch"], record.get("stream")
                )
            case "iteration" | "estimate":
                estimate = self.load_estimate(record) if "x" in record else None
                return events.Recommend(estimate, record["event"] == "iteration")
            case "reserve":
                return events.Reserve(self.load_points(record))
            case "external":
                return events.External(
                    self.load_points(record), **_load_measured(record)
                )
            case "ask":
                return events.Ask(record["ids"])
            case "cancel":
                return events.Cancel(record["ids"], record["again"])
            case "correct":
                moved = self.load_points(record) if "x" in record else None
                measured = _load_measured(record)
                return events.Correct(record["ids"], measured_at=moved, **measured)
            case "retract":
                return events.Retract(record["ids"])
            case "restart":
                return events.Restart(
                    self._load_point(record) if "x" in record else None
                )
            case "limits":
                return events.SetLimits(record["limits"])
            case "halt":
                return events.Halt(record["reason"])
            case "stop":
                return events.Stop(record["reason"])
            case "choose":
                return events.Choose(self.load_estimate(record))
            case "end":
                return events.End(self.load_estimate(record))
        raise AssertionError(record["event"])

    def _dump_trials(self, event: str, points: Points) -> Record:
        first, self.n_trials = self.n_trials, self.n_trials + len(points.X)
        ids = list(range(first, self.n_trials))
        return {"event": event, "ids": ids} | self._dump_points(points)

    def _dump_points(self, points: Points) -> Record:
        X, outside = points
        if outside:
            X = X.copy()
            X[list(outside)] = self.domain.x0
        record: Record = {"x": self.space.dump(X)}
        if outside:
            record["outside"] = True
            for row, point in outside.items():
                record["x"][row] = self._dump_outside(point)
        elif isinstance(record["x"][0], dict):
            # The user's form may be rounded, and lacks the variables of other branches.
            record["encoded"] = X.tolist()
        return record

    def _dump_outside(self, point: Any) -> Any:
        if not isinstance(point, Mapping):
            return point.tolist()
        point = {
            k: v.item() if isinstance(v, np.generic) else v for k, v in point.items()
        }
        stored = self.space.dump_point(point)  # type: ignore[attr-defined]
        return {
            key: str(value) if text == {"choice": None} else text
            for (key, text), value in zip(stored.items(), point.values(), strict=True)
        }

    def load_points(self, record: Record) -> Points:
        """Return the points in a record's ``x``."""
        space, stored = self.space, record["x"]
        if self.renumber or "outside" in record:
            if isinstance(stored[0], dict):
                stored = [self._load_named(point) for point in stored]
            return place(self.domain, space.listed(stored))
        if "encoded" in record:  # unless another release has encoded them otherwise
            X = np.array(record["encoded"], dtype=float)
            fits = X.shape[1] == len(space.low) and (X == self.domain.snap(X)).all()
            if fits and space.dump(X) == stored:
                return Points(X)
        return Points(space.load(stored))

    def _load_named(self, stored: Record) -> Any:
        point = dict(stored)
        for name, value in stored.items():
            if (
                self.renumber
                and isinstance(value, dict)
                and value["choice"] is not None
            ):
                point[name] = {"choice": self.renumber(name, value["choice"])}
        return self.space.load_point(point)  # type: ignore[attr-defined]

    def _dump_point(self, x: Array) -> Record:
        return self._dump_points(Points(x[None]))

    def _load_point(self, record: Record) -> Array:
        X, outside = self.load_points(record)
        return (self.domain.repair(X) if outside else X)[0]

    def _dump_estimate(self, estimate: Estimate) -> Record:
        x, loss, se = estimate
        return self._dump_point(x) | {
            "loss": number(self.sign * loss),
            "se": number(se),
        }

    def load_estimate(self, record: Record) -> Estimate:
        """Return the point in a record's ``x``, with its ``loss`` and ``se``."""
        loss, se = load_value(record["loss"]), load_value(record.get("se"))
        return Estimate(self._load_point(record), self.sign * loss, se)


def _dump_measured(event: events.External | events.Correct) -> Record:
    record = {"y": list(map(dump_value, event.values))}
    if event.se is not None:
        record["se"] = list(map(dump_value, event.se))
    if event.labels is not None:
        record["labels"] = list(event.labels)
    if event.costs is not None:
        record["costs"] = list(map(number, event.costs))
    return record


def _load_measured(record: Record) -> dict[str, Any]:
    found = {
        "values": list(map(load_value, record["y"])),
        "labels": record.get("labels"),
    }
    for key in record.keys() & {"se", "costs"}:
        found[key] = list(map(load_value, record[key]))
    return found
