"""Comparing a stored fingerprint with the values that a job has now."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from .fingerprint import (
    CODE,
    DEFAULT,
    EMPTY,
    SEPARATOR,
    UNKNOWN,
    Fingerprint,
)

#: A message names at most this many differences.
MAX_NAMED = 3


class Match(NamedTuple):
    """A stored fingerprint's key, and how it differs, in clauses for a message."""

    key: Any
    certain: list[str]
    doubtful: list[str]  # which may or may not change a measurement


def load_fingerprint(stored: Mapping[str, Any]) -> Fingerprint:
    """Return the fingerprint in a record. Release 0.1.0 called its texts ``parts``."""
    texts = stored.get("fingerprint", stored.get("parts"))
    changing = set(stored.get("changing", ()))
    return Fingerprint(texts, changing, is_legacy="parts" in stored)


def ranked(
    known: Mapping[Any, Fingerprint], values: Mapping[str, Any], now: Fingerprint
) -> list[Match]:
    """Return the matches for the values, whose fingerprint is `now`, the best first."""
    matches = []
    for key, stored in known.items():
        comparable = now
        if stored.is_legacy:
            from .legacy.fingerprints import beside

            comparable = beside(stored, values)
        matches.append(Match(key, *_compare(stored, comparable)))
    return sorted(matches, key=lambda match: (len(match.certain), len(match.doubtful)))


def explain(clauses: list[str]) -> str:
    """Join the first clauses of a `Match`."""
    more = [f"{len(clauses) - MAX_NAMED} more differ"] * (len(clauses) > MAX_NAMED)
    return "; ".join(clauses[:MAX_NAMED] + more)


def learn_changes(before: Fingerprint, now: Fingerprint) -> list[str]:
    """Mark the parts that have changed in this process; return those newly marked."""
    new = [*_differing(before, now), *sorted(now.changing - before.changing)]
    before.changing.update(new)
    return new


def same_text(old: str, new: str) -> bool | None:
    """Compare two parts. None is for code that lacks its source, from two Pythons."""
    if not ((first := CODE.fullmatch(old)) and (second := CODE.fullmatch(new))):
        return old == new
    if first[1] and second[1]:
        return first[1] == second[1]
    return first[3] == second[3] if first[2] == second[2] else None


def _differing(old: Fingerprint, new: Fingerprint) -> list[str]:
    """Return the outermost parts that differ, of those that are known and stable."""
    ignored = old.changing | new.changing
    ignored |= {n for side in (old, new) for n, t in side.texts.items() if t == UNKNOWN}
    found = []
    for name in sorted(old.texts.keys() | new.texts.keys()):
        texts = old.texts.get(name, DEFAULT), new.texts.get(name, DEFAULT)
        if ignored.isdisjoint(_lineage(name)) and not same_text(*texts):
            found.append(name)
            ignored.add(name)
    return found


def _compare(old: Fingerprint, new: Fingerprint) -> tuple[list[str], list[str]]:
    # If an object changes one of its attributes or items, it may change the others.
    stateful = {o for name in old.changing | new.changing for o in _holders(name)}
    certain, doubtful = list[str](), list[str]()
    for name in _differing(old, new):
        was, now = old.texts.get(name, "absent"), new.texts.get(name, "absent")
        kind = name.rpartition(SEPARATOR)[2].partition(" ")[0]
        is_unknown = same_text(was, now) is None
        is_doubtful = (
            is_unknown
            or not new.doubtful.isdisjoint(_lineage(name))
            or not stateful.isdisjoint(_holders(name))
            # An upgrade adds and drops attributes; a log or a cache starts empty.
            or ("absent" in (was, now) and kind == "attribute")
            or (EMPTY in (was, now) and kind in ("attribute", "variable"))
        )
        how = f"was {was} and is now {now}"
        if is_unknown:
            how = "has no source to compare under this version of Python"
        elif any(text.startswith(("#", "code ")) for text in (was, now)):
            how = "has changed"
        what = " of the ".join(reversed(name.split(SEPARATOR)))
        (doubtful if is_doubtful else certain).append(f"the {what} {how}")
    return certain, doubtful


def _lineage(name: str) -> Iterator[str]:
    """Yield a part's name, and those of the parts that hold it."""
    while name:
        yield name
        name = name.rpartition(SEPARATOR)[0]


def _holders(name: str) -> Iterator[str]:
    """Yield the parts that hold this one within an attribute or an item."""
    for inner in _lineage(name):
        outer, _, label = inner.rpartition(SEPARATOR)
        if label.startswith(("attribute", "item")):
            yield outer
