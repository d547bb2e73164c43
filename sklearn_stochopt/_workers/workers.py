"""Running tasks on joblib's workers, so that one failure costs only its own result."""

import math
import os
import queue
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Self

import joblib
from joblib.parallel import eval_expr, get_active_backend
from sklearn.utils.parallel import delayed

from . import dask_attempts, large_functions, own_generators
from .backend import Backend, count_workers
from .dask_attempts import Attempts
from .errors import Raised

#: Quick tasks travel in groups, as each trip has a cost. After this many seconds a
#: worker starts no more of a group, so that results do not wait long to be recorded.
GROUP_SECONDS = 0.25

#: A wait ends this often, in seconds, as not every system lets Ctrl-C into it.
WAKE_SECONDS = 0.2

_KILLED = ("TerminatedWorkerError", "KilledWorker")  # by loky, and by Dask

Outcome = tuple[Any, Any, Exception | None]  # a task's key, its result, its error
Group = list[tuple[Any, dict[str, Any]]]  # tasks that travel together


class _Reply(NamedTuple):
    """A worker's answer to the first tasks of a group; to none without the function."""

    outcomes: list[tuple[Any, ...]]  # an error is a `Raised`, unless it was pickled
    process: int
    seconds: float = math.inf  # for each task
    has_drawn: bool = False  # from a generator of the function's own


@dataclass(eq=False)
class _Job:
    """A group on the backend. `result` is set, by any thread, when it has ended."""

    group: Group
    has_function: bool
    is_suspect: bool
    attempts: Attempts | None  # on Dask
    result: Callable[[], _Reply] | None = None


