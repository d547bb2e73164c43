"""The recommendation over time."""

import numpy as np

from .._space import Domain
from .._typing import Array, Columns


class Path:
    """The recommendation as the run goes, at gaps that grow with the run's length."""

    def __init__(self, n_dims: int) -> None:
        # After the first 200 evaluations, rows grow with the logarithm of the
        # run's length. Wide ones are rarer.
        self.gap = max(1 / 50, n_dims / 100_000)
        self.dense = 200 if n_dims <= 1000 else 0
        self.due = 0.0
        self.rows: list[tuple[int, float, Array]] = []

    def add(self, rows: list[tuple[int, float, Array]]) -> None:
        """Append rows. Their points are not copied, and need not be feasible yet."""
        if rows:
            self.rows += rows
            self.due = self.due_after(rows[-1][0])

    def due_after(self, n_evals: int) -> float:
        """Return the number of measurements at which the row after this one is due."""
        return n_evals * (1 + self.gap) if n_evals >= self.dense else 0.0

    def forget(self, n_evals: int) -> None:
        """Drop the rows that rest on this many measurements, or on more."""
        self.rows, self.due = [row for row in self.rows if row[0] < n_evals], 0.0

    def columns(self, domain: Domain, latest: tuple[int, float, Array]) -> Columns:
        """Return the table that `path_` shows, which ends at the `latest` row."""
        rows = [row for row in self.rows if row[0] < latest[0]] + [latest]
        n_evals, loss, X = (np.array(column) for column in zip(*rows, strict=True))
        X[:-1] = domain.repair(X[:-1])
        return {"n_evals": n_evals, "loss": loss} | domain.space.columns(X)
