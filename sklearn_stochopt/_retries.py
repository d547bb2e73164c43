"""Measuring failed points again, for as long as that tends to work."""

import math

import numpy as np

from ._typing import Array

#: Retries that may fail in a row at first, and after many that worked.
FIRST_CREDIT, MAX_CREDIT = 3.0, 8.0
#: What a failure that is not tried again adds, so that the verdict is tested anew.
CREDIT_PER_FAILURE = 0.05
#: The most retries of one batch.
MAX_TRIES = 3


class Retries:
    """Holds back a batch with failures while those points are measured again.

    A failure that strikes at random says nothing about its place, and a method that
    needs every point of a step loses least by measuring again. Where failures belong
    to the place that is wasted, so retries that fail use up a credit.

    Attributes
    ----------
    pending : ndarray or None
        The points to measure next, while a batch is held.
    """

    def __init__(self) -> None:
        self.credit, self.n_tries = FIRST_CREDIT, 0
        self.pending: Array | None = None
        self.X, self.y = np.empty((0, 0)), np.empty(0)

    def take(self, X: Array, y: Array) -> tuple[Array, Array] | None:
        """Take a batch or its `pending` points; return the batch when it is done."""
        if self.pending is None:
            self.X, self.y, self.n_tries = X.copy(), y.copy(), 0
            self.credit += CREDIT_PER_FAILURE
        else:
            failed = self.y == math.inf
            self.X[failed], self.y[failed] = X, y
            self.n_tries += 1
            recovered = np.count_nonzero(y < math.inf)
            self.credit = min(self.credit + 2 * recovered - len(y), MAX_CREDIT)
        failed = self.y == math.inf
        if failed.any() and self.credit >= 1 and self.n_tries < MAX_TRIES:
            self.pending = self.X[failed]
            return None
        self.pending = None
        return self.X, self.y
