"""The driver of the step-by-step hooks. No other code of the core calls them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._space import Domain
from .._space.domain import HUGE
from .._typing import Array
from .interface import Optimizer
from .observations import clip_finite


class Stepper:
    """An algorithm's state, and the proposal for whose losses it waits.

    An iteration is `propose`, and then `take` until all rows have their losses, in any
    order. The algorithm sees only feasible points, and losses that can be squared.

    Attributes
    ----------
    state : object or None
        None while the algorithm sits out. Its stand-in's points go to `proposal`.
    updated : bool
        Whether it has completed an iteration.
    losses, moved : dict
        By row of the proposal: its loss, and its point if it was measured elsewhere.
    """

    state: Any

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self.domain, self.rng = domain, rng
        self.stop()

    def start(self, opt: Optimizer) -> None:
        """Begin anew."""
        self.stop()
        self.state = opt._start(self.domain, self.rng)
        self.leaves_bounds = opt._leaves_bounds

    def stop(self) -> None:
        """Drop the state, and the proposal."""
        self.state = None
        self.updated = False
        self.proposal: Array | None = None
        self.losses: dict[int, Any] = {}
        self.moved: dict[int, Array] = {}

    def propose(self, opt: Optimizer) -> Array:
        """Return the open proposal, or else the algorithm's next one, made feasible."""
        if self.proposal is None:
            X = opt._propose(self.state)
            self.proposal = X if opt._is_feasible(self.state, X) else self._repaired(X)
        return self.proposal

    def _repaired(self, proposed: Any) -> Array:
        """Return a feasible copy of a proposal."""
        domain, X = self.domain, np.asarray(proposed)
        if X.ndim != 2 or X.shape[1] != domain.n_dims or not X.size:
            raise ValueError(
                f"_propose must return an array of shape (n, {domain.n_dims}) with "
                f"n >= 1, got shape {X.shape}."
            )
        if self.leaves_bounds:
            return domain.repair(X, bounds=False)
        return domain.repair(X) if domain.constrained else domain.snap(X)

    def take(
        self,
        opt: Optimizer,
        losses: Mapping[int, Any],
        moved: Mapping[int, Array] | None = None,
    ) -> bool:
        """Enter the losses of some rows; tell whether they complete the iteration."""
        self.losses |= losses
        for row, x in (moved or {}).items():
            self.moved[row] = self.domain.repair(x[None])[0]
        assert self.proposal is not None
        if len(self.losses) < len(self.proposal):
            return False
        asked, is_moved, (X, in_order) = self.proposal, self.moved, self.measured()
        self.proposal, self.losses, self.moved = None, {}, {}
        if self.state is None:
            return True
        y = self._as_array(opt, in_order)
        if is_moved:
            opt._update_moved(self.state, asked, X, y)
        else:
            opt._update(self.state, X, y)
        self.updated = True
        return True

    def take_all(self, opt: Optimizer, y: Array) -> str | None:
        """Like `take` and then `stop_reason`, for all rows and losses below `HUGE`."""
        X: Any = self.proposal
        self.proposal, self.updated = None, True
        opt._update(self.state, X, y)
        return opt._stop_reason(self.state)

    def observe(self, opt: Optimizer, X: Array, losses: list[Any]) -> None:
        """Show the algorithm measurements that do not complete a proposal."""
        if len(X) and self.state is not None:
            opt._observe(self.state, X, self._as_array(opt, losses))

    def _as_array(self, opt: Optimizer, losses: list[Any]) -> Array:
        if opt._vector_measurements:
            p = self.domain.n_dims
            return clip_finite(np.array([np.broadcast_to(v, p) for v in losses]))
        y = np.array(losses)
        return y if min(losses) > -HUGE and max(losses) < HUGE else clip_finite(y)

    # The open proposal

    def open_rows(self) -> list[int]:
        """Return the rows that have no loss."""
        assert self.proposal is not None
        rows = range(len(self.proposal))
        return [r for r in rows if r not in self.losses] if self.losses else list(rows)

    def measured(self) -> tuple[Array, list[Any]]:
        """Return the rows that have losses, as they were measured, and those losses."""
        X, rows = self.proposal, sorted(self.losses)
        assert X is not None
        if self.moved:
            X = X.copy()
            X[list(self.moved)] = list(self.moved.values())
        return X if len(rows) == len(X) else X[rows], [self.losses[r] for r in rows]

    def streams(self, opt: Optimizer, rows: Sequence[int]) -> list[int] | None:
        """Return for each of these rows the first of them that shares its ``rng``."""
        if self.state is None or (groups := opt._streams(self.state)) is None:
            return None
        first: dict[int, int] = {}
        return [first.setdefault(groups[row], k) for k, row in enumerate(rows)]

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

    # The algorithm's results

    def recommend(self, opt: Optimizer) -> tuple[Array, float, float] | None:
        """Return the algorithm's answer, which may be infeasible, if it has one."""
        if not self.updated:
            return None
        answer = opt._recommend(self.state)
        return None if answer[1] == math.inf else answer

    def stop_reason(self, opt: Optimizer) -> str | None:
        """Return the name of the algorithm's own parameter that ends the search."""
        return opt._stop_reason(self.state) if self.updated else None
