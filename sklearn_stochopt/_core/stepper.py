"""Driving the step-by-step hooks: one proposal at a time, filled in any order."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._space import Domain
from .._space.domain import HUGE
from .._typing import Array
from .interface import Optimizer
from .observations import clip_finite


class Stepper:
    """An algorithm's state, and the proposal for whose losses it waits.

    The algorithm sees only feasible points, and losses that can be squared.
    """

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self.domain, self.rng = domain, rng
        self.state: Any = None
        self.updated = False
        self.proposal: Array | None = None
        self.losses: list[Any] = []  # of the proposal's rows; None until measured
        self.moved: dict[int, Array] = {}  # the rows that were measured elsewhere

    def start(self, opt: Optimizer) -> None:
        """Begin anew."""
        self.state, self.proposal = opt._start(self.domain, self.rng), None
        self.updated = False

    def next_points(self, opt: Optimizer) -> Array:
        """Return the algorithm's next proposal, made feasible."""
        domain, X = self.domain, np.asarray(opt._propose(self.state))
        if X.ndim != 2 or X.shape[1] != domain.n_dims or not X.size:
            raise ValueError(
                f"_propose must return an array of shape (n, {domain.n_dims}) with "
                f"n >= 1, got shape {X.shape}."
            )
        if opt._leaves_bounds:
            return domain.repair(X, bounds=False)
        return domain.repair(X) if domain.constrained else domain.snap(X)

    def wait_for(self, X: Array) -> None:
        """Make these points the open proposal."""
        self.proposal, self.losses, self.moved = X, [None] * len(X), {}

    def streams(self, opt: Optimizer, rows: Sequence[int]) -> list[int] | None:
        """Return for each of these rows the first of them that shares its ``rng``."""
        if self.state is None or (groups := opt._streams(self.state)) is None:
            return None
        first: dict[int, int] = {}
        return [first.setdefault(groups[row], k) for k, row in enumerate(rows)]

    def open_rows(self) -> list[int]:
        """Return the rows of the proposal that have no loss."""
        return [row for row, loss in enumerate(self.losses) if loss is None]

    def find(self, asked: Array, stand_ins: Sequence[int] = ()) -> Sequence[int] | None:
        """Return the open rows that hold these points, or None if one is missing."""
        X = self.proposal
        assert X is not None
        free = self.open_rows()
        rest = X[: len(asked)] if len(free) == len(X) else X[free[: len(asked)]]
        if np.array_equal(asked, rest):
            return free[: len(asked)]
        # Points that have been through a journal may agree only in the user's form.
        ours, theirs = (list(map(repr, self.domain.space.dump(A))) for A in (X, asked))
        waiting: dict[str, list[int]] = {}
        for row in reversed(free):
            waiting.setdefault(ours[row], []).append(row)
        rows = [-1] * len(asked)
        for i, point in enumerate(theirs):
            if i not in stand_ins:
                if not waiting.get(point):
                    return None
                rows[i] = waiting[point].pop()
        unmatched = sorted(row for same in waiting.values() for row in same)
        for i, row in zip(stand_ins, unmatched, strict=False):
            rows[i] = row
        return None if -1 in rows else rows

    def fill(
        self, rows: Sequence[int], losses: list[Any], moved: dict[int, Array]
    ) -> bool:
        """Enter losses; tell if the proposal is complete. `moved` indexes `rows`."""
        for row, loss in zip(rows, losses, strict=True):
            self.losses[row] = loss
        for i, x in moved.items():
            self.moved[rows[i]] = self.domain.repair(x[None])[0]
        return all(loss is not None for loss in self.losses)

    def measured(self) -> tuple[Array, list[Any]]:
        """Return the rows of the proposal that have losses, as they were measured."""
        X = self.proposal
        assert X is not None
        if self.moved:
            X = X.copy()
            X[list(self.moved)] = list(self.moved.values())
        rows = [row for row, loss in enumerate(self.losses) if loss is not None]
        return X if len(rows) == len(X) else X[rows], [self.losses[r] for r in rows]

    def update(self, opt: Optimizer) -> None:
        """Let the algorithm learn from the complete proposal."""
        asked, (X, losses) = self.proposal, self.measured()
        assert asked is not None
        self.proposal = None
        if self.moved:
            opt._update_moved(self.state, asked, X, self._as_array(opt, losses))
        else:
            opt._update(self.state, X, self._as_array(opt, losses))
        self.updated = True

    def observe(self, opt: Optimizer, X: Array, losses: list[Any]) -> None:
        """Show the algorithm measurements that do not complete a proposal."""
        if len(X):
            opt._observe(self.state, X, self._as_array(opt, losses))

    def _as_array(self, opt: Optimizer, losses: list[Any]) -> Array:
        if opt._vector_measurements:
            p = self.domain.n_dims
            return clip_finite(np.array([np.broadcast_to(v, p) for v in losses]))
        y = np.array(losses)
        return y if min(losses) > -HUGE and max(losses) < HUGE else clip_finite(y)

    def recommend(self, opt: Optimizer) -> tuple[Array, float, float] | None:
        """Return the algorithm's answer, which may be infeasible, if it has one."""
        if not self.updated:
            return None
        answer = opt._recommend(self.state)
        return None if answer[1] == math.inf else answer
