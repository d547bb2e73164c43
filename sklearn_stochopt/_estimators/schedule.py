"""Which fit comes next: batch by batch, or whenever a worker is free."""

import math
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field

from .candidates import Point
from .folds import FoldRunner, Result
from .proposer import Proposer
from .race import Race, Trial


def run_trials(
    proposer: Proposer,
    race: Race,
    fitter: FoldRunner,
    batch_size: int,
    deadline: float = math.inf,
) -> Generator[list[Trial], None, None]:
    """Yield candidates as they end, complete or dropped, until the proposer has none.

    At most `batch_size` run side by side. After the `deadline`, which is a time of
    `time.monotonic`, none is started but the first.
    """
    if proposer.asynchronous:
        yield from _Asynchronous(proposer, race, fitter, batch_size, deadline).run()
        return
    while points := proposer.ask(batch_size):
        trials = _run_batch(points, race, fitter, batch_size)
        proposer.tell(points, list(map(race.value, trials)))
        yield trials
        if time.monotonic() >= deadline:
            return


def _run_batch(
    points: list[Point], race: Race, fitter: FoldRunner, batch_size: int
) -> list[Trial]:
    trials = running = [race.start(point) for point in points]
    m = 0
    while running and m < race.n_folds:
        # With fewer candidates left, each runs more folds at once.
        stride = batch_size // len(running) if race.can_drop else race.n_folds
        fitter(running, range(m, m := min(m + stride, race.n_folds)))
        for trial in running:
            race.judge(trial)
        running = [trial for trial in running if trial.beaten_by is None]
    race.finish(running)
    return trials


@dataclass(eq=False)
class _Running:
    """A candidate under way. Its folds may end in any order."""

    trial: Trial
    results: dict[int, Result]  # by fold
    unsent: list[int]
    sent: set[int] = field(default_factory=set)


class _Asynchronous:
    """Gives a free worker the next fold of the oldest candidate, or a new candidate.

    In a race, a candidate gets a fold only once it has survived the last, unless a
    worker would otherwise be idle.
    """

    def __init__(
        self,
        proposer: Proposer,
        race: Race,
        fitter: FoldRunner,
        max_running: int,
        deadline: float,
    ) -> None:
        self.proposer, self.race, self.fitter = proposer, race, fitter
        self.workers = fitter.workers
        self.max_running, self.deadline = max_running, deadline
        self.running: list[_Running] = []
        self.fits: dict[str, tuple[_Running, int]] = {}
        self.errors: list[Exception] = []

    def run(self) -> Iterator[list[Trial]]:
        """Yield candidates as they end. An error waits for the fits under way."""
        try:
            if self.proposer.stored:
                self._start(len(self.proposer.queue))
            while True:
                if ended := self._settle():
                    yield ended
                if not self.errors:
                    self._fill()
                if self.workers.n_running:
                    self.workers.wait()
                    self._collect()
                elif self.errors or not self.running:
                    break
        finally:
            self._collect()
        if self.errors:
            raise self.errors[0]

    def _start(self, n: int) -> bool:
        """Add up to `n` candidates, with the folds that the checkpoint has of them."""
        folds, fitter = range(self.race.n_folds), self.fitter
        points = self.proposer.ask(n)
        for trial in map(self.race.start, points):
            stored = {k: r for k in folds if (r := fitter.stored(fitter.key(trial, k)))}
            unsent = [k for k in folds if k not in stored]
            self.running.append(_Running(trial, stored, unsent))
        return bool(points)

    def _fill(self) -> None:
        has_more = True
        while self.workers.n_running < self.workers.n_workers:
            waiting = [one for one in self.running if one.unsent]
            due = [one for one in waiting if not (one.sent and self.race.can_drop)]
            if due:
                self._send(due[0], 1 if self.race.can_drop else self.race.n_folds)
            elif has_more and self._may_start():
                has_more = self._start(1)
            elif waiting:
                self._send(waiting[0], 1)
            else:
                return

    def _may_start(self) -> bool:
        is_late = self.race.n_started and time.monotonic() >= self.deadline
        return len(self.running) < self.max_running and not is_late

    def _send(self, one: _Running, n: int) -> None:
        for fold in one.unsent[:n]:
            key = self.fitter.key(one.trial, fold)
            self.fits[key] = one, fold
            one.sent.add(fold)
            self.workers.submit(key, self.fitter.task(one.trial, fold))
        del one.unsent[:n]

    def _collect(self) -> None:
        for key, result, error in self.workers.finished():
            one, fold = self.fits.pop(key)
            if error is not None:
                self.errors.append(error)
                continue
            self.fitter.keep(key, result)
            one.sent.remove(fold)
            one.results[fold] = result

    def _settle(self) -> list[Trial]:
        """Return the candidates that have ended, and tell the proposer of them."""
        ended = []
        # Those with the most folds come first, since they may be the leader.
        for one in sorted(self.running, key=lambda one: -len(one.results)):
            trial = one.trial
            while len(trial.results) in one.results:
                self.fitter.add(trial, one.results[len(trial.results)])
            if len(trial.results) == self.race.n_folds:
                self.race.finish([trial])
            elif one.sent or not self._drops_out(trial):
                continue
            self.running.remove(one)
            ended.append(trial)
        self.proposer.tell([t.point for t in ended], list(map(self.race.value, ended)))
        return ended

    def _drops_out(self, trial: Trial) -> bool:
        """Judge a candidate. A rerun has other rivals, so the verdict is stored."""
        store, race = self.fitter.store, self.race
        key = f"dropped {self.fitter.key(trial, len(trial.results))}"
        if store.get(key) and race.finishers:
            trial.beaten_by = race.finishers[0]
            return True
        race.judge(trial)
        if trial.beaten_by is not None:
            store.put(key, True)
        return trial.beaten_by is not None
