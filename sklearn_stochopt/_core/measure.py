"""Calling the loss: one point at a time, on a whole batch, or on joblib's workers."""

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from .._workers.backend import count_workers
from .._workers.errors import summary
from .._workers.interrupts import InterruptGuard
from .._workers.workers import Outcome, Workers
from . import events, schedule
from .interface import Optimizer
from .run import Run
from .session import Session

if TYPE_CHECKING:
    from .._storage.journal import Journal


def takes_rng(loss: Callable[..., Any]) -> bool:
    """Tell whether the loss has a parameter `rng` with no default, or None."""
    try:
        parameter = inspect.signature(loss).parameters.get("rng")
    except (TypeError, ValueError):  # some built-ins have no signature
        return False
    if parameter is None:
        return False
    by_name = parameter.kind in (
        parameter.POSITIONAL_OR_KEYWORD,
        parameter.KEYWORD_ONLY,
    )
    return by_name and (
        parameter.default is parameter.empty or parameter.default is None
    )


class Measurer:
    """Measures trials, for the length of one `fit` or `partial_fit`.

    Each value is recorded as it arrives, so an exception loses none.
    """

    def __init__(
        self,
        loss: Callable[..., Any],
        kwargs: dict[str, Any],
        *,
        vectorized: bool,
        n_jobs: int | None,
        skip_errors: bool,
    ) -> None:
        if not callable(loss):
            raise TypeError(
                f"loss must be a function of a point, got {type(loss).__name__}. To "
                "hand in values that you measured yourself, use ask and tell."
            )
        self.loss, self.kwargs = loss, kwargs
        self.vectorized, self.skip_errors = vectorized, skip_errors
        self.n_jobs = n_jobs
        self.in_parallel = not vectorized and count_workers(n_jobs) > 1
        self.wants_rng = "rng" not in kwargs and takes_rng(loss)
        name = getattr(loss, "__name__", type(loss).__name__)
        self.source = f"The loss {name!r} returned"
        self._workers: Workers | None = None
        self._running: set[int] = set()  # the trials that workers have
        self._is_first = True  # whether nothing has been measured yet
        self._checked: Journal | None = None
        self._exit = ExitStack()

    def check_loss(self, session: Session) -> None:
        """Let the run's journal know the loss, or refuse it; once is enough."""
        if session.journal is not None and session.journal is not self._checked:
            is_done = session.run.stop_reason not in (None, "failed")
            session.journal.check_loss(self.loss, self.kwargs, anew=is_done)
            self._checked = session.journal

    @contextmanager
    def measuring(self, session: Session) -> Iterator[None]:
        """Hold Ctrl-C back, keep the workers, and let the journal know the loss."""
        self.check_loss(session)
        journal = session.journal
        with self._exit:
            self.guard = self._exit.enter_context(InterruptGuard())
            try:
                yield
            finally:
                self._workers, self._running = None, set()
                if journal is not None and not self._is_first:
                    journal.recheck_loss(self.loss, self.kwargs)

    def record(
        self,
        session: Session,
        ids: Sequence[int],
        values: list[Any],
        error: str | None = None,
    ) -> None:
        """Keep measurements."""
        if self._is_first and session.journal is not None:
            session.journal.recheck_loss(self.loss, self.kwargs)
        self._is_first = False
        session.record(events.Tell(ids, values, error))

    def measure(self, session: Session, ids: Sequence[int]) -> None:
        """Measure open trials."""
        run = session.run
        _check_journal(session)
        if self.vectorized:
            batch = run.space.batch(run.trials.asked(ids))
            raw, text = self._call_batch(batch, run, ids[0], len(ids))
            return self.record(
                session, ids, run.reader.many(raw, len(ids), self.source), text
            )
        # Only in a worker can a call that kills its process be skipped.
        isolates = self.skip_errors and self._workers is not None
        if self.in_parallel and (len(ids) > 1 or isolates):
            return self._measure_parallel(session, ids)
        values: dict[int, Any] = {}  # without a journal, they are entered together
        try:
            for i, point in zip(ids, _points(run, ids), strict=True):
                try:
                    raw = self._call(point, run, i)
                except Exception as error:
                    if not self.skip_errors:
                        raise
                    self.record(session, [i], [math.nan], summary(error))
                else:
                    values[i] = run.reader.one(raw, self.source)
                if session.journal is not None:
                    if values:
                        self.record(session, [i], [values.pop(i)])
                    if i != ids[-1]:
                        _check_journal(session)
        finally:
            if values:
                self.record(session, list(values), list(values.values()))

    def _call(self, x: Any, run: Run, i: int) -> Any:
        kwargs = self.kwargs
        if self.wants_rng:
            kwargs = {**kwargs, "rng": run.rng_for(i)}
        self.guard.release()
        try:
            return self.loss(x, **kwargs)
        finally:
            self.guard.holding = True

    def _call_batch(
        self, batch: Any, run: Run, i: int, n: int
    ) -> tuple[Any, str | None]:
        """Return a vectorized loss's result, and the text of a skipped exception."""
        try:
            return self._call(batch, run, i), None
        except Exception as error:
            if not self.skip_errors:
                raise
            return [None] * n, summary(error)

    # On workers

    def _open_workers(self) -> Workers:
        if self._workers is None:
            function = partial(_call_loss, self.loss, self.kwargs)
            workers = Workers(function, self.n_jobs, calls_a_loss=True)
            self._workers = self._exit.enter_context(workers)
        return self._workers

    def _tasks(self, run: Run, ids: Sequence[int]) -> dict[int, dict[str, Any]]:
        tasks = {i: {"x": x} for i, x in zip(ids, _points(run, ids), strict=True)}
        if self.wants_rng:
            for i, arguments in tasks.items():
                arguments["rng"] = run.rng_for(i)
        return tasks

    def _keep(
        self, session: Session, outcome: Outcome, errors: dict[int, Exception]
    ) -> None:
        """Record a worker's result, or add to `errors` what must be raised."""
        i, raw, error = outcome
        if error is None:
            try:
                value = session.run.reader.one(raw, self.source)
            except ValueError as unreadable:
                errors[i] = unreadable
            else:
                self.record(session, [i], [value])
        elif self.skip_errors:
            self.record(session, [i], [math.nan], summary(error))
        else:
            errors[i] = error

    def _measure_parallel(self, session: Session, ids: Sequence[int]) -> None:
        workers, tasks = self._open_workers(), self._tasks(session.run, ids)
        errors: dict[int, Exception] = {}
        with self._keeping_finished(session, errors):
            self.guard.release()
            for outcome in workers.run(tasks):
                self.guard.holding = True
                self._keep(session, outcome, errors)
                self.guard.release()
        if errors:
            raise errors[min(errors)]

    def measure_as_workers_free(self, session: Session, opt: Optimizer) -> None:
        """Give each free worker a trial, and record the results that come in next."""
        run = session.run
        workers, running = self._open_workers(), self._running
        errors: dict[int, Exception] = {}
        _check_journal(session)
        n_free = workers.n_workers - len(running)
        ids = [i for i in schedule.offered(session, opt) if i not in running]
        if len(ids) < n_free:
            ids += schedule.propose(session, opt, n_free - len(ids))
        if not (ids or running):
            ids = schedule.open_trials(session, opt, None)
        for i, arguments in self._tasks(run, ids[:n_free]).items():
            workers.submit(i, arguments)
            running.add(i)
        while running:  # after an error, wait for the others: they are paid for
            with self._keeping_finished(session, errors):
                self.guard.release()
                workers.wait()
            if not errors:
                return
        if errors:
            raise errors[min(errors)]

    @contextmanager
    def _keeping_finished(
        self, session: Session, errors: dict[int, Exception]
    ) -> Iterator[None]:
        """Record what the workers have finished, after Ctrl-C too."""
        try:
            yield
        finally:
            self.guard.holding = True
            for outcome in self._open_workers().finished():
                self._running.discard(outcome[0])
                self._keep(session, outcome, errors)


def _points(run: Run, ids: Sequence[int]) -> Any:
    return run.space.decode(run.trials.asked(ids))


def _check_journal(session: Session) -> None:
    """Pay for no more measurements while earlier ones cannot be written."""
    if session.journal is not None and session.journal.file.failed:
        session.journal.file.flush()


def _call_loss(
    loss: Callable[..., Any], kwargs: dict[str, Any], x: Any, **rng: Any
) -> Any:
    return loss(x, **kwargs, **rng)
