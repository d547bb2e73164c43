"""Records as lines of JSON, each sealed with a checksum of all lines so far."""

import codecs
import json
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

Record: TypeAlias = dict[str, Any]

FORMAT = "sklearn-stochopt"

_to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode
_OPENING = _to_json({"format": FORMAT})[:-1].encode()
_SEAL = b',"crc":"%08x"}'
_SEAL_SIZE = len(_SEAL % 0)
_ANY_SEAL = re.compile(rb',"crc":"[0-9a-f]{8}"}')


class Parsed(NamedTuple):
    """The whole records of a file, and the state in which to add more."""

    records: list[Record]
    crc: int
    size: int  # in bytes, without a last record that is torn
    lacks_line_end: bool


def seal(record: Record, crc: int) -> tuple[bytes, int]:
    """Return a record's line, and the checksum after it."""
    body = _to_json(record)[:-1].encode()
    crc = zlib.crc32(body, crc)
    return body + _SEAL % crc + b"\n", crc


def parse(data: bytes, path: Path, holds: str, version: int) -> Parsed:
    """Return the records in a file's bytes. Only a torn last one is forgiven."""
    data = data.rstrip(b"\0")  # a crash can leave a block that was never written
    lines = data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
    is_open = bool(lines) and not lines[-1].endswith((b"\n", b"\r"))
    size = len(data)
    if lines:
        _check_header(lines[0], path, holds, version)
    if is_open and not _ANY_SEAL.search(lines[-1]):
        size, is_open = size - len(lines.pop()), False
    records, crc = [], 0
    for number, line in enumerate(map(bytes.rstrip, lines), 1):
        if not line:
            continue
        crc = zlib.crc32(line[:-_SEAL_SIZE], crc)
        if not line.endswith(_SEAL % crc) or len(line) == _SEAL_SIZE:
            raise ValueError(
                f"The journal {path} is damaged at line {number}. Restore it "
                "from a backup, or cut it off before that line to keep the rest."
            )
        records.append(json.loads(line))
    if records and records[0]["holds"] != holds:
        raise ValueError(
            f"The journal {path} holds {records[0]['holds']!r}, not "
            f"{holds!r}. Set checkpoint to another path."
        )
    return Parsed(records, crc, size, is_open)


def _check_header(line: bytes, path: Path, holds: str, version: int) -> None:
    header: Any = None
    with suppress(ValueError):
        header = json.loads(line.decode())
    if isinstance(header, dict) and header.get("format") == FORMAT:
        found = header.get("version")
        if isinstance(found, int) and found > version and header.get("holds") == holds:
            raise ValueError(
                f"The journal {path} has format version {found}, and this "
                f"release reads up to {version}. Upgrade sklearn-stochopt."
            )
    elif not line.startswith(_OPENING[: len(line)]):
        raise ValueError(
            f"{path} is not a journal, or its first line is damaged. Set "
            "checkpoint to a journal, or to a path that does not exist yet."
        )
