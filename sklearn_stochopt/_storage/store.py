"""Finished pieces of work, such as replications, kept under keys."""

import logging
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from .fingerprint import Fingerprint, closest
from .identity import digest
from .parts import Parts
from .records import RecordFile

logger = logging.getLogger("sklearn_stochopt")

_FINGERPRINT = "fingerprint"

# The results of files that could not be written, until the same job is run again.
_UNSAVED: dict[Path, dict[str, Any]] = {}


class ResultStore:
    """The results of one job, in a file of its own in the `checkpoint` folder.

    With ``checkpoint=None``, nothing is kept. Use it as a context manager.

    Parameters
    ----------
    checkpoint : path or None
        The folder.
    identity : object
        What the results depend on beside their keys, such as the seed, data and
        folds. Its digest opens the file's name.
    inputs : dict
        Functions and objects that they depend on too, by the words for a message.
        Their fingerprint chooses among the files of one identity.
    released_identity : object
        That by which release 0.1.0 named the file. Such a file has no fingerprint,
        and gets that of the first job to open it.
    """

    def __init__(
        self,
        checkpoint: Any,
        identity: Any = None,
        inputs: Mapping[str, Any] | None = None,
        released_identity: Any = None,
    ) -> None:
        self.results: dict[str, Any] = {}
        self.file: RecordFile | None = None
        self.is_released = False
        self._inputs = inputs or {}
        self._watched: dict[str, tuple[Mapping[str, Any], Fingerprint]] = {}
        self._n_finished = 0
        if checkpoint is None:
            return
        folder = Path(checkpoint).expanduser().absolute()
        if folder.is_file():
            raise ValueError(
                f"checkpoint must be a folder here, but {folder} is a file. Give "
                "a folder, or a path that does not exist yet."
            )
        self._parts = _parts(self._inputs)
        released = folder / f"{digest(released_identity)}.jsonl"
        path = _find(folder, digest(identity), released, self._parts)
        self.file, self.is_released = RecordFile(path, "results"), path == released

    def __enter__(self) -> Self:
        if self.file is None:
            return self
        records = self.file.open()
        try:
            if records:
                logger.warning("Going on from the results in %s.", self.file.path)
            else:
                self.file.begin({})
            self.results = {record["key"]: record["value"] for record in records[1:]}
            for key, value in _UNSAVED.pop(self.file.path, {}).items():
                if self.get(key) != value:
                    self._append(key, value)
            self._watch(_FINGERPRINT, self._inputs, self._parts)
            self.flush()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: Any) -> None:
        if self.file is None:
            return
        try:
            self._recheck()
        finally:
            if self.file.failed:
                _UNSAVED[self.file.path] = self.results
            self.file.close()

    def get(self, key: str) -> Any:
        """Return a stored result, or None."""
        return self.results.get(key)

    def put(self, key: str, value: Any) -> None:
        """Write a result at once, if that can be done; if not, `flush` raises.

        It must be strict JSON: see `values.number`.
        """
        self._append(key, value)
        self._n_finished += 1
        if self._n_finished == 1:
            self._recheck()

    @property
    def failed(self) -> bool:
        """Whether a result is waiting because it could not be written."""
        return self.file is not None and self.file.failed

    def flush(self) -> None:
        """Raise if a result could not be written, before more work is paid for."""
        if self.file is None or not self.failed:
            return
        try:
            self.file.flush()
        except OSError as error:
            raise OSError(
                error.errno,
                f"Cannot write the checkpoint {self.file.path}: {error.__cause__}. "
                "What has finished is still in memory. Make room on the disk, or put "
                "the file back, and repeat the call in this process: it goes on from "
                "there, and the file catches up.",
            ) from error

    def seed(self, entropy: int) -> int:
        """Return the seed that the job was first run with; this one, if it is new."""
        if self.get("seed") is None:
            self._append("seed", str(entropy))
            self.flush()
        return int(self.get("seed") or entropy)

    def variant(self, name: str, inputs: Mapping[str, Any]) -> str:
        """Return a name for a share of the results that has `inputs` of its own.

        It is `name` itself for the first inputs that came under that name.
        """
        if self.file is None:
            return name
        parts, prefix = _parts(inputs), f"{_FINGERPRINT} {name}"
        known = {k: _load(v) for k, v in self.results.items() if k.startswith(prefix)}
        key = _match(known, parts) or (f"{prefix}-{len(known)}" if known else prefix)
        self._watch(key, inputs, parts)
        return key.partition(" ")[2]

    def _append(self, key: str, value: Any) -> None:
        if self.file is not None:
            self.results[key] = value
            self.file.append({"key": key, "value": value})

    def _watch(self, key: str, inputs: Mapping[str, Any], parts: Parts) -> None:
        assert self.file is not None
        if self.get(key) is None:
            self._append(key, {"parts": parts.texts, "changing": []})
        stored = _load(self.get(key))
        if doubtful := stored.compare(parts)[1]:
            warnings.warn(
                f"The results in {self.file.path} may be of another job: "
                f"{stored.explain(doubtful, parts)}. They are used. If that changes "
                "them, set checkpoint to another folder.",
                stacklevel=2,
            )
        self._watched[key] = inputs, Fingerprint(parts.texts, stored.changing)

    def _recheck(self) -> None:
        """Mark the parts of the inputs that the work has changed."""
        for key, (inputs, before) in self._watched.items():
            if before.learn(_parts(inputs)):
                self._append(key, self.get(key) | {"changing": sorted(before.changing)})


def _parts(inputs: Mapping[str, Any]) -> Parts:
    parts = Parts()
    for name, value in inputs.items():
        parts.add(name, value)
    return parts


def _load(stored: Mapping[str, Any]) -> Fingerprint:
    return Fingerprint(stored["parts"], set(stored["changing"]))


def _match(known: Mapping[Any, Fingerprint], parts: Parts) -> Any:
    """Return the key of the closest fingerprint that may be of these parts, or None."""
    if not known:
        return None
    key, certain, _ = closest(known, parts)
    return None if certain else key


def _find(folder: Path, name: str, released: Path, parts: Parts) -> Path:
    """Return the file that holds a job's results, or a new one for it."""
    paths = {*folder.glob(f"{name}-*.jsonl"), released}
    paths |= {p for p in _UNSAVED if p.parent == folder and p.name.startswith(name)}
    known = {}
    for path in sorted(paths):
        results = {}
        with suppress(FileNotFoundError):
            records = RecordFile(path, "results").read()[1:]
            results = {record["key"]: record["value"] for record in records}
        if stored := (results | _UNSAVED.get(path, {})).get(_FINGERPRINT):
            known[path] = _load(stored)
    if found := _match(known, parts):
        return found
    if released.exists() and released not in known:
        return released
    return folder / f"{name}-{parts.digest()}.jsonl"