class Workers:
    """A pool that stays open, and calls one `function` for many tasks.

    Either `run` a set of tasks, or `submit` them one by one and take each outcome
    from `next_done` or `finished`. Keys of tasks under way must differ, and only one
    thread may call the methods. With one worker, tasks run in the calling process
    while it waits. Leaving the context drops the tasks that are still under way.
    If the function `calls_a_loss`, drawing from a copied generator gives a warning.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        n_jobs: int | None,
        pre_dispatch: int | str = "2*n_jobs",
        *,
        calls_a_loss: bool = False,
    ) -> None:
        self.function = function
        self.n_workers = count_workers(n_jobs)
        self._pool = Backend(n_jobs) if self.n_workers > 1 else None
        self._pre_dispatch = _evaluate(pre_dispatch, self.n_workers)
        self._payload: Any = function
        self._token: str | None = None  # by which workers keep a large function
        self._name = f"sklearn-stochopt-{uuid.uuid4().hex}"
        self._processes: set[int] = set()  # those that have answered
        self._watches_draws = self._must_warn = False
        shares_memory = getattr(get_active_backend()[0], "supports_sharedmem", False)
        if self._pool is not None and not shares_memory:
            if pickled := large_functions.pickle_if_large(function):
                self._payload, self._token = pickled, self._name
            if calls_a_loss:
                self._watches_draws = bool(own_generators.find_generators(function))
        self._n_lacking = self.n_workers  # that are thought to lack a large function
        self._seconds = math.inf  # that a task took in the latest reply
        self._unsent: deque[Group] = deque()
        self._suspects: deque[Group] = deque()  # under way when a worker died
        self._jobs: list[_Job] = []
        self._done: dict[Any, Outcome] = {}
        self._fatal: BaseException | None = None
        self._broken = False
        self._wake: queue.SimpleQueue[None] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        if self._pool is not None:
            self._pool.open()
        return self

    def __exit__(self, *_: Any) -> None:
        if self._pool is None:
            return
        abort = bool(self._jobs) or self._broken
        try:
            if self._pool.client is not None:
                dask_attempts.forget(self._pool.client, self._name)
            if self._token is not None:
                processes = set() if abort else self._processes
                self._pool.on_each(processes, large_functions.release, self._token)
        finally:
            self._payload = None
            self._pool.close(abort)

    @property
    def n_running(self) -> int:
        """The number of tasks that were submitted, and whose outcome was not taken."""
        groups = [*self._unsent, *self._suspects, *(job.group for job in self._jobs)]
        return sum(map(len, groups)) + len(self._done)

    def submit(self, key: Any, arguments: dict[str, Any]) -> None:
        """Start ``function(**arguments)`` as soon as a worker is free."""
        self._unsent.append([(key, arguments)])
        self._dispatch()

    def wait(self) -> None:
        """Block until an outcome is ready. It takes none, so Ctrl-C here loses none.

        This raises what ended a task other than an `Exception` of the function or
        the death of its worker: a KeyboardInterrupt, or a failure to pickle.
        """
        self._collect()
        while not self._done:
            if self._fatal is not None:
                raise self._fatal
            self._dispatch()
            if self._pool is None and self._unsent:
                self._run_here()
            elif self._pool is not None and self._jobs:
                with self._pool.waiting(), suppress(queue.Empty):
                    self._wake.get(timeout=WAKE_SECONDS)
                self._collect()
            else:
                raise RuntimeError("No task is running.")
        if self._must_warn and self._watches_draws:
            self._watches_draws = False
            warnings.warn(own_generators.MESSAGE, stacklevel=2)

    def next_done(self) -> Outcome:
        """Wait for any task to end, and return its outcome."""
        self.wait()
        return self._done.pop(next(iter(self._done)))

    def finished(self) -> list[Outcome]:
        """Return the outcomes that are ready, without waiting or starting a task."""
        self._collect()
        outcomes, self._done = list(self._done.values()), {}
        return outcomes

    def run(self, tasks: Mapping[Any, dict[str, Any]]) -> Iterator[Outcome]:
        """Call ``function(**arguments)`` for each task; yield each as it completes."""
        self._unsent.extend([task] for task in tasks.items())
        is_grouped = False
        for _ in tasks:
            if not is_grouped and self._seconds < math.inf:
                self._unsent, is_grouped = self._grouped(), True
            if not self._done:
                self.wait()
                self._dispatch()
            yield self._done.pop(next(iter(self._done)))

    def _grouped(self) -> deque[Group]:
        """Return the unsent tasks in even groups, at least two for each worker."""
        tasks = [task for group in self._unsent for task in group]
        size = max(GROUP_SECONDS // self._seconds, 1)
        n_each = max(math.ceil(len(tasks) / (size * self.n_workers)), 2)
        n_groups = min(n_each * self.n_workers, len(tasks))
        ends = [len(tasks) * k // max(n_groups, 1) for k in range(n_groups + 1)]
        return deque(tasks[start:end] for start, end in pairwise(ends))

    def _run_here(self) -> None:
        ((key, arguments),) = self._unsent.popleft()
        try:
            self._done[key] = key, self.function(**arguments), None
        except Exception as error:
            self._done[key] = key, None, error

    def _dispatch(self) -> None:
        """Hand waiting groups to the backend; after a worker's death, one at a time."""
        if self._pool is None or self._fatal is not None:
            return
        if self._broken and not self._jobs:
            self._pool.restart()
            self._processes.clear()
            self._broken, self._n_lacking = False, self.n_workers
        if self._suspects and not self._jobs:
            self._send(self._suspects.popleft(), is_suspect=True)
        if self._broken or self._suspects or (self._jobs and self._jobs[0].is_suspect):
            return
        while self._unsent and len(self._jobs) < self._pre_dispatch:
            self._send(self._unsent.popleft(), is_suspect=False)

    def _send(self, group: Group, is_suspect: bool) -> None:
        assert self._pool is not None
        n_copies = sum(job.has_function for job in self._jobs)
        is_wanted = self._n_lacking > 0 and n_copies < self.n_workers
        has_function = self._token is None or is_suspect or is_wanted
        self._n_lacking = max(self._n_lacking - has_function, 0)
        attempts = None if self._pool.client is None else Attempts(self._name)
        job, wake = _Job(group, has_function, is_suspect, attempts), self._wake

        def on_end(result: Callable[[], _Reply]) -> None:
            job.result = result
            wake.put(None)

        self._jobs.append(job)
        function = self._payload if has_function else None
        call = delayed(_call)(
            group, self._token, function, self._watches_draws, attempts
        )
        self._pool.send(call, on_end)

    def _collect(self) -> None:
        """Take in the jobs that have ended."""
        for job in list(self._jobs):
            if job.result is None:
                continue
            try:
                outcomes, process, seconds, has_drawn = job.result()
            except BaseException as error:
                self._lose(job, error)
            else:
                for key, value, raised in outcomes:
                    is_wrapped = isinstance(raised, Raised)
                    self._done[key] = key, value, raised.error if is_wrapped else raised
                self._processes.add(process)
                self._must_warn |= has_drawn
                if outcomes:
                    rest = job.group[len(outcomes) :]
                    self._unsent.extendleft([task] for task in reversed(rest))
                    self._seconds = seconds
                else:
                    self._unsent.appendleft(job.group)
                    self._n_lacking = min(self._n_lacking + 1, self.n_workers)
            self._jobs.remove(job)

    def _lose(self, job: _Job, error: BaseException) -> None:
        """Fail the task that is known to have killed its worker; repeat the others."""
        if not isinstance(error, Exception) or type(error).__name__ not in _KILLED:
            self._fatal = self._fatal or error
            return
        self._broken = True
        tasks = [[task] for task in job.group]
        row = 0 if job.is_suspect else self._killer_on_dask(job, error)
        if row is None:
            self._suspects.extend(tasks)
            return
        ((key, _),) = tasks.pop(row)
        self._done[key] = key, None, error
        if job.is_suspect:  # the other suspects are cleared
            tasks, self._suspects = list(self._suspects), deque()
        self._unsent.extendleft(reversed(tasks))

    def _killer_on_dask(self, job: _Job, error: Any) -> int | None:
        """Return the row of the task that was running at each death, if any."""
        if job.attempts is None or self._pool is None:
            return None
        n_begun, row = job.attempts.read(self._pool.client)
        is_known = len(job.group) == 1 or n_begun > 1
        return row if is_known and n_begun > error.allowed_failures else None


