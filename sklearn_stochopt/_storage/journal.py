"""A run's events in a file."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from .._core import events
from .._core.events import Event
from . import format_1
from .codec import Codec, UnknownEvent
from .losses import Losses
from .records import Record, RecordFile

VERSION = 2
#: These events are written at once. Others wait for one of them, or for a `flush`.
_URGENT = (events.Tell, events.External, events.Correct, events.Retract, events.End)
#: Records that are not events. "upgrade" ends the part that is in format 1.
_NOTES = ("loss", "settings", "upgrade")


class Journal:
    """Reads and writes events. `records` are those in the file, the header first."""

    def __init__(self, file: RecordFile, codec: Codec, records: list[Record]) -> None:
        self.file, self.codec = file, codec
        self.behind = False  # whether the run was read only in part, and is left alone
        self.in_format_1 = bool(records) and records[0]["version"] == 1
        self.in_format_1 &= not any(r.get("event") == "upgrade" for r in records)
        self.unwritten_calls: set[str] = set()  # see `repeatable`
        self.losses = Losses(records)

    def read(self, records: list[Record]) -> Iterator[Event | None]:
        """Yield the events in the records, and None where format 1 ends."""
        header, *records = records
        kinds = [record.get("event") for record in records]
        n_old = 0
        if header["version"] == 1:
            n_old = kinds.index("upgrade") if "upgrade" in kinds else len(kinds)
        n_changes = kinds.count("settings")
        self.codec.other_settings = n_changes > 0
        try:
            if header["version"] == 1:
                yield from format_1.read(records[:n_old], self.codec)
                yield None
            for kind, record in zip(kinds[n_old:], records[n_old:], strict=True):
                if kind == "settings":
                    n_changes -= 1
                    self.codec.other_settings = n_changes > 0
                elif kind not in _NOTES:
                    yield self.codec.load(record)
        except UnknownEvent as unknown:
            raise ValueError(
                f"The journal {self.file.path} has the event {unknown.args[0]!r}, "
                "which this release does not know. Upgrade sklearn-stochopt."
            ) from None

    def write(self, event: Event, seconds: float) -> None:
        """Add an event. If the disk fails, it waits in memory: see `RecordFile`."""
        for record in self.codec.dump(event, seconds):
            self.note(record)
        if isinstance(event, _URGENT):
            with suppress(OSError):
                self.file.flush()

    def note(self, record: Record) -> None:
        """Add a record, to be written with the next urgent one."""
        if self.behind:
            return
        if self.in_format_1:
            self.in_format_1 = False
            self.file.stage({"event": "upgrade", "version": VERSION})
        self.file.stage(record)

    def check_loss(self, loss: Any, kwargs: Mapping[str, Any], anew: bool) -> None:
        """Note a loss. The first after reopening, or `anew`, must be a known one."""
        if anew:
            self.losses.current = None
        for record in self.losses.check(loss, kwargs, self.file.path):
            self.note(record)

    def recheck_loss(self, loss: Any, kwargs: Mapping[str, Any]) -> None:
        """Note the parts of the loss that calling it has changed."""
        for record in self.losses.recheck(loss, kwargs):
            self.note(record)
            with suppress(OSError):
                self.file.flush()
