"""Running tasks on joblib's workers, so that one failure costs only its own result."""

import hashlib
import math
import pickle
import queue
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import joblib
from joblib.parallel import BatchedCalls, eval_expr, get_active_backend
from sklearn.utils.parallel import Parallel, delayed

#: A function whose pickle is larger than this many bytes stays with the workers.
LARGE = 100_000

#: Tasks travel in groups that take at most this many seconds, as each trip has a cost.
GROUP_SECONDS = 0.1

#: A wait ends this often, in seconds, as not every system lets Ctrl-C into it.
WAKE_SECONDS = 0.2

# In a worker: the last large functions that it was sent, by their digest.
_KEPT: dict[str, Callable[..., Any]] = {}
_MAX_KEPT = 2

_KILLED = ("TerminatedWorkerError", "KilledWorker")  # by loky, and by Dask

Outcome = tuple[Any, Any, Exception | None]  # a task's key, its result, its error
Group = list[tuple[Any, dict[str, Any]]]  # tasks that travel together


@dataclass(eq=False)
class _Job:
    """A group on the backend. `result` is set, by any thread, when it has ended."""

    group: Group
    has_function: bool
    is_suspect: bool
    result: Callable[[], list[Outcome]] | None = None


class Workers:
    """A pool that stays open, and calls one `function` for many tasks.

    Either `run` a set of tasks, or `submit` them one by one and take each outcome
    from `next_done` or `finished`. Keys of tasks under way must differ, and only one
    thread may call the methods. With one worker, tasks run in the calling process
    while it waits. Leaving the context drops the tasks that are still under way.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        n_jobs: int | None,
        pre_dispatch: int | str = "2*n_jobs",
    ) -> None:
        self.function = function
        self.n_workers = joblib.effective_n_jobs(n_jobs)
        self._pool = _Pool(n_jobs) if self.n_workers > 1 else None
        self._pre_dispatch = _evaluate(pre_dispatch, self.n_workers)
        self._payload: Any = function
        self._digest: str | None = None
        shares_memory = getattr(get_active_backend()[0], "supports_sharedmem", False)
        if self._pool is not None and not shares_memory:
            payload = pickle.dumps(joblib.wrap_non_picklable_objects(function, False))
            if len(payload) > LARGE:
                self._payload = payload
                self._digest = hashlib.sha256(payload).hexdigest()
        self._n_lacking = self.n_workers  # that are thought to lack a large function
        self._seconds = math.inf  # that a task took, in the last `run`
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
        if self._pool is not None:
            self._pool.close(abort=bool(self._jobs) or self._broken)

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
        if not tasks:
            return
        items, start = list(tasks.items()), time.monotonic()
        size = min(GROUP_SECONDS / self._seconds, len(items) / (4 * self.n_workers))
        size = 1 if self._pool is None else max(int(size), 1)
        self._unsent.extend(items[i : i + size] for i in range(0, len(items), size))
        for _ in items:
            if not self._done:
                self.wait()
                self._dispatch()
            yield self._done.pop(next(iter(self._done)))
        elapsed = time.monotonic() - start + 1e-6
        self._seconds = elapsed * min(self.n_workers / len(items), 1)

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
        has_function = self._digest is None or is_suspect or is_wanted
        self._n_lacking = max(self._n_lacking - has_function, 0)
        job, wake = _Job(group, has_function, is_suspect), self._wake

        def on_end(result: Callable[[], list[Outcome]]) -> None:
            job.result = result
            wake.put(None)

        self._jobs.append(job)
        function = self._payload if has_function else None
        self._pool.send(delayed(_call)(group, self._digest, function), on_end)

    def _collect(self) -> None:
        """Take in the jobs that have ended."""
        for job in list(self._jobs):
            if job.result is None:
                continue
            try:
                outcomes = job.result()
            except BaseException as error:
                self._lose(job, error)
            else:
                self._done.update((outcome[0], outcome) for outcome in outcomes)
                if not outcomes:  # its worker lacked the function
                    self._unsent.appendleft(job.group)
                    self._n_lacking = min(self._n_lacking + 1, self.n_workers)
            self._jobs.remove(job)

    def _lose(self, job: _Job, error: BaseException) -> None:
        """Only a task that was alone when its worker died is known to be the cause."""
        if not isinstance(error, Exception) or type(error).__name__ not in _KILLED:
            self._fatal = self._fatal or error
            return
        self._broken = True
        if job.is_suspect:
            ((key, _),) = job.group
            self._done[key] = key, None, error
            self._unsent.extendleft(reversed(self._suspects))
            self._suspects.clear()
        else:
            self._suspects.extend([task] for task in job.group)


def _evaluate(pre_dispatch: int | str, n_workers: int) -> float:
    """Return how many jobs the backend may hold, as joblib reads `pre_dispatch`."""
    if pre_dispatch == "all":
        return math.inf
    expression = str(pre_dispatch).replace("n_jobs", str(n_workers))
    return max(int(eval_expr(expression)), 1)


class _Undispatched(joblib.Parallel):
    def __call__(self, calls: Iterable[Any]) -> list[Any]:
        return list(calls)


class _Pool(Parallel, _Undispatched):
    """joblib's backend, as ``parallel_config`` has set it up, taking jobs singly.

    `joblib.Parallel` wants all its tasks from one iterator, and drops them all if one
    worker dies. So jobs go straight to its backend, through the methods that joblib
    documents for custom backends. Calling the pool only has scikit-learn wrap the
    calls in its configuration.
    """

    _backend: Any

    def open(self) -> None:
        shared = self._backend
        if type(shared).__module__.startswith("joblib."):
            # Any other Parallel under the same parallel_config would shut this down.
            self._backend = object.__new__(type(shared))
            vars(self._backend).update(vars(shared))
        self.__enter__()
        joblib.Parallel.__call__(self, [])  # sets the folder for memory maps
        self._backend.start_call()

    def close(self, abort: bool) -> None:
        if abort:
            self._backend.abort_everything(ensure_ready=False)
        self._backend.stop_call()
        self.__exit__(None, None, None)

    def restart(self) -> None:
        self._backend.abort_everything(ensure_ready=False)
        self._initialize_backend()

    def waiting(self) -> Any:
        """Return a context in which a nested pool lends its own worker to its jobs."""
        return self._backend.retrieval_context()

    def send(self, call: Any, on_end: Callable[[Callable[[], Any]], None]) -> None:
        """Start a call. Any thread then gives `on_end` a function for the result."""
        backend = self._backend
        nested = backend.get_nested_backend()
        batch = BatchedCalls(self([call]), nested, self._reducer_callback)

        def callback(*out: Any) -> None:
            if backend.supports_retrieve_callback:
                on_end(lambda: backend.retrieve_result_callback(*out)[0])
            else:
                on_end(lambda: future.get()[0])

        def on_error(done: Any) -> None:  # Dask's backend calls back only on success
            if not done.cancelled() and done.exception() is not None:
                on_end(done.result)

        submit = getattr(backend, "submit", None) or backend.apply_async  # before 1.5
        try:
            future = submit(batch, callback=callback)
        except Exception as error:  # as when a worker has just died
            future = Future()
            future.set_exception(error)
        if isinstance(future, Future):
            future.add_done_callback(on_error)


def _call(group: Group, digest: str | None, function: Any) -> list[Outcome]:
    """Do a group of tasks, or none if this worker lacks the function."""
    if digest is not None:
        payload, function = function, _KEPT.get(digest)
        if function is None:
            if payload is None:
                return []
            for old in list(_KEPT)[: 1 - _MAX_KEPT or None]:
                _KEPT.pop(old, None)
            function = _KEPT[digest] = pickle.loads(payload)
    return [_attempt(function, key, arguments) for key, arguments in group]


def _attempt(function: Any, key: Any, arguments: dict[str, Any]) -> Outcome:
    try:
        return key, function(**arguments), None
    except Exception as error:  # raising would make joblib drop the other results
        error.add_note(f"In a worker:\n{traceback.format_exc()}")
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:
            return key, None, RuntimeError(summary(error))
        return key, None, error


def summary(error: Exception) -> str:
    """Return the text by which an exception is recorded."""
    return f"{type(error).__name__}: {error}"
