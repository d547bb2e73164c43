"""What differs between systems: locking a file, and forcing it to the disk."""

import errno
import os
import struct
import sys
from contextlib import suppress
from io import FileIO
from pathlib import Path

#: The byte that is locked where a lock would keep readers out. It is past the records
#: of any but a huge file.
LOCKED_BYTE = 2**31 - 2

_HELD = (errno.EAGAIN, errno.EACCES)
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.ENOTTY)

if sys.platform == "win32":
    import msvcrt

    def _lock(file: FileIO, path: Path) -> None:
        file.seek(LOCKED_BYTE)
        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        finally:
            file.seek(0)

    def _sync(file: FileIO) -> None:
        os.fsync(file.fileno())

else:
    import fcntl

    def _lock(file: FileIO, path: Path) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # On SMB and NFS, flock locks all bytes, and on SMB nobody else can then read
        # them. One byte is enough there to make another process's flock fail.
        if sys.platform == "linux" and _is_range_locked(path):
            fcntl.flock(file, fcntl.LOCK_UN)
            _lock_one_byte(file)

    def _lock_one_byte(file: FileIO) -> None:
        lock = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, LOCKED_BYTE, 1, 0)
        fcntl.fcntl(file, fcntl.F_OFD_SETLK, lock)

    def _is_range_locked(path: Path) -> bool:
        try:
            with FileIO(path, "r+") as other:
                _lock_one_byte(other)
        except OSError as error:
            return error.errno in _HELD
        return False

    def _sync(file: FileIO) -> None:
        if hasattr(fcntl, "F_FULLFSYNC"):  # macOS's fsync stops at the drive's cache
            with suppress(OSError):  # not every file system has it
                fcntl.fcntl(file, fcntl.F_FULLFSYNC)
                return
        os.fsync(file.fileno())


def try_lock(file: FileIO, path: Path) -> bool:
    """Take a lock that ends when the file is closed, unless another has it.

    It raises `OSError` where there are no locks.
    """
    try:
        _lock(file, path)
    except OSError as error:
        if error.errno not in _HELD:
            raise
        return False
    return True


def sync(file: FileIO) -> None:
    """Force what was written to the disk, if the file system has a way to."""
    try:
        _sync(file)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
