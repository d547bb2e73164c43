"""An optimizer as a source of candidates, none of which comes twice."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from sklearn.base import clone

from .._core import StochasticOptimizer
from .._direct import BlindRandomSearch
from .candidates import Point
from .optimizer import for_exact_loss

#: After this many known candidates in a row, the optimizer counts as stuck.
PATIENCE = 40


class Proposer:
    """Hands out `n_iter` distinct candidates, and takes their scores in any order.

    A candidate that the optimizer repeats is answered from memory, free of charge.
    Candidates from elsewhere wait in a queue: the starts, those of a checkpoint that
    the optimizer does not come back to, and random ones when it is stuck. After the
    queue, a new optimizer begins with all that is known or under way. Unless it is
    asynchronous, each batch must be told before the next is asked for.
    """

    def __init__(
        self,
        template: StochasticOptimizer,
        key: Callable[[Point], Hashable],
        *,
        n_iter: int,
        batch_size: int,
        seed: int,
        starts: Iterable[Point],
        stored: Iterable[Point] = (),
    ) -> None:
        self.template = for_exact_loss(template)
        template.set_params(maximize=template.objectives is None)
        self.asynchronous = bool(template.asynchronous)
        size = 1 if self.asynchronous else batch_size
        if size > 1 and "batch_size" in template.get_params():
            own = template.get_params()["batch_size"]
            template.set_params(batch_size=max(own or 1, size))
        clone(template).ask(0)  # a space that it cannot search must cost no fit
        self.key, self.n_iter = key, n_iter
        self.rng = np.random.default_rng(seed)
        self.stored = {key(point): point for point in stored}
        self.given: dict[Hashable, Point] = {}  # all that were handed out
        self.scores: dict[Hashable, Any] = {}
        self.optimizer: StochasticOptimizer | None = None
        self.pending: list[Point] = []  # those that the optimizer waits for
        self.queue: list[Point] = []
        self._enqueue(starts)
        self._enqueue_random(-len(self.queue) % size)
        if self.asynchronous:  # its course depends on timing, and will not repeat
            self._enqueue(self.stored.values())

    @property
    def n_left(self) -> int:
        """The number of candidates still to come."""
        return self.n_iter - len(self.given)

    def ask(self, n: int) -> list[Point]:
        """Return up to `n` new candidates. None, with all told, ends the search."""
        n, batch = min(n, self.n_left), {}
        if n and not self.queue:
            batch = self._from_optimizer(n)
            left_behind = self.stored.keys() - self.given.keys() - batch.keys()
            if left_behind and not (batch and batch.keys() <= self.stored.keys()):
                self._enqueue(self.stored.values())
        if self.queue:
            batch = {self.key(point): point for point in self.queue[:n]}
            del self.queue[:n]
        self.given |= batch
        return list(batch.values())

    def tell(self, points: list[Point], scores: list[Any]) -> None:
        """Take the candidates' scores or dicts of outcomes: NaN for what failed."""
        self.scores.update(zip(map(self.key, points), scores, strict=True))
        ready = [p for p in self.pending if self.key(p) in self.scores]
        if ready and self.optimizer is not None:
            self.pending = [p for p in self.pending if self.key(p) not in self.scores]
            self.optimizer.tell(ready, [self.scores[self.key(p)] for p in ready])

    def close(self) -> None:
        """Hand out no more candidates."""
        self.n_iter = len(self.given)

    def _from_optimizer(self, n: int) -> dict[Hashable, Point]:
        opt = self.optimizer = self.optimizer or self._new_optimizer()
        batch: dict[Hashable, Point] = {}
        for _ in range(PATIENCE):
            self._refund_repeats(opt)
            if opt.done() and opt.stop_reason_ != "failed":
                return {}
            while len(batch) < n and (points := opt.ask(n - len(batch))):
                self.pending += points
                for point in points:
                    if (key := self.key(point)) not in self.given:
                        batch.setdefault(key, point)
                if self.asynchronous:  # it would give points for ever
                    break
            if batch or (self.pending and not points and self.asynchronous):
                return batch
            self.tell([], [])
        self._enqueue_random(n)
        if not self.queue and not self.stored.keys() - self.given.keys():
            self.close()
        return {}

    def _refund_repeats(self, opt: StochasticOptimizer) -> None:
        """Give the optimizer more budget if it has spent some on known candidates."""
        n_spent = len(self.pending) + getattr(opt, "n_evals_", 0)
        is_spent = opt.done() and opt.stop_reason_ == "max_evals"
        if is_spent or (self.pending and n_spent == opt.max_evals):
            opt.set_params(max_evals=n_spent + self.n_left)

    def _new_optimizer(self) -> StochasticOptimizer:
        opt = clone(self.template)
        self.pending = [p for key, p in self.given.items() if key not in self.scores]
        budget = self.n_left + len(self.pending)
        opt.set_params(max_evals=budget, random_state=self._seed())
        if self.scores:
            points = [self.given[key] for key in self.scores]
            opt.tell(points, list(self.scores.values()), external=True)
        return opt.reserve(self.pending) if self.pending else opt

    def _seed(self) -> int:
        return int(self.rng.integers(2**32))

    def _unknown(self, points: Iterable[Point]) -> Iterator[Point]:
        taken = {*self.given, *map(self.key, self.queue)}
        for point in points:
            if (key := self.key(point)) not in taken:
                taken.add(key)
                yield point

    def _enqueue(self, points: Iterable[Point], limit: int | None = None) -> None:
        self.queue += list(islice(self._unknown(points), limit))
        self.optimizer, self.pending = None, []

    def _enqueue_random(self, n: int) -> None:
        self._enqueue(self._random_points(), n)

    def _random_points(self) -> Iterator[Point]:
        """Yield enough random points to find any untried candidate almost surely."""
        sampler = BlindRandomSearch(
            space=self.template.space,
            constraints=self.template.constraints,
            max_evals=1000 + 20 * len(self.given),
            n_final_evals=0,
            batch_size=50,
            random_state=self._seed(),
        )
        while points := sampler.ask():
            yield from points
            sampler.tell(points, np.zeros(len(points)))
