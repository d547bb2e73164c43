"""Finding the task that keeps killing Dask's workers, without another attempt.

Dask repeats a job whose worker dies, and after some deaths gives it up. It also counts
a death against the jobs that only waited on that worker. So each job notes on the
scheduler how often it has begun, and from the second time on, which task it is at.
"""

import uuid
from contextlib import suppress
from typing import Any


class Attempts:
    """The notes on one job of a pool, whose own key is `pool`."""

    def __init__(self, pool: str) -> None:
        self.key = [pool, uuid.uuid4().hex]
        self.n_begun = 0

    def begin(self, row: int) -> None:
        """In a worker: note that the job's task in this row is about to run."""
        if row == 0 or self.n_begun > 1:
            from distributed import get_client

            client = get_client()
            if row == 0:
                self.n_begun = client.get_metadata(self.key, (0, 0))[0] + 1
            client.set_metadata(self.key, (self.n_begun, row))

    def read(self, client: Any) -> tuple[int, int]:
        """Return how often the job has begun, and the row that was noted last."""
        n_begun, row = client.get_metadata(self.key, (0, 0))
        return n_begun, row


def forget(client: Any, pool: str) -> None:
    """Free the notes on a pool's jobs."""
    with suppress(Exception):  # a cluster that has gone must not cost the results
        client.set_metadata([pool], None)