def _evaluate(pre_dispatch: int | str, n_workers: int) -> float:
    """Return how many jobs the backend may hold, as joblib reads `pre_dispatch`."""
    if pre_dispatch == "all":
        return math.inf
    expression = str(pre_dispatch).replace("n_jobs", str(n_workers))
    return max(int(eval_expr(expression)), 1)


def _call(
    group: Group,
    token: str | None,
    function: Any,
    watch: bool,
    attempts: Attempts | None,
) -> _Reply:
    """In a worker: do a group of tasks."""
    if token is not None:
        if (function := large_functions.fetch(token, function)) is None:
            return _Reply([], os.getpid())
    generators = own_generators.find_generators(function) if watch else []
    before = own_generators.states(generators)
    outcomes, start = [], time.monotonic()
    # Under Dask, a nested n_jobs=None would otherwise mean the whole cluster.
    with joblib.parallel_config(n_jobs=1):
        for row, (key, arguments) in enumerate(group):
            if attempts is not None:
                attempts.begin(row)
            outcomes.append(_attempt(function, key, arguments))
            if (seconds := time.monotonic() - start + 1e-6) > GROUP_SECONDS:
                break
    has_drawn = own_generators.states(generators) != before
    return _Reply(outcomes, os.getpid(), seconds / len(outcomes), has_drawn)


def _attempt(function: Any, key: Any, arguments: dict[str, Any]) -> tuple[Any, ...]:
    try:
        return key, function(**arguments), None
    except Exception as error:  # raising would make joblib drop the other results
        return key, None, Raised(error)
