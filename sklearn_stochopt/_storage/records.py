"""An append-only file of checksummed JSON lines, with one writer at a time."""

import codecs
import errno
import json
import math
import os
import sys
import time
import warnings
import weakref
import zlib
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Any, TypeAlias

Record: TypeAlias = dict[str, Any]

FORMAT = "sklearn-stochopt"
#: A record is forced to the disk if the last one was this many seconds ago or more.
SYNC_INTERVAL = 10.0
#: At least this many of the last bytes are kept, in case an older copy overwrites them.
KEPT_BYTES = 2**22

_to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode
_OPENING = _to_json({"format": FORMAT})[:-1].encode()
_SEAL = b',"crc":"%08x"}'
_SEAL_SIZE = len(_SEAL % 0)


class RecordFile:
    """The file at `path`, which `holds` a "run" or "results".

    A new file gets the format `version`, and files up to that version are read. A
    record that cannot be written waits in memory, and `flush` raises. Copies and
    pickles do not hold the lock: they must `claim` the file. If a copy takes the place
    of the file, as with a sync tool, it is brought up to date and written from then on.
    """

    def __init__(self, path: Any, holds: str, version: int = 1) -> None:
        self.path, self.holds = Path(path).expanduser().absolute(), holds
        self.version = version
        self.file: FileIO | None = None
        self.size = self.intact = 0  # bytes in the file, and in its whole records
        self.crc = 0  # runs over all records, so that a missing one is noticed
        self.waiting = bytearray()
        self.recent = bytearray()  # the bytes before `intact`
        self.inode = (0, 0)
        self.failed = False
        self.synced = time.monotonic()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"file": None, "synced": -math.inf, "recent": bytearray()}

    def __del__(self) -> None:
        if getattr(self, "file", None):
            self.close()

    def open(self) -> list[Record]:
        """Lock the file and return its records, the header first. It is not changed."""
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
        return self._parse(self.path.read_bytes())

    def claim(self) -> bool:
        """Lock the file again, unless another writer has added to it meanwhile."""
        if self.file is not None:
            inode, size = self._look()
            if inode == self.inode or size <= self.size or self.waiting:
                return True
            self.close()  # the copy that has taken its place holds more
            return False
        size = self._lock().seek(0, os.SEEK_END)
        if size == self.size:
            return True
        self.close()
        if size < self.intact or self.failed:
            raise RuntimeError(
                f"The journal {self.path} is no longer the one that this run wrote. "
                "Put that file back, or go on without one: set_params(checkpoint=None)."
            )
        return False

    def close(self) -> None:
        """Let go of the file and its lock."""
        if self.file is not None and not self.failed:
            with suppress(OSError):
                if self._look()[0] not in (self.inode, None):
                    self.flush()
        file, self.file = self.file, None
        if file is not None and not file.closed:
            with file, suppress(OSError):
                os.fsync(file.fileno())

    def begin(self, header: Record) -> None:
        """Stage the first record."""
        opening = {"format": FORMAT, "version": self.version, "holds": self.holds}
        self.stage(opening | header)

    def stage(self, record: Record) -> None:
        """Add a record that is not worth a write of its own."""
        body = _to_json(record)[:-1].encode()
        self.crc = zlib.crc32(body, self.crc)
        self.waiting += body + _SEAL % self.crc + b"\n"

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
        if not self.waiting:
            return
        file = self.file
        try:
            if self.size != self.intact:
                self.size = file.seek(file.truncate(self.intact))
            while (done := self.size - self.intact) < len(self.waiting):
                self.size += file.write(self.waiting[done:])
            self.recent += self.waiting
            if len(self.recent) > 2 * KEPT_BYTES:
                del self.recent[:-KEPT_BYTES]
            self.intact, self.waiting, self.failed = self.size, bytearray(), False
            if time.monotonic() - self.synced >= SYNC_INTERVAL:
                os.fsync(file.fileno())
                self.synced = time.monotonic()
        except OSError as error:
            self.failed = True
            raise OSError(
                error.errno,
                f"Cannot write the journal {self.path}: {error.strerror}. What was "
                "measured is still in memory. Make room on the disk and go on with "
                "the same object, and the journal will catch up.",
            ) from error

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
            self.file, self.inode, self.failed = old, inode, True
            raise OSError(
                errno.ESTALE,
                f"Another file has taken the place of the journal {self.path}, and "
                "this run cannot go on in it. What was measured is still in memory. "
                "Put the journal back, or go on without: set_params(checkpoint=None).",
            ) from error
        if old is not self.file:
            old.close()
        self.recent = bytearray(ours[: len(theirs)])
        self.waiting[:0] = ours[len(theirs) :]
        self.size, self.intact = size, min(size, self.intact)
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
        if not _try_lock(file):
            file.close()
            raise RuntimeError(
                f"The journal {self.path} is in use by another run that is still "
                "alive. End that one (or delete its optimizer), or give this run a "
                "checkpoint of its own."
            )
        _LOCKED.add(self)
        self.file, self.inode = file, self._look()[0] or (0, 0)
        return file

    def _parse(self, data: bytes) -> list[Record]:
        *lines, tail = data.removeprefix(codecs.BOM_UTF8).split(b"\n")
        self._check_header(lines[0] if lines else tail, whole=bool(lines))
        records, self.crc = [], 0
        for number, line in enumerate(lines, 1):
            if not line.strip():
                continue
            if (record := self._unseal(line)) is None:
                raise ValueError(
                    f"The journal {self.path} is damaged at line {number}. Restore it "
                    "from a backup, or cut it off before that line to keep the rest."
                )
            records.append(record)
        self.intact = self.size = len(data)
        if tail and (record := self._unseal(tail)):
            records.append(record)
            self.waiting += b"\n"
        elif tail:
            self.intact -= len(tail)
        self.recent = bytearray(data[max(self.intact - KEPT_BYTES, 0) : self.intact])
        if records and records[0]["holds"] != self.holds:
            raise ValueError(
                f"The journal {self.path} holds {records[0]['holds']!r}, not "
                f"{self.holds!r}. Set checkpoint to another path."
            )
        return records

    def _check_header(self, line: bytes, whole: bool) -> None:
        header: Any = None
        with suppress(ValueError):
            header = json.loads(line)
        if isinstance(header, dict) and header.get("format") == FORMAT:
            version = header.get("version")
            is_newer = isinstance(version, int) and version > self.version
            if is_newer and header.get("holds") == self.holds:
                raise ValueError(
                    f"The journal {self.path} has format version {version}, and this "
                    f"release reads up to {self.version}. Upgrade sklearn-stochopt."
                )
        elif not line.startswith(_OPENING if whole else _OPENING[: len(line)]):
            raise ValueError(
                f"{self.path} is not a journal, or its first line is damaged. Set "
                "checkpoint to a journal, or to a path that does not exist yet."
            )

    def _unseal(self, line: bytes) -> Record | None:
        line = line.rstrip()
        crc = zlib.crc32(line[:-_SEAL_SIZE], self.crc)
        if not line.endswith(_SEAL % crc) or len(line) == _SEAL_SIZE:
            return None
        self.crc = crc
        return json.loads(line)


_FLAGS = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)
_LOCKED: weakref.WeakSet[RecordFile] = weakref.WeakSet()


def _try_lock(file: FileIO) -> bool:
    """Take a lock that ends with the process; True also where locks do not exist."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(2**31 - 2)  # past the records, so that others can read them
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            file.seek(0)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def _close_in_child() -> None:
    """A forked worker would otherwise keep the lock after its parent is killed."""
    for records in _LOCKED:
        if records.file is not None:
            records.file.close()
            records.file = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_in_child)
