"""Telling whether a loss is still the one whose measurements a journal holds."""

import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from .fingerprint import Fingerprint, fingerprint
from .lines import Record
from .matching import explain, learn_changes, load_fingerprint, ranked, same_text
from .plain import name_of

#: A loss that takes longer than this many seconds to read is read again only after
#: `REST` times as long, so that a loop over `partial_fit` does not slow down.
SLOW, REST = 0.01, 20


class Losses:
    """The losses that a journal knows, built from its records.

    A ``"loss"`` record has the loss's ``name``. From format 2 on it also has an ``id``,
    and either that loss's fingerprint or a list of the parts that are ``changing``.
    """

    def __init__(self, records: Iterable[Record]) -> None:
        self.known: dict[str, dict[str, Fingerprint]] = {}  # by name, then by id
        self.current: str | None = None  # the id of the loss that was checked last
        self.before = Fingerprint()  # that loss, as it was then
        self.n_rechecks, self.rest, self.rest_until = 0, 0.0, 0.0
        for record in _of_losses_that_worked(records):
            known, key = self.known.setdefault(record["name"], {}), record.get("id", "")
            if (stored := load_fingerprint(record)).texts is not None:
                known[key] = stored
            elif key in known:
                known[key].changing |= stored.changing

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
        known, start = self.known.get(name, {}), time.monotonic()
        if self.current in known and start < self.rest_until:
            return []
        now = fingerprint(values := _values(loss, kwargs))
        seconds = time.monotonic() - start
        self.rest = REST * seconds if seconds > SLOW else 0.0
        self.rest_until = start + self.rest
        if not is_first:
            known = {key: old for key, old in known.items() if _same_code(old, now)}
        if not known:
            self.current, self.before = now.digest(), Fingerprint(now.texts)
            self.known.setdefault(name, {})[self.current] = self.before
            return [self._record(name, fingerprint=now.texts)]
        key, certain, doubtful = ranked(known, values, now)[0]
        if is_first and certain:
            raise ValueError(
                f"The journal {path} is of another loss {name!r}: {explain(certain)}. "
                "Pass the loss as it was, or set checkpoint to another path. If the "
                "old measurements still hold, bring them into the new run with "
                "tell(X, y, external=True)."
            )
        if is_first and doubtful:
            warnings.warn(
                f"The journal {path} may be of another loss {name!r}: "
                f"{explain(doubtful)}. The run goes on. If that changes what is "
                "measured, set checkpoint to another path.",
                stacklevel=2,
            )
        self.current, self.before = key, Fingerprint(now.texts, known[key].changing)
        if is_first or known[key].is_legacy:
            return []
        return self._changes(name, learn_changes(known[key], now))

    def recheck(self, loss: Any, kwargs: Mapping[str, Any]) -> list[Record]:
        """Return the records to append once the loss has been called."""
        name, start = name_of(loss), time.monotonic()
        known, records = self.known.get(name, {}), []
        self.n_rechecks += 1
        if self.current not in known or (
            self.n_rechecks > 2 and start < self.rest_until
        ):
            return []
        if known[self.current].is_legacy:
            known[self.current] = replace(self.before)
            records.append(self._record(name, fingerprint=self.before.texts))
            records += self._changes(name, sorted(self.before.changing))
        self.rest_until = start + self.rest
        now = fingerprint(_values(loss, kwargs))
        return records + self._changes(name, learn_changes(self.before, now))

    def _changes(self, name: str, changing: list[str]) -> list[Record]:
        return [self._record(name, changing=changing)] if changing else []

    def _record(self, name: str, **fields: Any) -> Record:
        return {"event": "loss", "name": name, "id": self.current, **fields}


def _values(loss: Any, kwargs: Mapping[str, Any]) -> dict[str, Any]:
    return {"": partial(loss, **kwargs)}


def _same_code(old: Fingerprint, new: Fingerprint) -> bool:
    return bool(same_text(old.texts.get("code", ""), new.texts.get("code", "")))


def _of_losses_that_worked(records: Iterable[Record]) -> Iterator[Record]:
    """Yield the records of losses, but for one that was given up without a success."""
    waiting: list[Record] = []
    works = False
    for record in records:
        kind = record.get("event")
        if kind == "loss" and works:
            yield record
        elif kind == "loss":
            waiting = [*waiting, record] if "changing" in record else [record]
        elif kind != "external" and record.get("y") is not None and not works:
            works = True
            yield from waiting
