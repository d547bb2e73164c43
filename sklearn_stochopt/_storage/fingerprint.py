"""Telling whether a loss is still the one whose measurements a file holds."""

import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from .identity import name_of
from .parts import DEFAULT, EMPTY, SEPARATOR, UNKNOWN, Parts, is_shown, same_text
from .records import Record

#: A message names at most this many differences.
MAX_NAMED = 3
#: A loss that takes longer than this many seconds to read is read again only after
#: `REST` times as long, so that a loop over `partial_fit` does not slow down.
SLOW, REST = 0.01, 20


@dataclass
class Fingerprint:
    """The stored parts of a loss, and those of them that are known to change."""

    texts: dict[str, str]
    changing: set[str] = field(default_factory=set)

    def differing(self, parts: Parts) -> list[str]:
        """Return the outermost parts that differ, of those that are stable."""
        old, new = self.texts, parts.texts
        ignored = self.changing | parts.changing
        ignored |= {n for side in (old, new) for n in side if side[n] == UNKNOWN}
        found: list[str] = []
        for name in sorted(old.keys() | new.keys()):
            if ignored.isdisjoint(_lineage(name)):
                if not same_text(old.get(name, DEFAULT), new.get(name, DEFAULT)):
                    found.append(name)
                    ignored.add(name)
        return found

    def compare(self, parts: Parts) -> tuple[list[str], list[str]]:
        """Return what sets `parts` apart for sure, and what only may."""
        stateful = {
            outer
            for name in self.changing | parts.changing
            for outer, inner in _steps(name)
            if outer in parts.mutable and _is_content(inner)
        }

        def is_doubtful(name: str) -> bool:
            # An upgrade adds and drops attributes; a log or a cache starts empty.
            texts = self.texts.get(name), parts.texts.get(name)
            kind = _last(name).partition(" ")[0]
            return (
                (None in texts and kind == "attribute")
                or (EMPTY in texts and kind in ("attribute", "variable"))
                or not parts.doubtful.isdisjoint(_lineage(name))
                or any(o in stateful and _is_content(i) for o, i in _steps(name))
            )

        names = self.differing(parts)
        doubtful = list(filter(is_doubtful, names))
        return [name for name in names if name not in doubtful], doubtful

    def explain(self, names: list[str], parts: Parts) -> str:
        """Return a clause that says how these parts differ."""
        clauses = []
        for name in names[:MAX_NAMED]:
            old, new = (t.get(name, "absent") for t in (self.texts, parts.texts))
            what = " of the ".join(reversed(name.split(SEPARATOR)))
            shown = is_shown(old) and is_shown(new)
            how = f"was {old} and is now {new}" if shown else "has changed"
            clauses.append(f"the {what} {how}")
        if len(names) > MAX_NAMED:
            clauses.append(f"{len(names) - MAX_NAMED} more differ")
        return "; ".join(clauses)

    def learn(self, parts: Parts) -> list[str]:
        """Mark what has changed since; return the parts that were not marked yet."""
        new = [*self.differing(parts), *sorted(parts.changing - self.changing)]
        self.changing.update(new)
        return new


def closest(
    known: Mapping[Any, Fingerprint], parts: Parts
) -> tuple[Any, list[str], list[str]]:
    """Return the key of the most similar fingerprint, and its comparison."""
    compared = [(key, *known[key].compare(parts)) for key in known]
    return min(compared, key=lambda found: (len(found[1]), len(found[2])))


def _lineage(name: str) -> Iterator[str]:
    """Yield a part's name, and those of the parts that hold it."""
    while name:
        yield name
        name = name.rpartition(SEPARATOR)[0]


def _steps(name: str) -> Iterator[tuple[str, str]]:
    """Yield each part that holds this one, with the label that leads on from it."""
    for inner in _lineage(name):
        outer, _, label = inner.rpartition(SEPARATOR)
        yield outer, label


def _last(name: str) -> str:
    return name.rpartition(SEPARATOR)[2]


