"""A method solves the problem of a case, and the problem scores its answer.

A result is a dict of numbers. Where it has them, "loss" is the true loss of the answer,
"covered" tells whether the method's own error bar held it, and "ms" is the method's
CPU time for each evaluation.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

#: A smaller regret does not count, so that one solved task cannot decide a group.
REGRET_FLOOR = 1e-3


class BudgetSpent(Exception):
    """Raised in place of a measurement that the budget does not cover."""


@dataclass
class Problem:
    """One run's loss. Calling it makes a measurement, which is counted and timed.

    Attributes
    ----------
    settings : dict
        The space, the start and the goals, as our optimizers take them.
    measure : callable
        Maps a point to its noisy loss, or to an array of outcomes to minimise.
    score : callable
        Maps an answer to its result.
    expected : callable or None
        Maps a point to the mean of its measurements, if these are noisy.
    takes_rng : bool
        Whether `measure` draws from a generator that the optimizer passes.
    source : object
        What a peer needs besides, such as the table of a pool.
    """

    settings: dict[str, Any]
    budget: int
    seed: int
    measure: Callable[..., Any]
    score: Callable[[Any], dict[str, float]]
    expected: Callable[[Any], float] | None = None
    takes_rng: bool = False
    source: Any = None
    points: list[Any] = field(default_factory=list)
    losses: list[Any] = field(default_factory=list)
    seconds: float = 0.0

    def __call__(self, point, *rng):
        if len(self.points) == self.budget:
            raise BudgetSpent
        start = time.process_time()
        self.points.append(point.copy())
        self.losses.append(self.measure(point, *rng))
        self.seconds += time.process_time() - start
        return self.losses[-1]

    @property
    def noisy(self):
        return self.expected is not None

    @property
    def best_point(self):
        """The point of the lowest measurement."""
        return self.points[min(range(len(self.losses)), key=self.losses.__getitem__)]


class Task(NamedTuple):
    """A problem for each seed. Only tasks that are not for `development` are reported.

    ``reference()`` gives a usual loss and the least one, between which regret runs
    from 1 to 0. Without it, the loss that a problem scores is a regret already. Where
    regrets span many decades, their mean over the seeds is `geometric`.
    """

    name: str
    group: str
    problem: Callable[[int], Problem]
    n_seeds: int
    development: bool = False
    reference: Callable[[], tuple[float, float]] | None = None
    floor: float = REGRET_FLOOR
    geometric: bool = False


class Case(NamedTuple):
    """The name of a task, and a seed: the key of a result."""

    task: str
    seed: int


class Answer(NamedTuple):
    """A point, with what else the method has to report."""

    x: Any
    extras: dict[str, Any]


class Method(NamedTuple):
    """Maps a problem to a point, a list of points or an `Answer`.

    `package` is the distribution whose version decides its results, and
    ``n_seeds(task)`` limits the runs of a slow peer.
    """

    name: str
    solve: Callable[[Problem], Any]
    package: str = "sklearn_stochopt"
    n_seeds: Callable[[Task], int] | None = None

    @property
    def is_ours(self):
        return self.package == "sklearn_stochopt"
