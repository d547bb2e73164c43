"""An append-only file of records, with one writer at a time."""

import atexit
import errno
import logging
import math
import os
import time
import warnings
import weakref
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Any

from . import disk, lines
from .lines import Record

logger = logging.getLogger("sklearn_stochopt")

#: A record is forced to the disk if the last one was this many seconds ago or more.
SYNC_INTERVAL = 10.0
#: `commit` does so sooner, as long as that takes at most this share of the time.
SYNC_SHARE = 0.01
#: At least this many of the last bytes are kept in memory, to write them again if an
#: older copy replaces the file, or if forcing them to the disk fails.
KEPT_BYTES = 2**22

_FLAGS = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)


class Unwritten(OSError):
    """A call has had its effect in memory, but its records are not yet in the file."""


class RecordFile:
    """The file at `path`, which `holds` a "run" or "results".

    A new file gets the format `version`, and files up to that version are read.
    Records that cannot be written wait in memory: for the next `flush`, for another
    object that opens the path, or for the end of the process. Copies and pickles do
    not hold the lock: they must `claim` the file. If a copy takes the place of the
    file, as with a sync tool, it is brought up to date and written from then on.
    """

    def __init__(self, path: Any, holds: str, version: int = 1) -> None:
        self.path, self.holds = Path(path).expanduser().absolute(), holds
        self.version = version
        self.file: FileIO | None = None
        self.inode = (0, 0)
        self.size = 0  # bytes in the file
        self.intact = 0  # those in its whole records
        self.durable = 0  # those of them that have been forced to the disk
        self.recent = bytearray()  # the last bytes before `intact`
        self.waiting = bytearray()  # the bytes that belong after it
        self.crc = 0
        self.failed = False  # whether the last attempt to write did
        self.synced, self.sync_seconds = time.monotonic(), 0.0

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"file": None, "synced": -math.inf, "recent": bytearray()}

    def __del__(self) -> None:
        if getattr(self, "file", None):
            self.close()

    def open(self) -> list[Record]:
        """Lock the file and return its records, the header first. It is not changed."""
        catch_up(self.path)
        try:
            records = self._parse(self._lock().readall())
            if self.intact < self.size:
                warnings.warn(
                    f"The last record of the journal {self.path} is torn, as by a "
                    "crash in the middle of a write. It is dropped.",
                    stacklevel=2,
                )
        except BaseException:
            self.close()
            raise
        return records

    def read(self) -> list[Record]:
        """Return the whole records without locking; to write, `claim` the file."""
        with suppress(OSError, RuntimeError):  # the file can be read all the same
            catch_up(self.path)
        return self._parse(self.path.read_bytes())

    def claim(self) -> bool:
        """Lock the file again, unless another writer has added to it meanwhile."""
        if self.file is not None:
            inode, size = self._look()
            if inode == self.inode or size <= self.size or self.waiting:
                return True
            self.close()  # the copy that has taken its place holds more
            return False
        file = self._lock()
        size = file.seek(0, os.SEEK_END)
        if size == self.size:
            return True
        if self.failed:
            file.seek(self.intact)
            if size < self.size or file.read(len(self.waiting)) != self.waiting:
                return True  # `flush` adds what the file lacks, if it is still ours
            self.failed, self.durable = False, self.intact
            _UNWRITTEN.discard(self)
        self.close()
        if size < self.intact:
            raise RuntimeError(
                f"The journal {self.path} is no longer the one that this run wrote. "
                "Put that file back, or go on without one: set_params(checkpoint=None)."
            )
        return False

    def close(self) -> None:
        """Force the file to the disk, and let go of it and its lock."""
        if self.file is None:
            return
        try:
            if not self.failed and self._look()[0] not in (self.inode, None):
                self.flush()
            if not self.failed:
                self._sync(after=0.0)
        finally:
            file, self.file = self.file, None
            try:
                file.close()
            except OSError as error:  # NFS may report a failed write only now
                if not self.failed:
                    raise self._failure(error) from error

    def begin(self, header: Record) -> None:
        """Stage the first record."""
        opening = {"format": lines.FORMAT, "version": self.version, "holds": self.holds}
        self.stage(opening | header)

    def stage(self, record: Record) -> None:
        """Add a record that is not worth a write of its own."""
        line, self.crc = lines.seal(record, self.crc)
        self.waiting += line

    def append(self, record: Record) -> None:
        """Add a record and try to write it; `failed` tells whether that worked."""
        self.stage(record)
        with suppress(OSError):
            self.flush()

    def flush(self) -> None:
        """Write what is waiting."""
        if self.file is None:
            return
        inode, size = self._look()
        if (inode != self.inode or size != self.size) and (inode or self.waiting):
            self._follow_copy()
        if not self.waiting and not self.failed:
            return
        file, end = self.file, self.intact + len(self.waiting)
        try:
            if self.size > self.intact and not self.failed:  # a torn record
                self.size = file.truncate(self.intact)
            place = file.seek(self.intact)
            while place < end:
                place += file.write(self.waiting[place - self.intact :])
                self.size = max(self.size, place)
            if self.size > end:
                self.size = file.truncate(end)
        except OSError as error:
            raise self._failure(error) from error
        self.recent += self.waiting
        if len(self.recent) > 2 * KEPT_BYTES:
            del self.recent[:-KEPT_BYTES]
        self.intact, self.waiting = end, bytearray()
        self._sync(after=0.0 if self.failed else SYNC_INTERVAL)
        self.failed = False
        _UNWRITTEN.discard(self)

    def commit(self) -> None:
        """Write what is waiting at the end of a user's call, or raise `Unwritten`."""
        try:
            if self.failed:
                self.claim()
            self.flush()
            self._sync(after=min(self.sync_seconds / SYNC_SHARE, SYNC_INTERVAL))
        except OSError as error:
            raise Unwritten(*error.args) from error.__cause__

    def _sync(self, after: float) -> None:
        """Force the file to the disk, if that was last done so many seconds ago."""
        if self.file is None or self.durable >= self.intact:
            return
        if (start := time.monotonic()) - self.synced < after:
            return
        try:
            disk.sync(self.file)
        except OSError as error:
            # The system may have dropped these bytes, and reports that only once.
            kept = max(len(self.recent) - (self.intact - self.durable), 0)
            self.waiting[:0] = self.recent[kept:]
            self.intact -= len(self.recent) - kept
            del self.recent[kept:]
            raise self._failure(error) from error
        self.durable, self.synced = self.intact, time.monotonic()
        self.sync_seconds = self.synced - start

    def _failure(self, error: OSError, cure: str = "Make room on the disk") -> OSError:
        """Note that records are left in memory, and return the error to raise."""
        self.failed = True
        _UNWRITTEN.add(self)
        return OSError(
            error.errno,
            f"Cannot write the journal {self.path}: {error.strerror}. What was "
            f"measured is still in memory. {cure}, and repeat the call in this "
            "process, or let it end: the journal then catches up.",
        )

    def _look(self) -> tuple[tuple[int, int] | None, int]:
        """Return which file is at the path now, if any, and its size."""
        try:
            status = os.stat(self.path)
        except OSError:
            return None, 0
        return (status.st_dev, status.st_ino), status.st_size

    def _follow_copy(self) -> None:
        """Go on in the file that is now at the path, adding what it lacks."""
        old, inode = self.file, self.inode
        assert old is not None
        try:
            ours = bytes(self.recent)
            if self._is_replaced(old):
                old.seek(0)
                ours = max(old.readall()[: self.intact], ours, key=len)
                self._lock()
            assert self.file is not None
            self.file.seek(start := self.intact - len(ours))
            theirs, size = self.file.readall(), self.file.seek(0, os.SEEK_END)
            torn = self.intact < size == self.size and theirs.startswith(ours)
            if size < start or not (torn or (ours + self.waiting).startswith(theirs)):
                raise ValueError("It is no copy of this run's")
        except (OSError, RuntimeError, ValueError) as error:
            if self.file is not None and self.file is not old:
                self.file.close()
            self.file, self.inode = old, inode
            stale = OSError(errno.ESTALE, "another file has taken its place")
            raise self._failure(stale, "Put the journal back") from error
        if old is not self.file:
            old.close()
        self.recent = bytearray(ours[: len(theirs)])
        self.waiting[:0] = ours[len(theirs) :]
        self.size, self.intact = size, min(size, self.intact)
        self.durable = min(self.durable, start)
        self.inode = self._look()[0] or self.inode

    def _is_replaced(self, file: FileIO) -> bool:
        try:
            with open(self.path, "rb") as other:
                return not os.path.sameopenfile(file.fileno(), other.fileno())
        except FileNotFoundError:
            return True

    def _lock(self) -> FileIO:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            file = FileIO(os.open(self.path, _FLAGS, 0o666), "r+")
        except OSError as error:
            raise OSError(
                error.errno,
                f"Cannot open the journal {self.path}: {error.strerror}. Set "
                "checkpoint to a path at which a file can be written.",
            ) from error
        try:
            is_free = disk.try_lock(file, self.path)
        except OSError as error:
            is_free = True
            warnings.warn(
                f"The journal {self.path} cannot be locked: {error.strerror}. Make "
                "sure that only one process at a time writes to it.",
                stacklevel=2,
            )
        if not is_free:
            file.close()
            raise RuntimeError(
                f"The journal {self.path} is in use by another run that is still "
                "alive. End that one or call its close(), or give this run a "
                "checkpoint of its own."
            )
        _LOCKED.add(self)
        self.file, self.inode = file, self._look()[0] or (0, 0)
        return file

    def _parse(self, data: bytes) -> list[Record]:
        parsed = lines.parse(data, self.path, self.holds, self.version)
        self.crc, self.size = parsed.crc, len(data)
        self.intact = self.durable = parsed.size
        self.recent = bytearray(data[max(self.intact - KEPT_BYTES, 0) : self.intact])
        self.waiting = bytearray(b"\n" if parsed.lacks_line_end else b"")
        return parsed.records


_LOCKED: weakref.WeakSet[RecordFile] = weakref.WeakSet()
_UNWRITTEN: set[RecordFile] = set()


def catch_up(place: Path) -> None:
    """Write what this process failed to write earlier, to a file or in a folder."""
    for file in list(_UNWRITTEN):
        if file.file is None and place in (file.path, file.path.parent):
            try:
                file.commit()
            except Unwritten as error:
                if error.errno == errno.ESTALE:  # say so once, then read what is there
                    _UNWRITTEN.discard(file)
                raise OSError(*error.args) from error.__cause__
            finally:
                file.close()


@atexit.register
def _finish() -> None:
    """Make a last attempt at what could not be written, and say if it is lost."""
    for file in {*_UNWRITTEN, *_LOCKED}:
        try:
            if file.failed and file.path.exists():
                file.commit()
            file.close()
        except (OSError, RuntimeError) as error:
            cause = error.__cause__ or error
            logger.error("The last records of %s are lost: %s", file.path, cause)


def _close_in_child() -> None:
    """A forked worker would otherwise keep the lock after its parent is killed."""
    _UNWRITTEN.clear()
    for records in _LOCKED:
        if records.file is not None:
            records.file.close()
            records.file = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_in_child)
