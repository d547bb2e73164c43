"""A run's events in a file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .._core import events
from .._core.events import Event
from .codec import Codec, check_keys
from .lines import Record
from .losses import Losses
from .plain import TooNew
from .records import RecordFile
from .settings import CurrentSettings, states_settings

VERSION = 3
#: These events are written at once. Others wait for one of them, or for a `flush`.
_URGENT = (events.Tell, events.External, events.Correct, events.Retract, events.End)
#: After one of these records, a later format follows: 2, or that of its ``version``.
_UPGRADES = ("upgrade", "format")
#: Records that change nothing in a run.
_NO_EVENTS = (*_UPGRADES, "loss", "note", "settings")


class Journal:
    """Reads and writes events. `records` are those in the file, the header first."""

    def __init__(
        self,
        file: RecordFile,
        codec: Codec,
        records: list[Record],
        settings: CurrentSettings,
    ) -> None:
        self.file, self.codec = file, codec
        self.behind = False  # whether the run was read only in part, and is left alone
        self.unwritten_calls: set[str] = set()  # see `repeatable`
        self.losses = Losses(records)
        self.upgrade: Record | None = None  # to go before the first new record
        if records and not any(r.get("version") == VERSION for r in records):
            self.upgrade = {"event": "format", "version": VERSION} | settings.record

    def read(
        self, records: list[Record], settings: CurrentSettings, is_changed: bool
    ) -> Iterator[Event | None]:
        """Yield the events in the records, and None where format 1 ends.

        If the settings are changed, now or by a later record, the points are placed in
        today's space.
        """
        kinds = [record.get("event") for record in records]
        changes = [0, *(i for i, kind in enumerate(kinds) if kind == "settings")]
        last_change = len(records) if is_changed else changes[-1]
        n_read = 0
        for i, (kind, record) in enumerate(zip(kinds, records, strict=True)):
            if i < n_read:
                continue
            check_keys(record)
            if record.get("version", 0) > VERSION:
                raise TooNew(f"format version {record['version']}")
            if states_settings(record):
                is_past = i < last_change
                self.codec.renumber = settings.renumbering(record) if is_past else None
            if i == 0 and record["version"] == 1:
                from .legacy import format_1

                ends = (k for k, kind in enumerate(kinds) if kind in _UPGRADES)
                n_read = next(ends, len(records))
                yield from format_1.read(records[1:n_read], self.codec)
                yield None
            elif i > 0 and kind not in _NO_EVENTS:
                yield self.codec.load(record)
        self.codec.renumber = None

    def write(self, event: Event, seconds: float) -> None:
        """Add an event. If the disk fails, it waits in memory: see `RecordFile`."""
        for record in self.codec.dump(event, seconds):
            self.stage(record)
        if isinstance(event, _URGENT):
            with suppress(OSError):
                self.file.flush()

    def stage(self, record: Record) -> None:
        """Add a record, to be written with the next urgent one."""
        if self.behind:
            return
        if self.upgrade is not None:
            self.file.stage(self.upgrade)
            self.upgrade = None
        self.file.stage(record)

    def check_loss(self, loss: Any, kwargs: Mapping[str, Any], anew: bool) -> None:
        """Note a loss. The first after reopening, or `anew`, must be a known one."""
        if anew:
            self.losses.current = None
        for record in self.losses.check(loss, kwargs, self.file.path):
            self.stage(record)

    def recheck_loss(self, loss: Any, kwargs: Mapping[str, Any]) -> None:
        """Note the parts of the loss that calling it has changed."""
        for record in self.losses.recheck(loss, kwargs):
            self.stage(record)
            with suppress(OSError):
                self.file.flush()


@contextmanager
def refusing_newer(path: Path) -> Iterator[None]:
    """Turn `TooNew` into an error that names the cure."""
    try:
        yield
    except TooNew as unknown:
        raise ValueError(
            f"The journal {path} has {unknown}, which this release does not know. "
            "Upgrade sklearn-stochopt."
        ) from None
