"""Finished pieces of work, such as replications, kept under keys."""

import logging
from pathlib import Path
from typing import Any, Self

from .identity import digest
from .records import RecordFile

logger = logging.getLogger("sklearn_stochopt")


class ResultStore:
    """The results of one job, in a file of its own in the `checkpoint` folder.

    `identity` is all that the results depend on beside their keys, such as the seed,
    data and folds. It names the file, so jobs that differ never read each other's.
    With ``checkpoint=None``, nothing is kept. Use it as a context manager.
    """

    def __init__(self, checkpoint: Any, identity: Any) -> None:
        self.results: dict[str, Any] = {}
        self.file = None
        if checkpoint is not None:
            folder = Path(checkpoint).expanduser()
            if folder.is_file():
                raise ValueError(
                    f"checkpoint must be a folder here, but {folder} is a file. Give "
                    "a folder, or a path that does not exist yet."
                )
            self.file = RecordFile(folder / f"{digest(identity)}.jsonl", "results")

    def __enter__(self) -> Self:
        if self.file is not None:
            records = self.file.open()
            if records:
                logger.warning("Going on from the results in %s.", self.file.path)
            else:
                self.file.begin({})
            self.results = {record["key"]: record["value"] for record in records[1:]}
        return self

    def __exit__(self, *_: Any) -> None:
        if self.file is not None:
            self.file.close()

    def get(self, key: str) -> Any:
        """Return a stored result, or None."""
        return self.results.get(key)

    def put(self, key: str, value: Any) -> None:
        """Write a result at once. It must be strict JSON: see `values.number`."""
        if self.file is not None:
            self.results[key] = value
            self.file.stage({"key": key, "value": value})
            self.file.flush()

    def seed(self, entropy: int) -> int:
        """Return the seed that the job was first run with; this one, if it is new."""
        if self.get("seed") is None:
            self.put("seed", str(entropy))
        return int(self.get("seed") or entropy)