def _is_content(label: str) -> bool:
    return label.startswith(("attribute", "item"))


class Losses:
    """The losses that a journal knows, built from its ``"loss"`` records.

    A record has the loss's ``name``. From format 2 on it also has an ``id``, and
    either the ``parts`` of that loss or a list of those that are ``changing``.
    """

    def __init__(self, records: Iterable[Record]) -> None:
        self.known: dict[str, dict[str, Fingerprint]] = {}  # by name, then by id
        self.current: str | None = None  # the id of the loss that was checked last
        self.before = Fingerprint({})  # that loss, as it was then
        self.n_rechecks, self.rest_until = 0, 0.0
        for record in records:
            prints = self.known.setdefault(record["name"], {})
            if "parts" in record:
                prints[record["id"]] = Fingerprint(record["parts"])
            if record.get("id") in prints:
                prints[record["id"]].changing.update(record.get("changing", ()))

    def check(self, loss: Any, kwargs: Mapping[str, Any], path: Any) -> list[Record]:
        """Return the records to append before measuring with this loss.

        The first loss must be a known one. A later one may be any, as `partial_fit`
        allows, and what it changes is not compared again.
        """
        name, is_first = name_of(loss), self.current is None
        if is_first and self.known and name not in self.known:
            raise ValueError(
                f"The journal {path} is of the loss "
                f"{' and '.join(map(repr, sorted(self.known)))}, not {name!r}. "
                "Pass that loss, or set checkpoint to another path."
            )
        prints = self.known.get(name, {})
        if self.current in prints and time.monotonic() < self.rest_until:
            return []
        parts = self._read(loss, kwargs)
        if not is_first:
            prints = {key: p for key, p in prints.items() if _same_code(p, parts)}
        if not prints:
            self.current = parts.digest()
            self.before = Fingerprint(parts.texts)
            self.known.setdefault(name, {})[self.current] = self.before
            return [self._record(name, parts=parts.texts)]
        key, certain, doubtful = closest(prints, parts)
        if is_first and certain:
            raise ValueError(
                f"The journal {path} is of another loss {name!r}: "
                f"{prints[key].explain(certain, parts)}. Pass the loss as it was, or "
                "set checkpoint to another path. If the old measurements still hold, "
                "bring them into the new run with tell(X, y, external=True)."
            )
        if is_first and doubtful:
            warnings.warn(
                f"The journal {path} may be of another loss {name!r}: "
                f"{prints[key].explain(doubtful, parts)}. The run goes on. If that "
                "changes what is measured, set checkpoint to another path.",
                stacklevel=2,
            )
        self.current, self.before = key, Fingerprint(parts.texts, prints[key].changing)
        return [] if is_first else self._learn(name, prints[key], parts)

    def recheck(self, loss: Any, kwargs: Mapping[str, Any]) -> list[Record]:
        """Return records that mark what calling the loss has changed since `check`."""
        name = name_of(loss)
        self.n_rechecks += 1
        is_resting = self.n_rechecks > 2 and time.monotonic() < self.rest_until
        if is_resting or self.current not in self.known.get(name, {}):
            return []
        return self._learn(name, self.before, self._read(loss, kwargs))

    def _read(self, loss: Any, kwargs: Mapping[str, Any]) -> Parts:
        start, parts = time.monotonic(), Parts()
        parts.add_loss(loss, kwargs)
        if (seconds := time.monotonic() - start) > SLOW:
            self.rest_until = start + REST * seconds
        return parts

    def _learn(self, name: str, before: Fingerprint, parts: Parts) -> list[Record]:
        new = before.learn(parts)
        return [self._record(name, changing=new)] if new else []

    def _record(self, name: str, **fields: Any) -> Record:
        return {"event": "loss", "name": name, "id": self.current, **fields}


def _same_code(fingerprint: Fingerprint, parts: Parts) -> bool:
    return same_text(fingerprint.texts.get("code", ""), parts.texts.get("code", ""))
