"""Finished pieces of work, such as replications, kept under keys."""

import json
import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from .fingerprint import Fingerprint, fingerprint
from .matching import explain, learn_changes, load_fingerprint, ranked
from .records import RecordFile, catch_up, logger
from .source import short_hash

_FINGERPRINT = "fingerprint"
_LEGACY_FILE = re.compile(r"[0-9a-f]{20}(-[0-9a-f]{20})?\.jsonl")


class Job(NamedTuple):
    """What some results depend on, beside their keys."""

    kind: str  # "search" or "study"
    settings: Any  # plain data, such as the seed; they open the name of the file
    inputs: Mapping[str, Any]  # functions and objects, by the words for a message
    legacy_names: Callable[[], list[str]]  # see `legacy.folders`


def key_of(data: Any) -> str:
    """Return a short name for plain data."""
    return short_hash(json.dumps(data, sort_keys=True).encode())


class ResultStore:
    """The results of one job, in a file of its own in the `checkpoint` folder.

    Among the files of the same settings, the fingerprint of the inputs chooses. With
    ``checkpoint=None``, nothing is kept. Use it as a context manager.
    """

    def __init__(self, checkpoint: Any = None, job: Job | None = None) -> None:
        self.results: dict[str, Any] = {}
        self.file: RecordFile | None = None
        self._watched: dict[str, tuple[Mapping[str, Any], Fingerprint]] = {}
        self._n_finished = 0
        if checkpoint is None or job is None:
            return
        folder = Path(checkpoint).expanduser().absolute()
        if folder.is_file():
            raise ValueError(
                f"checkpoint must be a folder here, but {folder} is a file. Give "
                "a folder, or a path that does not exist yet."
            )
        self._inputs, self._now = job.inputs, fingerprint(job.inputs)
        self.file = RecordFile(_find(folder, job, self._now), "results")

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
            self._watch(_FINGERPRINT, self._inputs, self._now)
            self.flush()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: Any) -> None:
        if self.file is not None:
            try:
                self._recheck()
            finally:
                self.file.close()

    @property
    def is_legacy(self) -> bool:
        """Whether release 0.1.0 began the file."""
        return self.file is not None and bool(_LEGACY_FILE.match(self.file.path.name))

    @property
    def failed(self) -> bool:
        """Whether a result is waiting because it could not be written."""
        return self.file is not None and self.file.failed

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

    def flush(self) -> None:
        """Raise if a result could not be written, before more work is paid for."""
        if self.file is not None and self.failed:
            self.file.flush()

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
        now, prefix = fingerprint(inputs), f"{_FINGERPRINT} {name}"
        known = {k: v for k, v in self.results.items() if k.startswith(prefix)}
        key = _match(known, inputs, now) or (
            f"{prefix}-{len(known)}" if known else prefix
        )
        self._watch(key, inputs, now)
        return key.partition(" ")[2]

    def _append(self, key: str, value: Any) -> None:
        if self.file is not None:
            self.results[key] = value
            self.file.append({"key": key, "value": value})

    def _watch(self, key: str, inputs: Mapping[str, Any], now: Fingerprint) -> None:
        """Compare the inputs with those that are stored under a key, or store them."""
        assert self.file is not None
        stored = load_fingerprint(self.get(key) or {"fingerprint": now.texts})
        if doubtful := ranked({key: stored}, inputs, now)[0].doubtful:
            warnings.warn(
                f"The results in {self.file.path} may be of another job: "
                f"{explain(doubtful)}. They are used. If that changes them, set "
                "checkpoint to another folder.",
                stacklevel=2,
            )
        if self.get(key) is None or (stored.is_legacy and not doubtful):
            changing = sorted(stored.changing)
            self._append(key, {"fingerprint": now.texts, "changing": changing})
        self._watched[key] = inputs, Fingerprint(now.texts, stored.changing)

    def _recheck(self) -> None:
        """Mark the parts of the inputs that the work has changed."""
        for key, (inputs, before) in self._watched.items():
            if learn_changes(before, fingerprint(inputs)):
                self._append(key, self.get(key) | {"changing": sorted(before.changing)})


def _match(
    known: Mapping[Any, Any], inputs: Mapping[str, Any], now: Fingerprint
) -> Any:
    """Return the key of the one stored fingerprint that fits best, or None."""
    matches = ranked({k: load_fingerprint(v) for k, v in known.items()}, inputs, now)
    best, second, *_ = [m for m in matches if not m.certain] + [None, None]
    is_tied = best and second and 0 < len(best.doubtful) == len(second.doubtful)
    return best.key if best and not is_tied else None


def _find(folder: Path, job: Job, now: Fingerprint) -> Path:
    """Return the file that holds a job's results, or a new one for it."""
    catch_up(folder)
    names = [f"{job.kind}-{key_of(job.settings)}"]
    files = sorted(folder.glob("*.jsonl"))
    if any(_LEGACY_FILE.fullmatch(path.name) for path in files):
        names += job.legacy_names()
    files = [path for path in files if path.name.startswith(tuple(names))]
    known = {
        path: record["value"]
        for path in files
        for record in RecordFile(path, "results").read()
        if record.get("key") == _FINGERPRINT
    }
    # The earliest files have no fingerprint, and go to the first job that opens them.
    unclaimed = [path for path in files if path.stem in names and path not in known]
    new = folder / f"{names[0]}-{now.digest()}.jsonl"
    return _match(known, job.inputs, now) or [*unclaimed, new][0]
